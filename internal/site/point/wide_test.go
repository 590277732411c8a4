package point

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func Test64BitTypes(t *testing.T) {
	for _, c := range []struct {
		kind  Type
		order Order
		value float64
		words []uint16
	}{
		{Float64, ABCD, 0.1, []uint16{0x3FB9, 0x9999, 0x9999, 0x999A}},
		{Float64, DCBA, 0.1, []uint16{0x9A99, 0x9999, 0x9999, 0xB93F}},
		{Int64, ABCD, -12, []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFF4}},
		{Int64, CDAB, 0x0001020304050607, []uint16{0x0607, 0x0405, 0x0203, 0x0001}},
		{Uint64, BADC, 0xF102030400000000, []uint16{0x02F1, 0x0403, 0, 0}},
	} {
		f := Format{Type: c.kind, Order: c.order, Scale: 1}
		if words, value := f.Encode(c.value), f.Decode(c.words); !slices.Equal(words, c.words) || value != c.value {
			t.Errorf("%+v gives %04X and %v", c, words, value)
		}
	}
	for _, kind := range []Type{Int64, Uint64} {
		if f := (Format{Type: kind, Scale: 1}); f.Decode(f.Encode(1e30)) < 9e18 {
			t.Errorf("%s wraps", kind)
		}
	}
	lowest := Format{Type: Uint64, Scale: 1, Binary: true, Bit: new(uint8(0))}
	if got := lowest.Decode([]uint16{0x8000, 0, 0, 1}); got != 1 {
		t.Errorf("bit 0 beside bit 63 is %v", got)
	}
}

func TestA64BitSetpointAtTheEnvelopesEndStaysWithinIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := Format{
			Type:  rapid.SampledFrom([]Type{Int64, Uint64, Float64}).Draw(t, "type"),
			Scale: rapid.OneOf(rapid.Float64Range(1e-12, 0.1), rapid.SampledFrom([]float64{1e-6, 1e-3})).Draw(t, "scale"), Offset: rapid.Float64Range(-1000, 0).Draw(t, "offset"),
		}
		low := rapid.Float64Range(0, 1000).Draw(t, "low")
		end := rapid.SampledFrom([]float64{low, low + 10}).Draw(t, "end")
		got, ok := f.Nearest(end, low, low+10)
		if stored := f.Decode(f.Encode(got)); !ok || min(got, stored) < low || max(got, stored) > low+10 || math.Abs(got-end) > f.Scale+1e-9 || math.Abs(stored-got) > 1e-12 {
			t.Fatalf("got %v, %v", got, ok)
		}
	})
}

func TestAMarkerIsABitPatternOrANumber(t *testing.T) {
	for _, c := range []struct {
		kind          Type
		marker        float64
		absent, plain []uint16
	}{
		{Int16, 0x8000, []uint16{0x8000}, []uint16{0x7FFF}},
		{Int16, 0xFFFF, []uint16{0xFFFF}, []uint16{1}},
		{Uint16, -1, []uint16{0xFFFF}, []uint16{1}},
		{Int32, 0x80000000, []uint16{0x8000, 0}, []uint16{0x8000, 1}},
		{Float32, 0x7F7FFFFF, []uint16{0x7F7F, 0xFFFF}, []uint16{0x7F7F, 0xFFFE}},
		{Int64, 0x8000000000000000, []uint16{0x8000, 0, 0, 0}, []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF}},
		{Int64, 0x7FFFFFFFFFFFFFFF, []uint16{0x7FFF, 0xFFFF, 0xFFFF, 0xFFFF}, []uint16{0, 0, 0, 0}},
		{Int64, 0xFFFFFFFFFFFFFFFF, []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF}, []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE}},
		{Int64, -1, []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF}, []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE}},
		{Uint64, 0xFFFFFFFFFFFFFFFF, []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF}, []uint16{0, 0, 0, 0}},
		{Float64, 0xFFEFFFFFFFFFFFFF, []uint16{0xFFEF, 0xFFFF, 0xFFFF, 0xFFFF}, []uint16{0xC000, 0, 0, 0}},
	} {
		f := Format{Type: c.kind, Scale: 1, Invalid: []float64{c.marker}}
		if absent, plain := f.Decode(c.absent), f.Decode(c.plain); !f.CanMatch(c.marker) || !math.IsNaN(absent) || math.IsNaN(plain) {
			t.Errorf("%+v gives %v and %v", c, absent, plain)
		}
	}
	for kind, marker := range map[Type]float64{Int16: 0x10000, Uint16: -32769, Int32: 0.5, Uint32: 1 << 32, Float32: 1e39, Int64: 0xFFFFFFFFFFFF0000} {
		if (Format{Type: kind}).CanMatch(marker) {
			t.Errorf("%s takes the marker %v", kind, marker)
		}
	}
}

func TestAPowerOfTen(t *testing.T) {
	f := Format{Type: Int16, Scale: 0.5, Offset: 1, Invalid: []float64{0x8000}}
	for words, want := range map[[2]uint16]float64{{3650, 0xFFFE}: 19.25, {4, 2}: 201, {4, 0x8000}: math.NaN(), {4, 11}: math.NaN(), {0x8000, 0xFFFF}: math.NaN()} {
		if got := f.DecodeScaled(words[:1], words[1]); math.IsNaN(got) != math.IsNaN(want) || math.Abs(got-want) > 0 {
			t.Errorf("%04X is %v, want %v", words, got, want)
		}
	}
}
