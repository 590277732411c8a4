package modbus

import (
	"math"

	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/wire/modbus/mbserver"
)

// generatorValues counts a generator's output and the two ends of its envelope.
const generatorValues = 3

// generatorMirror is the holding register at which a generator's input registers begin again,
// since its setpoint has the first. Every other input register is mirrored at its own address.
const generatorMirror = 100

// view is one block's registers, as one request sees them.
type view struct {
	request *edge.Request
	block   *site.Block
	// generator is set for a generator's block.
	generator edge.GeneratorState
}

// read fills registers, and reports whether all of them are mapped. Each value
// is fetched once, so its two words always belong together.
func (v *view) read(r mbserver.Request, registers []uint16) bool {
	first := int(r.Address) - v.block.Offset
	end := first + len(registers)
	if v.block.Kind == field.Generator && first == site.StatusAddress && len(registers) == 1 {
		registers[0] = uint16(v.generator.Mode)
		return true
	}
	for address := first &^ 1; address < end; address += 2 {
		pair, ok := v.pair(r.Function, address)
		if !ok {
			return false
		}
		if address >= first {
			registers[address-first] = uint16(pair >> 16)
		}
		if address+1 < end {
			registers[address+1-first] = uint16(pair)
		}
	}
	return true
}

// pair returns the registers at an even address and the next.
func (v *view) pair(function uint8, address int) (uint32, bool) {
	block, i := v.block, address/2
	if function == mbserver.ReadHolding && block.Kind == field.Generator {
		if i == 0 {
			return float32Bits(v.request.Setpoint(block.Generator)), true
		}
		i -= generatorMirror / 2
	}
	switch {
	case i < 0:
	case i < len(block.Channels) || block.Kind == field.Generator && i < generatorValues:
		return float32Bits(v.value(i)), true
	case block.Kind == field.Station && address >= site.StatusAddress && i-site.StatusAddress/2 < len(block.Channels):
		meter := v.request.Read(block.Channels[i-site.StatusAddress/2])
		return uint32(meter.Quality)<<16 | uint32(math.Round(1000*meter.Weight)), true
	}
	return 0, false
}

// value returns the block's i-th value. A generator's envelope follows its points.
func (v *view) value(i int) float64 {
	if i < len(v.block.Channels) {
		return v.request.Read(v.block.Channels[i]).Value
	}
	// The envelope's ends are rounded inward, so that writing one back is within it.
	lowMW, highMW := v.generator.LowMW, v.generator.HighMW
	end := [...]float64{lowMW, highMW}[i-1]
	if inward, ok := point.Plain.Nearest(end, lowMW, highMW); ok {
		return inward
	}
	return end
}

// quietNaN is the one NaN that clients get, on every processor.
const quietNaN = 0x7FC00000

func float32Bits(value float64) uint32 {
	if math.IsNaN(value) {
		return quietNaN
	}
	return math.Float32bits(float32(value))
}
