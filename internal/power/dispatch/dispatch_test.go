package dispatch

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

// programme has a range for each variable, then one for each row.
type programme struct {
	cost      []float64
	rows      [][]float64
	low, high []float64
}

// solveWithGonum shifts each variable to start at 0, and gives each end of a range a slack.
func (p programme) solveWithGonum() (float64, error) {
	n := len(p.cost)
	var rows [][]float64
	var limits []float64
	for v := range n {
		unit := make([]float64, n)
		unit[v] = 1
		rows, limits = append(rows, unit), append(limits, p.high[v]-p.low[v])
	}
	for r, row := range p.rows {
		atLow := floats.Dot(row, p.low[:n])
		rows = append(rows, row, floats.ScaleTo(make([]float64, n), -1, row))
		// An equality is given a little width, or gonum may find its two sides singular.
		limits = append(limits, p.high[n+r]-atLow+1e-9, atLow-p.low[n+r]+1e-9)
	}
	a := mat.NewDense(len(rows), n+len(rows), nil)
	for r, row := range rows {
		copy(a.RawRowView(r), row)
		a.Set(r, n+r, 1)
	}
	cost, _, err := lp.Simplex(slices.Concat(p.cost, make([]float64, len(rows))), a, limits, 1e-9, nil)
	return cost + floats.Dot(p.cost, p.low[:n]), err
}

func checkAgainstGonum(t *testing.T, trial int, p programme, cost float64, err error) (feasible bool) {
	t.Helper()
	want, wantErr := p.solveWithGonum()
	switch {
	case errors.Is(wantErr, lp.ErrInfeasible) && errors.Is(err, ErrInfeasible):
		return false
	case err != nil || wantErr != nil:
		t.Fatalf("trial %d: error = %v, and gonum's = %v", trial, err, wantErr)
	case math.Abs(cost-want) > 1e-6*max(1, math.Abs(want)):
		t.Fatalf("trial %d: cost = %v, and gonum's = %v", trial, cost, want)
	}
	return true
}

func TestSimplexMatchesGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(11, 0))
	const trials = 600
	feasible := 0
	var s simplex
	for trial := range trials {
		var p programme
		s.longSteps = trial%2 == 1
		if s.reset(1000); trial%3 == 0 {
			s.blandFrom = 0
		}
		n := 2 + random.IntN(7)
		for range n {
			// Whole costs make ties, which are what can make a simplex cycle.
			cost, low := float64(random.IntN(5)-2), -random.Float64()
			p.cost, p.low, p.high = append(p.cost, cost), append(p.low, low), append(p.high, low+2*random.Float64())
			s.addVariable(cost, low, p.high[len(p.high)-1])
		}
		var err error
		for range 1 + random.IntN(5) {
			row, low := make([]float64, n), random.NormFloat64()-0.5
			for v := range row {
				row[v] = random.NormFloat64()
			}
			high := low + float64(random.IntN(3))
			p.rows, p.low, p.high = append(p.rows, row), append(p.low, low), append(p.high, high)
			s.addConstraint(row, low, high)
			err = s.solve()
		}
		if checkAgainstGonum(t, trial, p, floats.Dot(p.cost, s.value[:n]), err) {
			feasible++
		}
	}
	if feasible < 50 || trials-feasible < 50 {
		t.Errorf("%d of %d trials are feasible; want many of each kind", feasible, trials)
	}
}

func randomProblem(g *grid.Grid, random *rand.Rand) (Settings, Problem) {
	s := Settings{RedispatchCost: 1, ShedCost: 1000, ShedShare: 0.2, MaxPivots: 5000}
	scale := 0.45 + 0.5*random.Float64()
	for _, b := range g.Branches {
		limitMW := math.Inf(1)
		if b.RateMW > 0 {
			limitMW = scale * b.RateMW
		}
		s.LimitMW = append(s.LimitMW, limitMW)
	}
	p := Problem{LoadMW: g.LoadPatternMW(g.TotalLoadMW * (0.8 + 0.8*random.Float64())), AnchorMW: g.ProportionalMW(g.TotalLoadMW)}
	for i, gen := range g.Generators {
		stepMW := 0.2 * (gen.MaxMW - gen.MinMW)
		p.LowMW, p.HighMW = append(p.LowMW, max(gen.MinMW, p.AnchorMW[i]-stepMW)), append(p.HighMW, min(gen.MaxMW, p.AnchorMW[i]+stepMW))
	}
	return s, p
}

