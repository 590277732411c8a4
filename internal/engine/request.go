package engine

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/dispatch"
	"github.com/sazt/sazt/internal/power/grid"
)

// inferLoadMW returns the load at each bus that an estimate's injections imply, scaled to
// a total. The cap bounds what a false estimate can claim for one bus.
func (e *Engine) inferLoadMW(injectionMW, outputMW []float64, totalMW float64) []float64 {
	loadMW := floats.ScaleTo(make([]float64, len(injectionMW)), -1, injectionMW)
	for i, mw := range outputMW {
		loadMW[e.grid.GeneratorBus[i]] += mw
	}
	p := &e.params.Dispatch
	for bus, baseMW := range e.grid.BaseLoadMW {
		loadMW[bus] = clamp(loadMW[bus], p.LoadCapFactor*min(baseMW, 0), p.LoadCapFactor*max(baseMW, p.LoadCapFloorMW))
		if !e.grid.Live(bus) {
			loadMW[bus] = 0
		}
	}
	// A sum near 0 has no pattern to scale.
	sumMW := grid.Sum(loadMW)
	if sumMW <= 1e-6*e.grid.TotalLoadMW {
		return e.grid.LoadPatternMW(totalMW)
	}
	floats.Scale(totalMW/sumMW, loadMW)
	return loadMW
}

// dispatchProblem plans as if every generator but the pinned ones were in full: the request is made
// once, before the modes, so that each candidate is judged on the same one.
func (e *Engine) dispatchProblem(loadMW, anchorMW []float64, losses Losses, pinned []int) dispatch.Problem {
	p := dispatch.Problem{LoadMW: loadMW, AnchorMW: anchorMW, LowMW: make([]float64, len(anchorMW)), HighMW: make([]float64, len(anchorMW))}
	p.LossMW, p.FlowOffsetMW = losses.MW, losses.FlowOffsetMW
	for i, mode := range holding(make([]generatorMode, len(anchorMW)), pinned) {
		p.LowMW[i], p.HighMW[i] = e.Envelope(i, mode, anchorMW[i])
	}
	return p
}

// solveDispatch is the paper's dispatch.
func (e *Engine) solveDispatch(loadMW, anchorMW []float64, losses Losses, pinned []int) (dispatch.Solution, error) {
	return e.solver.Solve(e.dispatchProblem(loadMW, anchorMW, losses, pinned))
}

func requestOf(s dispatch.Solution) Request {
	if grid.Sum(s.ShedMW) == 0 {
		return Request{GenerationMW: s.GenerationMW}
	}
	return Request{s.GenerationMW, s.ShedMW}
}

// plan makes the epoch's request in d, and sets its Outcome if there can be no
// search. It returns the means to predict what modes would do with that request.
func (e *Engine) plan(d *CommandDecision, s *State, ev CommandEvidence) *predictor {
	anchorMW, unknownAnchors := e.knownGeneration(ev.AnchorMW)
	outputMW, unknownOutputs := e.knownGeneration(ev.OutputMW)
	hold := func(reason string) { d.Outcome, d.Reasons = Hold, append(d.Reasons, reason) }
	name := func(i int) string { return e.generatorIDs[i] }
	switch {
	case !e.estimated(s) && s.Open != nil:
		hold("no estimate has been valid since the topology changed")
	case !e.estimated(s):
		hold("no estimate has been valid yet")
	case e.regime(s) == UncertifiedHold:
		hold(fmt.Sprintf("%d estimates in a row have failed", s.Failures))
	}
	d.Down, d.Losses.MW = e.down(anchorMW, outputMW), s.LossMW
	anchorMW = d.planned(anchorMW)
	for i, bus := range e.grid.GeneratorBus {
		if !e.grid.Live(bus) {
			d.IslandMW += max(outputMW[i], 0)
		}
	}
	totalMW := ev.ForecastMW - d.IslandMW
	if !knownDemand(totalMW) {
		totalMW = grid.Sum(anchorMW) - s.LossMW
		hold("the forecast is unknown")
	}
	if unknownAnchors != nil {
		hold("no setpoint is known for " + nameSome(unknownAnchors, "or", name))
	}
	if unknownOutputs != nil {
		hold("no output is known for " + nameSome(unknownOutputs, "or", name))
	}

	d.Request = Request{GenerationMW: slices.Clone(anchorMW)}
	var loadMW []float64
	if d.Outcome == Hold {
		loadMW = e.grid.LoadPatternMW(totalMW)
	} else {
		pinned := d.Down
		if e.grid.AC { // The paper's request counts even on generators that cannot be commanded.
			pinned, d.Losses.FlowOffsetMW = slices.Concat(d.Down, ev.Unavailable), e.flowOffsetMW(s.Operating)
		}
		loadMW = e.inferLoadMW(e.plannedInjectionsMW(s, outputMW, ev.ShedMW), outputMW, totalMW)
		d.LoadMW = loadMW
		if err := e.request(d, anchorMW, pinned); err != nil {
			d.Outcome, d.Reasons = DispatchFailed, []string{err.Error()}
		}
	}
	return e.newPredictor(anchorMW, d.Request, loadMW, d.Losses, slices.Concat(ev.Unavailable, unknownAnchors, d.Down), ev.Delays)
}

// injectionsMW needs a valid estimate, and the Engine of its topology.
func (e *Engine) injectionsMW(s *State) []float64 {
	if e.grid.AC {
		return s.Operating.InjectionMW
	}
	return e.grid.InjectionsMW(s.LastValidRad)
}

