package engine

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sazt/sazt/policy"
)

// State is all that one epoch hands to the next.
type State struct {
	Epoch uint64 `json:"epoch"`
	// Belief is the chance that each meter is compromised.
	Belief []float64 `json:"belief"`
	// Meters and Generators are the effective modes, overrides included.
	Meters     []policy.MeterMode     `json:"meters"`
	Generators []policy.GeneratorMode `json:"generators"`
	// OwnMeters and OwnGenerators keep the policy's own choice for each
	// overridden unit, which returns to it when the override ends.
	OwnMeters     []OwnMode[policy.MeterMode]     `json:"own_meters,omitzero"`
	OwnGenerators []OwnMode[policy.GeneratorMode] `json:"own_generators,omitzero"`
	// Frozen is true from a SelectTelemetry that had no evidence until the next that has some.
	Frozen bool `json:"frozen,omitzero"`
	// Inspected and Accusations last from SelectTelemetry to Advance. Inspected
	// lists the meters that were covered, if the gateway's own reports were the
	// only evidence; Accusations are those reports' flags in any case.
	Inspected   []int        `json:"inspected,omitzero"`
	Accusations []Accusation `json:"accusations,omitzero"`
	// Unanswered is the evidence's, and lasts as long.
	Unanswered []int `json:"unanswered,omitzero"`
	// LastValidRad is the last estimate that passed every gate, if there has been one.
	LastValidRad []float64 `json:"last_valid_rad,omitzero"`
	// LossMW is what the branches lost in that estimate. It is 0 on DC physics.
	LossMW float64 `json:"loss_mw,omitzero"`
	// Operating is the rest of that estimate on AC physics. It is never written to.
	Operating *Operating `json:"operating,omitzero"`
	// Switching is the topology of the last sample. When it changes, the last valid estimate is dropped.
	Switching
	// Failures counts the failed estimates since then.
	Failures int `json:"failures,omitzero"`
	// MeterDwells and GeneratorDwells are the robust policy's memory of each
	// unit's way back to full. Each is nil while all its entries would be zero.
	MeterDwells     []Dwell `json:"meter_dwells,omitzero"`
	GeneratorDwells []Dwell `json:"generator_dwells,omitzero"`
}

// Dwell is one unit's place on its Ladder.
type Dwell struct {
	// Calm counts the epochs served towards the next loosening.
	Calm int `json:"calm,omitzero"`
	// Probation counts the epochs left in which suspicion would be a relapse.
	Probation int `json:"probation,omitzero"`
	// Relapsed lasts until the unit is in full and its probation is over.
	Relapsed bool `json:"relapsed,omitzero"`
	// Needed marks a generator that was loosened because the screen needed its authority.
	Needed bool `json:"needed,omitzero"`
}

// Mode is the mode of either kind of unit. Both have four ordinals, from full to isolated.
type Mode interface {
	policy.MeterMode | policy.GeneratorMode
	String() string
}

// The ordinals that the two kinds of mode share.
const (
	full     = 0
	isolated = 3
)

// OwnMode is the policy's own choice for an overridden unit.
type OwnMode[M Mode] struct {
	Unit int `json:"unit"`
	Mode M   `json:"mode"`
}

// InitialState returns the state before the first epoch, with every unit in full.
func (e *Engine) InitialState() State {
	return State{
		Belief:     slices.Repeat([]float64{e.params.InitialBelief}, len(e.grid.Meters)),
		Meters:     make([]policy.MeterMode, len(e.grid.Meters)),
		Generators: make([]policy.GeneratorMode, len(e.grid.Generators)),
	}
}

// Clone returns a copy that shares no memory with s.
func (s State) Clone() State {
	s.Belief, s.LastValidRad = slices.Clone(s.Belief), slices.Clone(s.LastValidRad)
	s.Meters, s.OwnMeters = slices.Clone(s.Meters), slices.Clone(s.OwnMeters)
	s.Generators, s.OwnGenerators = slices.Clone(s.Generators), slices.Clone(s.OwnGenerators)
	s.MeterDwells, s.GeneratorDwells = slices.Clone(s.MeterDwells), slices.Clone(s.GeneratorDwells)
	s.Inspected, s.Accusations = slices.Clone(s.Inspected), slices.Clone(s.Accusations)
	s.Open, s.Inferred, s.Unanswered = slices.Clone(s.Open), slices.Clone(s.Inferred), slices.Clone(s.Unanswered)
	return s
}

