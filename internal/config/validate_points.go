package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Place is a point, with where it was written.
type Place struct {
	Point
	source *strictyaml.Document
	// Device holds the point, and Key is the point's name as it was written.
	Device, Key string
	// part is the path to a part of a sum, such as sum.0.
	part string
}

func (p Place) path() string { return "devices." + p.Device + ".points." + p.Key }

// String says where the point was written.
func (p Place) String() string {
	if p.row.Row == 0 {
		return p.path()
	}
	return fmt.Sprintf("%s in row %d of %s", p.Key, p.row.Row, p.row.File)
}

// Errorf reports a mistake in one of the point's keys, or in the whole point if key is empty.
func (p Place) Errorf(key, format string, args ...any) error {
	key = strings.Trim(p.part+"."+key, ".")
	if p.row.Row == 0 {
		return p.source.Errorf(strings.TrimSuffix(p.path()+"."+key, "."), format, args...)
	}
	return p.row.Errorf("%.70s: %s", strings.TrimSuffix(p.Key+", "+key, ", "), fmt.Sprintf(format, args...))
}

// placesOf lists a device's points as they were written, so that an overlap is blamed on the later one.
func (c *Config) placesOf(device string) []Place {
	type ordered struct {
		key       string
		row, line int
	}
	var order []ordered
	points := c.Devices[device].Points
	for key, p := range points {
		order = append(order, ordered{key, p.row.Row, c.source.Line(Place{p, c.source, device, key, ""}.path())})
	}
	slices.SortFunc(order, func(a, b ordered) int {
		return cmp.Or(cmp.Compare(a.row, b.row), cmp.Compare(a.line, b.line), cmp.Compare(a.key, b.key))
	})
	places := make([]Place, len(order))
	for i, at := range order {
		places[i] = Place{points[at.key], c.source, device, at.key, ""}
	}
	return places
}

// point checks the keys that mean the same in every protocol.
func (c *deviceCheck) point(p Place, n site.Name) error {
	format := FormatOf(p.Point, n.Kind)
	switch {
	case format.Scale == 0:
		return p.Errorf("scale", "a scale of 0 would make every value the same; give what one raw step is worth, such as 0.1")
	case p.Address == nil && p.Sum == nil && (p.ScaleAddress != nil || p.ThenWrite != nil):
		return p.Errorf("", "scale_address and then_write are for a Modbus point that has an address; add that, or remove them")
	case p.Bit != nil && !n.Kind.IsBinary():
		return p.Errorf("bit", "only a breaker is a single bit; remove this")
	case p.Invert && !n.Kind.IsBinary():
		return p.Errorf("invert", "only a breaker can be inverted; for a reversed sign use `scale: -1`")
	case p.Bit != nil && (format.Scale != 1 || p.Offset != 0):
		return p.Errorf("bit", "a bit has no scale or offset; remove them, and use `invert: true` if 0 means closed")
	case p.Bit != nil && (format.Type == point.Float32 || format.Type == point.Float64 || int(*p.Bit) >= 16*format.Registers()):
		return p.Errorf("bit", "a %s has no bit %d; bits count from 0 to 15 in a uint16, to 31 in a uint32, and to 63 in a uint64", format.Type, *p.Bit)
	}
	if n.Kind == site.Setpoint {
		gen := c.grid.Generators[n.Index]
		if low, high := format.Range(); low > gen.MinMW || high < gen.MaxMW {
			return p.Errorf("type", "%s at scale %g holds %.6g to %.6g MW, but %s runs from %g to %g; use a larger scale or a wider type",
				format.Type, format.Scale, low, high, gen.ID, gen.MinMW, gen.MaxMW)
		}
	}
	return nil
}
