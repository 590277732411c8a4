package engine

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
)

// SlowReading dates the reading of a meter that reports seldom.
type SlowReading struct {
	Meter int     `json:"meter"`
	AgeS  float64 `json:"age_s"`
	// MovedMW is how far the outputs and the breakers have moved what it measures, since it was taken.
	MovedMW float64 `json:"moved_mw,omitzero"`
	// Old marks a reading that is not of the sample's instant, or that has been examined already.
	Old bool `json:"old,omitzero"`
}

func oldMeters(slow []SlowReading) (meters []int) {
	for _, r := range slow {
		if r.Old {
			meters = append(meters, r.Meter)
		}
	}
	return meters
}

// widen adds to each slow meter's noise what may have happened since its reading:
// the loads' wandering, whose variance grows with time, and the movement that is known of.
func (c *constants) widen(sigma []float64, slow []SlowReading) {
	for _, r := range slow {
		if within(r.Meter, len(sigma)) && r.AgeS >= 0 && plausible(r.AgeS) && plausible(r.MovedMW) {
			sigma[r.Meter] = math.Hypot(sigma[r.Meter]*math.Sqrt(1+r.AgeS/c.params.Estimator.AgingS), r.MovedMW)
		}
	}
}

// estimate tests the epoch's sample, and keeps the result in s.
//
// Old readings may sharpen an estimate, or make one possible. Where the current readings are enough
// for one, they alone say whether it passes and what is open. So an old reading can neither fail a
// sample for a change that it has missed, nor dilute the test until a lie passes.
func (e *Engine) estimate(s *State, ev CommandEvidence) Estimate {
	current, leftOut := withoutOld(ev)
	if leftOut == nil {
		return e.estimateFrom(s, ev)
	}
	before := *s // estimateFrom writes to no slice of it.
	alone := e.estimateFrom(s, current)
	alone.LeftOut = leftOut
	if alone.FailedGate.Code == CodeBadData {
		return alone
	}
	all := e.estimateFrom(&before, ev)
	if alone.Accepted && (!all.Accepted || !slices.Equal(all.Open, alone.Open) || !slices.Equal(all.Loosened, alone.Loosened)) {
		return alone
	}
	*s = before
	return all
}

// withoutOld also lists the meters that it has taken out.
func withoutOld(ev CommandEvidence) (current CommandEvidence, leftOut []int) {
	old := map[int]bool{}
	for _, meter := range oldMeters(ev.Slow) {
		old[meter] = true
	}
	if len(old) == 0 {
		return ev, nil
	}
	current = ev
	current.Meters, current.ReadingsMW = nil, nil
	for k, meter := range ev.Meters[:min(len(ev.Meters), len(ev.ReadingsMW))] {
		if old[meter] {
			leftOut = append(leftOut, meter)
		} else {
			current.Meters, current.ReadingsMW = append(current.Meters, meter), append(current.ReadingsMW, ev.ReadingsMW[k])
		}
	}
	return current, leftOut
}

// holdUnanswered keeps time and a detector's silence from clearing a slow meter between two of its reports.
func (s *State) holdUnanswered(before []float64) {
	for _, meter := range s.Unanswered {
		if within(meter, len(before)) && s.Belief[meter] < before[meter] {
			s.Belief[meter] = before[meter]
		}
	}
}

// PredictMW returns the active power that the outputs and the contacts put at each meter, on the DC model
// with the grid's own load pattern. No meter's reading of this sample can sway it. It is 0 for a voltage.
func (f Fitter) PredictMW(ev CommandEvidence, was Switching) []float64 {
	e := f.engine.under(f.engine.reported(was, ev))
	g := e.grid
	outputMW, _ := e.knownGeneration(ev.OutputMW)
	anglesRad := g.AnglesRad(outputMW, g.LoadPatternMW(grid.Sum(outputMW)))
	predictedMW, flowMW := g.ReadingsMW(anglesRad), g.FlowsMW(anglesRad)
	for meter, m := range g.Meters {
		switch m.Kind {
		case grid.Reactive:
			predictedMW[meter] = flowMW[g.MeterBranch[meter]]
		case grid.Voltage:
			predictedMW[meter] = 0
		}
	}
	return predictedMW
}
