package grid_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

func triangle() grid.Case {
	return grid.Case{
		Name: "triangle", BaseMVA: 100, ReferenceBus: 20,
		Buses:      []grid.Bus{{Number: 10}, {Number: 20}, {Number: 30, LoadMW: 90}},
		Branches:   []grid.Branch{{From: 10, To: 20, XPU: 0.1, Tap: 1}, {From: 20, To: 30, XPU: 0.05, Tap: 2}, {From: 10, To: 30, XPU: 0.1, Tap: 1}},
		Generators: []grid.Generator{{ID: "gen-10", Bus: 10, MaxMW: 200}},
		Meters: []grid.Meter{
			{ID: "flow-10-30", Kind: grid.Flow, Branch: [2]int{10, 30}, Station: 10},
			{ID: "inj-30", Kind: grid.Injection, Bus: 30, Station: 30},
		},
	}
}

func TestPowerSplitsByReactance(t *testing.T) {
	g, err := grid.New(triangle())
	if err != nil {
		t.Fatal(err)
	}
	angles := g.AnglesRad([]float64{90}, g.BaseLoadMW)
	if got, want := g.FlowsMW(angles), []float64{30, 30, 60}; !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("flows = %v, want %v", got, want)
	}
	if got, want := g.ReadingsMW(angles), []float64{60, -90}; !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("readings = %v, want %v", got, want)
	}
	if got := []int{g.StateBus(0), g.StateBus(1)}; !slices.Equal(got, []int{0, 2}) {
		t.Errorf("the states are of buses %v, want all but the reference", got)
	}
}

func TestMeterOnMissingBranchIsRefused(t *testing.T) {
	c := triangle()
	c.Meters[0].Branch = [2]int{10, 40}
	if _, err := grid.New(c); err == nil || !strings.Contains(err.Error(), "flow-10-30") {
		t.Errorf("error = %v, want one that names the meter", err)
	}
}

func TestAnglesAndSensitivitiesAgree(t *testing.T) {
	for _, g := range []*grid.Grid{grid.IEEE30(), gridtest.Awkward(1, 40, 7)} {
		generationMW := g.ProportionalMW(g.TotalLoadMW)
		injectionMW := floats.ScaleTo(make([]float64, len(g.Buses)), -1, g.BaseLoadMW)
		for i, mw := range generationMW {
			injectionMW[g.GeneratorBus[i]] += mw
		}
		angles, flowsMW := g.AnglesRad(generationMW, g.BaseLoadMW), make([]float64, len(g.Branches))
		if got := g.InjectionsMW(angles); !floats.EqualApprox(got, injectionMW, 1e-7) {
			t.Errorf("%s: injections = %v, want %v", g.Name, got, injectionMW)
		}
		if g.SolveFlowsMW(flowsMW, injectionMW); !floats.EqualApprox(flowsMW, g.FlowsMW(angles), 1e-7) {
			t.Errorf("%s: flows from sensitivities = %v, from angles %v", g.Name, flowsMW, g.FlowsMW(angles))
		}
	}
}

func TestSensitivitiesAreWhatAnInjectionDoes(t *testing.T) {
	whole := gridtest.Awkward(1, 40, 7)
	var open []int
	for branch, ends := range whole.BranchBuses {
		if ends[0] == whole.Slack || ends[1] == whole.Slack {
			open = append(open, branch)
		}
	}
	withoutReference, err := grid.WithPTDF(whole).Switched(whole.Connect(open))
	if err != nil || whole.PTDF != nil {
		t.Fatalf("error %v; a grid inside the product has a PTDF: %t", err, whole.PTDF != nil)
	}
	for _, g := range []*grid.Grid{grid.WithPTDF(whole), withoutReference} {
		loadMW := make([]float64, len(g.Buses))
		idleMW := g.FlowsMW(g.AnglesRad(nil, loadMW))
		for bus := range g.Buses {
			clear(loadMW)
			loadMW[bus] = -1
			for branch, mw := range g.FlowsMW(g.AnglesRad(nil, loadMW)) {
				if got := g.Sensitivity(branch)[bus]; math.Abs(got-mw+idleMW[branch]) > 1e-9 || g.PTDF.At(branch, bus) != got {
					t.Fatalf("branch %d, bus %d: %g, and %g in the PTDF; want %g", branch, bus, got, g.PTDF.At(branch, bus), mw-idleMW[branch])
				}
			}
		}
	}
}

func TestTheDenseModelIsTheSparseOne(t *testing.T) {
	sparse := gridtest.Awkward(1, 40, 7)
	dense, err := grid.WithDenseModel(sparse)
	if err != nil {
		t.Fatal(err)
	}
	var answers [2][]float64
	for i, whole := range []*grid.Grid{sparse, dense} {
		g, err := whole.Switched(whole.Connect([]int{2, 9}))
		if err != nil {
			t.Fatal(err)
		}
		flowsMW := make([]float64, len(g.Branches))
		g.SolveFlowsMW(flowsMW, g.BaseLoadMW)
		answers[i] = slices.Concat(flowsMW, g.AnglesRad(nil, g.BaseLoadMW), g.Sensitivity(5))
	}
	if !floats.EqualApprox(answers[0], answers[1], 1e-9) || slices.Equal(answers[0], answers[1]) {
		t.Errorf("they are %g apart; want them to differ by rounding alone", floats.Distance(answers[0], answers[1], math.Inf(1)))
	}
}

func TestReactancesMayCancelAtABusButNotRoundALoop(t *testing.T) {
	c := triangle()
	c.Branches[2].XPU = -0.1 // Bus 10 then has no susceptance of its own, and bus 30 is as good as joined to the reference.
	g, err := grid.New(c)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := g.FlowsMW(g.AnglesRad([]float64{0}, g.BaseLoadMW)), []float64{-90, 0, 90}; !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("flows = %v, want %v", got, want)
	}
	c.Branches[2].XPU = -0.2
	if _, err := grid.New(c); err == nil || !strings.Contains(err.Error(), "reactances that cancel") {
		t.Errorf("error = %v, want one that names the cause", err)
	}
}
