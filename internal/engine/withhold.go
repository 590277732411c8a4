package engine

import (
	"fmt"
	"slices"

	"github.com/sazt/sazt/policy"
)

// withholding is the robust policy's choice of meter modes. It takes influence
// from as many suspects as the gates allow, the most suspect first.
type withholding struct {
	// gates has the policy's own limit on the trace.
	gates
	record  *TelemetryDecision
	choice  *selection[meterMode]
	outlook *outlook
	stale   []bool
	// discount screens as if no meter were stale or overridden.
	discount bool
	// stopped is the gate that last ruled out each meter's move.
	stopped map[int]Condition
	// trials is how many vectors may have been screened when the present pass ends.
	trials int
}

// withholdFrom is the belief at which a meter loses its influence. A weak
// suspicion is enough only while there is strong evidence of an attack.
func (r RobustParams) withholdFrom(belief []float64) float64 {
	if slices.Max(belief) >= r.AttackFrom {
		return r.Meters.RestrictFrom
	}
	return max(r.Meters.RestrictFrom, r.LoneRestrictFrom)
}

// withholdSuspects leaves t at the modes chosen.
func (t *telemetrySearch) withholdSuspects(choice *selection[meterMode], o *outlook, epoch uint64) {
	d, from := t.record, t.params.Robust.withholdFrom(t.belief)
	var suspects []int
	for meter, p := range t.belief {
		switch {
		case p < from || !choice.own[meter].Influential():
		case choice.pinOf(meter) != nil:
			choice.own[meter] = policy.MeterObservationOnly
		default:
			suspects = append(suspects, meter)
			d.Scope.Units = append(d.Scope.Units, t.meterIDs[meter])
		}
	}
	w := withholding{gates: t.gates, record: d, choice: choice, outlook: o, stale: t.stale, stopped: map[int]Condition{}}
	w.maxTraceRatio = min(w.maxTraceRatio, t.params.Robust.MaxTraceRatio)
	w.withhold(suspects, t.belief, epoch)

	for _, meter := range suspects {
		p, mode := t.belief[meter], choice.own[meter]
		choice.why[meter] = suspicion(p, from)
		if c, stopped := w.stopped[meter]; stopped && mode.Influential() {
			choice.why[meter] += ", but if it were withheld, " + c.Cause
			d.Unrestricted = append(d.Unrestricted, Unrestricted{t.meterIDs[meter], p, policy.MeterObservationOnly.String(), mode.String(), c})
		} else if mode.Influential() {
			choice.why[meter] += ", and the search ended before it could be withheld"
			d.Scope.Omitted++
		}
	}

	t.setAll(choice.effective())
	c := t.assist(t.cover(t.weights, t.withheld(t.modes, choice.hidden()), o))
	t.quality = c.quality
	if t.failed(c.quality) == "" && (suspects != nil || !slices.Equal(t.modes, t.previous)) {
		// No attack reaches a pseudo-measurement.
		carried := slices.Clone(t.belief)
		for _, meter := range c.pseudo() {
			carried[meter] = 0
		}
		terms := t.terms(c.quality, t.exposure.RiskAt(carried, t.sigmaMW))
		d.Chosen = &terms
	}
}

func (w *withholding) withhold(suspects []int, belief []float64, epoch uint64) {
	if suspects == nil {
		return
	}
	// If a fault or an override has already broken a gate, every move would fail
	// it, and whoever can silence one meter could shield all the others.
	if len(w.choice.pins) > 0 || slices.Contains(w.stale, true) {
		c, _ := w.assess()
		w.discount = w.failed(c.quality) != ""
	}
	sortByFallingBelief(suspects, belief)
	if w.try(suspects, policy.MeterObservationOnly) {
		return
	}
	trials, reserved := w.budget()
	w.trials = trials - reserved
	// Guarding comes first, or a few withheld meters would use up the trace and
	// leave the other suspects their whole authority over their peers.
	unguarded := slices.DeleteFunc(slices.Clone(suspects), func(meter int) bool { return w.choice.own[meter] != full })
	w.moveMost(unguarded, policy.MeterGuarded)
	if len(suspects) > 1 {
		w.moveMost(suspects, policy.MeterObservationOnly)
	}
	// A few meters that must stay would use up the same trials in every epoch, and shield
	// all that are less suspect. So those that were not reached take turns at the reserve.
	rest := slices.DeleteFunc(slices.Clone(suspects), func(meter int) bool {
		_, stopped := w.stopped[meter]
		return stopped || !w.choice.own[meter].Influential()
	})
	if w.trials = trials; reserved > 0 && len(rest) > 0 {
		turn, reach := int(epoch%uint64(len(rest))), 1<<min(reserved-1, 20) // Halving gets to the first of so many.
		w.moveMost(slices.Concat(rest[turn:], rest[:turn])[:min(len(rest), reach)], policy.MeterObservationOnly)
	}
}

// moveMost halves a group that cannot move whole, so that a few meters that must
// stay cost few trials among many that need not.
func (w *withholding) moveMost(meters []int, mode meterMode) {
	if len(meters) == 0 || w.record.Scope.Candidates >= w.trials || w.try(meters, mode) || len(meters) == 1 {
		return
	}
	w.moveMost(meters[:len(meters)/2], mode)
	w.moveMost(meters[len(meters)/2:], mode)
}

// budget allows a large grid fewer trials, since each costs more, and keeps a third of them in reserve.
func (w *withholding) budget() (trials, reserved int) {
	const fewest = 12
	if trials = w.params.Robust.MaxTrials; !Large(w.grid) {
		return trials, 0
	}
	trials = max(trials*largeBuses/2/len(w.grid.Buses), min(trials, fewest))
	return trials, trials / 3
}

// try moves all the meters to mode if the gates allow it, and otherwise none.
func (w *withholding) try(meters []int, mode meterMode) bool {
	was := slices.Clone(w.choice.own)
	for _, meter := range meters {
		w.choice.own[meter] = mode
	}
	w.record.Scope.Candidates++
	c, weights := w.assess()
	if w.failed(c.quality) == "" {
		return true
	}
	w.record.Scope.Excluded++
	w.choice.own = was
	if len(meters) == 1 {
		broken := w.explain(c.quality, weights)
		if w.grid.States-c.quality.Rank > w.maxCritical() {
			broken.Cause += fmt.Sprintf(", and the limit on critical pseudo-measurements is %d", w.maxCritical())
		}
		if _, known := w.stopped[meters[0]]; !known || !mode.Influential() {
			w.stopped[meters[0]] = broken
		}
	}
	return false
}

func (w *withholding) assess() (cover, []float64) {
	modes := w.choice.effective()
	weights := w.Weights(modes)
	if w.discount {
		for _, p := range w.choice.pins {
			weights[p.unit] = 1
		}
	} else {
		for meter, stale := range w.stale {
			if stale {
				weights[meter] = 0
			}
		}
	}
	return w.cover(weights, w.withheld(modes, w.choice.hidden()), w.outlook), weights
}
