// Package field is the wire contract between the gateway and the plant: which
// devices exist, their registers, their topics and their payloads. Both sides
// import it, and it imports neither.
package field

import (
	"strconv"

	"github.com/sazt/sazt/internal/grid"
)

// Protocol is what a device speaks.
type Protocol string

// The protocols.
const (
	Modbus Protocol = "modbus"
	MQTT   Protocol = "mqtt"
)

// Kind is what a device is for.
type Kind string

// The kinds of device.
const (
	Station   Kind = "station"
	Generator Kind = "generator"
	System    Kind = "system"
)

// Names of the field's fixed members. Each is also its MQTT user name.
const (
	SystemName     = "system"
	DetectorName   = "detector"
	ControllerName = "netctl"
	GatewayName    = "gateway"
)

// SystemUnitID is the Modbus unit of the protected system meter.
const SystemUnitID = 200

// The system meter's values, in register order.
const (
	SystemDemandMW = iota
	SystemForecastMW
	SystemFrequencyHz
	systemValues
)

// Device is one box in the field.
//
// An emulated Modbus device has its values in input registers from 0, as
// float32 with the high word first, and straight after them the scan number as
// uint32, so that one request reads one instant. A station's values are its
// meters. A generator's are its output and its own lower and upper limit, and
// its setpoint is holding registers 0 and 1. The system meter takes the MW to
// shed at the i-th bus in holding registers 2i and 2i+1.
type Device struct {
	Name     string
	Kind     Kind
	Protocol Protocol
	// UnitID is the device's Modbus unit, in the field and on the control side.
	UnitID uint8
	// DefaultPort is the TCP port of a Modbus device when ports are fixed.
	DefaultPort int
	// Meters lists a station's meters in register order.
	Meters []int
	// Generator is a generator device's index in the grid.
	Generator int
}

// Values is how many float32 values precede the scan number.
func (d Device) Values() int {
	switch d.Kind {
	case Station:
		return len(d.Meters)
	case Generator:
		return 3
	default:
		return systemValues
	}
}

// Layout lists a grid's devices: stations, then generators, then the system meter.
func Layout(g *grid.Grid) []Device {
	var devices []Device
	for _, bus := range g.Buses {
		meters := g.StationMeters(bus.Number)
		if len(meters) == 0 {
			continue
		}
		d := Device{Name: "ied-" + strconv.Itoa(bus.Number), Kind: Station, Protocol: protocolAt(bus.Number), UnitID: uint8(bus.Number), Meters: meters}
		if d.Protocol == Modbus {
			d.Name, d.DefaultPort = "rtu-"+strconv.Itoa(bus.Number), 5100+bus.Number
		}
		devices = append(devices, d)
	}
	for i, gen := range g.Generators {
		devices = append(devices, Device{
			Name: gen.ID, Kind: Generator, Protocol: protocolAt(gen.Bus),
			UnitID: uint8(100 + gen.Bus), DefaultPort: 5200 + gen.Bus, Generator: i,
		})
	}
	return append(devices, Device{Name: SystemName, Kind: System, Protocol: Modbus, UnitID: SystemUnitID, DefaultPort: 5300})
}

// protocolAt puts Modbus in the 132 kV stations and MQTT in the rest.
func protocolAt(bus int) Protocol {
	if bus <= 8 || bus == 28 {
		return Modbus
	}
	return MQTT
}
