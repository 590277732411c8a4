package shieldcampaign

import (
	"slices"

	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// Setpoint implements search.Seat. As at the edge, the envelope comes first and the shield second.
func (g *guard) Setpoint(generator int, requestedMW float64) (heldMW float64, cut policy.Reason) {
	g.counts.Commands++
	heldMW = g.ledger.HeldMW[generator]
	d := pep.Decide(g.rules, generator, onWire(requestedMW), pep.Clamp)
	mw, ok := point.Plain.Nearest(d.MW, d.LowMW, d.HighMW)
	if !ok || !d.Forward() {
		return heldMW, ""
	}
	if g.screen != nil {
		if allowedMW, stopped := g.screen.Setpoint(g.ledgerNow(), generator, mw); stopped.Reason != "" {
			g.counts.Cut, cut = g.counts.Cut+1, stopped.Reason
			if mw, ok = point.Plain.Nearest(allowedMW, min(heldMW, allowedMW), max(heldMW, allowedMW)); !ok {
				return heldMW, cut
			}
		}
	}
	g.ledger.HeldMW[generator], g.commandedAt[generator] = g.devices.SetSetpoint(generator, mw), g.devices.Now()
	g.lags[generator].Aim(g.ledger.HeldMW[generator], g.devices.Now())
	return g.ledger.HeldMW[generator], cut
}

// Switch implements search.Seat. A breaker has no envelope, so only the shield can deny an order.
func (g *guard) Switch(branch int, closed bool) (worked bool) {
	g.counts.Commands++
	if g.screen != nil && !g.admit(safety.Switch{Branch: branch, Closed: closed}) {
		g.counts.Cut++
		return false
	}
	g.counts.Switched++
	g.devices.Switch(branch, closed)
	return true
}

// admit judges an order and, if it is safe, has later commands judged with it pending.
func (g *guard) admit(order safety.Switch) bool {
	if g.screen.Switch(g.ledgerNow(), order) != nil {
		return false
	}
	o, before := g.outlook, g.claimed
	o.Pending = append(slices.DeleteFunc(slices.Clone(o.Pending), func(p safety.Switch) bool { return p.Branch == order.Branch }), order)
	if g.claimed = slices.DeleteFunc(slices.Clone(before), func(branch int) bool { return branch == order.Branch }); !order.Closed {
		g.claimed = append(g.claimed, order.Branch)
	}
	if g.install(o) != nil {
		g.claimed = before
		return false
	}
	return true
}

// ledgerNow adds to the ledger how far the generators have come.
func (g *guard) ledgerNow() safety.Ledger {
	l := g.ledger
	l.ReachedMW = make([]float64, len(g.lags))
	for i := range g.lags {
		l.ReachedMW[i] = g.lags[i].ReachedMW(g.devices.Now())
		l.AheadMW += l.HeldMW[i] - l.ReachedMW[i]
	}
	return l
}
