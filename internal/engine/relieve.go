package engine

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/dispatch"
	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
)

// request fills in the Request and the Overload of d, or returns why dispatch fails.
func (e *Engine) request(d *CommandDecision, anchorMW []float64, pinned []int) error {
	p := &e.params.Dispatch
	if p.HeadroomSigmas == 0 {
		solution, err := e.solveDispatch(d.LoadMW, anchorMW, d.Losses, pinned)
		if err == nil {
			d.Request = requestOf(solution)
		}
		return err
	}
	problem, aims := e.dispatchProblem(d.LoadMW, anchorMW, d.Losses, pinned), dispatch.Aims{
		RatingMW: e.ratingMW, HeadroomMW: e.params.HeadroomMW, ShedAbove: p.ShedAbove, LoadShare: p.HeadroomSigmas * p.LoadSigma,
		DoubtShare: p.HeadroomSigmas * e.params.Estimator.NoiseShare / 2, // An estimated flow has about half of one meter's noise.
	}
	found, err := e.solver.Relieve(problem, aims)
	if err == nil && !e.keepsVoltage(found.GenerationMW, d.LoadMW, d.Down, aims.LoadShare) {
		found, err = e.spareVoltage(d, problem, aims, found)
	}
	if err != nil {
		return err
	}
	if !allPlausible(slices.Concat(found.GenerationMW, found.ShedMW, []float64{found.Loading, found.SurplusMW})) {
		return errors.New("the plan has a number out of range") // It would pass each comparison below.
	}
	if d.Request = requestOf(found.Solution); rounded(found.Loading) > 1 {
		d.Overload = &Overload{found.Branch, rounded(found.Loading)}
	}
	if math.Abs(found.SurplusMW) > e.params.Command.MaxImbalanceMW {
		return fmt.Errorf("the generators' steps and limits leave them %.3g MW from the load", math.Abs(found.SurplusMW))
	}
	return nil
}

// spareVoltage looks for a plan that is further from voltage collapse than the cheapest.
func (e *Engine) spareVoltage(d *CommandDecision, p dispatch.Problem, aims dispatch.Aims, cheapest dispatch.Relief) (dispatch.Relief, error) {
	plans, careful := []dispatch.Relief{cheapest}, e.params.Dispatch.CarefulVoltage
	aims.IgnoreCosts = true
	for _, last := range [...]bool{false, true} {
		if last {
			p.AnchorMW = e.towardsStart(p)
		} else if Large(e.grid) { // A flow that fails is dear there.
			continue
		}
		switch plan, err := e.solver.Relieve(p, aims); {
		case err != nil && careful: // The earlier plans still stand.
		case err != nil, last && !careful, !last && e.keepsVoltage(plan.GenerationMW, d.LoadMW, d.Down, aims.LoadShare):
			return plan, err
		default:
			plans = append(plans, plan)
		}
	}
	// None is known to have a margin, so the most careful that has a power flow at all will do.
	for _, plan := range slices.Backward(plans) {
		if e.keepsVoltage(plan.GenerationMW, floats.SubTo(make([]float64, len(d.LoadMW)), d.LoadMW, plan.ShedMW), d.Down, 0) {
			return plan, nil
		}
	}
	d.Collapsing = true
	return plans[len(plans)-1], nil
}

// Shortfall says in plain words how dispatch on g falls short, or is empty if it does not.
func (d CommandDecision) Shortfall(g *grid.Grid) string {
	var causes []string
	if d.Outcome == DispatchFailed {
		causes = append(causes, "the generators only follow the load, because "+strings.Join(d.Reasons, "; "))
	}
	if o := d.Overload; o != nil {
		causes = append(causes, fmt.Sprintf("the generators' steps bring branch %s no lower than %.0f%% of its rating", g.BranchIDs[o.Branch], math.Ceil(100*o.Loading)))
	}
	if d.Collapsing {
		causes = append(causes, "no plan within the generators' steps has a power flow at the forecast load, so the voltage may collapse")
	}
	return strings.Join(causes, "; ")
}

