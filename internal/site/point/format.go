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
	Int64   Type = "int64"
	Uint64  Type = "uint64"
	Float64 Type = "float64"
	// Decimal is a number in text, to three places. It has no registers.
	Decimal Type = "decimal"
)

const decimalSteps = 1000

// UnmarshalText reads a register type's name, in any case.
func (t *Type) UnmarshalText(text []byte) error {
	return strictyaml.Choose(t, text, append([]Type{Int16, Uint16, Int32, Uint32, Float32, Int64, Uint64, Float64}, telecontrolTypes...)...)
}

// IsWhole reports whether the type holds only whole numbers.
func (t Type) IsWhole() bool { return t != Float32 && t != Float64 && t != Decimal }

// Order is the order on the wire of a value's bytes, A being the most
// significant. For 16-bit types BADC and DCBA swap the two bytes. For 64-bit
// types CDAB and DCBA put all four registers in the opposite order.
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
	// Invalid lists raw numbers, or their bit patterns, that mean "no value".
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
	switch f.Type {
	case Int16, Uint16:
		return 1
	case Int64, Uint64, Float64:
		return 4
	default:
		return 2
	}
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
	case Int64: // The top of each 64-bit type is the largest float64 that it can hold.
		return math.MinInt64, 1<<63 - 1<<10
	case Uint64:
		return 0, 1<<64 - 1<<11
	case Float64:
		return -math.MaxFloat64, math.MaxFloat64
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

// place returns how far up in the number the i-th register on the wire belongs.
func (f Format) place(i int) int {
	if f.Order == CDAB || f.Order == DCBA {
		return 16 * i
	}
	return 16 * (f.Registers() - 1 - i)
}

// swapped converts a register between its order on the wire and AB. It is its own inverse.
func (f Format) swapped(word uint16) uint16 {
	if f.Order == BADC || f.Order == DCBA {
		return bits.ReverseBytes16(word)
	}
	return word
}

// join returns the bits that a value's registers hold.
func (f Format) join(words []uint16) (pattern uint64) {
	for i, word := range words[:f.Registers()] {
		pattern |= uint64(f.swapped(word)) << f.place(i)
	}
	return pattern
}

// split is the inverse of join.
func (f Format) split(pattern uint64) []uint16 {
	words := make([]uint16, f.Registers())
	for i := range words {
		words[i] = f.swapped(uint16(pattern >> f.place(i)))
	}
	return words
}

// number returns the raw number that has these bits.
func (f Format) number(pattern uint64) float64 {
	switch f.Type {
	case Int16:
		return float64(int16(pattern))
	case Int32:
		return float64(int32(pattern))
	case Int64:
		return float64(int64(pattern))
	case Float32:
		return float64(math.Float32frombits(uint32(pattern)))
	case Float64:
		return math.Float64frombits(pattern)
	default:
		return float64(pattern)
	}
}

// Decode reads a value from its registers. It is NaN for a no-value marker,
// and for a float that is not finite.
func (f Format) Decode(words []uint16) float64 {
	pattern := f.join(words)
	raw := f.number(pattern)
	if f.Bit != nil && f.Type.IsWhole() && !f.invalid(raw) {
		return f.contact(float64(pattern & (1 << *f.Bit))) // As a float64, raw may have lost that bit.
	}
	return f.FromRaw(raw)
}

// maxExponent is the largest power of ten, up or down, that SunSpec allows a scale factor.
const maxExponent = 10

// DecodeScaled is Decode for a raw number that is multiplied by a power of ten, which another register
// holds as an int16. A power beyond 10 either way, such as SunSpec's 0x8000, means that there is no value.
func (f Format) DecodeScaled(words []uint16, exponent uint16) float64 {
	raw, power := f.number(f.join(words)), int(int16(f.swapped(exponent)))
	switch {
	case math.IsInf(raw, 0) || f.invalid(raw) || max(power, -power) > maxExponent:
		return math.NaN()
	case power < 0:
		return f.value(raw / math.Pow10(-power))
	}
	return f.value(raw * math.Pow10(power))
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
		value = float64(wholeBits(raw) >> *f.Bit & 1)
	}
	switch {
	case value != 0 && value != 1:
		return math.NaN()
	case f.Invert:
		return 1 - value
	}
	return value
}

// wholeBits returns a whole number in two's complement.
func wholeBits(raw float64) uint64 {
	if raw < 0 {
		return uint64(int64(raw))
	}
	return uint64(raw)
}

// Raw returns the storable raw number closest to value. It never wraps. For a format with a Bit, it is that bit alone.
func (f Format) Raw(value float64) float64 {
	if f.Invert {
		value = 1 - value
	}
	low, high := f.rawRange()
	raw := (value - f.Offset) / f.Scale
	if perUnit := 1 / f.Scale; f.Registers() == 4 && perUnit == math.Trunc(perUnit) {
		raw = (value - f.Offset) * perUnit // These types would show the last bit by which that differs.
	}
	raw = min(max(raw, low), high)
	switch f.Type {
	case Float32:
		return float64(float32(raw))
	case Float64:
		return raw
	case Decimal:
		return math.Round(raw*decimalSteps) / decimalSteps
	default:
		return math.Round(raw)
	}
}

// Encode returns the registers for a value. Only a float can hold NaN.
func (f Format) Encode(value float64) []uint16 {
	switch raw := f.Raw(value); f.Type {
	case Float32:
		return f.split(uint64(math.Float32bits(float32(raw))))
	case Float64:
		return f.split(math.Float64bits(raw))
	default:
		return f.split(wholeBits(raw))
	}
}

// Mask has the bits that a value takes in each of its registers, in their order on the wire.
func (f Format) Mask() []uint16 {
	if f.Bit == nil {
		return slices.Repeat([]uint16{math.MaxUint16}, f.Registers())
	}
	return f.split(1 << *f.Bit)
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
	case Int64, Uint64, Float64:
		// Their steps can be finer than those of the value, so these are a few of the value's own.
		step := 0x1p-50 * (math.Abs(raw) + math.Abs(f.Offset/f.Scale))
		if f.Type != Float64 {
			step = math.Ceil(max(step, 1))
		}
		down, up = raw-step, raw+step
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
		if f.Registers() == 4 { // Such fine steps may settle only on the second time round.
			v = f.FromRaw(f.Raw(v))
		}
		stored := f.FromRaw(f.Raw(v))
		// A few values in 64 bits never do, and come back off by their last bit.
		storable := stored == v || f.Registers() == 4 && low <= stored && stored <= high
		if storable && low <= v && v <= high && (!found || math.Abs(v-value) < math.Abs(nearest-value)) {
			nearest, found = v, true
		}
	}
	return nearest, found
}
