package field

import (
	"fmt"
	"slices"
	"strings"
)

// Faults is a set of ways in which an emulated device misbehaves.
type Faults uint32

// The faults. Each comment says what the device does, and then what the gateway does or which setting cures it.
const (
	// Dead says nothing. Its points go stale, an alarm is raised, and it is tried ever less often. Each try holds up the other units at
	// its address for one timeout.
	Dead Faults = 1 << iota
	// LateReply holds back two replies in nine until the next request. The gateway reconnects after the timeout, and does not take the
	// answer for a later request's.
	LateReply
	// WriteNoReply applies a write and says nothing. The gateway reports `no-reply`, never sends the write again, and reads it back.
	WriteNoReply
	// OwnLimit keeps at most 60 MW. The log has what was requested, forwarded and confirmed, and the envelope follows the confirmed
	// value.
	OwnLimit
	// WornFlash takes 100 writes, and no more. `min_write_interval` and `skip_unchanged` spare such a device.
	WornFlash
	// NoValue reads NaN, which is stale and never a number. On MQTT it sends null, which is refused so that the last value ages out.
	NoValue
	// OneConnection drops its old client for a new one. The gateway uses one connection for all polls and writes at an address.
	OneConnection
	// ShortReply cuts short two replies in nine. The gateway changes no value, and reconnects.
	ShortReply
	// WrongTransaction gives two replies in nine a wrong transaction id. The gateway changes no value, and reconnects.
	WrongTransaction
	// SplitReply sends a byte at a time. The gateway puts the frame together.
	SplitReply
	// IdleClose hangs up after 4 s of silence. Reads reconnect at once, and after 250 ms of silence a read goes ahead of a write to a
	// real device.
	IdleClose
	// NeedsPause ignores a request within 100 ms of connecting or of the last one. The cure is `connect_pause` and `request_pause`.
	NeedsPause
	// Function6Only refuses function 16. The cure is `function`.
	Function6Only
	// Function16Only refuses function 6. The cure is `function`.
	Function16Only
	// Unit0 answers only on unit id 0. The cure is `unit_id`.
	Unit0
	// Unit255 answers only on unit id 255. The cure is `unit_id`.
	Unit255
	// SwappedWords stores its values as CDAB. The cure is `order`.
	SwappedWords
	// Tenths stores tenths of a MW. The cure is `scale`. Rounding never leaves the envelope, and a value never wraps.
	Tenths
	// Gaps refuses a read of more than one value. A real device needs no cure, since the gateway splits a block that it refuses.
	Gaps
	// OneBased has every register one higher. The cure is `address`.
	OneBased
	// BadPayload sends a number with a decimal comma. The gateway refuses and counts it, as it does `ON` or an empty payload.
	BadPayload
	// RetainedReading leaves a retained message, and falls silent. A retained reading does not count as fresh.
	RetainedReading
)

// Has reports whether any of the given faults is in the set.
func (f Faults) Has(faults Faults) bool { return f&faults != 0 }

type faultKind struct {
	name   string
	fault  Faults
	showOn func(Device) bool
}

func anyDevice(Device) bool          { return true }
func onModbus(d Device) bool         { return d.Protocol == Modbus }
func onMQTT(d Device) bool           { return d.Protocol == MQTT }
func isGenerator(d Device) bool      { return d.Kind == Generator }
func takesWrites(d Device) bool      { return d.Kind != Station }
func takesRequests(d Device) bool    { return onModbus(d) || onMQTT(d) && takesWrites(d) }
func takesModbusWrite(d Device) bool { return onModbus(d) && takesWrites(d) }

var faultKinds = []faultKind{
	{"dead", Dead, anyDevice},
	{"late-reply", LateReply, takesRequests},
	{"write-no-reply", WriteNoReply, takesWrites},
	{"own-limit", OwnLimit, isGenerator},
	{"worn-flash", WornFlash, isGenerator},
	{"no-value", NoValue, anyDevice},
	{"one-connection", OneConnection, onModbus},
	{"short-reply", ShortReply, onModbus},
	{"wrong-transaction", WrongTransaction, onModbus},
	{"split-reply", SplitReply, onModbus},
	{"idle-close", IdleClose, onModbus},
	{"needs-pause", NeedsPause, onModbus},
	{"function-6-only", Function6Only, takesModbusWrite},
	{"function-16-only", Function16Only, takesModbusWrite},
	{"unit-0", Unit0, onModbus},
	{"unit-255", Unit255, onModbus},
	{"swapped-words", SwappedWords, onModbus},
	{"tenths", Tenths, onModbus},
	{"gaps", Gaps, onModbus},
	{"one-based", OneBased, onModbus},
	{"bad-payload", BadPayload, onMQTT},
	{"retained-reading", RetainedReading, onMQTT},
}

// ParseFaults reads names, in any case, of faults that d can show.
func ParseFaults(d Device, names []string) (Faults, error) {
	var faults Faults
	for _, name := range names {
		i := slices.IndexFunc(faultKinds, func(k faultKind) bool { return strings.EqualFold(k.name, name) })
		switch {
		case i < 0:
			return 0, fmt.Errorf("%s: there is no fault %q; use %s", d.Name, name, faultNames(d))
		case !faultKinds[i].showOn(d):
			return 0, fmt.Errorf("%s, a %s device on %s, cannot show the fault %q; use %s", d.Name, d.Kind, d.Protocol, name, faultNames(d))
		}
		faults |= faultKinds[i].fault
	}
	return faults, nil
}

func faultNames(d Device) string {
	var names []string
	for _, kind := range faultKinds {
		if kind.showOn(d) {
			names = append(names, kind.name)
		}
	}
	return strings.Join(names, ", ")
}
