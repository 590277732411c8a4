package modbus

import (
	"fmt"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/site/point"
)

func TestReadsAreAsLongAsTheProtocolAllows(t *testing.T) {
	var points []Point
	word := point.Format{Type: point.Uint16}
	for i := range uint16(2001) {
		points = append(points, Point{Table: point.Discrete, Address: i, Format: word})
	}
	for i := range uint16(63) {
		points = append(points, Point{Table: point.Input, Address: 2 * i, Format: point.Plain})
	}
	// Contacts share registers, and the last address has no room after it.
	for _, p := range []Point{{Address: 7, Format: point.Format{Type: point.Uint32}}, {Address: 7, Format: word}, {Address: 8, Format: word}, {Address: 10, Format: word}, {Address: 65535, Format: word}} {
		p.Table = point.Holding
		points = append(points, p)
	}
	var got []string
	for _, b := range planReads(points, maxReadRegisters) {
		got = append(got, fmt.Sprint(b.table, " ", b.start, "+", b.count))
	}
	if want := []string{"discrete 0+2000", "discrete 2000+1", "input 0+124", "input 124+2", "holding 7+2", "holding 10+1", "holding 65535+1"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
