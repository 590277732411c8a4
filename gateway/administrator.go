package gateway

import (
	"cmp"
	"slices"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/policy"
)

// administrator is the Policy Administrator's state: all that the next version
// of the rules is made from.
type administrator struct {
	version    uint64
	meters     []policy.MeterMode
	generators []policy.GeneratorMode
	// anchorMW and demandMW move once an epoch, however many versions it has.
	// unsure lists the generators whose anchor is not known to be their setpoint.
	anchorMW []float64
	unsure   []int
	demandMW float64
	// load is the last epoch's, with what the gateway has worked out for itself.
	load edge.Load
	// outsideGuarded leaves outside clients the guarded envelope at most.
	outsideGuarded bool
	// floor is nil, or the loosest mode that each generator's zone allows.
	floor []policy.GeneratorMode
	// basis is the version of the last epoch's decision, installed or not, or 0 if this term has had none.
	basis uint64
	// inForce says that the last installation succeeded.
	inForce bool
	reasons map[string]string // for each unit's last change of mode
	// enforced is no looser than the rules in force.
	enforced authority
	// hold is nil except from a restart until the second epoch's rules.
	hold *restartHold
}

// adopt takes new modes, and reports each that differs. changes has the reasons.
func (g *Gateway) adopt(meters []policy.MeterMode, generators []policy.GeneratorMode, changes []engine.Change) {
	reasons := make(map[string]string, len(changes))
	for _, c := range slices.Backward(changes) { // A unit's first entry counts.
		reasons[c.Unit] = c.Reason
	}
	report := func(unit, mode, before string, looser bool) {
		reason := cmp.Or(reasons[unit], "the policy's own choice")
		if looser {
			reason += ", eased from " + before
		}
		g.reasons[unit] = reason
		g.summary.ModeChanges++
		g.journal.Console().Detail(unit + " " + mode + ": " + reason)
	}
	for i, mode := range meters {
		if mode != g.meters[i] {
			report(g.grid.Meters[i].ID, mode.String(), g.meters[i].String(), mode < g.meters[i])
		}
	}
	for i, mode := range generators {
		if mode != g.generators[i] {
			report(g.grid.Generators[i].ID, mode.String(), g.generators[i].String(), mode < g.generators[i])
		}
	}
	g.meters, g.generators = slices.Clone(meters), slices.Clone(generators)
}

const zoneReason = "its zone is, or has just been, unavailable"

// stage lays the floor over the engine's choice, and gives the reason where it binds.
func (g *Gateway) stage(modes []policy.GeneratorMode, changes []engine.Change) ([]policy.GeneratorMode, []engine.Change) {
	var bound []engine.Change
	for i, mode := range modes {
		if g.floor[i] > mode {
			bound = append(bound, engine.Change{Unit: g.grid.Generators[i].ID, Reason: zoneReason})
		}
	}
	return stricter(modes, g.floor), append(bound, changes...)
}

// install issues the next version of the rules, and waits for its acknowledgement.
func (g *Gateway) install(in edge.Installation) journal.Ack {
	in.RejectExcess, in.Derived, in.DecidedAt = g.config.OnExcess == config.Reject, g.load, g.clock.Now()
	if g.version++; !in.KeepLease {
		g.basis = g.version
	}
	if in.Basis = g.basis; g.zones != nil {
		g.zones.Keepsake = g.keepsake()
	}
	generators := g.generators
	if g.hold != nil {
		generators, in.Fallback = g.hold.suspend(generators), g.hold.fallback
	}
	in.Rules = g.engine.Rules(g.version, g.meters, generators, g.anchorMW, g.demandMW)
	if in.Outside = in.Rules; g.outsideGuarded {
		capped := slices.Clone(generators)
		for i, mode := range capped {
			capped[i] = max(mode, policy.GeneratorGuarded)
		}
		in.Outside = g.engine.Rules(g.version, g.meters, capped, g.anchorMW, g.demandMW)
	}
	next := newAuthority(g.meters, g.generators, g.outsideGuarded, g.anchorMW, g.unsure)
	g.storeAhead(next)
	ack := g.zone.Install(in)
	g.syncDue = g.syncDue || !g.enforced.modesWithin(next)
	if g.inForce = ack.Installed; !ack.Installed {
		g.summary.MissedDeadlines++
		next = g.enforced.meet(next).unanchored()
		g.storeAhead(next) // The fallback is a tightening too, and must be stored before the log tells of it.
	}
	g.enforced = next
	return ack
}
