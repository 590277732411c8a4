package edge

import (
	"encoding/json"
	"errors"
	"strconv"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// order is a value on its way to an output, from a client of any protocol or from the gateway itself.
type order struct {
	client  journal.Client
	id      json.RawMessage
	output  *output
	mw      float64
	arrived time.Duration
	// breaker is set for an order to one, and mw is then 1 to close it or 0 to open it.
	breaker *safety.Switch
	// forced marks an operator's order that only the log and the device can stop. why is the operator's reason.
	forced bool
	why    string
	// sender and expires, where set, are checked again at the last moment.
	sender  *identity.Identity
	expires *time.Time
	// own marks the gateway's own orders. They are never rejected for an excess,
	// since they sit on the envelope's edge.
	own bool
	// repeats is set for a rewrite, which goes whole or not at all.
	repeats repetition
}

// decide rules on o under what is in force now.
func (e *Edge) decide(o order, mw float64) (pep.Decision, policy.Rules) {
	in, out := e.installed.Load(), o.output
	rules, fallback := in.at(e.Clock.Now())
	excess := in.excess
	if o.own && !fallback {
		rules, excess = in.own, pep.Clamp
	}
	if o.repeats.of != 0 {
		excess = pep.Reject
	}
	if o.breaker != nil {
		return decideSwitch(o, fallback), rules
	}
	if out.Kind == site.Shedding {
		return pep.DecideShed(rules, out.Index, mw), rules
	}
	d := pep.Decide(rules, out.Index, mw, excess)
	switch {
	case !out.Wired() && d.Reason != policy.Isolated:
		d = pep.Decision{Reason: policy.NoSetpoint}
	case d.Reason == policy.SafeLocal && fallback:
		d.Reason = policy.Fallback
	case out.unanchored.Load() && rules.Generator(out.Index).Mode.Commandable():
		d = pep.Decision{Reason: policy.Unanchored}
	}
	return d, rules
}

// unanswered is the part of a result that repeats the order.
func (o order) unanswered() journal.Result {
	if o.breaker != nil {
		return journal.Result{ID: o.id, State: site.BreakerState(o.mw)}
	}
	return journal.Result{ID: o.id, RequestedMW: Finite(o.mw)}
}

// inMW is a value as a record has it. A breaker's state is no power, so it is left out.
func (o order) inMW(mw float64) *float64 {
	if o.breaker != nil {
		return nil
	}
	return &mw
}

func (e *Edge) newRecord(o order, rules policy.Rules) journal.Command {
	c := journal.Command{
		Phase: journal.Forwarding, Unit: o.output.Subject, Client: o.client, RulesVersion: rules.Version(),
		Result: o.unanswered(), Forced: o.forced, OperatorReason: o.why, RepeatsSeq: o.repeats.of,
	}
	if c.ID == nil {
		c.ID = append(strconv.AppendUint([]byte(`"gateway-`), e.commands.Add(1), 10), '"')
	}
	if o.output.Kind == site.Shedding {
		c.HighMW = rules.ShedLimitMW(o.output.Index)
	} else if o.breaker == nil {
		rule := e.generators[o.output.Index].shownRule(rules)
		c.Mode, c.LowMW, c.HighMW = rule.Mode.String(), rule.LowMW, rule.HighMW
	}
	return c
}

// deny records a command that is refused before it is decided.
func (e *Edge) deny(o order, reason policy.Reason, detail string) journal.Result {
	rules, _ := e.rules(e.Clock.Now())
	c := e.newRecord(o, rules)
	c.Reason, c.Detail = reason, detail
	e.Journal.Conclude(c)
	return c.Result
}

// command decides, logs, forwards and confirms, in that order, on the caller's
// goroutine. It returns once the device has answered.
func (e *Edge) command(o order) journal.Result {
	d, rules := e.decide(o, o.mw)
	c := e.newRecord(o, rules)
	c.Verdict, c.Reason = d.Verdict, d.Reason
	if d.Reason == policy.NoSetpoint {
		c.Detail = "no device holds " + o.output.Name + ", so the generator cannot be commanded"
	}
	var logged *authorized
	if d.Forward() {
		logged = e.authorize(&c, o, d)
	}
	c.AuthorizationMS = clock.Milliseconds(e.Clock.Now() - o.arrived)
	if logged != nil {
		e.forward(&c, o, *logged)
	}
	e.Journal.Conclude(c)
	return c.Result
}

// authorized is a value that is on record, with what the shield's verdict on it rested on.
type authorized struct {
	mw        float64
	screening *journal.Screening
}

// authorize returns nil unless the command is to be sent, and is on record.
func (e *Edge) authorize(c *journal.Command, o order, d pep.Decision) *authorized {
	out := o.output
	mw, ok := out.writer.Nearest(d.MW, d.LowMW, d.HighMW)
	if !ok {
		c.Verdict, c.Reason = pep.Denied, policy.NotRepresentable
		return nil
	}
	switch mw, ok = e.shorten(c, o, d, mw); {
	case !ok:
		return nil
	case o.repeats.of != 0 && c.Verdict == pep.Clamped:
		c.Verdict = pep.Denied
		return nil
	case out.spared(mw, e.Clock.Now()):
		c.Reason, c.ConfirmedMW = policy.Unchanged, new(mw)
		return nil
	case out.resting(e.Clock.Now()):
		c.Verdict, c.Reason = pep.Denied, policy.RateLimited
		return nil
	}
	logged := &authorized{mw, c.Shield}
	c.ForwardedMW = o.inMW(mw)
	seq, err := e.Journal.Forward(*c)
	if err == nil {
		c.ForwardingSeq, c.Shield = seq, nil
		if e.Config.Audit.Sync == config.SyncCommand {
			err = e.Journal.Sync()
		}
	}
	if err != nil {
		c.Verdict, c.Reason, c.ForwardedMW = pep.Denied, policy.AuditFailed, nil
		if errors.Is(err, journal.ErrUnscreened) {
			c.Reason, c.Detail = policy.RulesChanged, err.Error()
		}
		return nil
	}
	return logged
}

func (e *Edge) forward(c *journal.Command, o order, logged authorized) {
	mw := logged.mw
	objection := policy.RulesChanged
	var previous write
	receipt := o.output.writer.Write(mw, func() bool {
		// The rules may have tightened while the command waited for the connection.
		if d, _ := e.decide(o, mw); d.Verdict != pep.Allowed {
			return false
		}
		if objection = e.objection(o); objection != "" {
			return false
		}
		previous, objection = e.commit(c, o, write{at: e.Clock.Now(), seq: c.ForwardingSeq, requestedMW: o.mw, forwardedMW: mw, sender: o.sender, repeats: o.repeats.of}, logged.screening)
		return objection == ""
	})
	c.QueueMS, c.DeviceMS = clock.Milliseconds(receipt.Queue), clock.Milliseconds(receipt.Device)
	if receipt.Cause != nil {
		c.Detail, c.DeviceException = receipt.Cause.Error(), receipt.Exception
	}
	if o.breaker != nil {
		e.conclude(c.ForwardingSeq, receipt.Failure)
	}
	switch receipt.Failure {
	case "":
		c.ConfirmedMW = o.inMW(mw)
	case policy.RulesChanged:
		c.Verdict, c.Reason, c.ForwardedMW = pep.Denied, objection, nil
	case policy.Busy, policy.Unreachable:
		o.output.unsent(c.ForwardingSeq, previous)
		c.Verdict, c.Reason, c.ForwardedMW = pep.Failed, receipt.Failure, nil
	case policy.DeviceRefused:
		o.output.refused(c.ForwardingSeq, previous)
		fallthrough
	default:
		c.Verdict, c.Reason = pep.Failed, receipt.Failure
	}
}

// objection says why a command that has waited for its device must not go after all.
func (e *Edge) objection(o order) policy.Reason {
	switch {
	case o.sender != nil && o.sender.Lapsed():
		return policy.Unauthenticated
	case o.expires != nil && e.Clock.Date().After(*o.expires):
		return policy.Expired
	case o.output.resting(e.Clock.Now()):
		return policy.RateLimited
	case o.overtaken():
		return policy.RulesChanged
	}
	return ""
}
