package point

import (
	"math"
	"slices"
)

// invalid reports whether a raw number is a no-value marker. A manual may give a marker
// as the number, or as its bits: 0x8000 for an int16, -1 for a uint16, 0x7F7FFFFF for a float32.
// Markers are held to 53 bits, so a longer one also takes the patterns that round to it.
func (f Format) invalid(raw float64) bool {
	return slices.ContainsFunc(f.Invalid, func(marker float64) bool {
		switch f.Type {
		case Decimal:
			return marker == raw
		case Float32:
			return float32(marker) == float32(raw) || marker == float64(math.Float32bits(float32(raw)))
		case Float64:
			return marker == raw || marker == float64(math.Float64bits(raw))
		case Int64: // Of its negative numbers' bits, only 0x8000... and 0xFFFF... are told apart in 53.
			return marker == raw || marker == 1<<63 && raw == -1<<63 || marker == 1<<64 && raw == -1
		}
		return marker == raw || f.unsigned(marker) == f.unsigned(raw)
	})
}

// unsigned is the number that has the same bits as a negative one.
func (f Format) unsigned(number float64) float64 {
	if number < 0 && number >= -f.patterns()/2 {
		return number + f.patterns()
	}
	return number
}

// patterns counts the different contents that the format's registers can have.
func (f Format) patterns() float64 { return math.Ldexp(1, 16*f.Registers()) }

// CanMatch reports whether any content of the format's registers is this marker, as a number or as bits.
func (f Format) CanMatch(marker float64) bool {
	if low, high := f.rawRange(); !f.Type.IsWhole() {
		return low <= marker && marker <= high
	}
	if f.Type == Int64 && marker > 1<<63 {
		return marker == 1<<64
	}
	return marker == math.Trunc(marker) && -f.patterns()/2 <= marker && marker <= f.patterns()-1
}
