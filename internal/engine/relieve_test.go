package engine

import (
	"math"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/power/dispatch"
	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

func TestTheCheckForCollapseCarefulVoltage(t *testing.T) {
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
			e := newTestEngine(t, whole, func(p *Params) { p.Dispatch.CarefulVoltage, p.BankSize = heeds, 1 }).under(c.open)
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

func TestAPlanWithNoPowerFlowIsCalledSo(t *testing.T) {
	g := grid.IEEE30()
	e, solver := newTestEngine(t, g, func(p *Params) { p.BankSize, p.RatingScale = 1, 100 }), flow.NewNetwork(g).NewSolver()
	var marginal, collapsing int
	for factor := 1.0; factor < 3; factor += 0.05 {
		d := CommandDecision{LoadMW: g.LoadPatternMW(factor * g.TotalLoadMW)}
		if err := e.request(&d, g.ProportionalMW(factor*g.TotalLoadMW), nil); err != nil {
			t.Fatal(err)
		}
		_, err := solver.Solve(flow.Problem{GenerationMW: d.Request.GenerationMW, LoadMVA: flow.BaseLoadMVA(g, factor), Sharing: flow.AmongGenerators, ReactiveLimits: true})
		if d.Collapsing != (err != nil) || d.Collapsing != (d.Shortfall(g) != "") {
			t.Errorf("at %.2f times the load: collapsing is %v, and the flow says %v", factor, d.Collapsing, err)
		}
		if d.Collapsing {
			collapsing++
		} else if !e.keepsVoltage(d.Request.GenerationMW, d.LoadMW, nil, 0.06) {
			marginal++
		}
	}
	if marginal == 0 || collapsing == 0 {
		t.Errorf("%d plans lack a margin, and %d a flow; want some of each", marginal, collapsing)
	}
}

func TestAFailedRetryKeepsTheEarlierPlan(t *testing.T) {
	g := grid.IEEE30()
	e := newTestEngine(t, g, func(p *Params) { p.BankSize = 1 })
	d, anchorMW := CommandDecision{LoadMW: g.BaseLoadMW}, g.ProportionalMW(g.TotalLoadMW)
	problem, aims := e.dispatchProblem(d.LoadMW, anchorMW, Losses{}, nil), dispatch.Aims{RatingMW: e.ratingMW, ShedAbove: 9}
	cheapest, err := e.solver.Relieve(problem, aims)
	if err != nil {
		t.Fatal(err)
	}
	problem.LossMW = math.NaN() // Each further plan is refused.
	if plan, err := e.spareVoltage(&d, problem, aims, cheapest); err != nil || !slices.Equal(plan.GenerationMW, cheapest.GenerationMW) {
		t.Errorf("%v, %v; want %v", plan.GenerationMW, err, cheapest.GenerationMW)
	}
}
