package journal

import (
	"errors"
	"slices"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/site/safety"
)

// Shield records an outlook, before the first command that is judged by it.
type Shield struct{ safety.Outlook }

// AuditKind implements audit.Body.
func (Shield) AuditKind() audit.Kind { return audit.KindShield }

// Shielding records that the shield has come into force at this edge, or has ceased to be.
// It is repeated after each settings record, so the shield is off wherever none follows that.
type Shielding struct {
	// InForce says whether commands now pass through the shield.
	InForce bool `json:"in_force"`
}

// AuditKind implements audit.Body.
func (Shielding) AuditKind() audit.Kind { return audit.KindShielding }

// SetShielded puts on record whether the shield is in force, if that has changed.
func (j *Journal) SetShielded(inForce bool) {
	if j.shielded.Load() == inForce {
		return
	}
	j.shielding.Lock()
	j.shielded.Store(inForce)
	err := j.audit.SetStanding(Shielding{inForce})
	j.shielding.Unlock()
	j.track(err)
}

// ErrUnscreened refuses a command that passed while the shield was off, now that it is in force.
var ErrUnscreened = errors.New("the shield came into force after the command had passed it")

// Forward records a command that is about to be sent, unless it lacks a verdict that the log would call for.
func (j *Journal) Forward(c Command) (uint64, error) {
	if c.Shield == nil && c.NeedsVerdict() {
		j.shielding.RLock()
		defer j.shielding.RUnlock()
		if j.shielded.Load() {
			return 0, ErrUnscreened
		}
	}
	return j.Record(c)
}

// Dispatcher is the client of the gateway's own setpoints and shedding orders.
var Dispatcher = Client{Name: "dispatch", Role: "control", Protocol: "internal"}

// RightlyForced reports whether the command is an order to a breaker that an operator forced. Nothing else can be.
func (c *Command) RightlyForced() bool { return c.Forced && c.Role == "operator" && c.State != "" }

// NeedsVerdict reports whether the command may be sent only on a verdict of its own while
// the shield is in force. The gateway's own setpoints are judged together, in a decision.
func (c *Command) NeedsVerdict() bool {
	return !c.RightlyForced() && (c.Client != Dispatcher || c.State != "")
}

// Screening has, with the outlook's record, all that the shield's verdict on a command rested on.
type Screening struct {
	OutlookSeq uint64 `json:"outlook_seq"`
	// HeldMW has the confirmed setpoints that differ from the outlook's, by
	// generator, and SentMW the unconfirmed ones that differ from those.
	HeldMW map[int]float64 `json:"held_mw,omitempty"`
	SentMW map[int]float64 `json:"sent_mw,omitempty"`
	// ReachedMW, for a breaker, has how far the generators that are still following HeldMW have come.
	ReachedMW map[int]float64 `json:"reached_mw,omitempty"`
	// AheadMW is how far the sum of the confirmed setpoints is above what the generators have followed.
	AheadMW float64 `json:"ahead_mw,omitzero"`
	// AskedMW is the setpoint as the envelope left it, and AllowedMW as the shield did. Both are 0 for a breaker.
	AskedMW   float64 `json:"asked_mw"`
	AllowedMW float64 `json:"allowed_mw"`
	// Pending and Ordered stand in for the outlook's, since they change with each order to a breaker. Only a breaker's verdict has Ordered.
	Pending []safety.Switch `json:"pending,omitempty"`
	Ordered []int           `json:"ordered,omitempty"`
}

// NewScreening keeps none of its arguments.
func NewScreening(outlookSeq uint64, o safety.Outlook, l safety.Ledger, askedMW, allowedMW float64) Screening {
	return Screening{outlookSeq, changes(o.SetpointMW, l.HeldMW), changes(l.HeldMW, l.SentMW), changes(l.HeldMW, l.ReachedMW), l.AheadMW, askedMW, allowedMW, slices.Clone(o.Pending), nil}
}

func changes(fromMW, toMW []float64) (changedMW map[int]float64) {
	for i, mw := range toMW {
		if mw == fromMW[i] {
			continue
		}
		if changedMW == nil {
			changedMW = map[int]float64{}
		}
		changedMW[i] = mw
	}
	return changedMW
}

// Ledger returns the ledger that the verdict was given on.
func (s *Screening) Ledger(o safety.Outlook) safety.Ledger {
	apply := func(fromMW []float64, changedMW map[int]float64) []float64 {
		toMW := slices.Clone(fromMW)
		for i := range toMW {
			if mw, changed := changedMW[i]; changed {
				toMW[i] = mw
			}
		}
		return toMW
	}
	heldMW := apply(o.SetpointMW, s.HeldMW)
	return safety.Ledger{HeldMW: heldMW, SentMW: apply(heldMW, s.SentMW), ReachedMW: apply(heldMW, s.ReachedMW), AheadMW: s.AheadMW}
}
