package station

import (
	"fmt"
	"math"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// Order is a setpoint in MW, or 1 to close a breaker and 0 to open it.
type Order struct {
	// Item is nil for an address that the station lacks, and that is refused.
	Item  *Item
	Value float64
	// Form is whatever else an operate must repeat from its select, such as a type, a qualifier or a sequence number.
	Form uint64
	// Expires, if set, is the date after which the order must not be sent. An operate need not repeat it.
	Expires *time.Time
}

func (o Order) repeats(selected Order) bool {
	return o.Item == selected.Item && o.Value == selected.Value && o.Form == selected.Form
}

// Outcome is how a command ended, in terms that each protocol has a code for.
type Outcome uint8

// The outcomes. Every one but Done is on record.
const (
	// Failed is for a device that is out of reach, has refused or has not answered, and for a fault of the gateway's own.
	Failed Outcome = iota
	// Done means allowed or clamped.
	Done
	NotAuthorised
	UnknownAddress
	Unsupported
	// BadValue is for a value that is malformed, and OutOfRange for one outside the envelope.
	BadValue
	OutOfRange
	// Local is for a generator whose mode takes no commands.
	Local
	// Blocked is for a command that the shield stops.
	Blocked
	Busy
	NotSelected
	SelectExpired
)

// OutcomeFor classifies the reason for a refusal.
func OutcomeFor(reason policy.Reason) Outcome {
	switch reason {
	case policy.NoAuthority, policy.Unauthenticated:
		return NotAuthorised
	case policy.BadAddress, policy.UnknownUnit:
		return UnknownAddress
	case policy.BadFunction, policy.NoSetpoint:
		return Unsupported
	case policy.Malformed, policy.NotFinite, policy.TooLarge:
		return BadValue
	case policy.OutsideEnvelope, policy.NotRepresentable:
		return OutOfRange
	case policy.SafeLocal, policy.Isolated, policy.Fallback, policy.Unanchored, policy.RulesChanged:
		return Local
	case policy.UnsafeFrequency, policy.UnsafeFlow, policy.UnsafeVoltage, policy.WouldIsland, policy.SwitchingLimit, policy.NoEstimate:
		return Blocked
	case policy.RateLimited, policy.Busy:
		return Busy
	case policy.NotSelected:
		return NotSelected
	case policy.Expired:
		return SelectExpired
	default:
		return Failed
	}
}

func outcomeOf(result journal.Result) Outcome {
	if result.Verdict == pep.Allowed || result.Verdict == pep.Clamped {
		return Done
	}
	return OutcomeFor(result.Reason)
}

// selection is a session's one select. Its order has no Item if there is none.
type selection struct {
	order Order
	at    time.Duration
}

// swapSelection leaves next in the slot, and returns what was there.
func (s *Session) swapSelection(next selection) (last selection) {
	s.mu.Lock()
	defer s.mu.Unlock()
	last, s.selected = s.selected, next
	return last
}

// Select notes an order for Operate, in place of any earlier one. It reserves nothing, and
// decides nothing: it fails only for an order that this client could never give.
func (s *Session) Select(r *edge.Request, o Order) Outcome {
	s.Cancel()
	outcome := s.check(r, o)
	switch {
	case outcome != Done:
	case math.IsNaN(o.Value) || math.IsInf(o.Value, 0):
		return s.refuse(o.Item.Subject, policy.NotFinite, "a select of a value that is no number")
	default:
		s.swapSelection(selection{o, r.Arrived()})
	}
	return outcome
}

// Selected returns the order that was last selected and has not been used up, even if its time is over.
func (s *Session) Selected() (Order, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.selected.order, s.selected.order.Item != nil
}

// Cancel forgets the select, and reports whether there was one.
func (s *Session) Cancel() bool { return s.swapSelection(selection{}).order.Item != nil }

// Operate carries out an order that repeats the select in time. The select is used up, whatever the outcome.
func (s *Session) Operate(r *edge.Request, o Order) Outcome {
	selected := s.swapSelection(selection{})
	if outcome := s.check(r, o); outcome != Done {
		return outcome
	}
	switch timeout := s.station.host.Config.Telecontrol.SelectTimeout; {
	case selected.order.Item == nil:
		return outcomeOf(r.Deny(o.command(), policy.NotSelected, "an operate with no select"))
	case !o.repeats(selected.order):
		return outcomeOf(r.Deny(o.command(), policy.NotSelected, "an operate that differs from its select"))
	case r.Arrived()-selected.at > timeout:
		return outcomeOf(r.Deny(o.command(), policy.Expired, fmt.Sprintf("an operate over %s after its select", timeout)))
	}
	return outcomeOf(r.Command(o.command()))
}

// Direct carries out an order that needs no select, and forgets any select. Like Operate, it returns once the outcome is known.
func (s *Session) Direct(r *edge.Request, o Order) Outcome {
	s.Cancel()
	if outcome := s.check(r, o); outcome != Done {
		return outcome
	}
	return outcomeOf(r.Command(o.command()))
}

// Deny puts on record an order that the protocol's own rules have stopped.
func (s *Session) Deny(r *edge.Request, o Order, reason policy.Reason, detail string) {
	if s.check(r, o) == Done {
		r.Deny(o.command(), reason, detail)
	}
}

// check asks for the role first, so that a client without it learns nothing of the addresses.
func (s *Session) check(r *edge.Request, o Order) Outcome {
	unit := ""
	if o.Item != nil {
		unit = o.Item.Subject
	}
	switch {
	case !r.MayCommand() || o.Item != nil && !r.MayTouch(unit):
		return s.refuse(unit, policy.NoAuthority, "a command that this client may not give here")
	case o.Item == nil || !o.Item.Kind.IsOutput():
		return s.refuse(unit, policy.BadAddress, "a command to an address that takes none")
	case o.Item.Kind == site.Switching && o.Value != 0 && o.Value != 1:
		return s.refuse(unit, policy.Malformed, "an order to a breaker that is neither open nor close")
	}
	return Done
}

func (s *Session) refuse(unit string, reason policy.Reason, detail string) Outcome {
	s.Refuse(unit, reason, detail)
	return OutcomeFor(reason)
}

func (o Order) command() edge.Command {
	if o.Item.Kind == site.Switching {
		return edge.Command{Breaker: &safety.Switch{Branch: o.Item.branch, Closed: o.Value == 1}, Expires: o.Expires}
	}
	return edge.Command{Generator: o.Item.Generator, MW: o.Value, Expires: o.Expires}
}
