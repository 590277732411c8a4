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
	// Table is the Modbus table: `input`, `holding`, `discrete` or `coil`. A setpoint's default is `holding`. A breaker's status
	// defaults to `discrete` and its command to `coil`, unless it has a [Bit] or a [Type].
	Table point.Table `yaml:"table"`
	// Address is the Modbus register or bit. It is required there. It counts from 0, so a manual's 40001 is 0.
	Address *uint16 `yaml:"address"`
	// Type is how the value is stored. Modbus has `int16`, `uint16`, `int32`, `uint32`, `int64`, `uint64`, `float32` and `float64`, and
	// a breaker in a register defaults to `uint16`. An MQTT number has three decimals unless one of those is set. IEC 104 has `float`
	// (its default), `scaled` and `normalised`, which is -1 to 1 before the scale, and for a breaker `double` (the default) and
	// `single`. A DNP3 setpoint is sent as g41v3 by default or with `analog`, `float` or `float32`, as g41v2 with `int16`, and as g41v1
	// with `int32`. A DNP3 contact is `binary` (the default, also called `single`) or `double`. A setpoint's type must span its
	// generator's range.
	Type point.Type `yaml:"type"`
	// Order is the order of a Modbus value's bytes, where A is the most significant: `ABCD`, `CDAB`, `BADC` or `DCBA`. The last two swap
	// the bytes of a 16-bit type. `CDAB` and `DCBA` reverse all four registers of a 64-bit type.
	Order point.Order `yaml:"order"`
	// Function is the Modbus function that writes a register: 16, or 6 for a 16-bit type.
	Function int `yaml:"function"`
	// ScaleAddress is an `int16` register with the power of ten by which the raw number is multiplied, before [Scale]. One request reads
	// both, so they must lie within 125 registers. Points may share one. A power beyond 10 either way makes the point stale. A setpoint
	// cannot have one, since the power could change before the write lands.
	ScaleAddress *uint16 `yaml:"scale_address"`
	// ThenWrite is a second Modbus write, which makes the device act on the first. It follows each write that the device acknowledges,
	// once, under the same verdict. If it fails, the command fails, but the device holds the value and may act on it at the next such
	// write, even one of another point. It cannot go with `skip_unchanged`. In a CSV cell, write `4=1` or `coil:4=1`.
	ThenWrite *ThenWrite `yaml:"then_write"`

	// Sum lists 2 to 16 parts that are added up, in place of one address or topic. A part has a point's keys, and takes those that it
	// leaves out from the point, except that [Scale] and [Offset] apply to the total. There is no value while a part is stale. The sum
	// is dated by its newest part, so a part can be twice `stale_after` old and `max_skew` does not see that. In a CSV cell, write
	// `10|12|-14` or `m/0|m/1`, where a minus subtracts.
	Sum []Part `yaml:"sum"`

	// Topic is the one exact MQTT topic that carries a reading or takes a command. It is required there. It belongs to one device, has
	// up to 256 bytes with no wildcard or control character, and must not start with `$` or `field/`.
	Topic string `yaml:"topic"`
	// Path has the keys or list positions that lead to the number in a JSON payload, as in `p.mw`. A key with dots is read as it is
	// written, as in `obis.1.8.0.value`; where it is written to, or could be read two ways, put `\.` for each of its dots. Without a
	// path the payload is the number, bare or quoted. A contact may also be `true` or `false`.
	Path string `yaml:"path"`
	// Quoted has a setpoint written as a JSON string.
	Quoted bool `yaml:"quoted"`
	// StateTopic is where an MQTT device reports the setpoint that it holds, after each write and at least once in `stale_after`. A
	// setpoint needs one unless ReadBack is `false`.
	StateTopic string `yaml:"state_topic"`
	// StatePath leads to the number in that report. It follows [Path] unless it is set.
	StatePath *string `yaml:"state_path"`

	// IOA is the point's information object address on IEC 104. It is required there.
	IOA *uint32 `yaml:"ioa"`
	// Index is the point's index on DNP3. It is required there.
	Index *uint16 `yaml:"index"`
	// StateIOA is the measured value that tells what a setpoint holds. Without it the setpoint's own address is read.
	StateIOA *uint32 `yaml:"state_ioa"`
	// StateIndex is the analog input that tells what a setpoint holds. Without it the analog output's status is read.
	StateIndex *uint16 `yaml:"state_index"`
	// Select has a setpoint or a breaker selected before it is operated, on IEC 104 or DNP3. The rules are checked again between the
	// two.
	Select bool `yaml:"select"`

	// Scale multiplies the raw number. Use -1 for a meter that is wired backwards.
	Scale *float64 `yaml:"scale"`
	// Offset is added after the scale.
	Offset float64 `yaml:"offset"`
	// Invalid lists raw numbers or bit patterns that mean "no value", as NaN and infinity always do. So `0x8000` and `-32768` are the
	// same on an `int16`. One that can never match is refused. Markers and values are held to 53 bits, so a longer marker also matches
	// the patterns that round to it. Write a negative `int64` marker in decimal, unless it is `0x8000000000000000` or all ones. A
	// `normalised` value's markers count in steps, from -32768.
	Invalid []float64 `yaml:"invalid"`

	// Bit picks a breaker's bit from its register or number, from 0 for the least significant. Without it, a value other than 0 or 1 is
	// stale.
	Bit *uint8 `yaml:"bit"`
	// Invert is for a normally-closed contact, which reads 0 while its breaker is closed.
	Invert bool `yaml:"invert"`

	// ReadBack must be `false` for a setpoint that the device does not give back, or gives back wrong. The generator then needs its
	// `output` point. The shield counts a value that the device has cut or dropped until the next command, and other zones of a cluster
	// know only the output.
	ReadBack *bool `yaml:"read_back"`
	// RewriteEvery is how often a setpoint is written again, for a device that drops it otherwise. It runs from 200 ms to 1 h, or is 0
	// for never, and a rewrite can be 100 ms late. A rewrite never undoes a newer command, and ignores the original's `expires`. After a
	// command with no reply it waits for a read-back, or for the next command if there is no read-back. With ReadBack off it is denied
	// while the output is more than an envelope from the setpoint. It cannot go with `min_write_interval` or `skip_unchanged`.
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
