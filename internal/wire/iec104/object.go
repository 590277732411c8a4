package iec104

import (
	"encoding/binary"
	"math"
	"time"
)

// Object is an information object. Its type says which fields count.
type Object struct {
	Address uint32
	// Value is as the type's Element describes it. One that does not fit is sent as the nearest that does.
	Value   float64
	Quality Quality
	// Select makes a command a select. Otherwise it is an execute.
	Select bool
	// Qualifier is that of a command, an interrogation, a reset or an end of initialisation.
	Qualifier uint8
	// Time is in UTC, to the millisecond. It is zero for a tag that is marked invalid or is no date.
	Time time.Time
}

const (
	timeBytes     = 7
	selectBit     = 0x80
	stateQuality  = Blocked | Substituted | NotTopical | Invalid
	normalisedOne = 1 << 15
)

// valueBytes leaves out single and double values, which lie in their suffix.
var valueBytes = [...]int{NormalisedElement: 2, ScaledElement: 2, FloatElement: 4, counterElement: 2}

// stateMask picks a single or double value out of its suffix. It is 0 for the others.
var stateMask = [counterElement + 1]byte{SingleElement: 1, DoubleElement: 3}

// size is that of an object without its address.
func (l layout) size() int {
	n := valueBytes[l.element]
	if l.suffix != noSuffix {
		n++
	}
	if l.timed {
		n += timeBytes
	}
	return n
}

// decode reads an object from exactly size bytes.
func (l layout) decode(address uint32, b []byte) Object {
	o := Object{Address: address}
	switch l.element {
	case SingleElement, DoubleElement:
		o.Value = float64(b[0] & stateMask[l.element])
	case NormalisedElement:
		o.Value = float64(int16(binary.LittleEndian.Uint16(b))) / normalisedOne
	case ScaledElement:
		o.Value = float64(int16(binary.LittleEndian.Uint16(b)))
	case FloatElement:
		o.Value = float64(math.Float32frombits(binary.LittleEndian.Uint32(b)))
	case counterElement:
		o.Value = float64(binary.LittleEndian.Uint16(b))
	}
	b = b[valueBytes[l.element]:]
	isState := stateMask[l.element] != 0
	switch {
	case l.suffix == qualitySuffix && isState:
		o.Quality = Quality(b[0]) & stateQuality
	case l.suffix == qualitySuffix:
		o.Quality = Quality(b[0]) & (stateQuality | Overflow)
	case l.suffix == commandSuffix:
		o.Select, o.Qualifier = b[0]&selectBit != 0, b[0]&^selectBit
		if isState {
			o.Qualifier >>= 2
		}
	case l.suffix == qualifierSuffix:
		o.Qualifier = b[0]
	}
	if l.timed {
		o.Time = decodeTime(b[len(b)-timeBytes:])
	}
	return o
}

// append writes an object without its address.
func (l layout) append(b []byte, o Object) []byte {
	switch l.element {
	case NormalisedElement:
		b = binary.LittleEndian.AppendUint16(b, uint16(whole(o.Value*normalisedOne, math.MinInt16, math.MaxInt16)))
	case ScaledElement:
		b = binary.LittleEndian.AppendUint16(b, uint16(whole(o.Value, math.MinInt16, math.MaxInt16)))
	case FloatElement:
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(o.Value)))
	case counterElement:
		b = binary.LittleEndian.AppendUint16(b, uint16(whole(o.Value, 0, math.MaxUint16)))
	}
	mask := stateMask[l.element]
	state := byte(whole(o.Value, 0, float64(mask)))
	switch {
	case l.suffix == qualitySuffix && mask != 0:
		b = append(b, state|byte(o.Quality&stateQuality))
	case l.suffix == qualitySuffix:
		b = append(b, byte(o.Quality))
	case l.suffix == commandSuffix && mask != 0:
		b = append(b, state|o.Qualifier<<2&^selectBit|flag(o.Select, selectBit))
	case l.suffix == commandSuffix:
		b = append(b, o.Qualifier&^selectBit|flag(o.Select, selectBit))
	case l.suffix == qualifierSuffix:
		b = append(b, o.Qualifier)
	}
	if l.timed {
		b = appendTime(b, o.Time)
	}
	return b
}

func whole(value, low, high float64) int {
	if math.IsNaN(value) {
		return 0
	}
	return int(min(max(math.Round(value), low), high))
}

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

const timeInvalidBit = 0x80

// decodeTime reads a CP56Time2a.
func decodeTime(b []byte) time.Time {
	ms, minute, hour := int(binary.LittleEndian.Uint16(b)), int(b[2]&0x3f), int(b[3]&0x1f)
	day, month, year := int(b[4]&0x1f), time.Month(b[5]&0x0f), int(b[6]&0x7f)
	t := time.Date(2000+year, month, day, hour, minute, ms/1000, ms%1000*int(time.Millisecond), time.UTC)
	// Date carries a field that is out of range into the next, which shows here.
	if b[2]&timeInvalidBit != 0 || year > 99 || t.Minute() != minute || t.Hour() != hour || t.Day() != day || t.Month() != month {
		return time.Time{}
	}
	return t
}

// appendTime marks a date that the tag cannot hold as invalid.
func appendTime(b []byte, t time.Time) []byte {
	t = t.UTC()
	if t.Year() < 2000 || t.Year() > 2099 {
		return append(b, 0, 0, timeInvalidBit, 0, 1, 1, 0)
	}
	b = binary.LittleEndian.AppendUint16(b, uint16(t.Second()*1000+t.Nanosecond()/int(time.Millisecond)))
	weekday := (byte(t.Weekday())+6)%7 + 1 // Monday is 1.
	return append(b, byte(t.Minute()), byte(t.Hour()), byte(t.Day())|weekday<<5, byte(t.Month()), byte(t.Year()-2000))
}
