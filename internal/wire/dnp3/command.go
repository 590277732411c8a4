package dnp3

import "fmt"

// Command is an order to an analog output (group 41) or to a relay output (group 12).
type Command struct {
	// Kind is AnalogOutput or BinaryOutput.
	Kind  Kind
	Index uint16
	// Value and Number are an analog output's. With no Number, it is sent as Float32.
	Value  float64
	Number Number
	// Code, Count and the times are a relay output's.
	Code        ControlCode
	Count       uint8
	OnMS, OffMS uint32
}

// ControlCode says what a relay output is to do.
type ControlCode uint8

// The control codes that ask for a state.
const (
	LatchOn  ControlCode = 0x03
	LatchOff ControlCode = 0x04
	Close    ControlCode = 0x41
	Trip     ControlCode = 0x81
)

// Setpoint is the command that sets an analog output.
func Setpoint(index uint16, value float64) Command {
	return Command{Kind: AnalogOutput, Index: index, Value: value, Number: Float32}
}

// Relay is the command that works a relay output once.
func Relay(index uint16, code ControlCode) Command {
	return Command{Kind: BinaryOutput, Index: index, Code: code, Count: 1}
}

// State returns the state that a relay command asks for. ok is false for one that
// asks for none, such as a bare pulse, or a train of them.
func (c Command) State() (closed, ok bool) {
	closed = c.Code == LatchOn || c.Code == Close
	return closed, c.Count == 1 && (closed || c.Code == LatchOff || c.Code == Trip)
}

func (c Command) String() string {
	if c.Kind == AnalogOutput {
		return fmt.Sprintf("%v %d to %g", c.Kind, c.Index, c.Value)
	}
	return fmt.Sprintf("%v %d with code %#02x and count %d", c.Kind, c.Index, uint8(c.Code), c.Count)
}

// Objects returns the command as the objects of a request.
func (c Command) Objects() []byte {
	if c.Kind == BinaryOutput {
		out := le.AppendUint16([]byte{relayGroup, 1, indexed16, 1, 0}, c.Index)
		return append(le.AppendUint32(le.AppendUint32(append(out, byte(c.Code), c.Count), c.OnMS), c.OffMS), byte(Success))
	}
	if c.Number == 0 {
		c.Number = Float32
	}
	out := le.AppendUint16([]byte{analogOrderGroup, byte(c.Number), indexed16, 1, 0}, c.Index)
	return append(c.Number.appendTo(out, c.Value), byte(Success))
}

func (o object) isCommand() bool { return o == object{relayGroup, 1} || o.group == analogOrderGroup }

// commandAt returns the i-th command under a header, and where its status is.
func (h header) commandAt(i int) (Command, *byte) {
	index, in := h.at(i)
	c := Command{Kind: AnalogOutput, Index: uint16(index)}
	if h.group == relayGroup {
		c.Kind, c.Code, c.Count, c.OnMS, c.OffMS = BinaryOutput, ControlCode(in[0]), in[1], le.Uint32(in[2:]), le.Uint32(in[6:])
	} else {
		c.Number = Number(h.variation)
		c.Value = c.Number.decode(in)
	}
	return c, &in[len(in)-1]
}

// Status is an outstation's answer to a Command.
type Status uint8

// The statuses.
const (
	Success Status = iota
	Timeout
	NoSelect
	FormatError
	NotSupported
	AlreadyActive
	HardwareError
	Local
	TooManyOperations
	NotAuthorized
	AutomationInhibit
	ProcessingLimited
	OutOfRange
	DownstreamLocal
	AlreadyComplete
	Blocked
	Cancelled
	BlockedOtherMaster
	DownstreamFail
)

var statusNames = [...]string{
	"success", "timeout", "no select", "format error", "not supported", "already active", "hardware error", "local",
	"too many operations", "not authorized", "automation inhibit", "processing limited", "out of range", "downstream local",
	"already complete", "blocked", "cancelled", "blocked by another master", "downstream failure",
}

func (s Status) String() string {
	if int(s) < len(statusNames) {
		return fmt.Sprintf("status %d (%s)", s, statusNames[s])
	}
	return fmt.Sprintf("status %d", s)
}
