package dnp3

import (
	"fmt"
	"math"
	"time"
)

// Kind is a type of point. Each counts its indexes from 0.
type Kind uint8

// The kinds, in the order in which an integrity poll gives them.
const (
	BinaryInput Kind = iota
	DoubleBitInput
	BinaryOutput
	AnalogInput
	AnalogOutput
	kinds
)

// kindTraits has each kind's default objects, and the class of its events.
var kindTraits = [kinds]struct {
	name          string
	static, event object
	class         uint8
}{
	BinaryInput:    {"binary input", object{1, 2}, object{2, 2}, 1},
	DoubleBitInput: {"double-bit input", object{3, 2}, object{4, 2}, 1},
	BinaryOutput:   {"binary output", object{10, 2}, object{11, 2}, 3},
	AnalogInput:    {"analog input", object{30, 5}, object{32, 5}, 2},
	AnalogOutput:   {"analog output", object{40, 3}, object{42, 5}, 3},
}

func (k Kind) String() string { return kindTraits[k].name }

// Group is the group that holds the present values of this kind.
func (k Kind) Group() uint8 { return kindTraits[k].static.group }

func (k Kind) analog() bool { return k >= AnalogInput }

// Flags is a point's quality, without the bits in which a binary point has its state.
type Flags uint8

// The flags. The last two are an analog point's; a binary input has Chatter in their place.
const (
	Online Flags = 1 << iota
	Restart
	CommLost
	RemoteForced
	LocalForced
	OverRange
	ReferenceError

	Chatter = OverRange
)

// The values of a double-bit input that are a state. 0 is in transit, and 3 is indeterminate.
const (
	DoubleBitOff = 1
	DoubleBitOn  = 2
)

// Point is what a station says of one point.
type Point struct {
	Kind  Kind
	Index uint16
	// Value is 0 or 1 for a binary point, and 0 to 3 for a double-bit input.
	Value float64
	Flags Flags
	// Event says that it came as an event. Time is zero unless that had a time of its own.
	Event bool
	Time  time.Time
}

// object is a group and a variation.
type object struct{ group, variation uint8 }

func (o object) String() string { return fmt.Sprintf("g%dv%d", o.group, o.variation) }

const (
	relayGroup       = 12
	analogOrderGroup = 41
	timeGroup        = 50
	commonTimeGroup  = 51
	classGroup       = 60
	iinGroup         = 80

	// restartIndex is where group 80 has the restart bit.
	restartIndex = 7
	// timeBytes holds milliseconds since 1970, and offsetBytes those since a common time.
	timeBytes, offsetBytes = 6, 2
)

// Number is how an analog value is stored.
type Number uint8

// The numbers, each with the value of its variation in group 41.
const (
	Int32 Number = iota + 1
	Int16
	Float32
	Float64
)

func (n Number) bytes() int { return [...]int{0, 4, 2, 4, 8}[n] }

func (n Number) decode(in []byte) float64 {
	switch n {
	case Int32:
		return float64(int32(le.Uint32(in)))
	case Int16:
		return float64(int16(le.Uint16(in)))
	case Float32:
		return float64(math.Float32frombits(le.Uint32(in)))
	}
	return math.Float64frombits(le.Uint64(in))
}

// fit returns the nearest value in the number's range, and whether that changed it by more than rounding.
func (n Number) fit(value float64) (float64, bool) {
	low, high := -math.MaxFloat64, math.MaxFloat64
	switch n {
	case Int32:
		value, low, high = math.Round(value), math.MinInt32, math.MaxInt32
	case Int16:
		value, low, high = math.Round(value), math.MinInt16, math.MaxInt16
	case Float32:
		low, high = -math.MaxFloat32, math.MaxFloat32
	}
	return min(max(value, low), high), value < low || value > high
}

func (n Number) appendTo(out []byte, value float64) []byte {
	value, _ = n.fit(value)
	switch n {
	case Int32:
		return le.AppendUint32(out, uint32(int32(value)))
	case Int16:
		return le.AppendUint16(out, uint16(int16(value)))
	case Float32:
		return le.AppendUint32(out, math.Float32bits(float32(value)))
	}
	return le.AppendUint64(out, math.Float64bits(value))
}

// layout is how one object holds a point.
type layout struct {
	kind   Kind
	event  bool
	number Number // 0 for a binary point
	// flagged is 0 if the object has flags, and otherwise the variation that is the same but for having them.
	flagged   uint8
	timeBytes int
}

var layouts = func() map[object]layout {
	all := map[object]layout{
		{30, 1}: {kind: AnalogInput, number: Int32},
		{30, 2}: {kind: AnalogInput, number: Int16},
		{30, 3}: {kind: AnalogInput, number: Int32, flagged: 1},
		{30, 4}: {kind: AnalogInput, number: Int16, flagged: 2},
		{30, 5}: {kind: AnalogInput, number: Float32},
		{30, 6}: {kind: AnalogInput, number: Float64},
	}
	for n := Int32; n <= Float64; n++ {
		all[object{40, uint8(n)}] = layout{kind: AnalogOutput, number: n}
	}
	for kind := range kinds {
		static, event := kind.Group(), kindTraits[kind].event.group
		if kind.analog() {
			for i, n := range []Number{Int32, Int16, Int32, Int16, Float32, Float64, Float32, Float64} {
				all[object{event, uint8(i + 1)}] = layout{kind: kind, event: true, number: n, timeBytes: i / 2 % 2 * timeBytes}
			}
			continue
		}
		all[object{static, 1}], all[object{static, 2}] = layout{kind: kind, flagged: 2}, layout{kind: kind}
		for i, size := range []int{0, timeBytes, offsetBytes} {
			all[object{event, uint8(i + 1)}] = layout{kind: kind, event: true, timeBytes: size}
		}
	}
	return all
}()

