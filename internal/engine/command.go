package engine

import (
	"cmp"
	"math"
	"slices"
)

// SelectCommands estimates from the sample, sets the regime, makes the epoch's
// request and chooses the generators' modes. It follows SelectTelemetry, and
// like it replaces the slices in s and never writes to them.
func (e *Engine) SelectCommands(s *State, ev CommandEvidence) CommandDecision {
	return e.Command(s, ev, e.Estimate(s, ev))
}

// Command is the rest of SelectCommands, after Estimate has returned d. It
// writes to no slice of ev or d, so the inspector may work on them meanwhile.
func (e *Engine) Command(s *State, ev CommandEvidence, d CommandDecision) CommandDecision {
	e, d.Outcome = e.under(s.Open), Selected
	predictor := e.plan(&d, s, ev)
	belief := e.GeneratorBeliefs(s.Belief)
	choice := newSelection(s.Generators, s.OwnGenerators, ev.Overrides.generatorPins())
	search := commandSearch{predictor: predictor, record: &d, belief: belief, previous: choice.effective()}

	switch {
	case e.params.Policy == Robust:
		d.OutsideGuarded = e.heldEpochs(s) >= e.params.Robust.GuardOutsideAfter
		search.restrictSuspects(choice, s, ev.Late)
	case e.params.Policy != Paper:
		choice.decideUnscreened(&e.params, belief, s.Frozen)
	case d.Outcome == Selected:
		search.choose(choice, s.Frozen)
	}
	d.Modes = choice.effective()
	// What the search chose has passed the screen, and only an override adds the reserve.
	if overridden := len(choice.pins) > 0; overridden || d.Chosen == nil || d.Outcome != Selected {
		out := predictor.predict(d.Modes, e.params.DynamicTerm)
		if overridden {
			d.Violations = predictor.overrideConditions(out)
		} else {
			d.Violations = predictor.conditions(out)
		}
		if d.Outcome == Selected && d.Chosen == nil {
			search.predictReference()
			terms := search.terms(d.Modes, out)
			d.Chosen = &terms
		}
	}
	choice.blame(s.Accusations, belief, func(generator int) []int { return e.grid.GeneratorMeters[generator] })
	d.Changes = choice.changes(d.Modes, belief, e.generatorIDs)
	s.Generators, s.OwnGenerators = slices.Clone(d.Modes), choice.hidden()
	return d
}

// commandSearch screens and ranks every vector of generator modes near the start.
type commandSearch struct {
	*predictor
	record *CommandDecision
	belief []float64
	// Switching is charged from previous; moves are recorded from start.
	previous, start []generatorMode
	// reference is the prediction with every generator in full.
	reference prediction
	best      []rankedModes
}

type rankedModes struct {
	modes   []generatorMode
	terms   CommandTerms
	changes int
}

// choose leaves choice as it was if no candidate passes.
func (c *commandSearch) choose(choice *selection[generatorMode], frozen bool) {
	d, search, held := c.record, c.params.Command.Search, slices.Clone(choice.own)
	choice.isolateFrom(search.IsolateFrom, c.belief)
	var options []option[generatorMode]
	options, d.Scope = choice.options(search, c.belief, frozen, c.generatorIDs)
	c.start = choice.effective()
	c.predictReference()
	modes := slices.Clone(c.start)
	for moves := range min(search.MaxMoves, len(options)) + 1 {
		c.enumerate(modes, options, moves)
	}
	if len(c.best) == 0 {
		choice.own, d.Outcome = held, NoFeasibleCandidate
		for i, x := range d.Binding {
			if !slices.ContainsFunc(d.Binding[:i], func(earlier Exclusion) bool { return earlier.Code == x.Code }) {
				d.Reasons = append(d.Reasons, x.Cause)
			}
		}
		return
	}
	for _, r := range c.best {
		d.Candidates = append(d.Candidates, CommandCandidate{movesBetween(c.start, r.modes, c.generatorIDs), r.terms})
	}
	d.Chosen = &c.best[0].terms
	for _, o := range options {
		choice.own[o.unit] = c.best[0].modes[o.unit]
	}
}

func (c *commandSearch) predictReference() {
	c.reference = c.predict(make([]generatorMode, len(c.previous)), c.params.DynamicTerm)
}

// enumerate considers each way to make exactly this many further moves.
func (c *commandSearch) enumerate(modes []generatorMode, options []option[generatorMode], moves int) {
	if moves == 0 {
		c.consider(modes)
		return
	}
	for i, o := range options {
		for mode := o.loosest; mode <= o.strictest; mode++ {
			modes[o.unit] = mode
			c.enumerate(modes, options[i+1:], moves-1)
		}
		modes[o.unit] = c.start[o.unit]
	}
}

func (c *commandSearch) consider(modes []generatorMode) {
	d, out := c.record, c.reference
	d.Scope.Candidates++
	if slices.Max(modes) != full {
		out = c.predict(modes, c.params.DynamicTerm)
	}
	if out.hard() {
		d.Scope.Excluded++
		if len(d.Binding) < keptExclusions {
			d.Binding = append(d.Binding, Exclusion{movesBetween(c.start, modes, c.generatorIDs), c.conditions(out)[0]})
		}
		return
	}
	r := rankedModes{modes: modes, terms: c.terms(modes, out)}
	for i, mode := range modes {
		if mode != c.previous[i] {
			r.changes++
		}
	}
	if place, _ := slices.BinarySearchFunc(c.best, r, compareRanked); place < keptCandidates {
		r.modes = slices.Clone(modes)
		c.best = slices.Insert(c.best, place, r)
		c.best = c.best[:min(len(c.best), keptCandidates)]
	}
}

// compareRanked orders by objective, then response risk, cyber risk, fewer
// changes and lower ordinals. It rounds, so that rounding error breaks no tie.
func compareRanked(a, b rankedModes) int {
	compare := func(x, y float64) int { return cmp.Compare(math.Round(x/resolution), math.Round(y/resolution)) }
	return cmp.Or(
		compare(a.terms.Objective, b.terms.Objective),
		compare(a.terms.Static+a.terms.Dynamic, b.terms.Static+b.terms.Dynamic),
		compare(a.terms.Cyber, b.terms.Cyber),
		a.changes-b.changes,
		slices.Compare(a.modes, b.modes),
	)
}

func (c *commandSearch) terms(modes []generatorMode, out prediction) CommandTerms {
	t := CommandTerms{Dynamic: out.riskOver(c.reference.dynamic), Switch: switchCost(c.previous, modes)}
	for i, mode := range modes {
		t.Cyber += c.belief[i] * c.stepShare[mode]
	}
	t.Cyber /= float64(len(modes))
	if c.params.StaticTerm {
		t.Static = excess(out.static.Cost, c.reference.static.Cost)
	}
	p := &c.params.Command
	t.Objective = p.CyberWeight*t.Cyber + p.ResponseWeight*(t.Static+t.Dynamic) + p.SwitchWeight*t.Switch
	return t
}

// excess is how far a cost lies above the reference's, or 0.
func excess(cost, reference float64) float64 {
	if cost-reference < resolution {
		return 0
	}
	return cost - reference
}
