package gridfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/power/grid"
)

// decoder reads key by key, because json.Unmarshal passes over repeated and
// missing keys, nulls and a pair's third member, and tells no line.
type decoder struct {
	*json.Decoder
	text  []byte
	lines map[grid.Table][]int
	// counted is how much of text has gone into lineEnds.
	counted, lineEnds int
}

// keys has the reader of each key's value.
type keys map[string]func() error

func decode(text []byte) (grid.Case, map[grid.Table][]int, error) {
	d := &decoder{Decoder: json.NewDecoder(bytes.NewReader(text)), text: text, lines: map[grid.Table][]int{}}
	c := grid.Case{Name: "grid"}
	err := d.object(keys{
		"name": scalar(d, &c.Name), "base_mva": scalar(d, &c.BaseMVA), "reference_bus": whole(d, &c.ReferenceBus),
		"buses":        list(d, grid.BusTable, &c.Buses, d.bus),
		"branches":     list(d, grid.BranchTable, &c.Branches, d.branch),
		"generators":   list(d, grid.GeneratorTable, &c.Generators, d.generator),
		"endpoints":    list(d, grid.MeterTable, &c.Meters, d.meter),
		"peer_links":   list(d, grid.PeerTable, &c.PeerLinks, func(link *[2]string) error { return pair(d, link)() }),
		"pseudo_buses": numbers(d, &c.PseudoBuses),
	}, "base_mva", "reference_bus", "buses", "branches", "generators")
	line := d.line()
	if err == nil && len(bytes.TrimSpace(text[d.InputOffset():])) > 0 {
		err = errors.New("there is more text after the closing }")
	}
	if err != nil {
		err = fmt.Errorf("line %d: %w", line, err)
	}
	return c, d.lines, err
}

// line is that of the last token read.
func (d *decoder) line() int {
	offset := int(d.InputOffset())
	d.lineEnds += bytes.Count(d.text[d.counted:offset], []byte("\n"))
	d.counted = offset
	return d.lineEnds + 1
}

func (d *decoder) bus(b *grid.Bus) error {
	return d.object(keys{
		"bus": whole(d, &b.Number), "load_mw": scalar(d, &b.LoadMW), "shunt_mw": scalar(d, &b.ShuntMW), "out_of_service": scalar(d, &b.OutOfService),
		"load_mvar": scalar(d, &b.LoadMvar), "shunt_mvar": scalar(d, &b.ShuntMvar), "voltage_pu": scalar(d, &b.VoltagePU), "angle_deg": scalar(d, &b.AngleDeg),
	}, "bus")
}

func (d *decoder) branch(b *grid.Branch) error {
	b.Tap = 1
	return d.object(keys{
		"from": whole(d, &b.From), "to": whole(d, &b.To), "x_pu": scalar(d, &b.XPU), "tap": scalar(d, &b.Tap),
		"rate_mw": scalar(d, &b.RateMW), "shift_deg": scalar(d, &b.ShiftDeg), "out_of_service": scalar(d, &b.OutOfService),
		"r_pu": scalar(d, &b.RPU), "b_pu": scalar(d, &b.BPU), "impedance_sigma": scalar(d, &b.ImpedanceSigma), "circuit": whole(d, &b.Circuit),
	}, "from", "to", "x_pu")
}

func (d *decoder) generator(g *grid.Generator) error {
	g.Cost = grid.AssumedCost
	return d.object(keys{
		"id": scalar(d, &g.ID), "bus": whole(d, &g.Bus), "min_mw": scalar(d, &g.MinMW), "max_mw": scalar(d, &g.MaxMW),
		"cost": scalar(d, &g.Cost), "out_of_service": scalar(d, &g.OutOfService),
		"output_mw": optional(d, &g.OutputMW), "voltage_pu": scalar(d, &g.VoltagePU), "output_mvar": scalar(d, &g.OutputMvar),
		"min_mvar": optional(d, &g.MinMvar), "max_mvar": optional(d, &g.MaxMvar), "dc_terminal": scalar(d, &g.DCTerminal),
	}, "id", "bus", "max_mw")
}

func (d *decoder) meter(m *grid.Meter) error {
	return d.object(keys{
		"id": scalar(d, &m.ID), "kind": kind(d, &m.Kind), "branch": ends(d, &m.Branch), "bus": whole(d, &m.Bus), "station": whole(d, &m.Station),
		"circuit": whole(d, &m.Circuit),
	}, "id", "kind", "station")
}