// otherBytes has, by group, the size of each variation from 1 that holds no Point,
// so that a master can step over counters and the like. 0 is no such variation.
var otherBytes = map[uint8][]int{
	relayGroup: {11, 11}, 13: {1, 7},
	20: {5, 3, 5, 3, 4, 2, 4, 2}, 21: {5, 3, 5, 3, 11, 9, 11, 9, 4, 2, 4, 2},
	22: {5, 3, 5, 3, 11, 9, 11, 9}, 23: {5, 3, 5, 3, 11, 9, 11, 9},
	31: {5, 3, 11, 9, 4, 2, 5, 9}, 33: {5, 3, 11, 9, 5, 9, 11, 15}, 34: {2, 4, 4},
	analogOrderGroup: {5, 3, 5, 9}, 43: {5, 3, 11, 9, 5, 9, 11, 15},
	timeGroup: {6, 10, 6, 11}, commonTimeGroup: {6, 6}, 52: {2, 2},
	101: {2, 4, 8}, 102: {1}, 121: {7}, 122: {7, 13},
}

// bits returns the size of one such object.
func (o object) bits() (size int, known bool) {
	const firstStringGroup, lastStringGroup = 110, 113
	if l, ok := layouts[o]; ok {
		return l.bits(), true
	}
	switch sizes := otherBytes[o.group]; {
	case o == object{iinGroup, 1}:
		return 1, true
	case firstStringGroup <= o.group && o.group <= lastStringGroup:
		return 8 * int(o.variation), true
	case 1 <= o.variation && int(o.variation) <= len(sizes):
		return 8 * sizes[o.variation-1], true
	}
	return 0, false
}

func (l layout) packed() bool { return l.flagged != 0 && l.number == 0 }

// stateBits is how many bits a binary point's value takes.
func (l layout) stateBits() int {
	if l.kind == DoubleBitInput {
		return 2
	}
	return 1
}

func (l layout) bits() int {
	switch {
	case l.packed():
		return l.stateBits()
	case l.flagged != 0:
		return 8 * l.number.bytes()
	}
	return 8 * (1 + l.number.bytes() + l.timeBytes)
}

// flags returns a point's flags as this layout would send them.
func (l layout) flags(p Point) Flags {
	if _, cut := l.number.fit(p.Value); cut {
		return p.Flags | OverRange
	}
	return p.Flags
}

// appendTo appends one object, unless the layout is packed or has a relative time.
func (l layout) appendTo(out []byte, p Point) []byte {
	switch {
	case l.number == 0:
		out = append(out, byte(p.Flags)|byte(p.Value)<<(8-l.stateBits()))
	case l.flagged == 0:
		out = l.number.appendTo(append(out, byte(l.flags(p))), p.Value)
	default:
		out = l.number.appendTo(out, p.Value)
	}
	if l.timeBytes == timeBytes {
		out = appendTime(out, p.Time)
	}
	return out
}

func (l layout) appendPacked(out []byte, points []Point) []byte {
	for i, p := range points {
		shift := i * l.stateBits() % 8
		if shift == 0 {
			out = append(out, 0)
		}
		out[len(out)-1] |= byte(p.Value) << shift
	}
	return out
}

func appendTime(out []byte, t time.Time) []byte {
	return le.AppendUint64(out, uint64(t.UnixMilli()))[:len(out)+timeBytes]
}

func decodeTime(in []byte) time.Time {
	return time.UnixMilli(int64(le.Uint32(in)) | int64(le.Uint16(in[4:]))<<32)
}

// decode returns the i-th point under a header. An object with no flags is online.
func (l layout) decode(h header, i int, commonTime time.Time) Point {
	index, in := h.at(i)
	p := Point{Kind: l.kind, Index: uint16(index), Flags: Online, Event: l.event}
	switch width := l.stateBits(); {
	case l.packed():
		p.Value = float64(h.data[i*width/8] >> (i * width % 8) & (1<<width - 1))
	case l.number == 0:
		p.Value, p.Flags = float64(in[0]>>(8-width)), Flags(in[0]&(0xFF>>width))
	case l.flagged == 0:
		p.Value, p.Flags = l.number.decode(in[1:]), Flags(in[0])
	default:
		p.Value = l.number.decode(in)
	}
	switch stamp := in[len(in)-l.timeBytes:]; {
	case l.timeBytes == timeBytes:
		p.Time = decodeTime(stamp)
	case l.timeBytes == offsetBytes && !commonTime.IsZero():
		p.Time = commonTime.Add(time.Duration(le.Uint16(stamp)) * time.Millisecond)
	}
	return p
}

// decodePoints steps over objects that hold no Point, and over indexes that no Point can have.
func decodePoints(headers []header) (points []Point) {
	var commonTime time.Time
	for _, h := range headers {
		if h.group == commonTimeGroup && h.count > 0 {
			_, stamp := h.at(0)
			commonTime = decodeTime(stamp)
		}
		l, holdsPoints := layouts[h.object]
		for i := 0; holdsPoints && i < h.count; i++ {
			if index, _ := h.at(i); index <= math.MaxUint16 {
				points = append(points, l.decode(h, i, commonTime))
			}
		}
	}
	return points
}
