package iec104

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"
)

func unhex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// The bytes are worked out from the standard's tables, and not by the encoder.
func TestEachTypeHasItsBytes(t *testing.T) {
	const tag = " d5dd 22 0c 98 0c 1a" // Thursday 24 December 2026, 12:34:56.789
	at := time.Date(2026, 12, 24, 12, 34, 56, 789e6, time.UTC)
	for _, c := range []struct {
		typ, timed Type
		object     Object
		bytes      string
	}{
		{SinglePoint, SinglePointTimed, Object{Value: 1, Quality: Invalid | Blocked}, "91"},
		{DoublePoint, DoublePointTimed, Object{Value: On, Quality: NotTopical | Substituted}, "62"},
		{Normalised, NormalisedTimed, Object{Value: -0.5, Quality: Overflow}, "00c0 01"},
		{Scaled, ScaledTimed, Object{Value: -2}, "feff 00"},
		{Float, FloatTimed, Object{Value: 42.5, Quality: Invalid}, "00002a42 80"},
		{NormalisedBare, 0, Object{Value: 0.25}, "0020"},
		{SingleCommand, SingleCommandTimed, Object{Value: 1, Qualifier: 1, Select: true}, "85"},
		{DoubleCommand, DoubleCommandTimed, Object{Value: Off, Qualifier: 3}, "0d"},
		{SetNormalised, SetNormalisedTimed, Object{Value: -1, Select: true}, "0080 80"},
		{SetScaled, SetScaledTimed, Object{Value: 300, Qualifier: 5}, "2c01 05"},
		{SetFloat, SetFloatTimed, Object{Value: -1}, "000080bf 00"},
		{EndOfInitialisation, 0, Object{Qualifier: 2}, "02"},
		{Interrogation, 0, Object{Qualifier: Station}, "14"},
		{Read, ClockSync, Object{}, ""},
		{ResetProcess, 0, Object{Qualifier: 1}, "01"},
		{0, TestCommand, Object{Value: 0x1234}, "3412"},
	} {
		for _, typ := range []Type{c.typ, c.timed} {
			if typ == 0 {
				continue
			}
			o, text := c.object, "01 c6 07 0201 a08601"+c.bytes
			if o.Address = 100000; typ == c.timed {
				o.Time, text = at, text+tag
			}
			want := append([]byte{byte(typ)}, unhex(t, text)...)
			asdu := ASDU{Type: typ, Cause: Activation, Negative: true, Test: true, Originator: 7, CommonAddress: 258, Objects: []Object{o}}
			if got, err := asdu.AppendBinary(nil); err != nil || !bytes.Equal(got, want) {
				t.Errorf("%s is encoded as % x (%v), want % x", typ, got, err, want)
			}
			asdu.received = want
			if got, err := ParseASDU(want); err != nil || !reflect.DeepEqual(got, asdu) {
				t.Errorf("%s is decoded as %#v (%v)", typ, got, err)
			}
		}
	}
}

func TestASequenceHasOneAddress(t *testing.T) {
	want := unhex(t, "0b 83 1400 0100 ffff00 0100 00 0200 00 0300 80")
	a, err := ParseASDU(want)
	if objects := []Object{{Address: 65535, Value: 1}, {Address: 65536, Value: 2}, {Address: 65537, Value: 3, Quality: Invalid}}; err != nil || !reflect.DeepEqual(a.Objects, objects) {
		t.Fatalf("got %v, %v", a.Objects, err)
	}
	if got, _ := a.AppendBinary(nil); !bytes.Equal(got, want) {
		t.Errorf("encoded as % x", got)
	}
	a.Objects[2].Address++
	if _, err := a.AppendBinary(nil); err == nil {
		t.Error("a sequence with a gap was encoded")
	}
}

func TestCapacityIsExact(t *testing.T) {
	for i := range layouts {
		if typ := Type(i); typ.Known() {
			_, fits := ASDU{Type: typ, Objects: make([]Object, typ.Capacity())}.AppendBinary(nil)
			_, over := ASDU{Type: typ, Objects: make([]Object, typ.Capacity()+1)}.AppendBinary(nil)
			if fits != nil || over == nil {
				t.Errorf("%s: at capacity %v, and beyond it %v", typ, fits, over)
			}
		}
	}
}

func TestValuesOutOfRangeDoNotWrap(t *testing.T) {
	for _, c := range []struct {
		typ     Type
		in, out float64
	}{{Scaled, 40000, 32767}, {Scaled, -40000, -32768}, {Scaled, math.NaN(), 0}, {Normalised, 1, 32767.0 / 32768}, {Normalised, math.Inf(-1), -1}} {
		b, _ := Order(c.typ, 1, Object{Value: c.in}).AppendBinary(nil)
		if a, err := ParseASDU(b); err != nil || a.First().Value != c.out {
			t.Errorf("%s %g arrives as %g (%v), want %g", c.typ, c.in, a.First().Value, err, c.out)
		}
	}
}