// ImplyOutputs fills in the outputs of the listed generators from the estimate in
// use, taking the load at their buses from the grid. It reports false in a hold.
func (e *Engine) ImplyOutputs(s *State, outputMW []float64, generators []int) bool {
	if e.regime(s) == UncertifiedHold {
		return false
	}
	g := e.grid
	restMW, capacityMW := slices.Clone(e.under(s.Open).injectionsMW(s)), make([]float64, len(g.Buses))
	floats.Add(restMW, g.BaseLoadMW)
	for i, bus := range g.GeneratorBus {
		if slices.Contains(generators, i) {
			capacityMW[bus] += max(g.Generators[i].MaxMW, 0)
		} else {
			restMW[bus] -= outputMW[i]
		}
	}
	for _, i := range generators {
		if gen, bus := g.Generators[i], g.GeneratorBus[i]; gen.MaxMW > 0 {
			outputMW[i] = clamp(restMW[bus]*gen.MaxMW/capacityMW[bus], min(gen.MinMW, 0), gen.MaxMW)
		}
	}
	return true
}

// down lists the generators that are cut off and, on AC physics, those that make
// nothing although their setpoint is more than a step above it.
func (e *Engine) down(anchorMW, outputMW []float64) (generators []int) {
	for i, bus := range e.grid.GeneratorBus {
		if !e.grid.Live(bus) || e.grid.AC && anchorMW[i] > e.params.Command.MinStepMW && math.Abs(outputMW[i]) < 0.01*anchorMW[i] {
			generators = append(generators, i)
		}
	}
	return generators
}

// planned returns the anchors with 0 for each generator that is down.
func (d CommandDecision) planned(anchorMW []float64) []float64 {
	anchorMW = slices.Clone(anchorMW)
	for _, i := range d.Down {
		anchorMW[i] = 0
	}
	return anchorMW
}

func (e *Engine) flowOffsetMW(o *Operating) []float64 {
	offsetMW := make([]float64, len(o.FlowMW))
	e.grid.SolveFlowsMW(offsetMW, o.InjectionMW)
	for branch, mw := range o.FlowMW {
		if offsetMW[branch] = rounded(mw - offsetMW[branch]); !e.grid.Live(e.grid.BranchBuses[branch][0]) {
			offsetMW[branch] = 0 // No dispatch reaches an island.
		}
	}
	return offsetMW
}

// HeadroomSamples runs the grid with no attack, no restriction and the engine's
// headroom. For each epoch whose dispatch succeeds, it returns the most by which
// a rated branch's flow exceeded the plan. Like SelectCommands, it uses scratch space.
func (e *Engine) HeadroomSamples(seed uint64, epochs int) []float64 {
	g, p := e.grid, &e.params
	random := rand.New(rand.NewPCG(seed, 0))
	meanMW := p.LoadScale * g.TotalLoadMW
	generationMW, loadMW := g.ProportionalMW(meanMW), g.LoadPatternMW(meanMW)
	allFull, anglesRad := make([]generatorMode, len(generationMW)), make([]float64, g.States)
	planned, actual := e.newFlows(nil), e.newFlows(nil)
	var samplesMW []float64
	for epoch := range epochs {
		sigmaMW, readingsMW := e.SigmaMW(generationMW), g.ReadingsMW(g.AnglesRad(generationMW, loadMW))
		for i := range readingsMW {
			readingsMW[i] += sigmaMW[i] * random.NormFloat64()
		}
		e.estimator.Configure(e.fullWeights, sigmaMW)
		e.assumeDeclared(generationMW)
		e.estimator.Estimate(anglesRad, readingsMW)
		forecastMW := meanMW * grid.LoadProfile(float64(epoch))
		inferredMW := e.inferLoadMW(g.InjectionsMW(anglesRad), generationMW, forecastMW)
		loadMW = g.LoadPatternMW(forecastMW * (1 + p.Dispatch.LoadSigma*random.NormFloat64()))
		plan, err := e.solveDispatch(inferredMW, generationMW, Losses{}, nil)
		if err != nil {
			generationMW = e.Realize(allFull, generationMW, Request{GenerationMW: generationMW}, loadMW).GenerationMW
			continue
		}
		op := e.Realize(allFull, generationMW, requestOf(plan), loadMW)
		plannedMW := planned.solve(Operation{GenerationMW: plan.GenerationMW, ShedMW: plan.ShedMW}, inferredMW)
		worstMW := 0.0
		for branch, mw := range actual.solve(op, loadMW) {
			if g.Branches[branch].RateMW > 0 {
				worstMW = max(worstMW, math.Abs(mw)-math.Abs(plannedMW[branch]))
			}
		}
		generationMW, samplesMW = op.GenerationMW, append(samplesMW, worstMW)
		floats.Sub(loadMW, op.ShedMW)
	}
	return samplesMW
}

func (e *Engine) calibrateHeadroomMW() (float64, error) {
	if e.totalRatingMW == 0 {
		return 0, nil
	}
	p := e.params.Calibration
	samplesMW := e.HeadroomSamples(p.Seed, p.Samples)
	if len(samplesMW) == 0 {
		return 0, fmt.Errorf("headroom_mw cannot be calibrated: grid %s has no dispatch at load_scale %g and rating_scale %g; lower the first or raise the second",
			e.grid.Name, e.params.LoadScale, e.params.RatingScale)
	}
	slices.Sort(samplesMW)
	return samplesMW[int(math.Ceil(p.Quantile*float64(len(samplesMW)-1)))], nil
}
