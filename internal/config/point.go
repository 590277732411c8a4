package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/text/csvtable"
)

// Point is one value in a real device: value = raw * Scale + Offset.
type Point struct {
	Table    point.Table `yaml:"table"`
	Address  *uint16     `yaml:"address"`
	Type     point.Type  `yaml:"type"`
	Order    point.Order `yaml:"order"`
	Function int         `yaml:"function"`
	// ScaleAddress is the register with the power of ten by which the raw number is multiplied.
	ScaleAddress *uint16    `yaml:"scale_address"`
	ThenWrite    *ThenWrite `yaml:"then_write"`

	// Sum has the parts that add up to the raw number.
	Sum []Part `yaml:"sum"`

	// Topic carries a reading, or takes a command. Path leads to the number in a
	// JSON payload, as in p.mw; without one, the payload is the number.
	Topic string `yaml:"topic"`
	Path  string `yaml:"path"`
	// Quoted is for a number that is written as a string.
	Quoted bool `yaml:"quoted"`
	// StateTopic and StatePath are where the device reports the setpoint that it holds.
	StateTopic string  `yaml:"state_topic"`
	StatePath  *string `yaml:"state_path"`

	// IOA is the point's address on IEC 104, and Index that on DNP3.
	IOA   *uint32 `yaml:"ioa"`
	Index *uint16 `yaml:"index"`
	// StateIOA or StateIndex is the measured value that tells what a setpoint holds, if its own address does not.
	StateIOA   *uint32 `yaml:"state_ioa"`
	StateIndex *uint16 `yaml:"state_index"`
	// Select has an output selected before it is operated.
	Select bool `yaml:"select"`

	Scale   *float64  `yaml:"scale"`
	Offset  float64   `yaml:"offset"`
	Invalid []float64 `yaml:"invalid"`

	// Bit picks a breaker's bit from a register, from 0 for the least significant.
	Bit *uint8 `yaml:"bit"`
	// Invert is for a contact that reads 0 while its breaker is closed.
	Invert bool `yaml:"invert"`

	// ReadBack is false for a setpoint that the device does not give back, or gives back wrong.
	ReadBack *bool `yaml:"read_back"`
	// RewriteEvery, if not 0, is for a setpoint that lapses unless it is written again.
	RewriteEvery time.Duration `yaml:"rewrite_every"`

	// row is zero unless the point comes from a points_file.
	row csvtable.Place
}

// FormatOf returns how a point of this kind is stored, with the defaults filled in.
func FormatOf(p Point, kind site.Kind) point.Format {
	usual := point.Float32
	switch {
	case p.Topic != "":
		usual = point.Decimal
	case kind.IsBinary():
		usual = point.Uint16
	}
	return point.InRegisterTerms(point.Format{
		Type: cmp.Or(p.Type, usual), Order: cmp.Or(p.Order, point.ABCD), Scale: *cmp.Or(p.Scale, new(1.0)), Offset: p.Offset, Invalid: p.Invalid,
		Binary: kind.IsBinary(), Bit: p.Bit, Invert: p.Invert,
	})
}

// fullName spells out the short name of a generator's point.
func fullName(device, key string) string {
	if key == SetpointPoint || key == OutputPoint {
		return device + "." + key
	}
	return key
}

// Holder finds the real device that holds a point, such as flow-1-2 or gen-2.setpoint.
func (c *Config) Holder(name string) (Device, Point, bool) {
	for _, device := range slices.Sorted(maps.Keys(c.Devices)) {
		for key, p := range c.Devices[device].Points {
			if strings.EqualFold(fullName(device, key), name) {
				return c.Devices[device], p, true
			}
		}
	}
	return Device{}, Point{}, false
}