// ModesUnder returns the effective modes if o, and no other override, were in
// force. It lets an override be installed or cleared between epochs.
func (s State) ModesUnder(o Overrides) ([]policy.MeterMode, []policy.GeneratorMode) {
	meters := newSelection(s.Meters, s.OwnMeters, o.meterPins())
	generators := newSelection(s.Generators, s.OwnGenerators, o.generatorPins())
	return meters.effective(), generators.effective()
}

// Tighten raises each belief, and each of the policy's own modes, to at least
// these. Like the selections, it replaces the slices in s and never writes to them.
func (s *State) Tighten(belief []float64, meters []policy.MeterMode, generators []policy.GeneratorMode) {
	s.Belief = slices.Clone(s.Belief)
	for i, p := range belief {
		s.Belief[i] = max(s.Belief[i], p)
	}
	s.Meters, s.OwnMeters = tighten(s.Meters, s.OwnMeters, meters)
	s.Generators, s.OwnGenerators = tighten(s.Generators, s.OwnGenerators, generators)
}

func tighten[M Mode](effective []M, own []OwnMode[M], least []M) ([]M, []OwnMode[M]) {
	effective, own = slices.Clone(effective), slices.Clone(own)
	for unit, mode := range least {
		if at := slices.IndexFunc(own, func(o OwnMode[M]) bool { return o.Unit == unit }); at >= 0 {
			own[at].Mode = max(own[at].Mode, mode)
		} else {
			effective[unit] = max(effective[unit], mode)
		}
	}
	return effective, own
}

// CheckState reports whether s fits this engine's grid. The other methods
// require a state that does, so check any that was read from outside.
func (e *Engine) CheckState(s State) error {
	meters, generators := len(e.grid.Meters), len(e.grid.Generators)
	notAChance := func(p float64) bool { return !(p >= 0 && p <= 1) }
	notAnAngle := func(rad float64) bool { return !(math.Abs(rad) <= maxMagnitude) }
	switch {
	case len(s.Belief) != meters || len(s.Meters) != meters || len(s.Generators) != generators:
		return fmt.Errorf("the state has %d beliefs, %d meters and %d generators, but grid %s has %d meters and %d generators",
			len(s.Belief), len(s.Meters), len(s.Generators), e.grid.Name, meters, generators)
	case s.LastValidRad != nil && len(s.LastValidRad) != e.grid.States:
		return fmt.Errorf("the state's estimate has %d angles, but grid %s has %d", len(s.LastValidRad), e.grid.Name, e.grid.States)
	case slices.ContainsFunc(s.Belief, notAChance):
		return errors.New("the state has a belief outside 0 to 1")
	case slices.ContainsFunc(s.LastValidRad, notAnAngle):
		return errors.New("the state's estimate has an angle out of range")
	case s.Operating != nil && !s.Operating.fits(e.grid) || !plausible(s.LossMW):
		return errors.New("the state's flows and voltages are out of range, or are not one for each branch and bus")
	case slices.ContainsFunc(slices.Concat(s.Open, s.Inferred), func(branch int) bool { return !within(branch, len(e.grid.Branches)) }):
		return errors.New("the state names an unknown branch")
	case s.Failures < 0:
		return errors.New("the state has a negative count of failures")
	case !soundDwells(s.MeterDwells, meters) || !soundDwells(s.GeneratorDwells, generators):
		return errors.New("the state's dwells have a negative count, or are not one for each unit")
	case !knownModes(s.Meters, s.OwnMeters) || !knownModes(s.Generators, s.OwnGenerators):
		return errors.New("the state names an unknown mode or unit")
	}
	return nil
}

func soundDwells(dwells []Dwell, units int) bool {
	return dwells == nil || (len(dwells) == units && !slices.ContainsFunc(dwells, func(d Dwell) bool { return d.Calm < 0 || d.Probation < 0 }))
}

func knownModes[M Mode](modes []M, own []OwnMode[M]) bool {
	return !slices.ContainsFunc(modes, func(m M) bool { return m > isolated }) &&
		!slices.ContainsFunc(own, func(o OwnMode[M]) bool { return o.Mode > isolated || !within(o.Unit, len(modes)) })
}
