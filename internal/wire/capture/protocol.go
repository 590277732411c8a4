package capture

import "encoding/binary"

// Protocol is what a connection speaks, by its name in the audit log.
type Protocol string

// The protocols that can be captured.
const (
	Modbus Protocol = "modbus"
	MQTT   Protocol = "mqtt"
	IEC104 Protocol = "iec104"
	DNP3   Protocol = "dnp3"
)

// What grammar.measure returns in place of a length.
const (
	tooFewBytes = 0
	foreign     = -1
)

// grammar is the little that a capture knows of a protocol.
type grammar struct {
	// port is the one on which decoders expect it.
	port uint16
	// measure gives the length of the message that these bytes begin. There is at least one byte.
	measure func(start []byte) int
	// sound, if set, reports whether a whole message may be recorded. opening is set for the first of the end that connects.
	sound func(message []byte, opening bool) bool
	// handled, if set, picks the messages for which a server calls Tap.Handled. Otherwise it does so for all.
	handled func(message []byte) bool
	// asks, if set, picks those of them that are requests, and so are allowed unless they are refused.
	asks func(message []byte) bool
}

var grammars = map[Protocol]*grammar{
	Modbus: {port: 502, measure: measureModbus},
	MQTT:   {port: 1883, measure: measureMQTT, sound: soundMQTT, asks: asksMQTT},
	IEC104: {port: 2404, measure: measureIEC104, handled: func(frame []byte) bool { return frame[2]&1 == 0 }},
	DNP3:   {port: 20000, measure: measureDNP3, asks: asksDNP3},
}

func measureModbus(start []byte) int {
	const prefixBytes, shortest, longest = 6, 2, 254
	if len(start) < prefixBytes {
		return tooFewBytes
	}
	length := int(binary.BigEndian.Uint16(start[4:]))
	if start[2] != 0 || start[3] != 0 || length < shortest || length > longest {
		return foreign
	}
	return prefixBytes + length
}

func measureIEC104(start []byte) int {
	const startByte, prefixBytes, shortest, longest = 0x68, 2, 4, 253
	switch {
	case start[0] != startByte:
		return foreign
	case len(start) < prefixBytes:
		return tooFewBytes
	case start[1] < shortest || start[1] > longest:
		return foreign
	}
	return prefixBytes + int(start[1])
}

const dnp3HeaderBytes = 10

func measureDNP3(start []byte) int {
	const countedBytes, blockBytes, crcBytes = 5, 16, 2
	switch {
	case len(start) < 3:
		return tooFewBytes
	case start[0] != 0x05 || start[1] != 0x64 || start[2] < countedBytes:
		return foreign
	}
	data := int(start[2]) - countedBytes
	return dnp3HeaderBytes + data + (data+blockBytes-1)/blockBytes*crcBytes
}

// asksDNP3 picks the frame that completes a fragment, unless that is a confirm.
func asksDNP3(frame []byte) bool {
	const finalSegment, firstSegment, confirm = 0x80, 0x40, 0
	segment := frame[dnp3HeaderBytes:]
	return len(segment) > 2 && segment[0]&finalSegment != 0 && (segment[0]&firstSegment == 0 || segment[2] != confirm)
}
