package engine

import (
	"cmp"
	"fmt"
	"slices"
)

// How many ranked and how many excluded candidates a record keeps.
const (
	keptCandidates = 3
	keptExclusions = 6
)

// resolution is the least difference between two scores that is not rounding.
const resolution = 1e-12

// assignment gives one unit a mode.
type assignment[M Mode] struct {
	unit int
	mode M
}

// pin is an override of either kind of unit.
type pin[M Mode] struct {
	assignment[M]
	forced bool
}

func (o Overrides) meterPins() []pin[meterMode] {
	var pins []pin[meterMode]
	for _, m := range o.Meters {
		pins = append(pins, pin[meterMode]{assignment[meterMode]{m.Meter, m.Mode}, m.Forced})
	}
	return pins
}

func (o Overrides) generatorPins() []pin[generatorMode] {
	var pins []pin[generatorMode]
	for _, g := range o.Generators {
		pins = append(pins, pin[generatorMode]{assignment[generatorMode]{g.Generator, g.Mode}, g.Forced})
	}
	return pins
}

// selection is one epoch's choice of modes for one kind of unit. The policy
// works on own alone, and the pins lie over it, so that no override leaves a
// trace when it ends.
type selection[M Mode] struct {
	own  []M
	pins []pin[M]
	// previous and previousOwn are as the State had them.
	previous    []M
	previousOwn []OwnMode[M]
	// why explains a change of own, where there is more to say than the belief.
	why map[int]string
}

func newSelection[M Mode](previous []M, previousOwn []OwnMode[M], pins []pin[M]) *selection[M] {
	s := &selection[M]{own: slices.Clone(previous), previous: previous, previousOwn: previousOwn, why: map[int]string{}}
	for _, o := range previousOwn {
		s.own[o.Unit] = o.Mode
	}
	for _, p := range slices.Backward(pins) {
		if within(p.unit, len(previous)) && s.pinOf(p.unit) == nil {
			p.mode = min(p.mode, isolated)
			s.pins = append(s.pins, p)
		}
	}
	slices.SortFunc(s.pins, func(a, b pin[M]) int { return a.unit - b.unit })
	return s
}

func (s *selection[M]) pinOf(unit int) *pin[M] {
	for i := range s.pins {
		if s.pins[i].unit == unit {
			return &s.pins[i]
		}
	}
	return nil
}

// effective returns a new vector of the policy's modes under the pins.
func (s *selection[M]) effective() []M {
	modes := slices.Clone(s.own)
	for _, p := range s.pins {
		modes[p.unit] = p.mode
	}
	return modes
}

// hidden returns the policy's modes that the pins cover.
func (s *selection[M]) hidden() []OwnMode[M] {
	var own []OwnMode[M]
	for _, p := range s.pins {
		own = append(own, OwnMode[M]{p.unit, s.own[p.unit]})
	}
	return own
}

func (s *selection[M]) isolateFrom(threshold float64, belief []float64) {
	for unit, p := range belief {
		if p >= threshold {
			s.own[unit] = isolated
		}
	}
}

// decideUnscreened applies the binary policy or none.
func (s *selection[M]) decideUnscreened(p *Params, belief []float64, frozen bool) {
	if p.Policy == None {
		clear(s.own)
		return
	}
	for unit, chance := range belief {
		if chance <= p.Binary.ReleaseAt && !frozen {
			s.own[unit] = full
		}
	}
	s.isolateFrom(p.Binary.IsolateFrom, belief)
}

// option is the range of modes, ends included, that a unit may move to.
type option[M Mode] struct {
	unit               int
	loosest, strictest M
}

// options lists the units that may move, in the grid's order. If there are too
// many, it keeps suspects by falling belief, then recovering units by rising belief.
func (s *selection[M]) options(search Search, belief []float64, frozen bool, ids []string) ([]option[M], Scope) {
	var suspects, recovering []option[M]
	for unit, p := range belief {
		switch mode := s.own[unit]; {
		case s.pinOf(unit) != nil:
		case p >= search.RestrictFrom && mode < isolated:
			suspects = append(suspects, option[M]{unit, mode + 1, isolated})
		case p <= search.RestoreUpTo && mode > full && !frozen:
			recovering = append(recovering, option[M]{unit, full, mode - 1})
		}
	}
	slices.SortStableFunc(suspects, func(a, b option[M]) int { return cmp.Compare(belief[b.unit], belief[a.unit]) })
	slices.SortStableFunc(recovering, func(a, b option[M]) int { return cmp.Compare(belief[a.unit], belief[b.unit]) })
	options := slices.Concat(suspects, recovering)
	scope := Scope{Omitted: max(len(options)-search.MaxUnits, 0)}
	options = options[:len(options)-scope.Omitted]
	slices.SortFunc(options, func(a, b option[M]) int { return a.unit - b.unit })
	for _, o := range options {
		scope.Units = append(scope.Units, ids[o.unit])
	}
	return options, scope
}

func (s *selection[M]) reason(unit int, belief []float64) string {
	return cmp.Or(s.why[unit], fmt.Sprintf("belief %.2f", belief[unit]))
}

// changes explains each difference between the previous effective modes and these.
func (s *selection[M]) changes(modes []M, belief []float64, ids []string) []Change {
	var changes []Change
	for unit, mode := range modes {
		if mode == s.previous[unit] {
			continue
		}
		reason := s.reason(unit, belief)
		switch p := s.pinOf(unit); {
		case p != nil && p.forced:
			reason = "forced override"
		case p != nil:
			reason = "override"
		case slices.ContainsFunc(s.previousOwn, func(o OwnMode[M]) bool { return o.Unit == unit }):
			reason = "override ended, " + reason
		}
		changes = append(changes, Change{ids[unit], s.previous[unit].String(), mode.String(), reason, belief[unit]})
	}
	return changes
}

// switchCost is the distance between two vectors of modes, from 0 to 1.
func switchCost[M Mode](from, to []M) float64 {
	steps := 0
	for i := range from {
		steps += int(max(from[i], to[i]) - min(from[i], to[i]))
	}
	return float64(steps) / float64(isolated*len(from))
}

// movesBetween names the units whose modes differ.
func movesBetween[M Mode](from, to []M, ids []string) []Move {
	var moves []Move
	for unit, mode := range to {
		if mode != from[unit] {
			moves = append(moves, Move{ids[unit], mode.String()})
		}
	}
	return moves
}
