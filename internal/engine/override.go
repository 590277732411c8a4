package engine

import (
	"slices"

	"github.com/sazt/sazt/internal/estimator"
)

// ScreenOverrides predicts what would follow if proposed took the place of
// last.Overrides, so proposed is the whole set, not the additions. s is the
// state after the epoch whose evidence was last, and is not changed.
//
// A condition that last.Overrides already break is not held against the
// proposal, unless it leaves still more of the grid unseen.
func (e *Engine) ScreenOverrides(s State, last CommandEvidence, proposed Overrides) Consequence {
	metersNow, generatorsNow := s.ModesUnder(last.Overrides)
	meters, generators := s.ModesUnder(proposed)
	var c Consequence

	g, stale := e.newGates(last.OutputMW), e.staleMeters(&s, last)
	assess := func(modes []meterMode) (estimator.Quality, []float64) {
		weights := e.Weights(modes)
		for _, meter := range stale {
			weights[meter] = 0
		}
		return g.configure(weights), weights
	}
	now, _ := assess(metersNow)
	then, weights := assess(meters)
	c.TraceRatio = g.traceRatio(then)
	// The gates from best to worst.
	severity := func(q estimator.Quality) int {
		return slices.Index([]Code{"", CodeTrace, CodeRedundancy, CodeRank}, g.failed(q))
	}
	if then.Rank < now.Rank || severity(then) > severity(now) {
		c.Violations = append(c.Violations, g.explain(then, weights))
	}

	p := e.plan(&CommandDecision{}, &s, last)
	already := p.overrideConditions(p.predict(generatorsNow, true))
	out := p.predict(generators, true)
	c.RoomUpMW, c.RoomDownMW, c.PeakHz = out.roomUpMW, out.roomDownMW, out.peakHz
	for _, broken := range p.overrideConditions(out) {
		if !slices.ContainsFunc(already, func(old Condition) bool { return old.Code == broken.Code }) {
			c.Violations = append(c.Violations, broken)
		}
	}
	return c
}

// staleMeters lists those that had influence and yet gave no reading. A sample
// with no reading at all says nothing of the meters; counting them all as stale
// would let any override pass.
func (e *Engine) staleMeters(s *State, last CommandEvidence) []int {
	if len(last.Meters) == 0 {
		return nil
	}
	var stale []int
	weights, _ := e.sample(s.Meters, last)
	for meter, mode := range s.Meters {
		if mode.Influential() && weights[meter] == 0 {
			stale = append(stale, meter)
		}
	}
	return stale
}
