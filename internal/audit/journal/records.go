package journal

import (
	"encoding/json"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// Client is who made a request.
type Client struct {
	// Name is who made the request.
	Name string `json:"client"`
	// Role is what that client is for.
	Role string `json:"role,omitempty"`
	// Weak marks a name that rests on a port, an address, or a secret sent in the clear.
	Weak bool `json:"weak,omitempty"`
	// Protocol is what it spoke, such as `modbus`, `mqtt`, `iec104` or `dnp3`.
	Protocol string `json:"protocol,omitempty"`
	// Address is where it connected from.
	Address string `json:"address,omitempty"`
}

// Result is what a client is told of its command.
type Result struct {
	// ID is the JSON string or number that the client chose, or else one that the gateway did.
	ID json.RawMessage `json:"id"`
	// Verdict is `allowed`, `clamped`, `denied` or `failed`.
	Verdict pep.Verdict `json:"verdict"`
	// Reason says why.
	Reason policy.Reason `json:"reason"`
	// RequestedMW is the setpoint that was asked for.
	RequestedMW *float64 `json:"requested_mw"`
	// ForwardedMW is the setpoint that was sent, or null if none was.
	ForwardedMW *float64 `json:"forwarded_mw"`
	// State is what a breaker was asked to be: open or closed. Its command has no MW.
	State string `json:"state,omitempty"`
	// Limit names what made the shield cut or deny the command, as in "line 12-13 would reach 118%".
	Limit string `json:"limit,omitempty"`
	// DeviceException is the code with which a Modbus device answered the write.
	DeviceException uint8 `json:"device_exception,omitempty"`
}

// Phase tells a command's two records apart.
type Phase string

// The phases. A denied command has an outcome alone.
const (
	Forwarding Phase = "forwarding"
	Outcome    Phase = "outcome"
)

// Command records a setpoint, a shedding order or an order to a breaker.
type Command struct {
	// Phase is `forwarding` before the command is sent, and `outcome` when it ends.
	Phase Phase `json:"phase"`
	// Unit is the generator or the breaker. A shedding order goes to `shed-BUS`.
	Unit string `json:"unit"`
	Client
	// RulesVersion is the version of the rules that judged it.
	RulesVersion uint64 `json:"rules_version"`
	Result
	// Mode is the generator's mode in those rules.
	Mode string `json:"mode,omitempty"`
	// LowMW is the low end of its envelope.
	LowMW float64 `json:"low_mw"`
	// HighMW is the high end.
	HighMW float64 `json:"high_mw"`
	// Detail says more about a denial or a failure.
	Detail string `json:"detail,omitempty"`
	// Forced says that an operator had the order sent whatever [Limit] says it breaks.
	Forced bool `json:"forced,omitempty"`
	// OperatorReason is the reason that the operator gave.
	OperatorReason string `json:"operator_reason,omitempty"`
	// Shield has all that the shield's verdict rested on, and its `outlook_seq` points to the record of the outlook. It is in the first
	// record that a verdict of the shield led to. An outcome that follows a forwarding record has one if a second verdict denied the
	// command, or let a breaker's order go on other grounds.
	Shield *Screening `json:"shield,omitempty"`
	// RepeatsSeq, in a rewrite for a device's watchdog, is the forwarding record of the command that it repeats.
	RepeatsSeq uint64 `json:"repeats_seq,omitempty"`
	// ForwardingSeq joins an outcome to the record written before forwarding.
	ForwardingSeq uint64 `json:"forwarding_seq,omitempty"`
	// ConfirmedMW is the setpoint that the device confirmed.
	ConfirmedMW *float64 `json:"confirmed_mw,omitempty"`
	// AuthorizationMS is the time from arrival to the verdict, the audit write included.
	AuthorizationMS float64 `json:"authorization_ms,omitempty"`
	// QueueMS is the wait for the device's connection.
	QueueMS float64 `json:"queue_ms,omitempty"`
	// DeviceMS is the wait for the device's answer.
	DeviceMS float64 `json:"device_ms,omitempty"`
}

// Confirmation records a read-back that settles an unknown outcome, or that
// differs from what the device had confirmed.
type Confirmation struct {
	// Unit is the output that was read back.
	Unit string `json:"unit"`
	// Commanded is false for a change that no command explains.
	Commanded bool `json:"commanded"`
	// ForwardingSeq is the forwarding record of the command that explains the value.
	ForwardingSeq uint64 `json:"forwarding_seq,omitempty"`
	// RequestedMW is what that command asked for.
	RequestedMW *float64 `json:"requested_mw,omitempty"`
	// ForwardedMW is what it sent.
	ForwardedMW *float64 `json:"forwarded_mw,omitempty"`
	// ConfirmedMW is what the device holds.
	ConfirmedMW float64 `json:"confirmed_mw"`
}

// Refusal records a refused request other than a command, or sums up many.
type Refusal struct {
	Client
	// Unit is what the request was for.
	Unit string `json:"unit,omitempty"`
	// Reason says why it was refused.
	Reason policy.Reason `json:"reason"`
	// Detail says more, and may quote the client.
	Detail string `json:"detail,omitempty"`
	// Count, if set, is how many refusals and denials this record stands for.
	Count int `json:"count,omitempty"`
}

// Alarm records that an abnormal condition began or ended.
type Alarm struct {
	// Name is the alarm's name.
	Name string `json:"alarm"`
	// Active is true at its start, and false at its end.
	Active bool `json:"active"`
	// Text says what has happened.
	Text string `json:"text"`
}

// AuditKind implements audit.Body.
func (Command) AuditKind() audit.Kind { return audit.KindCommand }

// AuditKind implements audit.Body.
func (Confirmation) AuditKind() audit.Kind { return audit.KindConfirmation }

// AuditKind implements audit.Body.
func (Refusal) AuditKind() audit.Kind { return audit.KindRefusal }

// AuditKind implements audit.Body.
func (Alarm) AuditKind() audit.Kind { return audit.KindAlarm }
