package dnp3

import (
	"fmt"
	"strings"
)

const (
	// MaxFragmentBytes is the longest fragment that the outstation takes or sends.
	MaxFragmentBytes = 2048

	requestHeaderBytes  = 2
	responseHeaderBytes = 4
)

// The bits of a fragment's first byte.
const (
	firstFragment = 0x80
	finalFragment = 0x40
	wantsConfirm  = 0x20
	unsolicited   = 0x10
	sequenceBits  = 0x0F

	onlyFragment = firstFragment | finalFragment
)

func nextSequence(sequence uint8) uint8 { return (sequence + 1) & sequenceBits }

// Function is an application function code.
type Function uint8

// The functions that this package acts on, and the two restarts.
const (
	Confirm             Function = 0
	Read                Function = 1
	Write               Function = 2
	Select              Function = 3
	Operate             Function = 4
	DirectOperate       Function = 5
	DirectOperateNoAck  Function = 6
	ColdRestart         Function = 13
	WarmRestart         Function = 14
	EnableUnsolicited   Function = 20
	DisableUnsolicited  Function = 21
	solicitedResponse   Function = 129
	unsolicitedResponse Function = 130
)

var functionNames = [...]string{
	"confirm", "read", "write", "select", "operate", "direct operate", "direct operate, no ack",
	"freeze", "freeze, no ack", "freeze and clear", "freeze and clear, no ack", "freeze at time", "freeze at time, no ack",
	"cold restart", "warm restart", "initialize data", "initialize application", "start application", "stop application",
	"save configuration", "enable unsolicited", "disable unsolicited", "assign class", "delay measurement", "record current time",
	"open file", "close file", "delete file", "get file information", "authenticate file", "abort file",
	"activate configuration", "authentication request", "authentication request, no ack",
}

func (f Function) String() string {
	if int(f) < len(functionNames) {
		return fmt.Sprintf("function %d (%s)", f, functionNames[f])
	}
	return fmt.Sprintf("function %d", f)
}

// answered reports whether a request with this function gets a response.
func (f Function) answered() bool {
	const freezeNoAck, freezeClearNoAck, freezeAtTimeNoAck, authenticateNoAck = 8, 10, 12, 33
	switch f {
	case Confirm, DirectOperateNoAck, freezeNoAck, freezeClearNoAck, freezeAtTimeNoAck, authenticateNoAck:
		return false
	}
	return f < solicitedResponse
}

// IIN is a response's internal indications, with IIN1 in the low byte.
type IIN uint16

// The internal indications, from IIN1.0 to IIN2.5.
const (
	Broadcast IIN = 1 << iota
	Class1Events
	Class2Events
	Class3Events
	NeedTime
	LocalControl
	DeviceTrouble
	DeviceRestart
	NoFunctionSupport
	ObjectUnknown
	ParameterError
	EventOverflow
	AlreadyExecuting
	ConfigCorrupt

	// AnyEvents are the bits that say that events are waiting.
	AnyEvents = Class1Events | Class2Events | Class3Events
	// Rejected are the bits that say that some of a request was not carried out.
	Rejected = NoFunctionSupport | ObjectUnknown | ParameterError
)

var iinNames = [...]string{
	"broadcast", "class 1 events", "class 2 events", "class 3 events", "need time", "local control", "device trouble", "device restart",
	"function not supported", "object unknown", "parameter error", "event buffer overflow", "already executing", "configuration corrupt",
}

func (iin IIN) String() string {
	var set []string
	for bit, name := range iinNames {
		if iin&(1<<bit) != 0 {
			set = append(set, fmt.Sprintf("IIN%d.%d %s", 1+bit/8, bit%8, name))
		}
	}
	return strings.Join(set, ", ")
}

// The qualifiers, which say how an object header names its points.
const (
	range8, range16, range32       = 0x00, 0x01, 0x02
	allPoints                      = 0x06
	count8, count16, count32       = 0x07, 0x08, 0x09
	indexed8, indexed16, indexed32 = 0x17, 0x28, 0x39
)

// header is an object header with the objects that follow it.
type header struct {
	object
	qualifier uint8
	// first is the first index of a range, and count is 0 for allPoints.
	first, count int
	// indexBytes is the size of the index before each object, and objectBytes that of the object.
	indexBytes, objectBytes int
	data                    []byte
}

