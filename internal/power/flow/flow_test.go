package flow_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/cmplxs"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/gridfile"
)

func must[T grid.Case | *grid.Grid | *flow.Solution | []byte | []string](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// answer is the result of MATPOWER's runpf.
type answer struct {
	Buses []struct {
		VoltagePU float64 `json:"vm_pu"`
		AngleDeg  float64 `json:"va_deg"`
	}
	Branches []struct {
		FromMW   float64 `json:"p_from_mw"`
		FromMvar float64 `json:"q_from_mvar"`
		ToMW     float64 `json:"p_to_mw"`
		ToMvar   float64 `json:"q_to_mvar"`
	}
}

func (a answer) worstErrorPU(g *grid.Grid, s *flow.Solution) (worst float64) {
	for i, b := range a.Buses {
		want := cmplx.Rect(b.VoltagePU, (b.AngleDeg-a.Buses[g.Slack].AngleDeg)*math.Pi/180)
		worst = max(worst, cmplx.Abs(cmplx.Rect(s.VoltagePU[i], s.AngleRad[i])-want))
	}
	for i, row := range g.BranchSourceRow {
		b := a.Branches[row]
		worst = max(worst, cmplx.Abs(s.FromMVA[i]-complex(b.FromMW, b.FromMvar))/g.BaseMVA, cmplx.Abs(s.ToMVA[i]-complex(b.ToMW, b.ToMvar))/g.BaseMVA)
	}
	return worst
}

func TestSolutionsMatchMATPOWER(t *testing.T) {
	dir := os.Getenv("SAZT_GRIDS")
	if dir == "" {
		t.Skip("SAZT_GRIDS names no folder of cases")
	}
	paths := must(filepath.Glob(filepath.Join(dir, "*.ac*.json")))
	paths = append(paths, must(filepath.Glob(filepath.Join(dir, "more", "case_ACTIVSg2000.ac.json")))...)
	if len(paths) == 0 {
		t.Fatal("the folder has no answers")
	}
	for _, path := range paths {
		var want answer
		if err := json.Unmarshal(must(os.ReadFile(path)), &want); err != nil {
			t.Fatal(err)
		}
		name, _, _ := strings.Cut(filepath.Base(path), ".")
		grids := []*grid.Grid{must(gridfile.Build(must(gridfile.Read(filepath.Join(filepath.Dir(path), name+".m")))))}
		outputMW := grids[0].WrittenOutputsMW()
		if name == "case_ieee30" {
			grids = append(grids, grid.IEEE30())
		}
		for _, g := range grids {
			p := flow.Written(g)
			p.GenerationMW, p.ReactiveLimits = outputMW, strings.Contains(path, "qlim")
			for _, p.Start = range []*flow.Solution{p.Start, nil} {
				worst := want.worstErrorPU(g, must(flow.NewNetwork(g).NewSolver().Solve(p)))
				if t.Logf("%s on %s: %.1e per unit", filepath.Base(path), g.Name, worst); !(worst < 1e-6) {
					t.Fail()
				}
			}
		}
	}
}

// A large grid takes short cuts on the way, which must not show in the answer.
func TestALargeGridKeepsItsReactiveLimits(t *testing.T) {
	dir := os.Getenv("SAZT_GRIDS")
	if dir == "" {
		t.Skip("SAZT_GRIDS names no folder of cases")
	}
	g := must(gridfile.Build(must(gridfile.Read(filepath.Join(dir, "case1354pegase.m")))))
	p := flow.Written(g)
	p.ReactiveLimits, p.Sharing = true, flow.AmongLoads
	s := must(flow.NewNetwork(g).NewSolver().Solve(p))
	madeMVA, released := slices.Clone(s.InjectionMVA), 0
	cmplxs.AddScaled(madeMVA, complex(1-s.SlackMW/real(cmplxs.Sum(p.LoadMVA)), 0), p.LoadMVA)
	for i, gen := range g.Generators { // Each has a bus to itself.
		bus := g.GeneratorBus[i]
		madeMVA[bus] = complex(real(madeMVA[bus])-p.GenerationMW[i], imag(madeMVA[bus]))
		if mvar := imag(madeMVA[bus]); s.VoltagePU[bus] != gen.VoltagePU {
			released++
			madeMVA[bus] -= complex(0, mvar-min(math.Abs(mvar-*gen.MinMvar), math.Abs(mvar-*gen.MaxMvar)))
		} else if bus == g.Slack || gen.MinMvar == nil || mvar >= *gen.MinMvar && mvar <= *gen.MaxMvar {
			madeMVA[bus] -= complex(0, mvar)
		}
	}
	if worst := cmplxs.Norm(madeMVA, math.Inf(1)); !(worst < 1e-6) || released < 10 {
		t.Errorf("a bus is %g MVA out of balance or beyond its limits, and %d are at a limit", worst, released)
	}
}

// enlarged hangs idle buses from bus 1 until the grid counts as large.
func enlarged(c grid.Case) *grid.Grid {
	for bus := len(c.Buses) + 1; bus <= 501; bus++ {
		c.Buses, c.Branches = append(c.Buses, grid.Bus{Number: bus, VoltagePU: 1}), append(c.Branches, grid.Branch{From: 1, To: bus, XPU: 0.1, Tap: 1})
	}
	return must(grid.New(c))
}

// From a flat start, bus 2 falls to the lower root of its equations.
func TestALargeGridFallsBackOnItsOwnVoltages(t *testing.T) {
	for writtenPU, solved := range map[float64]bool{0: false, 2.4: true} {
		g := enlarged(grid.Case{
			BaseMVA: 100, ReferenceBus: 1, Buses: []grid.Bus{{Number: 1, VoltagePU: 1}, {Number: 2, LoadMW: 10, VoltagePU: writtenPU}},
			Branches:   []grid.Branch{{From: 1, To: 2, XPU: 0.1, Tap: 0.4}},
			Generators: []grid.Generator{{ID: "gen-1", Bus: 1, MaxMW: 100, VoltagePU: 1}},
		})
		if s, err := flow.NewNetwork(g).NewSolver().Solve(nominal(g, flow.AtReference)); (err == nil) != solved || solved && math.Abs(s.VoltagePU[1]-2.5) > 0.01 {
			t.Errorf("with %g per unit written, the error is %v", writtenPU, err)
		}
	}
}

// Bus 2 drives bus 3 to its lower limit, and both are released. Bus 4 cannot carry the load alone, so bus 3 must come back.
func TestALargeGridTakesBackAGeneratorThatItNeeds(t *testing.T) {
	generator := func(bus int, pu, maxMvar float64) grid.Generator {
		return grid.Generator{ID: fmt.Sprint("gen-", bus), Bus: bus, MaxMW: 200, VoltagePU: pu, MinMvar: new(-10.0), MaxMvar: &maxMvar}
	}
	c := grid.Case{
		BaseMVA: 100, ReferenceBus: 1, Buses: []grid.Bus{{Number: 1}, {Number: 2}, {Number: 3, LoadMW: 100, LoadMvar: 100}, {Number: 4}},
		Branches:   []grid.Branch{{From: 1, To: 3, XPU: 0.5, Tap: 1}, {From: 2, To: 3, XPU: 0.01, Tap: 1}, {From: 3, To: 4, XPU: 0.05, Tap: 1}},
		Generators: []grid.Generator{generator(1, 1, 500), generator(2, 1.05, 10), generator(3, 1, 300), generator(4, 1, 20)},
	}
	g := enlarged(c)
	solver, p := flow.NewNetwork(g).NewSolver(), flow.Problem{GenerationMW: make([]float64, 4), LoadMVA: flow.BaseLoadMVA(g, 1), ReactiveLimits: true}
	if s, err := solver.Solve(p); err != nil || s.VoltagePU[2] != 1 || s.VoltagePU[3] != 1 || math.Abs(imag(s.InjectionMVA[1])-10) > 1e-6 {
		t.Errorf("error %v; want bus 2 at its limit, and the others at their voltages", err)
	}
	p.LoadMVA[2] = 100 + 500i
	if _, err := solver.Solve(p); !errors.Is(err, flow.ErrNoSolution) {
		t.Errorf("with more Mvar drawn than can be made, the error is %v", err)
	}
}

func nominal(g *grid.Grid, sharing flow.Sharing) flow.Problem {
	return flow.Problem{GenerationMW: g.ProportionalMW(g.TotalLoadMW), LoadMVA: flow.BaseLoadMVA(g, 1), Sharing: sharing}
}

func TestTheMismatchGoesToThoseWhoShareIt(t *testing.T) {
	g := grid.IEEE30()
	_, capacityMW := g.CapacityMW()
	gen13, load30 := g.GeneratorBus[5], 29
	for sharing, want := range map[flow.Sharing][2]float64{
		flow.AtReference: {0, 0}, flow.AmongGenerators: {100 / capacityMW, 0}, flow.AmongLoads: {0, 10.6 / g.TotalLoadMW},
	} {
		p := nominal(g, sharing)
		s := must(flow.NewNetwork(g).NewSolver().Solve(p))
		got := [2]float64{(real(s.InjectionMVA[gen13]) - p.GenerationMW[5]) / s.SlackMW, (real(s.InjectionMVA[load30]) + 10.6) / s.SlackMW}
		if math.Abs(got[0]-want[0])+math.Abs(got[1]-want[1]) > 1e-6 || math.Abs(s.SlackMW-s.LossMW()) > 1e-6 || s.LossMW() < 1 {
			t.Errorf("sharing %d: shares %v, want %v; slack %g MW, losses %g MW", sharing, got, want, s.SlackMW, s.LossMW())
		}
	}
}

func TestWhatIsCutOffIsDeadAndTheRestIsSolved(t *testing.T) {
	g := grid.IEEE30()
	for dead, names := range map[int][]string{25: {"25-26"}, 12: {"12-13"}, 0: {"1-2", "1-3"}} {
		var open []int
		for _, name := range names {
			branch, _ := g.BranchIndex(name)
			open = append(open, branch)
		}
		p := nominal(g, flow.AmongGenerators)
		p.Topology = g.Connect(open)
		s := must(flow.NewNetwork(g).NewSolver().Solve(p))
		for bus, pu := range s.VoltagePU {
			if (bus == dead) != (pu == 0) || bus != dead && pu < 0.9 {
				t.Errorf("with %v open, bus %d is at %g", names, bus+1, pu)
			}
		}
		if s.FromMVA[open[0]] != 0 || math.Abs(real(s.InjectionMVA[29])+10.6) > 1e-6 {
			t.Errorf("with %v open, it carries %g, and bus 30 injects %g", names, s.FromMVA[open[0]], s.InjectionMVA[29])
		}
	}
}

func TestTooMuchLoadHasNoSolutionAndSaysWhere(t *testing.T) {
	g := grid.IEEE30()
	for _, load := range []complex128{300, complex(math.NaN(), 0), 1e300} {
		p := nominal(g, flow.AtReference)
		p.LoadMVA[25] = load
		s, err := flow.NewNetwork(g).NewSolver().Solve(p)
		if s != nil || !errors.Is(err, flow.ErrNoSolution) || load == 300 && !strings.Contains(err.Error(), "bus 2") {
			t.Errorf("load %g: %v", load, err)
		}
	}
}

func BenchmarkSolve(b *testing.B) {
	g := grid.IEEE30()
	s, p := flow.NewNetwork(g).NewSolver(), nominal(g, flow.AmongLoads)
	for b.Loop() {
		must(s.Solve(p))
	}
}