// reword puts the library's errors in a user's terms.
func reword(err error) error {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("found a JSON %.40s where a value of type %s belongs", wrong.Value, wrong.Type.Kind())
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file is cut off")
	}
	return err
}

func (d *decoder) expect(mark json.Delim) error {
	t, err := d.Token()
	if err == nil && t != mark {
		return fmt.Errorf("expected %s", mark)
	}
	return reword(err)
}

func (d *decoder) object(known keys, required ...string) error {
	if err := d.expect('{'); err != nil {
		return err
	}
	var seen []string
	for d.More() {
		t, err := d.Token()
		key, _ := t.(string)
		switch {
		case err != nil:
			return reword(err)
		case known[key] == nil:
			return fmt.Errorf("there is no key %.40q; use %s", key, strings.Join(slices.Sorted(maps.Keys(known)), ", "))
		case slices.Contains(seen, key):
			return fmt.Errorf("%s is given twice", key)
		}
		seen, err = append(seen, key), known[key]()
		if _, named := errors.AsType[*grid.RowError](err); named {
			return err
		} else if err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
	}
	err := d.expect('}')
	for _, key := range required {
		if err == nil && !slices.Contains(seen, key) {
			err = fmt.Errorf("%s is missing", key)
		}
	}
	return err
}

func scalar[T ~string | float64 | bool](d *decoder, target *T) func() error {
	return func() error {
		var value *T
		if err := d.Decode(&value); err != nil {
			return reword(err)
		}
		if value == nil {
			return errors.New("null is no value; give one, or leave out the key")
		}
		*target = *value
		return nil
	}
}

// whole takes 2.0 for 2, since that is how a table of floats is often written out.
func whole(d *decoder, target *int) func() error {
	return func() (err error) {
		var value float64
		if err = scalar(d, &value)(); err == nil {
			*target, err = toWhole(value)
		}
		return err
	}
}

func toWhole(value float64) (int, error) {
	if value != math.Trunc(value) || math.Abs(value) > math.MaxInt32 {
		return 0, fmt.Errorf("%v is not a whole number of up to nine digits", value)
	}
	return int(value), nil
}

func ends(d *decoder, target *[2]int) func() error {
	return func() error {
		var values [2]float64
		err := pair(d, &values)()
		for i := 0; i < len(values) && err == nil; i++ {
			target[i], err = toWhole(values[i])
		}
		return err
	}
}

// kind takes any letter case, and spaces around the word.
func kind(d *decoder, target *grid.MeterKind) func() error {
	return func() error {
		var word string
		err := scalar(d, &word)()
		*target = grid.MeterKind(strings.ToLower(strings.TrimSpace(word)))
		return err
	}
}

func optional(d *decoder, target **float64) func() error {
	return func() error {
		*target = new(0.0)
		return scalar(d, *target)()
	}
}

func pair[T float64 | string](d *decoder, target *[2]T) func() error {
	return func() error {
		var members []T
		if err := d.Decode(&members); err != nil {
			return reword(err)
		}
		if len(members) != len(target) {
			return fmt.Errorf("a pair has 2 members, and this has %d", len(members))
		}
		*target = [2]T(members)
		return nil
	}
}

// numbers leaves target nil for an empty list, which an export leaves out.
func numbers(d *decoder, target *[]int) func() error {
	return func() error {
		if err := d.expect('['); err != nil {
			return err
		}
		for d.More() {
			var number int
			if err := whole(d, &number)(); err != nil {
				return err
			}
			*target = append(*target, number)
		}
		return d.expect(']')
	}
}

// row is what a table holds.
type row interface {
	grid.Bus | grid.Branch | grid.Generator | grid.Meter | [2]string
}

// list leaves target empty, not nil, for a table with no rows: that is not one left out.
func list[T row](d *decoder, table grid.Table, target *[]T, read func(*T) error) func() error {
	return func() error {
		if err := d.expect('['); err != nil {
			return err
		}
		for *target = []T{}; d.More(); {
			var next T
			if err := read(&next); err != nil {
				return &grid.RowError{Table: table, Index: len(*target), Cause: err}
			}
			*target, d.lines[table] = append(*target, next), append(d.lines[table], d.line())
		}
		return d.expect(']')
	}
}
