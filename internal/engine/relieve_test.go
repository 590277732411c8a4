package engine

import (
	"testing"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

func TestTheCheckForCollapseHeedsOutages(t *testing.T) {
	const share = 0.06
	whole := grid.IEEE30()
	branches := func(names ...string) (open []int) {
		for _, name := range names {
			branch, _ := whole.BranchIndex(name)
			open = toggled(open, branch)
		}
		return open
	}
	for name, c := range map[string]struct{ open, down []int }{
		"generators have tripped": {down: []int{2, 3}},
		"a load is cut off":       {open: branches("5-7", "6-7")},
	} {
		wrong := map[bool]int{}
		for _, heeds := range []bool{true, false} {
			e := newTestEngine(t, whole, func(p *Params) { p.Dispatch.HeedsOutages, p.BankSize = heeds, 1 }).under(c.open)
			g, solver := e.grid, flow.NewNetwork(whole).NewSolver()
			for factor := 1.0; factor < 2.5; factor += 0.03 {
				loadMW := g.LoadPatternMW(factor * g.TotalLoadMW)
				for _, bus := range g.CutOff() {
					loadMW[bus] = 0
				}
				generationMW := CommandDecision{Down: c.down}.planned(g.ProportionalMW(grid.Sum(loadMW)))
				_, collapses := solver.Solve(flow.Problem{
					GenerationMW: generationMW, LoadMVA: flow.BaseLoadMVA(g, (1+2*share)*factor), Topology: g.Topology,
					Offline: members(c.down, len(generationMW)), Sharing: flow.AmongGenerators, ReactiveLimits: true,
				})
				if e.keepsVoltage(generationMW, loadMW, c.down, share) != (collapses == nil) {
					wrong[heeds]++
				}
			}
		}
		if wrong[true] > 0 || wrong[false] == 0 {
			t.Errorf("%s: the check is wrong at %d loads, and at %d as old logs have it", name, wrong[true], wrong[false])
		}
	}
}

func TestALoadShareTakesOneSolve(t *testing.T) {
	whole := gridtest.Awkward(3, 40, 6)
	for _, open := range [][]int{nil, {0, 1, 2, 3, 7}} {
		g, err := whole.Switched(whole.Connect(open))
		if err != nil {
			t.Fatal(err)
		}
		quick, plain := newLoadShares(g), newLoadShares(g)
		plain.findAll()
		for meter := range g.Meters {
			if got, want := quick.of(meter), plain.of(meter); max(got.together-want.together, want.together-got.together, got.apart-want.apart, want.apart-got.apart) > 1e-10 {
				t.Errorf("with %v open, meter %d: %+v, want %+v", open, meter, got, want)
			}
		}
	}
}