func TestATagThatIsNoDateIsZero(t *testing.T) {
	for name, tag := range map[string]string{
		"marked invalid": "0000 80 00 01 01 1a", "second 60": "60ea 00 00 01 01 1a", "minute 60": "0000 3c 00 01 01 1a", "hour 24": "0000 00 18 01 01 1a",
		"30 February": "0000 00 00 1e 02 1a", "day 0": "0000 00 00 00 01 1a", "month 13": "0000 00 00 01 0d 1a", "year 100": "0000 00 00 01 01 64",
	} {
		if got := decodeTime(unhex(t, tag)); !got.IsZero() {
			t.Errorf("%s gives %s", name, got)
		}
	}
	if got := decodeTime(appendTime(nil, time.Time{})); !got.IsZero() {
		t.Errorf("no time arrives as %s", got)
	}
}

func TestAMirrorKeepsEveryBit(t *testing.T) {
	for request, want := range map[string]string{
		"7f 85 0609 0100 deadbeef":                      "7f 85 6c09 0100 deadbeef",
		"3a 01 0600 0100 010000 03 0000 00 80 00 00 ff": "3a 01 6c00 0100 010000 03 0000 00 80 00 00 ff",
	} {
		a, _ := ParseASDU(unhex(t, request))
		if got, err := a.Mirror(UnknownType).AppendBinary(nil); err != nil || !bytes.Equal(got, unhex(t, want)) {
			t.Errorf("%s is mirrored as % x (%v)", request, got, err)
		}
	}
}

func TestScreen(t *testing.T) {
	one, two := make([]Object, 1), make([]Object, 2)
	for _, c := range []struct {
		request ASDU
		want    Cause
	}{
		{ASDU{Type: SetFloat, Cause: Activation, CommonAddress: 1, Objects: one}, 0},
		{ASDU{Type: DoubleCommand, Cause: Deactivation, CommonAddress: 1, Objects: one}, 0},
		{ASDU{Type: Read, Cause: Requested, CommonAddress: 1, Objects: one}, 0},
		{ASDU{Type: Interrogation, Cause: Activation, CommonAddress: Broadcast, Objects: one}, 0},
		{ASDU{Type: Float, Cause: Activation, CommonAddress: 1, Objects: one}, UnknownType},
		{ASDU{Type: 47, Cause: Activation, CommonAddress: 1}, UnknownType},
		{ASDU{Type: SetFloat, Cause: Spontaneous, CommonAddress: 1, Objects: one}, UnknownCause},
		{ASDU{Type: SetFloat, Cause: Activation, Negative: true, CommonAddress: 1, Objects: one}, UnknownCause},
		{ASDU{Type: Read, Cause: Activation, CommonAddress: 1, Objects: one}, UnknownCause},
		{ASDU{Type: ClockSync, Cause: Deactivation, CommonAddress: 1, Objects: one}, UnknownCause},
		{ASDU{Type: SetFloat, Cause: Activation, CommonAddress: 2, Objects: one}, UnknownCommonAddress},
		{ASDU{Type: SetFloat, Cause: Activation, CommonAddress: Broadcast, Objects: one}, UnknownCommonAddress},
		{ASDU{Type: SetFloat, Cause: Activation, CommonAddress: 1, Objects: two}, UnknownAddress},
		{ASDU{Type: SetFloat, Cause: Activation, CommonAddress: 1}, UnknownAddress},
		{Order(Interrogation, 1, Object{Address: 5}), UnknownAddress},
	} {
		if got := c.request.Screen(1); got != c.want {
			t.Errorf("%s gives cause %d, want %d", c.request, got, c.want)
		}
	}
}

var malformed = map[string]string{
	"a wrong start":             "69 04 07000000",
	"a length too short":        "68 03 070000",
	"a length too long":         "68 fe",
	"two functions at once":     "68 04 47000000",
	"no function":               "68 04 03000000",
	"a U frame with a number":   "68 04 43000200",
	"a U frame with a body":     "68 05 43000000 00",
	"an S frame with a body":    "68 05 01000000 00",
	"an S frame with N(S)":      "68 04 01020000",
	"an odd N(R)":               "68 0e 00000100 64 01 0600 0100 000000 14",
	"an I frame with no ASDU":   "68 04 00000000",
	"too few objects":           "68 0e 00000000 64 02 0600 0100 000000 14",
	"bytes after the objects":   "68 0f 00000000 64 01 0600 0100 000000 14 00",
	"a sequence past the end":   "68 0f 00000000 01 82 0300 0100 ffffff 00 00",
	"a stream that ends midway": "68 0e 0000",
}

func TestMalformedFrames(t *testing.T) {
	for name, text := range malformed {
		reader := FrameReader{From: bytes.NewReader(unhex(t, text))}
		if f, err := reader.Next(); !errors.Is(err, ErrProtocol) {
			t.Errorf("%s gives %+v, %v", name, f, err)
		}
	}
}
