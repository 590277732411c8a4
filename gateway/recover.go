package gateway

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/cluster"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/policy"
)

// storeLagEpochs is how far behind the edges a sound store can be, since an epoch is stored after its rules are sent.
const storeLagEpochs = 2

// keepsake is what the edges are to hold for a successor.
func (g *Gateway) keepsake() cluster.Keepsake {
	k := cluster.Keepsake{Epoch: g.state.Epoch, Failures: g.state.Failures, Belief: g.state.Belief, Overrides: map[string]cluster.Override{}}
	k.Meters, k.Generators = g.state.ModesUnder(engine.Overrides{})
	for unit, order := range g.overrideOrders {
		k.Overrides[unit] = cluster.Override{Order: order}
	}
	for unit, o := range g.overrides {
		k.Overrides[unit] = cluster.Override{Order: g.overrideOrders[unit], Mode: o.mode, Reason: o.reason, Forced: o.forced, RemainingS: g.remainingS(o)}
	}
	return k
}

// recoverFrom takes back, from an edge that last obeyed another term, whatever the store has lost.
func (g *Gateway) recoverFrom(k cluster.Keepsake) {
	before := g.state
	g.state.Tighten(k.Belief, k.Meters, k.Generators)
	g.state.Failures = max(g.state.Failures, k.Failures)
	if k.Epoch > before.Epoch || g.state.Failures != before.Failures || !slices.Equal(before.Belief, g.state.Belief) ||
		!slices.Equal(before.Meters, g.state.Meters) || !slices.Equal(before.Generators, g.state.Generators) {
		g.state.Epoch = max(g.state.Epoch+1, k.Epoch) // The gap tells a replay that this state does not follow from the last.
	}
	var units []string
	for _, unit := range slices.Sorted(maps.Keys(k.Overrides)) {
		if g.recoverOverride(unit, k.Overrides[unit]) {
			units = append(units, unit)
		}
	}
	if units == nil && k.Epoch <= g.inheritedEpoch+storeLagEpochs && k.PriorFence <= g.lease.InheritedFence {
		return
	}
	text := fmt.Sprintf("the cluster's store, at epoch %d, was behind an edge; beliefs and modes were taken back from the edge's epoch %d", g.inheritedEpoch, k.Epoch)
	if k.Epoch == 0 {
		text = "the cluster's store was behind an edge that has restarted, so the latest beliefs and modes are lost"
	}
	if units != nil {
		text += "; check the overrides of " + strings.Join(units, ", ") + ", which were taken back from the edge"
	}
	g.lostAlarmEnds = g.clock.Now() + lostAlarmTime
	g.journal.Raise(journal.StateLostAlarm, text)
}

// recoverOverride reports whether the edge knew of a later change. An edge is
// believed about its generators, which it could command anyway. It can take
// influence from one of its meters, but never give it any.
func (g *Gateway) recoverOverride(unit string, kept cluster.Override) bool {
	held, holding := g.overrides[unit]
	if order := kept.Compare(g.overrideOrders[unit]); order <= 0 {
		// An older store would give back time that an override has used up.
		if order == 0 && holding && g.loosens(held) {
			held.expires = min(held.expires, g.clock.Now()+time.Duration(kept.RemainingS*float64(time.Second)))
			g.overrides[unit] = held
			g.expireOverrides()
		}
		return false
	}
	g.overrideOrders[unit] = kept.Order
	o, refused := g.parseOverride(unit, api.OverrideRequest{Mode: kept.Mode, Reason: kept.Reason, Force: kept.Forced, DurationS: kept.RemainingS})
	switch {
	case refused == nil && kept.RemainingS > 0 && (o.generator != nil || o.meter.Mode != policy.MeterFull):
		if o.meter != nil { // Pinned at guarded, a liar would keep its influence.
			o.meter.Mode = max(o.meter.Mode, policy.MeterObservationOnly)
			o.mode = o.meter.Mode.String()
		}
		g.overrides[unit] = o
	case holding && held.meter != nil && !g.loosens(held):
		g.overrideOrders[unit] = kept.Next(g.lease.Fence())
	default:
		delete(g.overrides, unit)
		return holding || kept.RemainingS > 0
	}
	return true
}

// loosens reports whether an override restricts nothing, or grants more than the policy would.
func (g *Gateway) loosens(o override) bool {
	meters, generators := g.state.ModesUnder(engine.Overrides{})
	if o.meter != nil {
		return o.meter.Mode == policy.MeterFull || o.meter.Mode < meters[o.meter.Meter]
	}
	return o.generator.Mode == policy.GeneratorFull || o.generator.Mode < generators[o.generator.Generator]
}
