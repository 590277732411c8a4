package dispatch

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

func worstLoading(g *grid.Grid, generationMW, loadMW, ratingMW []float64) (loading float64) {
	for branch, mw := range g.FlowsMW(g.AnglesRad(generationMW, loadMW)) {
		loading = max(loading, math.Abs(mw)/ratingMW[branch])
	}
	return loading
}

// Solve, which is held to gonum, finds by bisection the least loading that the steps allow.
func TestReliefComesNearTheLeastOverload(t *testing.T) {
	g, random := gridtest.Awkward(5, 30, 8), rand.New(rand.NewPCG(19, 0))
	overloaded, within := 0, 0
	for trial := range 60 {
		s, p := randomProblem(g, random)
		s.ShedShare, p.LoadMW = 0, g.LoadPatternMW(g.TotalLoadMW*(0.9+0.2*random.Float64()))
		aims := Aims{RatingMW: s.LimitMW, LoadShare: 0.06, DoubtShare: 0.03}
		solver := NewSolver(g, s)
		got, err := solver.Relieve(p, aims)
		if err != nil || got.SurplusMW != 0 || math.Abs(grid.Sum(got.GenerationMW)-grid.Sum(p.LoadMW)) > 1e-6 {
			t.Fatalf("trial %d: %+v, %v; want the load served", trial, got, err)
		}
		if again, _ := solver.Relieve(p, aims); !reflect.DeepEqual(again, got) {
			t.Errorf("trial %d: the answer depends on the problem before it", trial)
		}
		low, least := 1.0, 8.0
		for range 20 {
			scale := (low + least) / 2
			s.LimitMW = slices.Clone(aims.RatingMW)
			for i := range s.LimitMW {
				s.LimitMW[i] *= scale
			}
			if _, err := NewSolver(g, s).Solve(p); err == nil {
				least = scale
			} else {
				low = scale
			}
		}
		loading := worstLoading(g, got.GenerationMW, p.LoadMW, aims.RatingMW)
		if loading > least+0.005 || math.Abs(loading-got.Loading) > 1e-6 {
			t.Errorf("trial %d: the loading is %.4f, and is said to be %.4f; %.4f can be had", trial, loading, got.Loading, least)
		}
		if low > 1 {
			overloaded++
		} else {
			within++
		}
	}
	if overloaded < 5 || within < 5 {
		t.Errorf("%d trials must overload a branch and %d need not; want some of each", overloaded, within)
	}
}

func TestALargeGridsQuickerWayEndsAsWell(t *testing.T) {
	g, random := gridtest.Awkward(3, 60, 15), rand.New(rand.NewPCG(23, 0))
	shedding := 0
	for trial := range 30 {
		s, p := randomProblem(g, random)
		p.LoadMW = g.LoadPatternMW(g.TotalLoadMW)
		floats.Scale(0.3+0.7*random.Float64(), s.LimitMW)
		aims := Aims{RatingMW: s.LimitMW, LoadShare: 0.06, DoubtShare: 0.03, ShedAbove: 1.1}
		quick := NewSolver(g, s)
		quick.large, quick.lp.longSteps = true, true
		got, errGot := quick.Relieve(p, aims)
		want, errWant := NewSolver(g, s).Relieve(p, aims)
		if errGot != nil || errWant != nil || math.Abs(got.Loading-want.Loading) > 0.005 || math.Abs(grid.Sum(got.ShedMW)-grid.Sum(want.ShedMW)) > 1e-5 {
			t.Errorf("trial %d: loading %.4f with %g MW shed, %v; want %.4f with %g MW, %v",
				trial, got.Loading, grid.Sum(got.ShedMW), errGot, want.Loading, grid.Sum(want.ShedMW), errWant)
		}
		if grid.Sum(want.ShedMW) > 0 {
			shedding++
		}
	}
	if shedding < 3 || shedding > 27 {
		t.Errorf("%d trials shed; want some that do and some that do not", shedding)
	}
}