// whole states the problem with every branch limit in it from the start, and returns its constant cost.
func whole(g *grid.Grid, s Settings, p Problem) (out programme, anchorCost float64) {
	var buses []int
	var signs []float64
	add := func(bus int, sign, cost, roomMW float64) {
		buses, signs = append(buses, bus), append(signs, sign)
		out.cost, out.low, out.high = append(out.cost, cost), append(out.low, 0), append(out.high, roomMW)
	}
	for i, gen := range g.Generators {
		add(g.GeneratorBus[i], 1, s.RedispatchCost+gen.Cost, p.HighMW[i]-p.AnchorMW[i])
		add(g.GeneratorBus[i], -1, s.RedispatchCost-gen.Cost, p.AnchorMW[i]-p.LowMW[i])
		anchorCost += gen.Cost * p.AnchorMW[i]
	}
	for bus, mw := range p.LoadMW {
		if mw > 0 {
			add(bus, 1, s.ShedCost, s.ShedShare*mw)
		}
	}
	gapMW := grid.Sum(p.LoadMW) - grid.Sum(p.AnchorMW)
	out.rows, out.low, out.high = append(out.rows, signs), append(out.low, gapMW), append(out.high, gapMW)
	for branch, mw := range g.FlowsMW(g.AnglesRad(p.AnchorMW, p.LoadMW)) {
		if limitMW := s.LimitMW[branch]; !math.IsInf(limitMW, 1) {
			row := make([]float64, len(buses))
			for v, bus := range buses {
				row[v] = signs[v] * g.Sensitivity(branch)[bus]
			}
			out.rows, out.low, out.high = append(out.rows, row), append(out.low, -limitMW-mw), append(out.high, limitMW-mw)
		}
	}
	return out, anchorCost
}

func TestDispatchMatchesGonumOnTheWholeProblem(t *testing.T) {
	g, random := gridtest.Awkward(5, 10, 3), rand.New(rand.NewPCG(13, 0))
	infeasible, shedding := 0, 0
	for trial := range 60 {
		s, p := randomProblem(g, random)
		got, err := NewSolver(g, s).Solve(p)
		programme, anchorCost := whole(g, s, p)
		if !checkAgainstGonum(t, trial, programme, got.Cost-anchorCost, err) {
			infeasible++
		} else if grid.Sum(got.ShedMW) > 0 {
			shedding++
		}
	}
	if infeasible == 0 || shedding == 0 {
		t.Errorf("%d trials are infeasible and %d shed; want some of each", infeasible, shedding)
	}
}

func TestLargeDispatchKeepsItsLimitsAndNoMemory(t *testing.T) {
	g, random := gridtest.Awkward(1, 300, 69), rand.New(rand.NewPCG(17, 0))
	solved := 0
	for trial := range 20 {
		s, p := randomProblem(g, random)
		_, other := randomProblem(g, random)
		solver := NewSolver(g, s)
		got, err := solver.Solve(p)
		if errors.Is(err, ErrInfeasible) {
			continue
		} else if err != nil {
			t.Fatalf("trial %d: %v", trial, err)
		}
		solved++
		servedMW := floats.SubTo(make([]float64, len(p.LoadMW)), p.LoadMW, got.ShedMW)
		if gapMW := grid.Sum(got.GenerationMW) - grid.Sum(servedMW); math.Abs(gapMW) > 1e-6 {
			t.Errorf("trial %d: out of balance by %g MW", trial, gapMW)
		}
		for branch, mw := range g.FlowsMW(g.AnglesRad(got.GenerationMW, servedMW)) {
			if math.Abs(mw) > s.LimitMW[branch]+1e-5 {
				t.Errorf("trial %d: branch %d carries %g MW, over its %g", trial, branch, mw, s.LimitMW[branch])
			}
		}
		_, _ = solver.Solve(other)
		if again, _ := solver.Solve(p); !reflect.DeepEqual(again, got) {
			t.Errorf("trial %d: the solution depends on the problem before it", trial)
		}
	}
	if solved < 3 {
		t.Errorf("only %d trials are feasible", solved)
	}
}

func TestPivotLimitStopsTheSolver(t *testing.T) {
	g := grid.PaperIEEE30()
	s, p := randomProblem(g, rand.New(rand.NewPCG(1, 0)))
	s.MaxPivots = 1
	if _, err := NewSolver(g, s).Solve(p); !errors.Is(err, ErrPivotLimit) {
		t.Errorf("error = %v, want %v", err, ErrPivotLimit)
	}
}
