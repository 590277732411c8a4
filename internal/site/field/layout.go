// Package field is the wire contract between the gateway and the plant: which
// devices exist, their registers, their topics and their payloads. Both sides
// import it, and it imports neither.
package field

import (
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/power/grid"
)

// Protocol is what a device speaks.
type Protocol string

// The protocols.
const (
	Modbus Protocol = "modbus"
	MQTT   Protocol = "mqtt"
	IEC104 Protocol = "iec104"
	DNP3   Protocol = "dnp3"
)

// IsTelecontrol reports whether the protocol is IEC 104 or DNP3, whose devices report changes.
func (p Protocol) IsTelecontrol() bool { return p == IEC104 || p == DNP3 }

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
	// Offset is where its registers begin on the control side, where several may share a unit id.
	Offset int
	// DefaultPort is the TCP port of a device that listens, when ports are fixed.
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

// Fixed ports count from firstPort: by its bus's rank for a station that usually speaks Modbus, and
// by unit id for the rest. Stations that usually speak MQTT count from firstSparePort by rank. The
// far ones, and generators that have an offset, lie above the gateway's own ports and below those
// that systems hand out.
const (
	firstPort      = 5100
	firstSparePort = 5400
	lastNearRank   = 500

	firstFarStationPort   = 21000
	firstFarGeneratorPort = 25000
)

func sparePort(rank int) int {
	if rank > lastNearRank {
		return firstFarStationPort + rank
	}
	return firstSparePort + rank
}

// modbusGenerators is how many generators, from the first, speak Modbus.
const modbusGenerators = 4

// Stations lists the station at each bus, even one that has no meter.
func Stations(g *grid.Grid) []Device {
	devices, places, meters := make([]Device, 0, len(g.Buses)), placeStations(g), map[int][]int{}
	for i, m := range g.Meters {
		meters[m.Station] = append(meters[m.Station], i)
	}
	for _, bus := range g.Buses {
		at := places[bus.Number]
		d := Device{Name: "ied-" + strconv.Itoa(bus.Number), Kind: Station, Protocol: MQTT, UnitID: at.UnitID, Offset: at.Offset, Meters: meters[bus.Number]}
		if at.rank <= 8 || at.rank == 28 { // On the built-in grid, these are the 132 kV stations.
			d.Name, d.Protocol, d.DefaultPort = "rtu-"+strconv.Itoa(bus.Number), Modbus, firstPort+at.rank
		}
		devices = append(devices, d)
	}
	return devices
}

// Layout lists a grid's devices: stations that have meters, then generators, then
// the system meter. Their addresses are distinct if the grid passes CheckLive.
func Layout(g *grid.Grid) []Device {
	devices := slices.DeleteFunc(Stations(g), func(d Device) bool { return len(d.Meters) == 0 })
	for i, at := range GeneratorSlots(g) {
		d := Device{Name: g.Generators[i].ID, Kind: Generator, Protocol: MQTT, UnitID: at.UnitID, Offset: at.Offset, DefaultPort: firstPort + int(at.UnitID), Generator: i}
		if at.Offset > 0 {
			d.DefaultPort = firstFarGeneratorPort + i
		}
		if i < modbusGenerators {
			d.Protocol = Modbus
		}
		devices = append(devices, d)
	}
	return append(devices, Device{Name: SystemName, Kind: System, Protocol: Modbus, UnitID: SystemUnitID, DefaultPort: firstPort + SystemUnitID})
}
