package engine

import (
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/power/dispatch"
	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
)

// acModels are what AC physics adds to an engine's constants. They serve for any topology.
type acModels struct {
	network *flow.Network
	model   *estimator.ACModel
	// start is the dispatch near the case's own outputs. It is worked out when it is first needed.
	start func() ([]float64, error)
	// scenes spares the inspector the power flow that the engine has just solved.
	scenes *memo[estimator.Scene]
}

func newACModels(g *grid.Grid, p EstimatorParams) *acModels {
	if !g.AC {
		return nil
	}
	return &acModels{flow.NewNetwork(g), estimator.NewACModel(g, estimator.ACParams{
		ImpedanceSigma: p.ImpedanceSigma, HeldVoltageSigmaPU: p.HeldVoltageSigmaPU, FloorMW: p.NoiseFloorPU * g.BaseMVA, Significance: p.Significance,
		Curvature: p.Curvature,
	}), sync.OnceValues(func() ([]float64, error) { return dispatch.Start(g) }), &memo[estimator.Scene]{}}
}

// ACSample fits one set of readings to the AC equations, on one topology at a
// time. It uses its Engine's scratch space.
type ACSample struct {
	*estimator.ACFit
	engine             *Engine
	readings, outputMW []float64
	scene              estimator.Scene
	// Slow, if it is set before Switch, widens those meters' noise.
	Slow []SlowReading
	// Expected is what each meter would read by the outputs and the load pattern, and Sigma its noise.
	Expected, Sigma []float64
}

// NewACSample takes a reading for each meter, which is 0 where there is none,
// and keeps both arguments. The grid must be on AC physics. Call Switch before Fit.
func (e *Engine) NewACSample(readings, outputMW []float64) *ACSample {
	if e.acFit == nil {
		e.acFit, e.acSolver = e.ac.model.New(), e.ac.network.NewSolver()
	}
	outputMW, _ = e.knownGeneration(outputMW)
	return &ACSample{ACFit: e.acFit, engine: e, readings: readings, outputMW: outputMW}
}

// Switch poses the grid with these branches open, and these assumptions loosened.
func (a *ACSample) Switch(open, loosened []int) {
	g := a.engine.grid
	const scenesKept = 4
	same := a.scene.Expected != nil && slices.Equal(open, a.scene.Topology.Open())
	if !same {
		a.scene = a.engine.ac.scenes.get(scenesKept, open, a.outputMW, func() estimator.Scene { return a.engine.expect(g.Connect(open), a.outputMW) })
		a.Expected = a.scene.Expected.Readings(g)
		a.Sigma = a.noise()
		a.engine.widen(a.Sigma, a.Slow)
	}
	if same && Large(g) {
		a.Restate(a.scene)
	} else {
		a.Pose(a.scene)
	}
	for _, row := range loosened {
		a.Loosen(row)
	}
}

// Fit fits the readings that have a weight.
func (a *ACSample) Fit(weights []float64) estimator.Result {
	return a.Solve(a.readings, a.Sigma, weights)
}

// expect solves the grid at these outputs, with its own load pattern scaled to
// what they serve. Where that has no solution it gives a grid at rest, from which a fit can still start.
func (e *Engine) expect(t grid.Topology, outputMW []float64) estimator.Scene {
	g := e.grid
	var suppliedMW, baseMW float64
	for i, mw := range outputMW {
		if t.Live(g.GeneratorBus[i]) {
			suppliedMW += mw
		}
	}
	for bus, b := range g.Buses {
		if t.Live(bus) {
			suppliedMW, baseMW = suppliedMW-b.ShuntMW, baseMW+b.LoadMW
		}
	}
	factor := 1.0
	if suppliedMW > 0 && baseMW > 0 {
		factor = suppliedMW / baseMW
	}
	s := estimator.Scene{Topology: t, OutputMW: outputMW, LoadMVA: flow.BaseLoadMVA(g, factor)}
	for _, limits := range []bool{true, false} {
		solved, err := e.acSolver.Solve(flow.Problem{
			GenerationMW: outputMW, LoadMVA: s.LoadMVA, Topology: t, Sharing: flow.AmongLoads, ReactiveLimits: limits,
			TolerancePU: e.tolerancePU(),
		})
		if err == nil {
			if baseMW > 0 {
				s.LoadMVA = flow.BaseLoadMVA(g, factor-solved.SlackMW/baseMW)
			}
			s.Expected = solved
			return s
		}
	}
	s.Expected = &flow.Solution{
		VoltagePU: slices.Repeat([]float64{1}, len(g.Buses)), AngleRad: make([]float64, len(g.Buses)),
		FromMVA: make([]complex128, len(g.Branches)), ToMVA: make([]complex128, len(g.Branches)), InjectionMVA: make([]complex128, len(g.Buses)),
	}
	return s
}

