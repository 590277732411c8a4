package gateway

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// override pins one unit. Exactly one of meter and generator is set.
type override struct {
	meter     *engine.MeterOverride
	generator *engine.GeneratorOverride
	mode      string
	reason    string
	forced    bool
	expires   time.Duration
}

// pins lists overrides for the engine, in an order that does not vary.
func pins(overrides map[string]override) engine.Overrides {
	var all engine.Overrides
	for _, unit := range slices.Sorted(maps.Keys(overrides)) {
		if o := overrides[unit]; o.meter != nil {
			all.Meters = append(all.Meters, *o.meter)
		} else {
			all.Generators = append(all.Generators, *o.generator)
		}
	}
	return all
}

func failure(code int, format string, args ...any) *api.Error {
	return &api.Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (g *Gateway) checkUnit(unit string) *api.Error {
	if units := g.grid.Units(); !slices.Contains(units, unit) {
		return failure(http.StatusNotFound, "there is no unit %q; %s", unit, strictyaml.Suggest(unit, units))
	}
	return nil
}

func (g *Gateway) parseOverride(unit string, r api.OverrideRequest) (override, *api.Error) {
	o := override{mode: strings.ToLower(r.Mode), reason: r.Reason, forced: r.Force}
	if err := g.checkUnit(unit); err != nil {
		return o, err
	}
	var err error
	if i, ok := g.grid.MeterIndex(unit); ok {
		o.meter = &engine.MeterOverride{Meter: i, Forced: r.Force}
		err = o.meter.Mode.UnmarshalText([]byte(r.Mode))
	} else {
		i, _ := g.grid.GeneratorIndex(unit)
		o.generator = &engine.GeneratorOverride{Generator: i, Forced: r.Force}
		err = o.generator.Mode.UnmarshalText([]byte(r.Mode))
	}
	switch {
	case err != nil:
		return o, failure(http.StatusBadRequest, "%s: %v", unit, err)
	case r.DurationS < 0 || r.DurationS > api.MaxOverride.Seconds():
		return o, failure(http.StatusBadRequest, "an override lasts from above 0 to %.0f days; give a time in that range", api.MaxOverride.Hours()/24)
	case len(r.Reason) > api.MaxReasonBytes:
		return o, failure(http.StatusBadRequest, "the reason has %d bytes; shorten it to %d", len(r.Reason), api.MaxReasonBytes)
	}
	o.expires = g.clock.Now() + duration(r)
	return o, nil
}

func (g *Gateway) remainingS(o override) float64 { return max(o.expires-g.clock.Now(), 0).Seconds() }

func duration(r api.OverrideRequest) time.Duration {
	if r.DurationS == 0 {
		return api.DefaultOverride
	}
	return time.Duration(r.DurationS * float64(time.Second))
}

// screen predicts what would follow if unit's override were o.
func (g *Gateway) screen(unit string, o override) engine.Consequence {
	proposed := maps.Clone(g.overrides)
	proposed[unit] = o
	evidence := g.last.Evidence.Command
	evidence.Overrides = pins(g.overrides)
	return g.engine.ScreenOverrides(g.state, evidence, pins(proposed))
}

func (g *Gateway) previewOverride(unit string, r api.OverrideRequest) (engine.Consequence, *api.Error) {
	o, err := g.parseOverride(unit, r)
	if err != nil {
		return engine.Consequence{}, err
	}
	g.deciding.Lock()
	defer g.deciding.Unlock()
	if err := g.mayDecide(); err != nil {
		return engine.Consequence{}, err
	}
	return g.screen(unit, o), nil
}

func (g *Gateway) setOverride(by journal.Client, unit string, r api.OverrideRequest) (api.OverrideResult, *api.Error) {
	o, err := g.parseOverride(unit, r)
	if err != nil {
		return api.OverrideResult{}, err
	}
	g.deciding.Lock()
	defer g.deciding.Unlock()
	if err := g.mayDecide(); err != nil {
		return api.OverrideResult{}, err
	}
	consequence := g.screen(unit, o)
	if consequence.Violations != nil && !r.Force {
		err := failure(http.StatusConflict, "%s %s would break a hard condition: %s; add --force to set it anyway", unit, o.mode, causes(consequence.Violations))
		err.Consequence = &consequence
		return api.OverrideResult{}, err
	}
	result, err := g.changeOverride(record.Override{
		Action: record.Set, Unit: unit, Client: by, Mode: o.mode, Reason: o.reason,
		DurationS: duration(r).Seconds(), Forced: r.Force, Violations: consequence.Violations,
	}, func() { g.overrides[unit] = o })
	result.Consequence = &consequence
	return result, err
}

func causes(broken []engine.Condition) string {
	var each []string
	for _, c := range broken {
		each = append(each, fmt.Sprintf("%s (%s)", c.Cause, c.Code))
	}
	return strings.Join(each, "; ")
}

func (g *Gateway) clearOverride(by journal.Client, unit string) (api.OverrideResult, *api.Error) {
	if err := g.checkUnit(unit); err != nil {
		return api.OverrideResult{}, err
	}
	g.deciding.Lock()
	defer g.deciding.Unlock()
	if err := g.mayDecide(); err != nil {
		return api.OverrideResult{}, err
	}
	if _, pinned := g.overrides[unit]; !pinned && (g.zones == nil || g.zones.Heard(unit)) {
		return g.overrideResult(unit), nil
	}
	return g.changeOverride(record.Override{Action: record.Cleared, Unit: unit, Client: by}, func() { delete(g.overrides, unit) })
}

// changeOverride puts a change on record, makes it, and installs the modes that follow.
func (g *Gateway) changeOverride(r record.Override, change func()) (api.OverrideResult, *api.Error) {
	r.RulesVersion = g.version + 1
	_, err := g.journal.Record(r)
	if err == nil {
		err = g.journal.Sync()
	}
	if err != nil {
		return api.OverrideResult{}, failure(http.StatusServiceUnavailable, "nothing was changed, because the audit log cannot be written: %v", err)
	}
	if change(); g.lease != nil {
		g.overrideOrders[r.Unit] = g.overrideOrders[r.Unit].Next(g.lease.Fence())
	}
	defer g.publishOutlook()

	at := g.clock.Now()
	meters, generators := g.state.ModesUnder(pins(g.overrides))
	if g.hold != nil {
		g.hold.release(g.grid, r.Unit)
		meters, generators = stricter(meters, g.hold.meters), stricter(generators, g.hold.generators)
	}
	if g.floor != nil {
		generators = stricter(generators, g.floor)
	}
	reason := strings.TrimSuffix(fmt.Sprintf("override %s by %s: %s", r.Action, r.Name, r.Reason), ": ")
	g.adopt(meters, generators, []engine.Change{{Unit: r.Unit, Reason: reason}})
	g.announceOverride(r.Unit, reason)
	ack := g.install(edge.Installation{EvidenceAt: at, Epoch: g.state.Epoch, KeepLease: true})
	if err := g.storeDurably(); err != nil {
		return api.OverrideResult{}, failure(http.StatusServiceUnavailable, "the change is made, but may not survive a restart: %v", err)
	}
	if !ack.Installed || slices.Contains(ack.Missed, r.Unit) {
		return api.OverrideResult{}, failure(http.StatusServiceUnavailable, "the override is kept, but is not in force until the next installation: %s", ack.Fault)
	}
	return g.overrideResult(r.Unit), nil
}

func (g *Gateway) overrideResult(unit string) api.OverrideResult {
	return api.OverrideResult{Unit: unit, Mode: g.zone.Status().Units[unit].Mode, RulesVersion: g.version}
}

// expireOverrides runs at an epoch's start, whose rules then lack them.
func (g *Gateway) expireOverrides() {
	for unit, o := range g.overrides {
		if g.clock.Now() >= o.expires {
			delete(g.overrides, unit)
			g.journal.Tell("the override of %s has expired, so the policy chooses its mode again", unit)
			_, _ = g.journal.Record(record.Override{Action: record.Expired, Unit: unit, Client: journal.Client{Name: "gateway"}, Mode: o.mode})
		}
	}
}
