package config

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
)

// Part is one of the values that a Point's Sum adds up.
type Part Point

// UnmarshalText reads the form that fits in a cell: an address or a topic. A minus before it subtracts the part.
func (p *Part) UnmarshalText(text []byte) error {
	place, subtracted := strings.CutPrefix(string(text), "-")
	if subtracted {
		p.Scale = new(-1.0)
	}
	if address, err := parseRegister(place); err == nil {
		p.Address = address
	} else {
		p.Topic = place
	}
	return nil
}

// maxParts bounds a sum.
const maxParts = 16

// tap returns where a device keeps a point, or each part of it.
func (c *deviceCheck) tap(checker Checker, at Place, n site.Name) (tap site.Tap, err error) {
	if err := cmp.Or(checkNoObject(at, ProtocolOf(c.Devices[at.Device])), c.point(at, n)); err != nil {
		return tap, err
	}
	format := FormatOf(at.Point, n.Kind)
	if at.Sum == nil {
		tap, err = checker.Point(at, n.Kind)
	} else { // The type and the markers are for the parts.
		format = point.Format{Type: point.Decimal, Scale: *cmp.Or(at.Scale, new(1.0)), Offset: at.Offset}
		tap.Parts, err = c.parts(checker, at, n)
	}
	tap.Name, tap.Kind, tap.Format = n.Name, n.Kind, format
	return tap, err
}

func (c *deviceCheck) parts(checker Checker, whole Place, n site.Name) (parts []site.Tap, err error) {
	switch {
	case n.Kind.IsOutput() || n.Kind.IsBinary():
		return nil, whole.Errorf("sum", "only a measured number can be a sum; give this point one place of its own")
	case whole.part != "":
		return nil, whole.Errorf("sum", "a part cannot be a sum itself; list all the parts together")
	case len(whole.Sum) < 2 || len(whole.Sum) > maxParts:
		return nil, whole.Errorf("sum", "a sum has 2 to %d parts, and this has %d; list them, as in [{address: 0}, {address: 2}]", maxParts, len(whole.Sum))
	case whole.Address != nil:
		return nil, whole.Errorf("address", "a sum has no address of its own; remove this, or make it one of the parts")
	}
	for i, part := range whole.Sum {
		at := whole
		at.Point, at.part = part.within(whole.Point), fmt.Sprintf("sum.%d", i)
		if slices.ContainsFunc(whole.Sum[:i], func(other Part) bool { return reflect.DeepEqual(other.within(whole.Point), at.Point) }) {
			return nil, at.Errorf("", "this part is listed twice; give each its own place")
		}
		tap, err := c.tap(checker, at, n)
		if err != nil {
			return nil, err
		}
		tap.Name = fmt.Sprintf("%s, part %d", n.Name, i+1)
		parts = append(parts, tap)
	}
	return parts, nil
}

// within gives a part each key of the whole that it does not set itself. The whole's scale and offset are for the total alone.
func (p Part) within(whole Point) Point {
	whole.Sum, whole.Scale, whole.Offset = nil, nil, 0
	for key, value := range reflect.ValueOf(p).Fields() {
		if key.IsExported() && !value.IsZero() {
			reflect.ValueOf(&whole).Elem().FieldByIndex(key.Index).Set(value)
		}
	}
	return whole
}