// noise is a share of the larger of what a meter reads and what it is expected
// to. So a liar gains no weight by reading little, and loads far from their
// pattern do not make an honest meter's noise look like a lie.
func (a *ACSample) noise() []float64 {
	g, p := a.engine.grid, &a.engine.params.Estimator
	sigma := make([]float64, len(g.Meters))
	for i, m := range g.Meters {
		size, branch := max(math.Abs(a.Expected[i]), min(math.Abs(a.readings[i]), maxMagnitude)), g.MeterBranch[i]
		if m.Kind == grid.Reactive { // An error of phase moves active power into the reactive reading.
			size = max(size, cmplx.Abs(a.scene.Expected.FromMVA[branch]))
		}
		switch sigma[i] = max(p.NoiseShare*size, a.engine.floorMW()); {
		case m.Kind == grid.Voltage:
			sigma[i] = p.VoltageNoisePU
		case m.Kind == grid.Reactive && !a.scene.Topology.Closed[branch]: // It may still be charged from this end.
			sigma[i] += math.Abs(g.Branches[branch].BPU) * g.BaseMVA
		}
	}
	return sigma
}

// Operating is the grid as an accepted AC estimate found it.
type Operating struct {
	// FlowMW is at each branch's from-end.
	FlowMW []float64 `json:"flow_mw"`
	// InjectionMW is what each bus puts into its branches.
	InjectionMW []float64 `json:"injection_mw"`
	VoltagePU   []float64 `json:"voltage_pu"`
}

// StepsPerMW is how finely a record has the figures of an AC estimate.
const StepsPerMW = 1e6

// rounded keeps records short, at a millionth of a MW or of a per unit.
func rounded(value float64) float64 { return math.Round(value*StepsPerMW)/StepsPerMW + 0 }

// operating also returns the angles as the DC model numbers them, and the losses.
func (c *constants) operating(s *flow.Solution) (o *Operating, anglesRad []float64, lossMW float64) {
	g := c.grid
	o, anglesRad = &Operating{InjectionMW: make([]float64, len(g.Buses))}, make([]float64, g.States)
	for branch, buses := range g.BranchBuses {
		o.FlowMW = append(o.FlowMW, rounded(real(s.FromMVA[branch])))
		o.InjectionMW[buses[0]] += real(s.FromMVA[branch])
		o.InjectionMW[buses[1]] += real(s.ToMVA[branch])
		if g.Live(buses[0]) {
			lossMW += real(s.FromMVA[branch] + s.ToMVA[branch])
		}
	}
	for bus, pu := range s.VoltagePU {
		o.VoltagePU, o.InjectionMW[bus] = append(o.VoltagePU, rounded(pu)), rounded(o.InjectionMW[bus])
		if state, ok := g.StateOf(bus); ok {
			anglesRad[state] = s.AngleRad[bus]
		}
	}
	return o, anglesRad, rounded(lossMW)
}

// fits reports whether o has a usable number for each branch and bus of g.
func (o *Operating) fits(g *grid.Grid) bool {
	return len(o.FlowMW) == len(g.Branches) && len(o.InjectionMW) == len(g.Buses) && len(o.VoltagePU) == len(g.Buses) &&
		allPlausible(slices.Concat(o.FlowMW, o.InjectionMW, o.VoltagePU))
}

// Flows returns each branch's flow and, on AC physics, each bus's voltage, from
// the estimate that is in use in s. Both are nil in a hold.
func (e *Engine) Flows(s *State) (flowMW, voltagePU []float64) {
	switch {
	case e.regime(s) == UncertifiedHold:
		return nil, nil
	case e.grid.AC:
		return s.Operating.FlowMW, s.Operating.VoltagePU
	}
	return e.under(s.Open).grid.FlowsMW(s.LastValidRad), nil
}
