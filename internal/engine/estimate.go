package engine

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/power/estimator"
)

// Estimate is the first step of SelectCommands alone: it tests the sample, keeps
// the result in s, and fills in the decision's Regime and Estimate.
func (e *Engine) Estimate(s *State, ev CommandEvidence) CommandDecision {
	estimate := e.estimate(s, ev)
	return CommandDecision{Regime: e.regime(s), Estimate: estimate}
}

// sample returns the weights of the usable readings in ev, and those readings by meter.
func (e *Engine) sample(modes []meterMode, ev CommandEvidence) (weights, readingsMW []float64) {
	weights, readingsMW = make([]float64, len(modes)), make([]float64, len(modes))
	for k, meter := range ev.Meters[:min(len(ev.Meters), len(ev.ReadingsMW))] {
		if mw := ev.ReadingsMW[k]; within(meter, len(modes)) && !math.IsNaN(mw) && !math.IsInf(mw, 0) {
			weights[meter], readingsMW[meter] = e.weight[modes[meter]], mw
		}
	}
	return weights, readingsMW
}

// estimateFrom decides the topology, tests a sample, and keeps the result in s.
func (e *Engine) estimateFrom(s *State, ev CommandEvidence) Estimate {
	weights, readingsMW := e.sample(s.Meters, ev)
	var (
		out Estimate
		ac  *diagnosis
		g   gates
		c   cover
	)
	screen := func(open []int) {
		on := e.under(open)
		g = on.newGates(ev.OutputMW)
		on.widen(g.sigmaMW, ev.Slow)
		c = g.assist(g.cover(weights, on.withheld(s.Meters, s.OwnMeters), on.newOutlook(ev.OutputMW, withLosses(ev.ForecastMW, s.LossMW))))
	}
	if e.grid.AC {
		// The readings seldom overrule the contacts, so the gates need not wait for them.
		reported := e.reported(s.Switching, ev)
		var early sync.WaitGroup
		if Large(e.grid) {
			early.Go(func() { screen(reported) })
		}
		ac = e.diagnose(reported, ev, weights, readingsMW)
		early.Wait()
		if out.Switching, out.Loosened = e.switching(ac.best.open, ev), ac.best.loosened; g.Engine == nil || !slices.Equal(out.Open, reported) {
			screen(out.Open)
		}
	} else {
		out.Switching = e.followContacts(s.Switching, ev, weights, readingsMW)
		screen(out.Open)
	}
	if !slices.Equal(out.Open, s.Open) {
		s.LastValidRad, s.Operating = nil, nil
	}
	s.Switching = out.Switching

	q := c.quality
	out.Rank, out.DOF, out.TraceRatio = q.Rank, q.DOF, g.traceRatio(q)
	var found solved
	if ac != nil {
		found = g.solveAC(&out, c, ac, weights)
	} else {
		found = g.solveDC(&out, c, ev, readingsMW)
	}
	switch {
	case g.failed(q) != "":
		out.FailedGate = g.explain(q, weights)
	case found.fault != "":
		out.FailedGate = Condition{CodeBadData, found.fault}
	case !allPlausible(found.anglesRad) || found.operating != nil && !found.operating.fits(e.grid):
		out.FailedGate = Condition{CodeBadData, "the readings are out of range"}
	default:
		out.Accepted = true
	}
	if out.Accepted {
		s.LastValidRad, s.Operating, s.LossMW, s.Failures = found.anglesRad, found.operating, found.lossMW, 0
	} else {
		s.Failures++
	}
	out.AnglesRad = slices.Clone(s.LastValidRad)
	return out
}

// solved is an estimate before the gates have passed it.
type solved struct {
	anglesRad []float64
	operating *Operating
	lossMW    float64
	// fault says why the readings fail the bad-data test, if they do.
	fault string
}

func disagreement(out *Estimate) string {
	if out.Statistic <= out.Threshold {
		return ""
	}
	return fmt.Sprintf("the readings disagree: their statistic is %.4g, and the limit is %.4g", out.Statistic, out.Threshold)
}

func (g gates) solveDC(out *Estimate, c cover, ev CommandEvidence, readingsMW []float64) solved {
	out.Pseudo = g.pseudoMeasurements(c, c.outlook.readingsMW(g.grid))
	for _, p := range out.Pseudo {
		readingsMW[p.Meter] = p.ValueMW
	}
	anglesRad := make([]float64, g.grid.States)
	if c.quality.Observable {
		g.assumeDeclared(ev.OutputMW)
		out.Statistic, out.Threshold = finite(g.estimator.Estimate(anglesRad, readingsMW)), g.estimator.Threshold()
	}
	return solved{anglesRad: anglesRad, fault: disagreement(out)}
}

// solveAC tests the fit that the diagnosis has left. Partial weights and
// pseudo-measurements have no part in that test, so with either it fits again.
func (g gates) solveAC(out *Estimate, c cover, d *diagnosis, weights []float64) solved {
	out.Pseudo = g.pseudoMeasurements(c, func() []float64 { return d.Expected })
	if !c.quality.Observable {
		return solved{}
	}
	if d.result == estimator.Unfitted {
		return solved{fault: "the readings are out of range"}
	}
	out.Statistic, out.Threshold = d.Test()
	if out.Statistic = finite(out.Statistic); out.Statistic > out.Threshold {
		return solved{fault: disagreement(out) + "; " + d.where()}
	}
	if d.result == estimator.Converged && (out.Pseudo != nil || !slices.Equal(weights, d.admitted)) {
		readings, sigma, weights := slices.Clone(d.readings), slices.Clone(d.Sigma), slices.Clone(weights)
		for _, p := range out.Pseudo {
			readings[p.Meter], sigma[p.Meter], weights[p.Meter] = p.ValueMW, p.SigmaMW, 1
		}
		d.result = d.Solve(readings, sigma, weights)
	}
	if d.result != estimator.Converged {
		return solved{fault: "no state of the grid gives these readings, so its data may be wrong or its voltage collapsing; " + d.where()}
	}
	var found solved
	found.operating, found.anglesRad, found.lossMW = g.operating(d.Solution())
	return found
}

// withLosses leaves an unknown demand unknown.
func withLosses(demandMW, lossMW float64) float64 {
	if !knownDemand(demandMW) {
		return demandMW
	}
	return demandMW + lossMW
}

// estimated reports whether s holds a valid estimate. One from before a restart
// has only its angles, which on AC physics are not enough.
func (e *Engine) estimated(s *State) bool {
	return s.LastValidRad != nil && (s.Operating != nil || !e.grid.AC)
}

func (e *Engine) regime(s *State) Regime {
	switch {
	case !e.estimated(s) || s.Failures > e.params.Estimator.GraceEpochs:
		return UncertifiedHold
	case s.Failures > 0:
		return DegradedLastValid
	}
	return NormalCurrent
}

// heldEpochs is how long the regime has been uncertified-hold, this epoch included.
func (e *Engine) heldEpochs(s *State) int {
	if !e.estimated(s) {
		return s.Failures
	}
	return max(s.Failures-e.params.Estimator.GraceEpochs, 0)
}
