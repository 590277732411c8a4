package modbus

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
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
	// WriteOnly marks an Output that is never read.
	WriteOnly bool
	// ScaleAddress, if not nil, is the register with the value's power of ten. One request reads both.
	ScaleAddress *uint16
	ThenWrite    *site.FollowUp
}

// span returns the first register that a read of p needs, and the one after the last.
func (p Point) span() (first, end int) {
	first, end = int(p.Address), int(p.Address)+p.Format.Registers()
	if p.ScaleAddress != nil {
		return min(first, int(*p.ScaleAddress)), max(end, int(*p.ScaleAddress)+1)
	}
	return first, end
}

// decode finds p's value among registers that begin at start.
func (p Point) decode(words []uint16, start uint16) float64 {
	if p.ScaleAddress != nil {
		return p.Format.DecodeScaled(words[p.Address-start:], words[*p.ScaleAddress-start])
	}
	return p.Format.Decode(words[p.Address-start:])
}

// Device is one unit behind an address.
type Device struct {
	// ID is the number by which the Sink knows the device.
	ID      int
	UnitID  uint8
	Timeout time.Duration
	Points  []Point
	// MaxRegisters is the most that one request reads, or 0 for the protocol's own limit.
	MaxRegisters int
	// Verify reads an output back straight after each write, since a real device
	// may acknowledge a value and keep another.
	Verify bool
}

// block is a run of points without a gap, read in one request. Many devices refuse a
// read that touches a gap, so the only one that is bridged is that between a value and its power of ten.
type block struct {
	table        point.Table
	start, count uint16
	points       []Point
}

// The most that one request may read.
const (
	// maxReadRegisters is the most registers that the gateway reads from a device in one request. It never reads across a gap between
	// points.
	maxReadRegisters = 125
	// maxReadBits is the most bits that it reads in one request.
	maxReadBits = 2000
)

// planReads lets points overlap, as contacts that share a register do. A point that
// alone needs more than mostRegisters is read all the same.
func planReads(points []Point, mostRegisters int) []block {
	order := []point.Table{point.Discrete, point.Coil, point.Input, point.Holding}
	var blocks []block
	for _, p := range slices.SortedFunc(slices.Values(points), func(a, b Point) int {
		firstA, _ := a.span()
		firstB, _ := b.span()
		return cmp.Or(slices.Index(order, a.Table)-slices.Index(order, b.Table), cmp.Compare(firstA, firstB))
	}) {
		first, end := p.span()
		if len(blocks) == 0 || !blocks[len(blocks)-1].takes(p, mostRegisters) {
			blocks = append(blocks, block{table: p.Table, start: uint16(first)})
		}
		b := &blocks[len(blocks)-1]
		b.count, b.points = max(b.count, uint16(end-int(b.start))), append(b.points, p)
	}
	return blocks
}

// blockOf is the request that reads one point alone.
func blockOf(p Point) block { return planReads([]Point{p}, maxReadRegisters)[0] }

func (b block) takes(p Point, most int) bool {
	if b.table.HasBits() {
		most = min(16*most, maxReadBits)
	}
	first, end := p.span()
	return b.table == p.Table && first <= int(b.start)+int(b.count) && end-int(b.start) <= max(most, int(b.count))
}

// halves returns the blocks that read each half of b's points, or nil if all of them need the same registers.
func (b block) halves() []block {
	if !slices.ContainsFunc(b.points, func(p Point) bool { return blockOf(p).count < b.count }) {
		return nil
	}
	middle := len(b.points) / 2
	return append(planReads(b.points[:middle], maxReadRegisters), planReads(b.points[middle:], maxReadRegisters)...)
}

func readFunction(table point.Table) uint8 {
	return uint8(1 + slices.Index([]point.Table{point.Coil, point.Discrete, point.Holding, point.Input}, table))
}

func (b block) function() uint8 { return readFunction(b.table) }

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
func (b block) fetch(client client) ([]uint16, error) {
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
		value := p.decode(words, b.start)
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
