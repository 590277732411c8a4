package field

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// ProtocolError is a mistake in the protocol that is asked of an emulated device.
type ProtocolError struct{ Device, Problem string }

func (e *ProtocolError) Error() string { return e.Device + ": " + e.Problem }

// LayoutWith is Layout with some devices, by name, on another protocol. Its error is a ProtocolError.
func LayoutWith(g *grid.Grid, protocols map[string]string) ([]Device, error) {
	devices := Layout(g)
	if len(protocols) == 0 {
		return devices, nil
	}
	var names []string
	places, byName := placeStations(g), map[string]int{}
	for i, d := range devices {
		names, byName[strings.ToLower(d.Name)] = append(names, d.Name), i
	}
	for _, name := range slices.Sorted(maps.Keys(protocols)) {
		i, known := byName[strings.ToLower(name)]
		if !known {
			return nil, &ProtocolError{name, "there is no such emulated device; " + strictyaml.Suggest(name, names)}
		}
		d := &devices[i]
		if err := strictyaml.Choose(&d.Protocol, []byte(protocols[name]), Modbus, MQTT, IEC104, DNP3); err != nil {
			return nil, &ProtocolError{name, err.Error()}
		}
		if d.Kind == System && d.Protocol == MQTT {
			return nil, &ProtocolError{name, fmt.Sprintf("the system meter takes orders to shed load, which it has no topics for; use %s, %s or %s", Modbus, IEC104, DNP3)}
		}
		if d.DefaultPort == 0 {
			d.DefaultPort = sparePort(places[g.Meters[d.Meters[0]].Station].rank)
		}
	}
	return devices, nil
}

// Part is a kind of object in an emulated device that speaks IEC 104 or DNP3.
type Part uint8

// The parts.
const (
	// Measured has the device's values as floats, in their order on Modbus. The high and the low
	// 16 bits of the scan number follow as two more, and are the last of each scan's reports.
	Measured Part = iota
	// Settable has a generator's setpoint, or the system meter's MW to shed at each bus. Each is read back where it is written.
	Settable
	// Contact and Command have one object for each of the device's breakers.
	Contact
	Command
)

// partSpan is how far apart the parts' information object addresses begin.
const partSpan = 10000

// ObjectAddress is that of a part's i-th object. On DNP3 each part has indexes of its own.
func (p Protocol) ObjectAddress(part Part, i int) uint32 {
	if p == IEC104 {
		return uint32(int(part)*partSpan + 1 + i)
	}
	return uint32(i)
}

// ObjectAt is the inverse of ObjectAddress on IEC 104. i is -1 for an address that no part has.
func ObjectAt(ioa uint32) (part Part, i int) {
	if ioa/partSpan > uint32(Command) {
		return Measured, -1
	}
	return Part(ioa / partSpan), int(ioa%partSpan) - 1
}
