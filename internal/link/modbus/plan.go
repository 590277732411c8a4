package modbus

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site/point"
)

// Use says what a register is read for.
type Use uint8

// The uses.
const (
	// Unused registers are read only so that their neighbours come in one request.
	Unused Use = iota
	Reading
	ScanNumber
	Output
	// Command is a breaker's. It is written, and never polled.
	Command
)

// Point is one value in a Modbus device.
type Point struct {
	Use Use
	// Index is the channel of a Reading, or the number of an Output or a Command.
	Index   int
	Table   point.Table
	Address uint16
	Format  point.Format
	// SingleWrite selects function 6 for a register that is written, instead of 16.
	SingleWrite bool
	// WriteOnly marks an Output that is never polled.
	WriteOnly bool
}

// Device is one unit behind an address.
type Device struct {
	// ID is the number by which the Sink knows the device.
	ID      int
	UnitID  uint8
	Timeout time.Duration
	Points  []Point
	// Verify reads an output back straight after each write, since a real device
	// may acknowledge a value and keep another.
	Verify bool
}

// block is a run of points without a gap, read in one request. A gap is never
// bridged, because many devices refuse a read that touches one.
type block struct {
	table        point.Table
	start, count uint16
	points       []Point
}

// The most that one request may read.
const (
	maxReadRegisters = 125
	maxReadBits      = 2000
)

// planReads lets points overlap, as contacts that share a register do.
func planReads(points []Point) []block {
	order := []point.Table{point.Discrete, point.Coil, point.Input, point.Holding}
	var blocks []block
	for _, p := range slices.SortedFunc(slices.Values(points), func(a, b Point) int {
		return cmp.Or(slices.Index(order, a.Table)-slices.Index(order, b.Table), cmp.Compare(a.Address, b.Address))
	}) {
		if len(blocks) == 0 || !blocks[len(blocks)-1].takes(p) {
			blocks = append(blocks, block{table: p.Table, start: p.Address})
		}
		b := &blocks[len(blocks)-1]
		b.count, b.points = max(b.count, uint16(b.countWith(p))), append(b.points, p)
	}
	return blocks
}

// blockOf is the request that reads one point alone.
func blockOf(p Point) block { return planReads([]Point{p})[0] }

// countWith is the length that reaches to the end of p.
func (b block) countWith(p Point) int { return int(p.Address) + p.Format.Registers() - int(b.start) }

func (b block) takes(p Point) bool {
	most := maxReadRegisters
	if b.table.HasBits() {
		most = maxReadBits
	}
	return b.table == p.Table && int(p.Address) <= int(b.start)+int(b.count) && b.countWith(p) <= most
}

func (b block) String() string {
	switch b.table {
	case point.Coil:
		return fmt.Sprintf("%d coils at %d", b.count, b.start)
	case point.Discrete:
		return fmt.Sprintf("%d discrete inputs at %d", b.count, b.start)
	}
	return fmt.Sprintf("%d registers at %d", b.count, b.start)
}

// fetch makes the block's request. It gives each bit a register of its own.
func (b block) fetch(client *modbus.ModbusClient) ([]uint16, error) {
	read := client.ReadDiscreteInputs
	switch b.table {
	case point.Input:
		return client.ReadRegisters(b.start, b.count, modbus.INPUT_REGISTER)
	case point.Holding:
		return client.ReadRegisters(b.start, b.count, modbus.HOLDING_REGISTER)
	case point.Coil:
		read = client.ReadCoils
	case point.Discrete:
	}
	bits, err := read(b.start, b.count)
	words := make([]uint16, len(bits))
	for i, set := range bits {
		if set {
			words[i] = 1
		}
	}
	return words, err
}

// deliver decodes a block's registers.
func (b block) deliver(words []uint16, sink link.Sink) {
	var (
		channels []int
		values   []float64
		scan     uint32
	)
	for _, p := range b.points {
		value := p.Format.Decode(words[p.Address-b.start:])
		switch p.Use {
		case Reading:
			channels, values = append(channels, p.Index), append(values, value)
		case ScanNumber:
			scan = uint32(value)
		case Output:
			sink.Holds(p.Index, value, true)
		case Unused, Command:
		}
	}
	if channels != nil {
		sink.Readings(channels, values, scan)
	}
}