func TestALargeGridIsRelievedWithinThePivotLimit(t *testing.T) {
	g := gridtest.Awkward(1, 800, 200)
	s, p := randomProblem(g, rand.New(rand.NewPCG(29, 0)))
	s.MaxPivots, p.LoadMW = 1000, g.LoadPatternMW(g.TotalLoadMW)
	got, err := NewSolver(g, s).Relieve(p, Aims{RatingMW: s.LimitMW, LoadShare: 0.06, DoubtShare: 0.03, ShedAbove: 1.1})
	if err != nil {
		t.Fatal(err)
	}
	before := worstLoading(g, p.AnchorMW, p.LoadMW, s.LimitMW)
	floats.Sub(p.LoadMW, got.ShedMW)
	if loading := worstLoading(g, got.GenerationMW, p.LoadMW, s.LimitMW); !(loading < before) || math.Abs(loading-got.Loading) > 1e-6 {
		t.Errorf("the loading goes from %.4f to %.4f, and is said to be %.4f", before, loading, got.Loading)
	}
}

func TestReliefRefusesWhatIsNotANumber(t *testing.T) {
	g := grid.PaperIEEE30()
	for want, spoil := range map[string]func(*Problem, *Aims){
		"a load":     func(p *Problem, _ *Aims) { p.LoadMW[3] = math.Inf(1) },
		"a setpoint": func(p *Problem, _ *Aims) { p.AnchorMW[1] = math.NaN() },
		"step":       func(p *Problem, _ *Aims) { p.HighMW[1] = math.NaN() },
		"the loss":   func(p *Problem, _ *Aims) { p.LossMW = math.NaN() },
		"AC flow":    func(p *Problem, _ *Aims) { p.FlowOffsetMW = []float64{0, math.NaN()} },
		"branch 1-3": func(_ *Problem, a *Aims) { a.RatingMW[1] = math.NaN() },
	} {
		s, p := randomProblem(g, rand.New(rand.NewPCG(1, 0)))
		aims := Aims{RatingMW: s.LimitMW, ShedAbove: 1.1}
		spoil(&p, &aims)
		if got, err := NewSolver(g, s).Relieve(p, aims); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got a loading of %g and %v; want an error that names %s", got.Loading, err, want)
		}
	}
}

func TestStartIsNearTheCasesOutputsAndWithinTheRatings(t *testing.T) {
	for _, c := range []struct{ writtenMW, lowMW, highMW float64 }{{20, 20, 20}, {150, 20, 30}} {
		g, err := grid.New(grid.Case{
			Name: "pair", BaseMVA: 100, ReferenceBus: 1, Buses: []grid.Bus{{Number: 1}, {Number: 2, LoadMW: 200}},
			Branches: []grid.Branch{{From: 1, To: 2, XPU: 0.05, Tap: 1, RateMW: 30}},
			Meters:   []grid.Meter{{ID: "inj-2", Kind: grid.Injection, Bus: 2, Station: 2}},
			Generators: []grid.Generator{
				{ID: "far", Bus: 1, MaxMW: 300, OutputMW: new(c.writtenMW)}, {ID: "near", Bus: 2, MaxMW: 250, OutputMW: new(200 - c.writtenMW)},
			},
		})
		if err != nil {
			t.Fatal(err)
		}
		if mw, err := Start(g); err != nil || mw[0] < c.lowMW-1e-6 || mw[0] > c.highMW+1e-6 || math.Abs(grid.Sum(mw)-200) > 1e-6 {
			t.Errorf("with %g MW written, the start is %v, %v; want %g to %g MW of the 200", c.writtenMW, mw, err, c.lowMW, c.highMW)
		}
	}
	g := grid.PaperIEEE30()
	if mw, err := Start(g); err != nil || !slices.Equal(mw, g.ProportionalMW(g.TotalLoadMW)) {
		t.Errorf("the built-in grid starts at %v, %v; want each generator at the same share", mw, err)
	}
}
