package policy

// Reason says why a request was treated as it was. Reasons appear in results
// and in the audit log, and keep their spelling.
type Reason string

// Reasons that the enforcement point gives for a command.
const (
	// InEnvelope means that the command was sent as it was asked.
	InEnvelope Reason = "in-envelope"
	// OutsideEnvelope means that the setpoint lay outside the generator's envelope. It was clamped, or was denied under `on_excess:
	// reject`.
	OutsideEnvelope Reason = "outside-envelope"
	// NotFinite means that the setpoint was NaN or infinite.
	NotFinite Reason = "not-finite"
	// SafeLocal means that the generator's mode takes no setpoints.
	SafeLocal Reason = "safe-local"
	// Isolated means that the generator is isolated, so that reads are refused too.
	Isolated Reason = "isolated"
	// Fallback means that the rules expired or were installed late.
	Fallback Reason = "fallback"
	// Unanchored means that the device holds a setpoint that no epoch has yet built an envelope around.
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
	Unchanged Reason = "unchanged"
	// AuditFailed means that the command could not be logged, and so was not sent. A Modbus client gets exception 04.
	AuditFailed Reason = "audit-failed"
	// Busy means that a queue was full, that a wait was too long, or that it is not yet a zone's turn to switch. Nothing was sent.
	Busy Reason = "busy"
	// Unreachable means that the command was not sent, so `min_write_interval` does not start.
	Unreachable Reason = "device-unreachable"
	// NoReply means that the command was sent once, and that its outcome is unknown. A Modbus device's exceptions 05 and 0B end this way
	// too, since the write may yet act.
	NoReply Reason = "no-reply"
	// DeviceRefused means that the device answered with a refusal. A Modbus device's code is in `device_exception`, and a Modbus client
	// gets that same code, or 04 in place of 01, 02 and 0A.
	DeviceRefused Reason = "device-refused"
	// Forced means that an operator had an order sent to a breaker, whatever it would break.
	Forced Reason = "forced"
)

// Reasons for which the shield cuts or denies a command.
const (
	// UnsafeFrequency means that the command, after those already taken, would take the frequency out of its band.
	UnsafeFrequency Reason = "unsafe-frequency"
	// UnsafeFlow means that the command, after those already taken, would overload a branch.
	UnsafeFlow Reason = "unsafe-flow"
	// UnsafeVoltage means that an order to a breaker would take a voltage out of its range, or leave the power flow no solution.
	UnsafeVoltage Reason = "unsafe-voltage"
	// WouldIsland means that an order to a breaker would cut off load or a generator.
	WouldIsland Reason = "would-island"
	// SwitchingLimit means that an order to a breaker would leave too many branches open on clients' orders.
	SwitchingLimit Reason = "switching-limit"
	// NoEstimate means that there is no valid estimate by which to judge an order to a breaker.
	NoEstimate Reason = "no-estimate"
)

// Reasons for refusing a request before it reaches the enforcement point.
const (
	// UnknownUnit means that there is no such unit, unit id or station address.
	UnknownUnit Reason = "unknown-unit"
	// NoAuthority means that the client's role or its list of units does not allow the request, as with a write on the monitor port.
	NoAuthority Reason = "no-authority"
	// Unauthenticated means a wrong password or token, or the client id of another user.
	Unauthenticated Reason = "unauthenticated"
	// BadFunction means a function or a type of request that is not served there.
	BadFunction Reason = "unsupported-function"
	// BadAddress means that there is no such register or object, or that a write covered half a value.
	BadAddress Reason = "unmapped-address"
	// Malformed means a bad count, frame, payload or body.
	Malformed Reason = "malformed"
	// TooLarge means that an MQTT payload, topic or packet was over its limit.
	TooLarge Reason = "too-large"
	// RepeatedID means that this client has already sent this generator or breaker a command with this id.
	RepeatedID Reason = "repeated-id"
	// Expired means that the command's `expires` has passed, or that its time tag or its select is too old.
	Expired Reason = "expired"
	// Retained means that the message was replayed from the broker's store.
	Retained Reason = "retained"
	// HardCondition means that an override would break one of the engine's hard conditions.
	HardCondition Reason = "hard-condition"
	// NotSelected means that an operate came with no select, or differed from it. One that came too late is [Expired].
	NotSelected Reason = "not-selected"
	// UnreportedChange means that an interrogation showed a change which the device had not reported.
	UnreportedChange Reason = "unreported-change"
)
