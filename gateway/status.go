package gateway

import (
	"cmp"
	"maps"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/record"
)

// outlook is an immutable copy of what the decider has to show.
type outlook struct {
	zone                    zone
	began                   time.Time
	node                    string
	standby                 bool
	last                    record.Decision
	picture                 *picture
	params                  engine.Params
	deadline                time.Duration
	belief, generatorBelief []float64
	reasons                 map[string]string
	overrides               map[string]override
	summary                 api.Summary
}

func (g *Gateway) publishOutlook() {
	o := &outlook{
		zone: g.zone, began: g.began, node: g.describeNode(), standby: g.zones != nil && g.lease == nil, last: g.last, picture: g.picture, params: g.engine.Params(), deadline: g.config.Deadline,
		belief: g.belief, generatorBelief: g.engine.GeneratorBeliefs(g.belief),
		reasons: maps.Clone(g.reasons), overrides: maps.Clone(g.overrides), summary: g.summary,
	}
	o.summary.Regimes = maps.Clone(g.summary.Regimes)
	o.summary.EpochMS = api.Percentiles{
		P50: float64(g.epochUS.ValueAtQuantile(50)) / 1000,
		P99: float64(g.epochUS.ValueAtQuantile(99)) / 1000,
	}
	g.outlook.Store(o)
}

// Status returns the live state. It answers even while the engine is stalled.
func (g *Gateway) Status() Status {
	o := g.outlook.Load()
	s := o.zone.Status()
	s.Node, s.Listeners = o.node, statedir.OpenListeners(g.endpoints.Load())
	if s.Standby = o.standby; s.Standby {
		s.ActiveEngine = *cmp.Or(g.leader.Load(), new(""))
	}
	s.Epoch, s.Regime, s.Policy = o.last.Epoch, o.last.Regime, o.params.Policy
	s.Statistic, s.Threshold = o.last.Command.Estimate.Statistic, o.last.Command.Estimate.Threshold
	g.describeGrid(&s, o.picture, o.params.RatingScale)
	s.Alarms, s.AuditHead = g.journal.Alarms(), g.journal.Head()
	describe := func(name string, belief float64) {
		unit, ok := s.Units[name]
		if !ok { // An edge has only its own.
			return
		}
		unit.Belief, unit.Reason = belief, o.reasons[name]
		if pinned, ok := o.overrides[name]; ok {
			unit.Override = &api.Override{
				Mode: pinned.mode, Reason: pinned.reason, Forced: pinned.forced,
				RemainingS: g.remainingS(pinned),
			}
		}
		s.Units[name] = unit
	}
	for i, meter := range g.grid.Meters {
		describe(meter.ID, o.belief[i])
	}
	for i, gen := range g.grid.Generators {
		describe(gen.ID, o.generatorBelief[i])
	}
	s.DeadlineMS = clock.Milliseconds(o.deadline)
	for _, late := range o.last.Evidence.Command.Late {
		s.Units[g.grid.Generators[late.Generator].ID].Delay.Late = true
	}
	return s
}

// Grid returns the grid that the gateway runs on, which gives the order of a decision's lists.
// It is the gateway's own: do not change it, or give it to another gateway.
func (g *Gateway) Grid() *grid.Grid {
	g.exporting.Do(func() { g.exported = grid.WithPTDF(g.grid) })
	return g.exported
}

// Summary returns the counts since Start.
func (g *Gateway) Summary() Summary {
	s := copyOf(g.outlook.Load().summary)
	s.Commands = g.journal.Commands()
	return s
}

// Watch calls watch with each record as it is made, until stop has returned,
// even one that the audit log only counts. Calls come one at a time, and hold up
// the gateway, so watch must be quick and must call neither its methods nor stop.
func (g *Gateway) Watch(watch func(record.Body)) (stop func()) {
	return g.journal.Watch(func(body record.Body) { watch(copyOf(body)) })
}
