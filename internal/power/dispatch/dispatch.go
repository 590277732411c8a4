// Package dispatch finds the cheapest generation that serves a load within the
// generators' steps and the branch limits, by linear programming on DC flows.
package dispatch

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
)

// Settings are the parts of the problem that stay the same from epoch to epoch.
type Settings struct {
	// RedispatchCost, which must not be negative, is for each MW away from an anchor.
	RedispatchCost float64
	ShedCost       float64
	// ShedShare is the most of a bus's load that may be shed.
	ShedShare float64
	// LimitMW bounds each branch's flow in both directions. It may be infinite.
	LimitMW   []float64
	MaxPivots int
}

// Problem is one epoch's dispatch. LoadMW has an entry for each bus, and the
// others one for each generator.
type Problem struct {
	LoadMW                  []float64
	AnchorMW, LowMW, HighMW []float64
	// LossMW must be generated beyond the load, and FlowOffsetMW, if not nil, is
	// added to each branch's DC flow. Together they stand for the AC grid near one operating point.
	LossMW       float64
	FlowOffsetMW []float64
}

// Solution is an optimal dispatch. ShedMW has an entry for each bus.
type Solution struct {
	GenerationMW, ShedMW []float64
	Cost                 float64
}

// largeBuses is the size above which a Solver takes a quicker way to the optimum. Where costs
// are equal, that may end at another of the best answers than the logs of smaller grids have.
const largeBuses = 500

// Solver reuses scratch space, so each goroutine needs its own. A Solution
// never depends on what was solved before.
type Solver struct {
	grid     *grid.Grid
	settings Settings
	lp       simplex
	large    bool

	// Each variable of the programme injects sign times its value at a bus.
	bus          []int
	sign         []float64
	coefficients []float64

	// The start is the dispatch with every variable at 0.
	startMW, startFlowMW []float64
	injectionMW, flowMW  []float64
	constrained          []bool
}

// NewSolver keeps both arguments.
func NewSolver(g *grid.Grid, s Settings) *Solver {
	buses, branches := len(g.Buses), len(g.Branches)
	return &Solver{
		grid: g, settings: s, large: buses > largeBuses, lp: simplex{longSteps: buses > largeBuses},
		startMW: make([]float64, buses), startFlowMW: make([]float64, branches),
		injectionMW: make([]float64, buses), flowMW: make([]float64, branches), constrained: make([]bool, branches),
	}
}

// Solve returns a Solution that the caller owns, or ErrInfeasible or ErrPivotLimit.
// Few branches bind, so a branch's limit joins the programme only once it is broken.
func (s *Solver) Solve(p Problem) (Solution, error) {
	generationMW := s.formulate(p)
	for {
		if err := s.lp.solve(); err != nil {
			return Solution{}, err
		}
		if !s.constrainOverloads(p) {
			return s.solution(p, generationMW), nil
		}
	}
}

// formulate returns the generation at the start. The variables are each
// generator's rise and fall from there, then the shedding at each loaded bus.
func (s *Solver) formulate(p Problem) []float64 {
	s.lp.reset(s.settings.MaxPivots)
	s.bus, s.sign = s.bus[:0], s.sign[:0]
	clear(s.constrained)
	add := func(bus int, sign, cost, roomMW float64) {
		s.bus, s.sign = append(s.bus, bus), append(s.sign, sign)
		s.lp.addVariable(cost, 0, roomMW)
	}
	for bus, mw := range p.LoadMW {
		s.startMW[bus] = -mw
	}
	generationMW := make([]float64, len(p.AnchorMW))
	for i, gen := range s.grid.Generators {
		mw, bus := min(max(p.AnchorMW[i], p.LowMW[i]), p.HighMW[i]), s.grid.GeneratorBus[i]
		generationMW[i] = mw
		s.startMW[bus] += mw
		add(bus, 1, s.settings.RedispatchCost+gen.Cost, p.HighMW[i]-mw)
		add(bus, -1, s.settings.RedispatchCost-gen.Cost, mw-p.LowMW[i])
	}
	for bus, mw := range p.LoadMW {
		if mw = s.grid.SheddableMW(bus, mw); mw > 0 {
			add(bus, 1, s.settings.ShedCost, s.settings.ShedShare*mw)
		}
	}
	s.solveFlows(s.startFlowMW, s.startMW, p)
	shortfallMW := p.LossMW - grid.Sum(s.startMW)
	s.lp.addConstraint(s.sign, shortfallMW, shortfallMW)
	return generationMW
}

func (s *Solver) solveFlows(flowMW, injectionMW []float64, p Problem) {
	s.grid.SolveFlowsMW(flowMW, injectionMW)
	for branch, mw := range p.FlowOffsetMW {
		flowMW[branch] += mw
	}
}

// constrainOverloads reports whether the optimum so far broke any further limit.
func (s *Solver) constrainOverloads(p Problem) bool {
	copy(s.injectionMW, s.startMW)
	for v, bus := range s.bus {
		s.injectionMW[bus] += s.sign[v] * s.lp.value[v]
	}
	s.solveFlows(s.flowMW, s.injectionMW, p)
	s.coefficients = slices.Grow(s.coefficients[:0], len(s.bus))[:len(s.bus)]
	found := false
	for branch, limitMW := range s.settings.LimitMW {
		if s.constrained[branch] || math.Abs(s.flowMW[branch]) <= limitMW+feasibilityTolerance {
			continue
		}
		sensitivity := s.grid.Sensitivity(branch)
		for v, bus := range s.bus {
			s.coefficients[v] = s.sign[v] * sensitivity[bus]
		}
		s.lp.addConstraint(s.coefficients, -limitMW-s.startFlowMW[branch], limitMW-s.startFlowMW[branch])
		s.constrained[branch], found = true, true
	}
	return found
}

func (s *Solver) solution(p Problem, generationMW []float64) Solution {
	out := Solution{GenerationMW: generationMW, ShedMW: make([]float64, len(p.LoadMW))}
	for i, gen := range s.grid.Generators {
		mw := min(max(generationMW[i]+s.lp.value[2*i]-s.lp.value[2*i+1], p.LowMW[i]), p.HighMW[i])
		generationMW[i] = mw
		out.Cost += gen.Cost*mw + s.settings.RedispatchCost*math.Abs(mw-p.AnchorMW[i])
	}
	for v := 2 * len(generationMW); v < len(s.bus); v++ {
		if mw := s.lp.value[v]; mw > feasibilityTolerance {
			out.ShedMW[s.bus[v]] = mw
			out.Cost += s.settings.ShedCost * mw
		}
	}
	return out
}