// towardsStart returns the anchors a part of the way to the case's own dispatch, scaled to the
// load. Following the load can carry them away from it, and it is known to have a power flow.
func (e *Engine) towardsStart(p dispatch.Problem) []float64 {
	const part = 0.25
	startMW, err := e.ac.start()
	if err != nil {
		return p.AnchorMW
	}
	anchorMW, scale := slices.Clone(p.AnchorMW), (grid.Sum(p.LoadMW)+p.LossMW)/grid.Sum(startMW)
	for i, mw := range anchorMW {
		anchorMW[i] = clamp(mw+part*(scale*startMW[i]-mw), p.LowMW[i], p.HighMW[i])
	}
	return anchorMW
}

// keepsVoltage reports whether the AC flow at these outputs has a solution with the load well above
// loadMW, and above the base load if that is near. Costs alone could otherwise lead a grid to the brink of collapse.
func (e *Engine) keepsVoltage(generationMW, loadMW []float64, down []int, share float64) bool {
	g := e.grid
	if !g.AC {
		return true
	}
	if e.acSolver == nil {
		e.acSolver = e.ac.network.NewSolver()
	}
	shuntMW, baseMW, offline := g.TotalShuntMW, g.TotalLoadMW, []bool(nil)
	if e.params.Dispatch.CarefulVoltage { // What is down holds no voltage, and loadMW has only the live buses' load.
		offline = members(down, len(generationMW))
		for _, bus := range g.CutOff() {
			shuntMW, baseMW = shuntMW-g.Buses[bus].ShuntMW, baseMW-g.BaseLoadMW[bus]
		}
	}
	factor := (grid.Sum(loadMW) - shuntMW) / (baseMW - shuntMW)
	factor = (1 + 2*share) * clamp(1, factor, (1+share)*factor)
	_, err := e.acSolver.Solve(flow.Problem{
		GenerationMW: generationMW, LoadMVA: flow.BaseLoadMVA(g, factor), Topology: g.Topology, Offline: offline,
		Sharing: flow.AmongGenerators, ReactiveLimits: true, TolerancePU: e.tolerancePU(),
	})
	return err == nil
}

// plannedInjectionsMW is the estimate's injections as dispatch takes them. Load that is shed is put back, or shedding would
// hide its own cause. And a bus's load is drawn towards the grid's pattern as far as noise explains the gap:
// where much power passes a bus, or its load is below the meters' floor, the estimate of that load is mostly noise.
func (e *Engine) plannedInjectionsMW(s *State, outputMW, shedMW []float64) []float64 {
	g, p, injectionMW := e.grid, &e.params, slices.Clone(e.injectionsMW(s))
	if p.Dispatch.HeadroomSigmas == 0 {
		return injectionMW
	}
	if len(shedMW) == len(injectionMW) && allPlausible(shedMW) {
		for bus, mw := range shedMW {
			injectionMW[bus] -= mw
		}
	}
	loadMW, variance := make([]float64, len(injectionMW)), make([]float64, len(injectionMW))
	for i, bus := range g.GeneratorBus {
		loadMW[bus] += outputMW[i]
	}
	var totalMW, baseMW float64
	for bus, mw := range injectionMW {
		if loadMW[bus] -= mw; g.Live(bus) {
			totalMW, baseMW = totalMW+loadMW[bus], baseMW+g.BaseLoadMW[bus]
		}
	}
	if !(totalMW > 0 && baseMW > 0) {
		return injectionMW
	}
	flowMW := make([]float64, len(g.Branches))
	g.SolveFlowsMW(flowMW, injectionMW)
	for branch, ends := range g.BranchBuses {
		sigmaMW := max(p.Estimator.NoiseShare*math.Abs(flowMW[branch]), e.floorMW())
		variance[ends[0]], variance[ends[1]] = variance[ends[0]]+sigmaMW*sigmaMW, variance[ends[1]]+sigmaMW*sigmaMW
	}
	for bus, mw := range loadMW {
		patternMW := g.BaseLoadMW[bus] * totalMW / baseMW
		strayMW, mostMW := p.Robust.BusLoadSigma*patternMW, p.Dispatch.HeadroomSigmas*math.Sqrt(variance[bus])
		injectionMW[bus] += clamp(mw-patternMW, -mostMW, mostMW) * variance[bus] / (variance[bus] + strayMW*strayMW)
	}
	return injectionMW
}
