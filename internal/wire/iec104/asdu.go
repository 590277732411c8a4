package iec104

import (
	"encoding/binary"
	"fmt"
	"slices"
)

const (
	// maxASDUBytes is the longest ASDU in either direction, which makes an APDU of 253 octets.
	maxASDUBytes = 249
	headerBytes  = 6
	addressBytes = 3
	maxObjects   = 127
	sequenceBit  = 0x80
	testBit      = 0x80
	negativeBit  = 0x40
	causeMask    = 0x3f
)

// ASDU is one message of the application layer.
type ASDU struct {
	Type           Type
	Cause          Cause
	Negative, Test bool
	Originator     uint8
	CommonAddress  uint16
	// Sequence sends only the first object's address. The others must count up from it.
	Sequence bool
	// Objects is empty for a type that is not Known.
	Objects []Object

	// received is the bytes that were parsed, and mirrored says that their objects go out in place of Objects.
	received []byte
	mirrored bool
}

// Order makes the activation of a command or of a system function.
func Order(t Type, commonAddress uint16, o Object) ASDU {
	return ASDU{Type: t, Cause: Activation, CommonAddress: commonAddress, Objects: []Object{o}}
}

// First is the first object, or the zero one if there is none.
func (a ASDU) First() Object {
	if len(a.Objects) == 0 {
		return Object{}
	}
	return a.Objects[0]
}

// Mirror answers a request with its own objects, bit for bit.
func (a ASDU) Mirror(cause Cause) ASDU {
	a.Cause, a.Negative, a.mirrored = cause, cause.Rejects(), a.received != nil
	return a
}

// Confirm makes the confirmation of an activation or a deactivation.
func (a ASDU) Confirm(positive bool) ASDU {
	reply := a.Mirror(Confirmation)
	if a.Cause == Deactivation {
		reply.Cause = Deactivated
	}
	reply.Negative = !positive
	return reply
}

// Screen makes the checks that every station makes of a request. It returns the cause
// with which to Mirror one that fails them, or 0. The station checks an object's address itself.
func (a ASDU) Screen(commonAddress uint16) Cause {
	stoppable := a.Type.IsCommand() || a.Type == Interrogation
	toAll := a.Type == Interrogation || a.Type == ClockSync || a.Type == ResetProcess
	asks := Activation
	if a.Type == Read {
		asks = Requested
	}
	switch {
	case !stoppable && !toAll && a.Type != Read && a.Type != TestCommand:
		return UnknownType
	case a.Negative || a.Cause != asks && (a.Cause != Deactivation || !stoppable):
		return UnknownCause
	case a.CommonAddress != commonAddress && (a.CommonAddress != Broadcast || !toAll):
		return UnknownCommonAddress
	case len(a.Objects) != 1 || (toAll || a.Type == TestCommand) && a.First().Address != 0:
		return UnknownAddress
	}
	return 0
}

// String describes the header and the first address, for a log.
func (a ASDU) String() string {
	s := fmt.Sprintf("%s, cause %d, common address %d", a.Type, a.Cause, a.CommonAddress)
	if len(a.Objects) > 0 {
		s += fmt.Sprintf(", object %d", a.First().Address)
	}
	if len(a.Objects) > 1 {
		s += fmt.Sprintf(" and %d more", len(a.Objects)-1)
	}
	return s
}

// ParseASDU decodes b, and keeps no hold on it. Its errors wrap ErrProtocol.
func ParseASDU(b []byte) (ASDU, error) {
	if len(b) < headerBytes || len(b) > maxASDUBytes {
		return ASDU{}, violation("an ASDU has %d to %d bytes, and this one has %d", headerBytes, maxASDUBytes, len(b))
	}
	a := ASDU{
		Type: Type(b[0]), Sequence: b[1]&sequenceBit != 0,
		Cause: Cause(b[2] & causeMask), Negative: b[2]&negativeBit != 0, Test: b[2]&testBit != 0,
		Originator: b[3], CommonAddress: binary.LittleEndian.Uint16(b[4:]), received: slices.Clone(b),
	}
	if !a.Type.Known() {
		return a, nil
	}
	l, count, body := layouts[a.Type], int(b[1]&^sequenceBit), b[headerBytes:]
	size, addresses := l.size(), count
	if a.Sequence {
		addresses = min(count, 1)
	}
	if want := count*size + addresses*addressBytes; len(body) != want {
		return ASDU{}, violation("%s with a count of %d needs %d bytes of objects, and has %d", a.Type, count, want, len(body))
	}
	a.Objects = make([]Object, count)
	var address uint32
	for i := range a.Objects {
		if address++; i < addresses {
			address, body = uint32(body[0])|uint32(body[1])<<8|uint32(body[2])<<16, body[addressBytes:]
		}
		if address > MaxAddress {
			return ASDU{}, violation("a sequence of %s runs past the last address", a.Type)
		}
		a.Objects[i], body = l.decode(address, body[:size]), body[size:]
	}
	return a, nil
}

// AppendBinary encodes the ASDU.
func (a ASDU) AppendBinary(b []byte) ([]byte, error) {
	start := len(b)
	b = append(b, byte(a.Type), byte(len(a.Objects))|flag(a.Sequence, sequenceBit),
		byte(a.Cause)&causeMask|flag(a.Negative, negativeBit)|flag(a.Test, testBit), a.Originator)
	b = binary.LittleEndian.AppendUint16(b, a.CommonAddress)
	if a.mirrored {
		b[start+1] = a.received[1]
		return append(b, a.received[headerBytes:]...), nil
	}
	for i, o := range a.Objects {
		switch {
		case o.Address > MaxAddress:
			return b[:start], fmt.Errorf("the object address %d is above %d", o.Address, MaxAddress)
		case i == 0 || !a.Sequence:
			b = append(b, byte(o.Address), byte(o.Address>>8), byte(o.Address>>16))
		case o.Address != a.Objects[i-1].Address+1:
			return b[:start], fmt.Errorf("the addresses of a sequence must count up, and %d follows %d", o.Address, a.Objects[i-1].Address)
		}
		b = layouts[a.Type].append(b, o)
	}
	if len(a.Objects) > maxObjects || len(b)-start > maxASDUBytes {
		return b[:start], fmt.Errorf("%d objects of %s do not fit in one ASDU", len(a.Objects), a.Type)
	}
	return b, nil
}
