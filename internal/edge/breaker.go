package edge

import (
	"slices"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// stateOf is the value that a breaker's writer takes for an order.
func stateOf(order safety.Switch) float64 {
	if order.Closed {
		return 1
	}
	return 0
}

// decideSwitch stands in for the pep. A breaker has no mode or envelope, so only the lease binds it.
func decideSwitch(o order, fallback bool) pep.Decision {
	switch {
	case o.forced:
		return pep.Decision{Verdict: pep.Allowed, Reason: policy.Forced, MW: o.mw, HighMW: 1}
	case fallback:
		return pep.Decision{Reason: policy.Fallback}
	}
	return pep.Decision{Verdict: pep.Allowed, Reason: policy.InEnvelope, MW: o.mw, HighMW: 1}
}

// switchCase is all that the verdict on an order rests on. It is a copy, so that
// the power flow can run while setpoints and new rules go ahead.
type switchCase struct {
	outlook safety.Outlook
	ledger  safety.Ledger
	journal.Screening
}

// takeCase returns nil while the shield is off. The caller holds the shield's mu.
func (e *Edge) takeCase() (*switchCase, error) {
	s := &e.shield
	if s.screen == nil {
		return nil, nil
	}
	if err := e.recordOutlook(); err != nil {
		return nil, err
	}
	e.updateLedger(e.Clock.Now())
	k := &switchCase{outlook: e.forSwitching(s.given), ledger: safety.Ledger{SentMW: slices.Clone(s.ledger.SentMW), HeldMW: slices.Clone(s.ledger.HeldMW), AheadMW: s.ledger.AheadMW}}
	k.ledger.ReachedMW = slices.Clone(k.ledger.HeldMW)
	for i, g := range e.generators {
		k.ledger.ReachedMW[i] -= g.aheadMW(e.Clock.Now())
	}
	k.Screening = journal.NewScreening(s.seq, k.outlook, k.ledger, 0, 0)
	k.Ordered = k.outlook.Ordered
	return k, nil
}

// sameAs reports whether a verdict on k holds for a case that was screened before.
func (k *switchCase) sameAs(before *journal.Screening) bool {
	if before == nil || before.OutlookSeq != k.OutlookSeq {
		return false
	}
	l := before.Ledger(k.outlook)
	for i, mw := range k.ledger.ReachedMW { // Generators that have only come nearer to their setpoints lie between states that were judged.
		if mw < min(l.ReachedMW[i], l.HeldMW[i]) || mw > max(l.ReachedMW[i], l.HeldMW[i]) {
			return false
		}
	}
	return slices.Equal(before.Pending, k.Pending) && slices.Equal(before.Ordered, k.Ordered) && slices.Equal(l.SentMW, k.ledger.SentMW) && slices.Equal(l.HeldMW, k.ledger.HeldMW)
}

// judgeSwitch puts the shield's verdict in c, and returns the reason for which it would deny the order, if any.
func (e *Edge) judgeSwitch(c *journal.Command, o order, k *switchCase) policy.Reason {
	screen, err := e.Screen(k.outlook)
	if err != nil {
		c.Limit = err.Error()
		return policy.NoEstimate
	}
	broken := screen.Switch(k.ledger, *o.breaker)
	if c.Shield, c.Limit = &k.Screening, screen.ExplainSwitch(broken); broken == nil {
		return ""
	}
	reason := broken[0].Reason
	if !o.forced && reason != policy.NoEstimate && reason != policy.Busy { // Those two are no fault of the client's.
		e.countHit(o.client.Name, c.Limit)
	}
	return reason
}

// screenSwitch reports whether an order may go on, with the denial in c if not.
func (e *Edge) screenSwitch(c *journal.Command, o order) bool {
	reason := e.objectToSwitch(c, o)
	if _, fallback := e.rules(e.Clock.Now()); fallback && o.forced {
		c.Detail = "no rules are in force, so what the order breaks may not be known"
	}
	if reason == "" || o.forced && reason != policy.AuditFailed {
		return true
	}
	c.Verdict, c.Reason = pep.Denied, reason
	return false
}

func (e *Edge) objectToSwitch(c *journal.Command, o order) policy.Reason {
	s := &e.shield
	if !o.forced { // Clients' orders are judged one at a time, so that a flood of them takes one processor at most.
		patience := time.NewTimer(e.timing.DeviceTimeout)
		defer patience.Stop()
		select {
		case e.judging <- struct{}{}:
			defer func() { <-e.judging }()
		case <-patience.C:
			c.Detail = "it waited too long behind other orders to breakers"
			return policy.Busy
		}
	}
	s.mu.Lock()
	k, err := e.takeCase()
	s.mu.Unlock()
	switch {
	case err != nil:
		return policy.AuditFailed
	case k == nil:
		return ""
	}
	if reason := e.judgeSwitch(c, o, k); reason != "" || o.forced {
		return reason
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return e.refuseOutOfTurn(c, o)
}

// refuseOutOfTurn needs the shield's mu.
func (e *Edge) refuseOutOfTurn(c *journal.Command, o order) policy.Reason {
	why := e.awaitTurn(*o.breaker)
	if why == "" {
		return ""
	}
	c.Shield, c.Limit = nil, why
	return policy.Busy
}

// commitSwitch makes an order pending as it is about to go, and then judges it again if
// anything has been taken since it was screened. Whatever comes after it is judged with it
// pending, so no two commands miss each other, and none waits for this one's power flow.
func (e *Edge) commitSwitch(c *journal.Command, o order, screened *journal.Screening) policy.Reason {
	k, objection := e.reserve(c, o)
	if objection == "" && k != nil && !k.sameAs(screened) {
		objection = e.judgeSwitch(c, o, k) // The outcome's record has this verdict, even if it passes.
	}
	return objection
}

// reserve returns the case as it stood just before the order became pending, or nil if the order needs no verdict.
func (e *Edge) reserve(c *journal.Command, o order) (*switchCase, policy.Reason) {
	s := &e.shield
	s.mu.Lock()
	defer s.mu.Unlock()
	if o.forced || s.screen == nil {
		_ = e.enter(*o.breaker, c.ForwardingSeq, o.forced) // No outlook could be had of such a topology either.
		return nil, ""
	}
	if reason := e.refuseOutOfTurn(c, o); reason != "" {
		return nil, reason
	}
	k, err := e.takeCase()
	if err != nil {
		return nil, policy.AuditFailed
	}
	s.asked = nil
	if err := e.enter(*o.breaker, c.ForwardingSeq, false); err != nil {
		c.Limit = err.Error()
		return nil, policy.UnsafeVoltage
	}
	return k, ""
}
