package engine

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/estimator"
)

// SelectTelemetry updates the beliefs in s from the reports, then chooses the
// meters' modes. It replaces the slices in s and never writes to them.
func (e *Engine) SelectTelemetry(s *State, ev TelemetryEvidence) TelemetryDecision {
	e = e.under(s.Open)
	before := s.Belief
	e.weighReports(s, ev.Reports)
	s.Unanswered = slices.Clone(ev.Unanswered)
	s.holdUnanswered(before)
	d := TelemetryDecision{Frozen: s.Frozen}
	choice := newSelection(s.Meters, s.OwnMeters, ev.Overrides.meterPins())
	search := telemetrySearch{
		gates: e.newGates(ev.AnchorMW), record: &d,
		belief: s.Belief, stale: members(ev.Unavailable, len(s.Meters)), previous: choice.effective(),
	}
	if e.params.Policy == Robust {
		s.MeterDwells = choice.climb(e.params.Robust.Meters, s.MeterDwells, s.Belief, s.Frozen)
		search.withholdSuspects(choice, e.newOutlook(ev.AnchorMW, 0), s.Epoch)
	} else {
		search.choose(choice, s.Frozen)
	}
	if search.failed(search.quality) != "" {
		d.Violations = []Condition{search.explain(search.quality, search.weights)}
	}
	d.Modes = choice.effective()
	choice.blame(s.Accusations, s.Belief, func(meter int) []int { return []int{meter} })
	d.Changes = choice.changes(d.Modes, s.Belief, e.meterIDs)
	s.Meters, s.OwnMeters = slices.Clone(d.Modes), choice.hidden()
	return d
}

// telemetrySearch is the greedy descent over meter modes.
type telemetrySearch struct {
	gates
	record *TelemetryDecision
	belief []float64
	stale  []bool
	// Switching is charged from previous; moves are recorded from start.
	previous, start []meterMode

	// The vector reached so far.
	modes   []meterMode
	weights []float64
	quality estimator.Quality

	// lastFDI spares working out r_fdi twice for two modes of one weight.
	lastFDI struct {
		meter        int
		weight, risk float64
	}
	excluded []assignment[meterMode]
}

// choose applies any policy but robust.
func (t *telemetrySearch) choose(choice *selection[meterMode], frozen bool) {
	var options []option[meterMode]
	if search := t.params.Telemetry.Search; t.params.Policy == Paper {
		choice.isolateFrom(search.IsolateFrom, t.belief)
		options, t.record.Scope = choice.options(search, t.belief, frozen, t.meterIDs)
	} else {
		choice.decideUnscreened(&t.params, t.belief, frozen)
	}
	t.begin(choice.effective())
	if len(options) > 0 {
		for _, move := range t.descend(options) {
			choice.own[move.unit] = move.mode
		}
	}
}

func (t *telemetrySearch) begin(start []meterMode) {
	t.start = start
	t.setAll(start)
	t.quality = t.configure(t.weights)
}

func (t *telemetrySearch) setAll(modes []meterMode) {
	t.modes, t.weights = make([]meterMode, len(modes)), make([]float64, len(modes))
	for meter, mode := range modes {
		t.set(meter, mode)
	}
}

func (t *telemetrySearch) set(meter int, mode meterMode) {
	t.modes[meter], t.weights[meter] = mode, t.weight[mode]
	if t.stale[meter] {
		t.weights[meter] = 0
	}
}

// descend makes the best move while one lowers the objective, and returns those made.
func (t *telemetrySearch) descend(options []option[meterMode]) (moves []assignment[meterMode]) {
	t.load()
	objective := math.Inf(1)
	t.record.Scope.Candidates++
	if t.failed(t.quality) == "" {
		terms := t.rank(t.quality, t.exposure.Risk())
		objective, t.record.Chosen = terms.Objective, &terms
	} else {
		t.record.Scope.Excluded++
		t.record.Binding = append(t.record.Binding, Exclusion{Condition: t.explain(t.quality, t.weights)})
	}
	for len(moves) < t.params.Telemetry.Search.MaxMoves && len(options) > 0 {
		move, terms := t.bestMove(options)
		if terms.Objective >= objective-resolution {
			break
		}
		objective, t.record.Chosen, moves = terms.Objective, &terms, append(moves, move)
		options = slices.DeleteFunc(options, func(o option[meterMode]) bool { return o.unit == move.unit })
		t.move(move, len(moves) < t.params.Telemetry.Search.MaxMoves && len(options) > 0)
	}
	return moves
}

