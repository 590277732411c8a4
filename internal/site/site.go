// Package site says what exists at a gateway, as plain data: the points that
// are read, the outputs that are written, the devices that hold them, and the
// addresses at which clients find them. New makes it from a grid.
package site

import (
	"slices"
	"time"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

// None stands for no device, channel or output.
const None = -1

// Site is immutable, and safe to share.
type Site struct {
	GridName string
	// Emulated says that there is an emulated plant, whose field.Fingerprint is Fingerprint.
	Emulated    bool
	Fingerprint string

	// Points has each point at the place of its channel in the cache. The first
	// Meters of them are the engine's meters, numbered as in the rules.
	Points  []Point
	Meters  int
	Outputs []Output
	Devices []Device

	// Generators are numbered as in the rules.
	Generators []Generator
	System     System
	// Contacts lists the breakers' contacts that are wired.
	Contacts []int
	// Rows has an entry for each branch row of the grid's file, whose place is its address on the control side.
	Rows []Row
	// Blocks are the groups of registers on the control side.
	Blocks []Block
	// Items are what clients of IEC 104 and DNP3 can address, in the order of their IOAs.
	Items []Item
	// Branches and Buses count those that are in service.
	Branches, Buses int
}

// Address is where clients find a value on Modbus.
type Address struct {
	UnitID   uint8
	Table    point.Table
	Register int
}

// Point is one value that is read.
type Point struct {
	// Name is the configuration's, such as flow-1-2 or gen-2.output. Subject is
	// what clients call it or its owner, such as flow-1-2 or gen-2.
	Name, Subject string
	Kind          Kind
	Channel       int
	// Index is that of its meter or generator in the rules, or of a contact's branch.
	// It is None for a meter of the grid's usual map that this site lacks, which always reads as stale.
	Index   int
	Address Address
	// Device is None if no device holds it.
	Device int
	// Zone is the zone of a cluster that serves it.
	Zone string
}

// Wired reports whether a device holds the point.
func (p Point) Wired() bool { return p.Device != None }

// Output is one value that can be written.
type Output struct {
	Name, Subject string
	Kind          Kind
	// Index is that of its generator, bus or branch.
	Index int
	// Address is zero for shedding, which no client can order.
	Address Address
	// Device is None if no device holds it.
	Device int
	// tap is its place among a real device's Taps.
	tap int
}

// Wired reports whether a device holds the output.
func (o Output) Wired() bool { return o.Device != None }

// Generator ties a generator's point and output together.
type Generator struct {
	Name string
	// Channel is that of its measured output, and Setpoint its place in Outputs.
	Channel, Setpoint int
	// Meters lists the meters at its station.
	Meters []int
	// AssumedMW stands for its anchor until a device has told one.
	AssumedMW float64
	Zone      string
}

// System has the channels of the system's values.
type System struct {
	Demand, Forecast, Frequency int
	Zone                        string
}

// Row is a branch as the grid's file lists it.
type Row struct {
	InService bool
	// Contact is the channel of its breaker's contact, or None.
	Contact int
	// Flow is the channel of a meter of the MW through it, or None.
	Flow int
}

// Block is a station, a generator or the system meter, as clients see it.
type Block struct {
	Name   string
	Kind   field.Kind
	UnitID uint8
	// Offset is where its registers begin, since stations or generators may share a unit id.
	Offset int
	// Channels has the channel at each pair of registers, or None at one that is kept free.
	Channels []int
	// Generator is a generator's number in the rules.
	Generator int
}

// Device is one box in the field.
type Device struct {
	Name     string
	Protocol field.Protocol
	Zone     string
	// Twin is set for an emulated device, and the rest for a real one.
	Twin *Twin

	// Remote goes with IEC104 or DNP3, of which an emulated device has the addresses too.
	Remote Remote
	IEC104 IEC104Link
	DNP3   DNP3Link

	Modbus ModbusLink
	// Timeout is the gateway's own if it is 0.
	Timeout time.Duration
	// Password is a real MQTT device's on an embedded broker. One is made if it is empty.
	Password string
	// MinWriteInterval and SkipUnchanged spare a device that keeps its setpoints in flash.
	MinWriteInterval time.Duration
	SkipUnchanged    bool
	Taps             []Tap
	// StaleAfter is how long its readings stay fresh, or 0 for as long as any other device's.
	StaleAfter time.Duration
}

// Places returns the device's taps, with the parts of each sum in its stead.
func (d Device) Places() (taps []Tap) {
	for _, tap := range d.Taps {
		if taps = append(taps, tap.Parts...); tap.Parts == nil {
			taps = append(taps, tap)
		}
	}
	return taps
}

// Topics returns what a real MQTT device publishes, and what it subscribes to.
func (d Device) Topics() (publishes, subscribes []string) {
	for _, tap := range d.Places() {
		if tap.Report.Topic != "" {
			publishes = append(publishes, tap.Report.Topic)
		}
		if tap.Order.Topic != "" {
			subscribes = append(subscribes, tap.Order.Topic)
		}
	}
	slices.Sort(publishes)
	return slices.Compact(publishes), subscribes
}

// Twin is an emulated device, whose registers and topics package field describes.
type Twin struct {
	field.Device
	// Channels has the channel of each of its first values, or None for one that a real device gives instead.
	Channels []int
	// Outputs has the output at each pair of its holding registers.
	Outputs []int
	// Contacts has the channel of each of its breakers, and Commands the output.
	// Both have None for a breaker of which a real device holds either.
	Contacts, Commands []int
	// Taps are set if it speaks IEC 104 or DNP3.
	Taps []Tap
}

// Tap is where a real device keeps a point or an output.
type Tap struct {
	Name string
	Kind Kind
	// Index is a point's channel, or an output's place in Outputs.
	Index  int
	Format point.Format

	Table   point.Table
	Address uint16
	// SingleWrite selects function 6 for a setpoint, instead of 16.
	SingleWrite bool
	// ScaleAddress, if not nil, is the register with the power of ten by which the raw number is multiplied.
	ScaleAddress *uint16
	ThenWrite    *FollowUp

	// Parts has the values that add up to this one, which then has no place of its own.
	// Package link gives drivers each part as a tap, so they never meet a sum.
	Parts []Tap

	// Report is where an MQTT device publishes the value, and Order where it takes a new one.
	Report, Order Message

	Object Object

	// WriteOnly marks a setpoint that no driver reads, neither in a poll nor in a probe.
	WriteOnly bool
	// RewriteEvery is how often the edge writes a setpoint again, or 0 for never.
	RewriteEvery time.Duration
}

// IsRead reports whether the gateway reads a tap. It does not read a breaker's command, or a write-only setpoint.
func (t Tap) IsRead() bool { return t.Kind != Switching && !t.WriteOnly }

// SetpointTap returns the tap by which a real device holds a setpoint, or else the zero Tap.
func (s *Site) SetpointTap(o Output) Tap {
	if o.Kind != Setpoint || !o.Wired() || s.Devices[o.Device].Twin != nil {
		return Tap{}
	}
	return s.Devices[o.Device].Taps[o.tap]
}

// Message is a value's place on MQTT. Its Topic is empty if there is none.
type Message struct {
	Topic   string
	Payload point.Payload
}

// Derives reports whether the gateway works out the demand or the forecast, since no device holds it.
func (s *Site) Derives() (demand, forecast bool) {
	return !s.Points[s.System.Demand].Wired(), !s.Points[s.System.Forecast].Wired()
}

// InZone reports whether a part of the site is among those of a gateway that
// runs one zone. A gateway with no zone has them all.
func InZone(part, zone string) bool { return zone == "" || part == zone }
