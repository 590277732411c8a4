package field

import (
	"fmt"
	"slices"
	"strings"
)

// Faults is a set of ways in which an emulated device misbehaves.
type Faults uint32

// The faults. docs/hardware.md describes each.
const (
	Dead Faults = 1 << iota
	LateReply
	WriteNoReply
	OwnLimit
	WornFlash
	NoValue
	OneConnection
	ShortReply
	WrongTransaction
	SplitReply
	IdleClose
	NeedsPause
	Function6Only
	Function16Only
	Unit0
	Unit255
	SwappedWords
	Tenths
	Gaps
	OneBased
	BadPayload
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
