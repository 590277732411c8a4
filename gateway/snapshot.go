package gateway

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/cluster"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/policy"
)

// snapshot is all that a decider needs to take over from another. It holds no
// index, date or path, so it means the same on any machine with the same grid.
type snapshot struct {
	// Serial orders the snapshots of one gateway.
	Serial uint64 `json:"serial"`
	Grid   string `json:"grid"`
	Epoch  uint64 `json:"epoch"`
	// RulesVersion is at least as high as any version that has been issued.
	RulesVersion   uint64                     `json:"rules_version"`
	OutsideGuarded bool                       `json:"outside_guarded"`
	Meters         map[string]storedMeter     `json:"meters,omitzero"`
	Generators     map[string]storedGenerator `json:"generators"`
	// The rest is engine.State's. LastValidRad is by bus number.
	Frozen       bool            `json:"frozen,omitzero"`
	Failures     int             `json:"failures,omitzero"`
	LastValidRad map[int]float64 `json:"last_valid_rad,omitzero"`
	storedGrid
	// InDoubt marks a state that was kept at a change of grid, after a newer one had been lost.
	InDoubt bool `json:"in_doubt,omitzero"`
}

type storedUnit[M engine.Mode] struct {
	// Mode is no looser than what is enforced. Chosen is the engine's last
	// choice, and Own the policy's beneath an override that the engine has seen.
	Mode     M               `json:"mode"`
	Chosen   M               `json:"chosen"`
	Own      *M              `json:"own,omitzero"`
	Dwell    engine.Dwell    `json:"dwell,omitzero"`
	Reason   string          `json:"reason,omitzero"`
	Override *storedOverride `json:"override,omitzero"`
	Order    cluster.Order   `json:"override_order,omitzero"`
}

type storedMeter struct {
	storedUnit[policy.MeterMode]
	Belief float64 `json:"belief"`
}

type storedGenerator struct {
	storedUnit[policy.GeneratorMode]
	// AnchorMW is nil if the generator must wait for a new anchor.
	AnchorMW *float64 `json:"anchor_mw"`
}

type storedOverride struct {
	Mode       string  `json:"mode"`
	Reason     string  `json:"reason,omitzero"`
	Forced     bool    `json:"forced,omitzero"`
	RemainingS float64 `json:"remaining_s"`
}

// unitColumns is one kind of unit's part of an engine.State, with its enforced modes.
type unitColumns[M engine.Mode] struct {
	enforced, chosen []M
	own              []engine.OwnMode[M]
	dwells           []engine.Dwell
}

func (c unitColumns[M]) row(g *Gateway, i int, name string) storedUnit[M] {
	u := storedUnit[M]{Mode: c.enforced[i], Chosen: c.chosen[i], Reason: g.reasons[name], Order: g.overrideOrders[name]}
	if at := slices.IndexFunc(c.own, func(o engine.OwnMode[M]) bool { return o.Unit == i }); at >= 0 {
		u.Own = new(c.own[at].Mode)
	}
	if c.dwells != nil {
		u.Dwell = c.dwells[i]
	}
	if o, ok := g.overrides[name]; ok {
		u.Override = &storedOverride{Mode: o.mode, Reason: o.reason, Forced: o.forced, RemainingS: g.remainingS(o)}
	}
	return u
}

// snapshot captures the decider, granting a and no version up to rulesVersion.
func (g *Gateway) snapshot(a authority, rulesVersion uint64) snapshot {
	state := &g.state
	s := snapshot{
		Grid: g.grid.Name, Epoch: state.Epoch, RulesVersion: rulesVersion, OutsideGuarded: a.outsideGuarded, Frozen: state.Frozen, Failures: state.Failures,
		Meters: make(map[string]storedMeter, len(a.meters)), Generators: make(map[string]storedGenerator, len(a.generators)),
		storedGrid: storeGrid(g.grid, state),
	}
	meters := unitColumns[policy.MeterMode]{a.meters, state.Meters, state.OwnMeters, state.MeterDwells}
	for i, meter := range g.grid.Meters {
		s.Meters[meter.ID] = storedMeter{meters.row(g, i, meter.ID), state.Belief[i]}
	}
	generators := unitColumns[policy.GeneratorMode]{a.generators, state.Generators, state.OwnGenerators, state.GeneratorDwells}
	for i, gen := range g.grid.Generators {
		stored := storedGenerator{storedUnit: generators.row(g, i, gen.ID)}
		if !math.IsNaN(a.anchorMW[i]) {
			stored.AnchorMW = new(a.anchorMW[i])
		}
		s.Generators[gen.ID] = stored
	}
	if state.LastValidRad != nil {
		s.LastValidRad = make(map[int]float64, len(state.LastValidRad))
		for i, rad := range state.LastValidRad {
			s.LastValidRad[g.grid.Buses[g.grid.StateBus(i)].Number] = rad
		}
	}
	return s
}