// move takes a step. If the search goes on from there, it loads that vector too.
func (t *telemetrySearch) move(to assignment[meterMode], goesOn bool) {
	t.set(to.unit, to.mode)
	// An update is exact enough only from a vector that is not nearly blind.
	updated := goesOn && t.failed(t.quality) == ""
	if t.lastFDI.meter = -1; updated {
		t.exposure.Move(to.unit, t.weights[to.unit])
	}
	if t.quality = t.configure(t.weights); goesOn && !updated {
		t.load()
	}
}

// load solves the bank for the vector reached so far, if it can be.
func (t *telemetrySearch) load() {
	t.lastFDI.meter = -1
	if t.quality.Observable {
		t.exposure.Load(t.belief)
	}
}

// bestMove gives an infinite objective if no move passes the gates.
func (t *telemetrySearch) bestMove(options []option[meterMode]) (best assignment[meterMode], bestTerms TelemetryTerms) {
	bestTerms.Objective = math.Inf(1)
	for _, o := range options {
		was := t.modes[o.unit]
		for mode := o.loosest; mode <= o.strictest; mode++ {
			t.set(o.unit, mode)
			if terms, ok := t.try(o.unit); ok && terms.Objective < bestTerms.Objective {
				best, bestTerms = assignment[meterMode]{o.unit, mode}, terms
			}
		}
		t.set(o.unit, was)
	}
	return best, bestTerms
}

// try screens and scores t.modes, which differs at one meter from the vector
// that was loaded. If that had no full rank, there is nothing to update from.
func (t *telemetrySearch) try(meter int) (TelemetryTerms, bool) {
	t.record.Scope.Candidates++
	weight, updatable := t.weights[meter], t.quality.Observable
	var q estimator.Quality
	if updatable {
		q = t.estimator.Try(meter, weight)
	} else {
		q = t.configure(t.weights)
	}
	if t.failed(q) != "" {
		t.exclude(meter, q)
		return TelemetryTerms{}, false
	}
	if fdi := &t.lastFDI; fdi.meter != meter || fdi.weight != weight {
		fdi.meter, fdi.weight = meter, weight
		if updatable {
			fdi.risk = t.exposure.RiskWith(meter, weight)
		} else {
			fdi.risk = t.exposure.RiskAt(t.belief, t.sigmaMW)
		}
	}
	return t.rank(q, t.lastFDI.risk), true
}

// exclude records a move that a gate ruled out, unless that says nothing new:
// the move was ruled out in an earlier round, or the start fails the same gate.
func (t *telemetrySearch) exclude(meter int, q estimator.Quality) {
	t.record.Scope.Excluded++
	move := assignment[meterMode]{meter, t.modes[meter]}
	if len(t.record.Binding) == keptExclusions || slices.Contains(t.excluded, move) || t.failed(q) == t.failed(t.quality) {
		return
	}
	t.excluded = append(t.excluded, move)
	t.record.Binding = append(t.record.Binding, Exclusion{movesBetween(t.start, t.modes, t.meterIDs), t.explain(q, t.weights)})
}

// rank scores t.modes, and keeps it in the record if it is among the best.
func (t *telemetrySearch) rank(q estimator.Quality, fdi float64) TelemetryTerms {
	terms := t.terms(q, fdi)
	best := t.record.Candidates
	place := len(best)
	for place > 0 && terms.Objective < best[place-1].Terms.Objective-resolution {
		place--
	}
	if place < keptCandidates {
		best = slices.Insert(best, place, TelemetryCandidate{movesBetween(t.start, t.modes, t.meterIDs), terms})
		t.record.Candidates = best[:min(len(best), keptCandidates)]
	}
	return terms
}

func (t *telemetrySearch) terms(q estimator.Quality, fdi float64) TelemetryTerms {
	var spread, raw, hidden float64
	for i, mode := range t.modes {
		spread += t.predictMeter(i, t.belief, t.modes)
		if mode.Visible() {
			raw += t.belief[i]
		} else {
			hidden++
		}
	}
	meters, p := float64(len(t.modes)), &t.params.Telemetry
	terms := TelemetryTerms{
		Spread: spread / meters, FDI: fdi, Raw: raw / meters, Visibility: hidden / meters,
		Information: clamp((t.traceRatio(q)-1)/(t.params.Estimator.MaxTraceRatio-1), 0, 1),
		Switch:      switchCost(t.previous, t.modes),
	}
	terms.Objective = p.RiskWeight*(p.SpreadWeight*terms.Spread+p.FDIWeight*terms.FDI+p.RawWeight*terms.Raw) +
		p.CostWeight*(p.VisibilityWeight*terms.Visibility+p.InformationWeight*terms.Information) +
		p.SwitchWeight*terms.Switch
	return terms
}
