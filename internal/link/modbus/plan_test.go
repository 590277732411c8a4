package modbus

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/site"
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

func TestAValueAndItsPowerOfTenAreNeverParted(t *testing.T) {
	d := meters(1, longWait, 0, 1, 6, 7)
	d.Points[0].ScaleAddress, d.Points[1].ScaleAddress, d.Points[3].ScaleAddress = new(uint16(4)), new(uint16(4)), new(uint16(5))
	var split func(blocks []block) []block
	split = func(blocks []block) (least []block) {
		for _, b := range blocks {
			if halves := b.halves(); halves != nil {
				least = append(least, split(halves)...)
			} else {
				least = append(least, b)
			}
		}
		return least
	}
	whole := planReads(d.Points, maxReadRegisters)
	if got := fmt.Sprint(whole, split(whole), planReads(d.Points, 1)); got != "[8 registers at 0] "+
		"[5 registers at 0 4 registers at 1 3 registers at 5 1 registers at 6] [5 registers at 0 3 registers at 5]" {
		t.Error(got)
	}
}

func TestASlowLineHasShortReads(t *testing.T) {
	d, o := meters(1, time.Second), Options{ModbusLine: site.ModbusLine{Baud: 1200}}
	for address := range uint16(30) {
		d.Points = append(d.Points, Point{Table: point.Input, Address: address, Format: wordFormat})
	}
	o.Devices = []Device{d}
	if got := fmt.Sprint(newLink(o, nil).units[0].blocks); got != "[27 registers at 0 3 registers at 27]" {
		t.Error(got)
	}
}