func (h header) ranged() bool { return h.qualifier <= range32 }

// at returns the index and the bytes of the i-th object. Packed bits have no bytes of their own.
func (h header) at(i int) (int, []byte) {
	item := h.data[i*(h.indexBytes+h.objectBytes):]
	index := h.first + i
	if h.indexBytes > 0 {
		index = unsigned(item[:h.indexBytes])
	}
	return index, item[h.indexBytes:][:h.objectBytes]
}

// unsigned reads a number of up to four bytes. It caps one so large that it could
// overflow an int of 32 bits when multiplied, since no index or count is that large.
func unsigned(field []byte) int {
	var n uint32
	for i, b := range field {
		n |= uint32(b) << (8 * i)
	}
	return int(min(n, 1<<19))
}

// parseHeaders appends a fragment's object headers to list. In a read and its like
// they only name objects, and withData is false. After a fault, it returns the
// headers before it, with a Refusal.
func parseHeaders(list []header, in []byte, withData bool) ([]header, *Refusal) {
	for len(in) > 0 {
		if len(in) < 3 {
			return list, &Refusal{Cause: Malformed, Detail: "an object header is cut short"}
		}
		h := header{object: object{in[0], in[1]}, qualifier: in[2]}
		size, fault := h.parse(in[3:], withData)
		if fault != nil {
			fault.Detail = h.String() + " " + fault.Detail
			return list, fault
		}
		list, in = append(list, h), in[3+size:]
	}
	return list, nil
}

// parse takes what follows the qualifier, and returns how much of it belongs to this header.
func (h *header) parse(in []byte, withData bool) (int, *Refusal) {
	var width, fields int
	switch prefix, code := h.qualifier>>4, h.qualifier&0x0F; {
	case h.qualifier == allPoints:
		return 0, nil
	case h.ranged():
		width, fields = 1<<code, 2
	case prefix <= 3 && count8 <= code && code <= count32:
		width, fields, h.indexBytes = 1<<(code-count8), 1, 1<<prefix>>1
	default:
		return 0, &Refusal{Cause: Malformed, Detail: fmt.Sprintf("has the qualifier %#02x, which is not supported", h.qualifier)}
	}
	if len(in) < width*fields {
		return 0, &Refusal{Cause: Malformed, Detail: "is cut short"}
	}
	h.count = unsigned(in[:width])
	if h.ranged() {
		h.first = h.count
		if h.count = unsigned(in[width:2*width]) - h.first + 1; h.count < 1 {
			return 0, &Refusal{Cause: Malformed, Detail: "has a range that ends before it starts"}
		}
	}
	bits, known := h.bits()
	switch {
	case !withData:
		bits = 0
	case !known:
		return 0, &Refusal{Cause: BadObject, Detail: "is an unknown object"}
	case bits%8 != 0 && h.indexBytes > 0:
		return 0, &Refusal{Cause: Malformed, Detail: "has packed bits with an index"}
	}
	h.objectBytes = bits / 8
	end := width*fields + h.count*h.indexBytes + (h.count*bits+7)/8
	if len(in) < end {
		return 0, &Refusal{Cause: Malformed, Detail: fmt.Sprintf("has fewer than the %d objects that it counts", h.count)}
	}
	h.data = in[width*fields : end]
	return end, nil
}

// All names every point of a group, in a request. Variation 0 leaves the choice to the outstation.
func All(group, variation uint8) []byte { return []byte{group, variation, allPoints} }

// Range names the points from first to last, in a request.
func Range(group, variation uint8, first, last uint16) []byte {
	return appendRange(nil, object{group, variation}, int(first), int(last))
}

// Classes names classes, in a request: 0 is every present value, and 1 to 3 are the
// events. An integrity poll reads Classes(1, 2, 3, 0).
func Classes(classes ...uint8) (objects []byte) {
	for _, class := range classes {
		objects = append(objects, All(classGroup, class+1)...)
	}
	return objects
}

// maxHeaderBytes is the size of the longest header that is sent.
const maxHeaderBytes = 7

func appendRange(out []byte, o object, first, last int) []byte {
	if last <= 0xFF {
		return append(out, o.group, o.variation, range8, byte(first), byte(last))
	}
	return le.AppendUint16(le.AppendUint16(append(out, o.group, o.variation, range16), uint16(first)), uint16(last))
}
