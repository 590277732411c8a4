package engine

import (
	"fmt"
	"math"
	"slices"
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

// estimate tests the epoch's sample, and keeps the result in s.
func (e *Engine) estimate(s *State, ev CommandEvidence) Estimate {
	g := e.newGates(ev.OutputMW)
	weights, readingsMW := e.sample(s.Meters, ev)
	c := g.assist(g.cover(weights, withheld(s.Meters, s.OwnMeters), e.newOutlook(ev.OutputMW, ev.ForecastMW)))
	q := c.quality
	out := Estimate{Rank: q.Rank, DOF: q.DOF, TraceRatio: g.traceRatio(q), Pseudo: g.pseudoMeasurements(c)}
	for _, p := range out.Pseudo {
		readingsMW[p.Meter] = p.ValueMW
	}
	anglesRad := make([]float64, e.grid.States)
	if q.Observable {
		out.Statistic, out.Threshold = finite(e.estimator.Estimate(anglesRad, readingsMW)), e.estimator.Threshold()
	}
	switch {
	case g.failed(q) != "":
		out.FailedGate = g.explain(q, weights)
	case out.Statistic > out.Threshold:
		out.FailedGate = Condition{CodeBadData, fmt.Sprintf("the readings disagree: their statistic is %.4g, and the limit is %.4g", out.Statistic, out.Threshold)}
	case slices.ContainsFunc(anglesRad, func(rad float64) bool { return !plausible(rad) }):
		out.FailedGate = Condition{CodeBadData, "the readings are out of range"}
	default:
		out.Accepted = true
	}
	if out.Accepted {
		s.LastValidRad, s.Failures = anglesRad, 0
	} else {
		s.Failures++
	}
	out.AnglesRad = slices.Clone(s.LastValidRad)
	return out
}

func (e *Engine) regime(s *State) Regime {
	switch {
	case s.LastValidRad == nil || s.Failures > e.params.Estimator.GraceEpochs:
		return UncertifiedHold
	case s.Failures > 0:
		return DegradedLastValid
	}
	return NormalCurrent
}

// heldEpochs is how long the regime has been uncertified-hold, this epoch included.
func (e *Engine) heldEpochs(s *State) int {
	if s.LastValidRad == nil {
		return s.Failures
	}
	return max(s.Failures-e.params.Estimator.GraceEpochs, 0)
}
