// Package point converts between engineering values and what devices store.
package point

import (
	"math"
	"math/bits"
	"slices"

	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Type is a number's representation in registers.
type Type string

// The types.
const (
	Int16   Type = "int16"
	Uint16  Type = "uint16"
	Int32   Type = "int32"
	Uint32  Type = "uint32"
	Float32 Type = "float32"
	// Decimal is a number in text, to three places. It has no registers.
	Decimal Type = "decimal"
)

const decimalSteps = 1000

// UnmarshalText reads a register type's name, in any case.
func (t *Type) UnmarshalText(text []byte) error {
	return strictyaml.Choose(t, text, append([]Type{Int16, Uint16, Int32, Uint32, Float32}, telecontrolTypes...)...)
}

// Order is the order on the wire of a value's bytes, A being the most
// significant. For 16-bit types BADC and DCBA swap the two bytes.
type Order string

// The byte orders.
const (
	ABCD Order = "ABCD"
	CDAB Order = "CDAB"
	BADC Order = "BADC"
	DCBA Order = "DCBA"
)

// UnmarshalText reads the name, in any case.
func (o *Order) UnmarshalText(text []byte) error {
	return strictyaml.Choose(o, text, ABCD, CDAB, BADC, DCBA)
}

// Format says how a value is stored: value = raw * Scale + Offset.
type Format struct {
	Type          Type
	Order         Order
	Scale, Offset float64
	// Invalid lists raw numbers that mean "no value".
	Invalid []float64
	// Binary is for a contact, whose value is 1 for closed and 0 for open. Any other is no value.
	Binary bool
	// Bit, if not nil, is the contact's bit in the raw number, from 0 for the least significant.
	Bit *uint8
	// Invert is for a contact that reads 0 while its breaker is closed.
	Invert bool
}

// Plain is the format of the emulated devices and of the control side.
var Plain = Format{Type: Float32, Order: ABCD, Scale: 1}

// OneBit is the format of a coil or a discrete input that is 1 for closed.
var OneBit = Format{Type: Uint16, Order: ABCD, Scale: 1, Binary: true}

// Registers is how many registers a value takes.
func (f Format) Registers() int {
	if f.Type == Int16 || f.Type == Uint16 {
		return 1
	}
	return 2
}

// Range returns the lowest and the highest value that the format can hold.
func (f Format) Range() (low, high float64) {
	rawLow, rawHigh := f.rawRange()
	return min(f.value(rawLow), f.value(rawHigh)), max(f.value(rawLow), f.value(rawHigh))
}

func (f Format) rawRange() (low, high float64) {
	switch f.Type {
	case Int16:
		return math.MinInt16, math.MaxInt16
	case Uint16:
		return 0, math.MaxUint16
	case Int32:
		return math.MinInt32, math.MaxInt32
	case Uint32:
		return 0, math.MaxUint32
	default:
		return -math.MaxFloat32, math.MaxFloat32
	}
}

// value divides where the scale is a decimal fraction, so that raw 51 at 0.1
// is 5.1 and not 5.1000000000000005.
func (f Format) value(raw float64) float64 {
	if perUnit := 1 / f.Scale; perUnit == math.Trunc(perUnit) {
		return raw/perUnit + f.Offset
	}
	return raw*f.Scale + f.Offset
}

func (f Format) invalid(raw float64) bool {
	return slices.ContainsFunc(f.Invalid, func(marker float64) bool {
		return marker == raw || f.Type == Float32 && float32(marker) == float32(raw)
	})
}

// reorder converts between wire order and ABCD. It is its own inverse.
func (f Format) reorder(words []uint16) (high, low uint16) {
	low = words[f.Registers()-1]
	if f.Registers() == 2 {
		high = words[0]
		if f.Order == CDAB || f.Order == DCBA {
			high, low = low, high
		}
	}
	if f.Order == BADC || f.Order == DCBA {
		return bits.ReverseBytes16(high), bits.ReverseBytes16(low)
	}
	return high, low
}

// Decode reads a value from its registers. It is NaN for a no-value marker,
// and for a float that is not finite.
func (f Format) Decode(words []uint16) float64 {
	high, low := f.reorder(words)
	word := uint32(high)<<16 | uint32(low)
	switch f.Type {
	case Int16:
		return f.FromRaw(float64(int16(low)))
	case Int32:
		return f.FromRaw(float64(int32(word)))
	case Float32:
		return f.FromRaw(float64(math.Float32frombits(word)))
	default:
		return f.FromRaw(float64(word))
	}
}

// FromRaw scales a raw number, as Decode does.
func (f Format) FromRaw(raw float64) float64 {
	if math.IsInf(raw, 0) || f.invalid(raw) {
		return math.NaN()
	}
	if f.Binary {
		return f.contact(raw)
	}
	return f.value(raw)
}

func (f Format) contact(raw float64) float64 {
	value := f.value(raw)
	if f.Bit != nil && raw == math.Trunc(raw) {
		value = float64(int64(raw) >> *f.Bit & 1)
	}
	switch {
	case value != 0 && value != 1:
		return math.NaN()
	case f.Invert:
		return 1 - value
	}
	return value
}

// Raw returns the storable raw number closest to value. It never wraps. For a format with a Bit, it is that bit alone.
func (f Format) Raw(value float64) float64 {
	if f.Invert {
		value = 1 - value
	}
	low, high := f.rawRange()
	raw := min(max((value-f.Offset)/f.Scale, low), high)
	if f.Type == Float32 {
		return float64(float32(raw))
	}
	if f.Type == Decimal {
		return math.Round(raw*decimalSteps) / decimalSteps
	}
	return math.Round(raw)
}

// Encode returns the registers for a value. Only Float32 can hold NaN.
func (f Format) Encode(value float64) []uint16 {
	raw := f.Raw(value)
	word := uint32(int64(raw))
	if f.Type == Float32 {
		word = math.Float32bits(float32(raw))
	}
	words := []uint16{uint16(word >> 16), uint16(word)}
	stored := words[2-f.Registers():]
	words[0], words[1] = f.reorder(stored)
	return stored
}

// Mask has the bits that a value takes in each of its registers, in their order on the wire.
func (f Format) Mask() []uint16 {
	if f.Bit == nil {
		return slices.Repeat([]uint16{math.MaxUint16}, f.Registers())
	}
	unsigned := []Type{Uint16, Uint32}[f.Registers()-1]
	return Format{Type: unsigned, Order: f.Order, Scale: 1}.Encode(float64(uint32(1) << *f.Bit))
}

// WithBit returns the held registers with the format's Bit changed to say value, which is 1 or 0.
func (f Format) WithBit(held []uint16, value float64) []uint16 {
	words := slices.Clone(held)
	for i, mask := range f.Mask() {
		if words[i] &^= mask; f.Raw(value) == 1 {
			words[i] |= mask
		}
	}
	return words
}

// Nearest returns the storable value closest to value that lies between low
// and high, so that rounding never leaves an envelope. There may be none.
func (f Format) Nearest(value, low, high float64) (float64, bool) {
	value = min(max(value, low), high)
	raw := f.Raw(value)
	down, up := raw-1, raw+1
	switch f.Type {
	case Float32:
		down = float64(math.Nextafter32(float32(raw), -math.MaxFloat32))
		up = float64(math.Nextafter32(float32(raw), math.MaxFloat32))
	case Decimal:
		down, up = math.Round(raw*decimalSteps-1)/decimalSteps, math.Round(raw*decimalSteps+1)/decimalSteps
	}
	var (
		nearest float64
		found   bool
	)
	for _, r := range [...]float64{raw, down, up} {
		// Encode starts again from the value, so that must lead back to itself.
		v := f.FromRaw(r)
		storable := f.FromRaw(f.Raw(v)) == v
		if storable && low <= v && v <= high && (!found || math.Abs(v-value) < math.Abs(nearest-value)) {
			nearest, found = v, true
		}
	}
	return nearest, found
}