// unitNotes gathers what a decider keeps by name.
type unitNotes struct {
	reasons   map[string]string
	overrides map[string]override
	orders    map[string]cluster.Order
}

func (c *unitColumns[M]) add(g *Gateway, name string, u storedUnit[M], notes unitNotes) error {
	if u.Own != nil {
		c.own = append(c.own, engine.OwnMode[M]{Unit: len(c.chosen), Mode: *u.Own})
	}
	c.enforced, c.chosen, c.dwells = append(c.enforced, u.Mode), append(c.chosen, u.Chosen), append(c.dwells, u.Dwell)
	if u.Order != (cluster.Order{}) {
		notes.orders[name] = u.Order
	}
	if notes.reasons[name] = u.Reason; u.Override == nil {
		return nil
	}
	// A duration of 0 would ask for the default.
	remainingS := max(u.Override.RemainingS, time.Nanosecond.Seconds())
	o, refused := g.parseOverride(name, api.OverrideRequest{Mode: u.Override.Mode, Reason: u.Override.Reason, Force: u.Override.Forced, DurationS: remainingS})
	if refused != nil {
		return refused
	}
	notes.overrides[name] = o
	return nil
}

// sparseDwells is nil while all are zero, as engine.State has it.
func (c unitColumns[M]) sparseDwells() []engine.Dwell {
	if !slices.ContainsFunc(c.dwells, func(d engine.Dwell) bool { return d != engine.Dwell{} }) {
		return nil
	}
	return c.dwells
}

// restore takes over from s, and holds the next epoch within its authority.
// After an error nothing has changed.
func (g *Gateway) restore(s snapshot) error {
	if s.Grid != g.grid.Name || len(s.Meters) != len(g.grid.Meters) || len(s.Generators) != len(g.grid.Generators) {
		return fmt.Errorf("it is of another grid, %q with %d meters and %d generators", s.Grid, len(s.Meters), len(s.Generators))
	}
	var (
		meters     unitColumns[policy.MeterMode]
		generators unitColumns[policy.GeneratorMode]
		anchorMW   = slices.Repeat([]float64{math.NaN()}, len(g.grid.Generators))
		notes      = unitNotes{map[string]string{}, map[string]override{}, map[string]cluster.Order{}}
		state      = engine.State{Epoch: s.Epoch, Frozen: s.Frozen, Failures: s.Failures}
	)
	for _, meter := range g.grid.Meters {
		stored, ok := s.Meters[meter.ID]
		if !ok {
			return fmt.Errorf("it is of another grid, which has no %s", meter.ID)
		}
		if err := meters.add(g, meter.ID, stored.storedUnit, notes); err != nil {
			return err
		}
		state.Belief = append(state.Belief, stored.Belief)
	}
	for i, gen := range g.grid.Generators {
		stored, ok := s.Generators[gen.ID]
		if !ok {
			return fmt.Errorf("it is of another grid, which has no %s", gen.ID)
		}
		if err := generators.add(g, gen.ID, stored.storedUnit, notes); err != nil {
			return err
		}
		if stored.AnchorMW != nil {
			anchorMW[i] = *stored.AnchorMW
		}
	}
	for i := 0; s.LastValidRad != nil && i < g.grid.States; i++ {
		bus := g.grid.Buses[g.grid.StateBus(i)].Number
		rad, ok := s.LastValidRad[bus]
		if !ok {
			return fmt.Errorf("it is of another grid, which has no angle for bus %d", bus)
		}
		state.LastValidRad = append(state.LastValidRad, rad)
	}
	if err := s.restore(g.grid, &state); err != nil {
		return err
	}
	state.Meters, state.OwnMeters, state.MeterDwells = meters.chosen, meters.own, meters.sparseDwells()
	state.Generators, state.OwnGenerators, state.GeneratorDwells = generators.chosen, generators.own, generators.sparseDwells()
	if err := g.engine.CheckState(state); err != nil {
		return err
	}

	held := newAuthority(meters.enforced, generators.enforced, s.OutsideGuarded, anchorMW, nil)
	g.state, g.overrides, g.overrideOrders = state, notes.overrides, notes.orders
	g.administrator = administrator{
		version: max(g.version, s.RulesVersion), meters: meters.enforced, generators: generators.enforced, outsideGuarded: s.OutsideGuarded,
		reasons: notes.reasons, enforced: held, hold: &restartHold{authority: held},
	}
	return nil
}
