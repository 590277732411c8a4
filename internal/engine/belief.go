package engine

import (
	"slices"

	"github.com/sazt/sazt/policy"
)

// weighReport applies Bayes' rule to each meter that r covers, and reports whether there was one.
func (e *Engine) weighReport(belief []float64, r Report) bool {
	detection := rateOr(r.Detection, e.params.Belief.Detection)
	falseAlarm := rateOr(r.FalseAlarm, e.params.Belief.FalseAlarm)
	flagged, covered := members(r.Flagged, len(belief)), members(r.Covered, len(belief))
	weighed := false
	for i, p := range belief {
		var ifCompromised, ifHealthy float64
		switch {
		case flagged[i]:
			ifCompromised, ifHealthy = detection, falseAlarm
		case covered[i] || r.Covered == nil:
			ifCompromised, ifHealthy = 1-detection, 1-falseAlarm
		default:
			continue
		}
		belief[i], weighed = ifCompromised*p/(ifCompromised*p+ifHealthy*(1-p)), true
	}
	return weighed
}

// rateOr refuses a rate of 0 or 1, with which one report could make a belief certain.
func rateOr(rate, fallback float64) float64 {
	if rate > 0 && rate < 1 {
		return rate
	}
	return fallback
}

// members marks the indices that lie below length.
func members(indices []int, length int) []bool {
	marked := make([]bool, length)
	for _, i := range indices {
		if within(i, length) {
			marked[i] = true
		}
	}
	return marked
}

// predictMeter returns meter i's belief an epoch on: it may recover, or be
// compromised by a peer or from outside.
func (e *Engine) predictMeter(i int, belief []float64, modes []meterMode) float64 {
	escapes := 1 - e.params.FreshCompromise
	for _, peer := range e.grid.Peers[i] {
		// Authority falls with the ordinal, so a link has that of its stricter end.
		escapes *= 1 - e.params.Belief.Spread*e.peerAuthority[max(modes[i], modes[peer])]*belief[peer]
	}
	return belief[i]*(1-e.params.Belief.Recovery) + (1-belief[i])*(1-escapes)
}

// PredictBelief returns the beliefs an epoch on. Given the truth as zeros and
// ones, it returns each meter's chance of being compromised next.
func (e *Engine) PredictBelief(belief []float64, modes []policy.MeterMode) []float64 {
	next := make([]float64, len(belief))
	for i := range next {
		next[i] = e.predictMeter(i, belief, modes)
	}
	return next
}

// Advance ends the epoch, predicting each belief one step ahead unless it is frozen.
func (e *Engine) Advance(s *State) {
	before := s.Belief
	switch {
	case s.Frozen:
	case s.Inspected != nil:
		s.Belief = e.predictInspected(s.Belief, s.Inspected)
	default:
		s.Belief = e.PredictBelief(s.Belief, s.Meters)
	}
	s.holdUnanswered(before)
	s.Inspected, s.Accusations, s.Unanswered = nil, nil, nil
	s.Epoch++
}

// predictInspected is the prediction when no detector has reported. It leaves
// out spread, which outgrows recovery: with only weak silence against it, every
// belief would climb to a restriction on no evidence. A meter that nothing
// looked at stands still, so an isolated liar is not forgiven unseen.
func (e *Engine) predictInspected(belief []float64, inspected []int) []float64 {
	next := slices.Clone(belief)
	for i, seen := range members(inspected, len(belief)) {
		if seen {
			next[i] = belief[i]*(1-e.params.Belief.Recovery) + (1-belief[i])*e.params.FreshCompromise
		}
	}
	return next
}

// GeneratorBeliefs returns, for each generator, the largest belief among the meters at its station.
func (e *Engine) GeneratorBeliefs(belief []float64) []float64 {
	beliefs := make([]float64, len(e.grid.Generators))
	for i, meters := range e.grid.GeneratorMeters {
		for _, m := range meters {
			beliefs[i] = max(beliefs[i], belief[m])
		}
	}
	return beliefs
}

// weighReports updates s from an epoch's reports.
func (e *Engine) weighReports(s *State, reports []Report) {
	s.Belief = slices.Clone(s.Belief)
	s.Frozen = e.params.FreezeWithoutEvidence
	s.Inspected, s.Accusations = nil, nil
	detected := false
	for _, r := range reports {
		if !e.weighReport(s.Belief, r) {
			continue
		}
		s.Frozen, detected = false, detected || !r.Own
		if r.Own {
			s.Inspected = slices.Concat(s.Inspected, r.Covered, r.Flagged)
			for _, meter := range r.Flagged {
				s.Accusations = append(s.Accusations, Accusation{meter, r.Source})
			}
		}
	}
	slices.Sort(s.Inspected)
	if s.Inspected = slices.Compact(s.Inspected); detected {
		s.Inspected = nil
	}
}
