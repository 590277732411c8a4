package policy

// Reason says why a request was treated as it was. Reasons appear in results
// and in the audit log, and keep their spelling.
type Reason string

// Reasons that the enforcement point gives for a command.
const (
	InEnvelope      Reason = "in-envelope"
	OutsideEnvelope Reason = "outside-envelope"
	NotFinite       Reason = "not-finite"
	SafeLocal       Reason = "safe-local"
	Isolated        Reason = "isolated"
	// Fallback means that the rules expired or were installed late.
	Fallback Reason = "fallback"
	// Unanchored means that the device holds a setpoint that no epoch has anchored on.
	Unanchored Reason = "unanchored"
	// NoSetpoint means that no device holds a setpoint for the generator.
	NoSetpoint Reason = "no-setpoint"
	// RulesChanged means that the rules tightened while the command waited for its device.
	RulesChanged Reason = "rules-changed"
	// NotRepresentable means that the device's number format has no value inside the envelope.
	NotRepresentable Reason = "not-representable"
	// RateLimited means that the device, or the client, has had its share of requests.
	RateLimited Reason = "rate-limited"
	// Unchanged means that the device holds the value already, and was spared the write.
	Unchanged   Reason = "unchanged"
	AuditFailed Reason = "audit-failed"
	Busy        Reason = "busy"
	// Unreachable means that the command was not sent.
	Unreachable Reason = "device-unreachable"
	// NoReply means that the command was sent once, and that its outcome is unknown.
	NoReply       Reason = "no-reply"
	DeviceRefused Reason = "device-refused"
	// Forced means that an operator had an order sent to a breaker, whatever it would break.
	Forced Reason = "forced"
)

// Reasons for which the shield cuts or denies a command.
const (
	// UnsafeFrequency and UnsafeFlow mean that the command, after those already
	// taken, would take the frequency out of its band, or overload a branch.
	UnsafeFrequency Reason = "unsafe-frequency"
	UnsafeFlow      Reason = "unsafe-flow"
	// UnsafeVoltage means that an order to a breaker would take a voltage out of its range, or leave the power flow no solution.
	UnsafeVoltage Reason = "unsafe-voltage"
	// WouldIsland means that it would cut off load or a generator.
	WouldIsland Reason = "would-island"
	// SwitchingLimit means that it would leave too many branches open on clients' orders.
	SwitchingLimit Reason = "switching-limit"
	// NoEstimate means that there is no valid estimate to judge it by.
	NoEstimate Reason = "no-estimate"
)

// Reasons for refusing a request before it reaches the enforcement point.
const (
	UnknownUnit     Reason = "unknown-unit"
	NoAuthority     Reason = "no-authority"
	Unauthenticated Reason = "unauthenticated"
	BadFunction     Reason = "unsupported-function"
	BadAddress      Reason = "unmapped-address"
	Malformed       Reason = "malformed"
	TooLarge        Reason = "too-large"
	RepeatedID      Reason = "repeated-id"
	Expired         Reason = "expired"
	Retained        Reason = "retained"
	HardCondition   Reason = "hard-condition"
	// NotSelected means that an operate came with no select, or differed from it. One that came too late is Expired.
	NotSelected Reason = "not-selected"
	// UnreportedChange means that an interrogation showed a change which the device had not reported.
	UnreportedChange Reason = "unreported-change"
)
