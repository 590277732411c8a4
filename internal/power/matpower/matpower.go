// Package matpower reads MATPOWER version 2 case files as data. It evaluates
// arithmetic on numbers and columns, and refuses a file with any other statement.
//
// A statement may name columns with idx_bus, idx_gen, idx_brch, idx_cost or
// define_constants, set a variable, or set part of a table. An expression may use
// + - * / ^ and their dotted forms, brackets, pi, sqrt, abs, and sin, cos and tan
// with their inverses. There is no if, loop or matrix algebra, and no table may
// grow or be set twice.
package matpower

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
)

// The columns that are read, from 0, and how many a table must have.
const (
	busNumber, busType, busLoad, busShunt, busColumns        = 0, 1, 2, 4, 13
	genBus, genOutput, genStatus, genMax, genMin, genColumns = 0, 1, 7, 8, 9, 10
	branchFrom, branchTo, branchX, branchRate                = 0, 1, 3, 5
	branchTap, branchShift, branchStatus, branchColumns      = 8, 9, 10, 11

	busLoadMvar, busShuntMvar, busVoltage, busAngle = 3, 5, 7, 8
	genMvar, genMaxMvar, genMinMvar, genVoltage     = 2, 3, 4, 5
	branchR, branchB                                = 2, 4
)

// The types of bus.
const (
	loadBus = iota + 1
	voltageBus
	referenceBus
	isolatedBus
)

// File is a case as it was read: without meters or peer links, and not yet checked.
type File struct {
	grid.Case
	// Lines has the line on which each row begins.
	Lines map[grid.Table][]int
	// Notes says what was taken in place of something that sazt does not model.
	Notes []string
}

// reader turns a script's tables into a File.
type reader struct {
	script
	File
	types map[int]float64
	names grid.Namer
}

// Read returns the case in text, whose lines must end in "\n".
func Read(text string) (File, error) {
	s, err := parse(text)
	if err != nil {
		return File{}, err
	}
	r := &reader{script: s, File: File{Case: grid.Case{Name: s.name}, Lines: map[grid.Table][]int{}}, types: map[int]float64{}, names: grid.Namer{}}
	for _, step := range []func() error{
		r.preamble,
		func() error { return r.table("bus", grid.BusTable, busColumns, r.bus) },
		r.checkDCLines,
		func() error { return r.table("gen", grid.GeneratorTable, genColumns, r.generator) },
		func() error { return r.table("branch", grid.BranchTable, branchColumns, r.branch) },
		r.reference, r.boundOutputs, r.costs, r.addDCLines,
	} {
		if err := step(); err != nil {
			return File{}, err
		}
	}
	return r.File, nil
}

func (r *reader) preamble() error {
	for _, name := range []string{"version", "baseMVA", "bus", "gen", "branch"} {
		if _, ok := r.fields[name]; !ok {
			return fmt.Errorf("there is no mpc.%s; the file is cut off, or is not a MATPOWER version 2 case", name)
		}
	}
	if version := r.fields["version"]; version.text != "2" {
		return errorAt(version.line, fmt.Sprintf("the case has version %.10q, and sazt reads version 2; convert it with MATPOWER's savecase", version.text))
	}
	for _, name := range []string{"gencost", "dcline"} {
		if table := r.fields[name]; table.text != "" {
			return errorAt(table.line, fmt.Sprintf("mpc.%s must be a table of numbers", name))
		}
	}
	var ok bool
	if r.BaseMVA, ok = number(r.fields["baseMVA"].text); !ok || r.fields["baseMVA"].quoted {
		return errorAt(r.fields["baseMVA"].line, "mpc.baseMVA must be one number")
	}
	return nil
}

func (r *reader) table(name string, table grid.Table, columns int, add func(values []float64) error) error {
	if len(r.fields[name].rows) == 0 {
		return errorAt(r.fields[name].line, fmt.Sprintf("mpc.%s has no rows", name))
	}
	for i, row := range r.fields[name].rows {
		var err error
		if len(row.values) < columns {
			err = fmt.Errorf("it has %d columns, and needs %d", len(row.values), columns)
		} else {
			err = add(row.values)
		}
		if err != nil {
			return errorAt(row.line, fmt.Sprintf("mpc.%s, row %d: %v", name, i+1, err))
		}
		r.Lines[table] = append(r.Lines[table], row.line)
	}
	return nil
}

func whole(name string, values ...float64) error {
	for _, x := range values {
		if x != math.Trunc(x) || math.Abs(x) > math.MaxInt32 {
			return fmt.Errorf("%g is not a valid %s", x, name)
		}
	}
	return nil
}

func (r *reader) bus(v []float64) error {
	if !slices.Contains([]float64{loadBus, voltageBus, referenceBus, isolatedBus}, v[busType]) {
		return fmt.Errorf("%g is not a bus type; use 1 to 4", v[busType])
	}
	b := grid.Bus{Number: int(v[busNumber]), LoadMW: v[busLoad], ShuntMW: v[busShunt], OutOfService: v[busType] == isolatedBus}
	b.LoadMvar, b.ShuntMvar, b.VoltagePU, b.AngleDeg = v[busLoadMvar], v[busShuntMvar], v[busVoltage], v[busAngle]
	r.Buses, r.types[b.Number] = append(r.Buses, b), v[busType]
	if v[busType] == referenceBus {
		if r.ReferenceBus != 0 {
			return fmt.Errorf("bus %d is a second reference, after bus %d; sazt takes one connected grid with one, so give this bus type 2 and, if its part is an island, close a tie to it", b.Number, r.ReferenceBus)
		}
		r.ReferenceBus = b.Number
	}
	return whole("bus number", v[busNumber])
}

func (r *reader) generator(v []float64) error {
	bus := int(v[genBus])
	gen := grid.Generator{
		ID: r.names.Next(fmt.Sprint("gen-", bus)), Bus: bus, MinMW: v[genMin], MaxMW: v[genMax], Cost: grid.AssumedCost,
		OutputMW: new(v[genOutput]), OutOfService: v[genStatus] <= 0 || r.types[bus] == isolatedBus,
		MinMvar: limit(v[genMinMvar], -1), MaxMvar: limit(v[genMaxMvar], 1),
	}
	if r.types[bus] == loadBus {
		gen.OutputMvar = v[genMvar]
	} else {
		gen.VoltagePU = v[genVoltage]
	}
	r.Generators = append(r.Generators, gen)
	return cmp.Or(whole("bus number", v[genBus]), whole("status", v[genStatus]))
}

// unlimited is true of Inf, and of a stand-in for it such as pandapower's 1e9.
func unlimited(x float64) bool { return math.Abs(x) > grid.MaxMagnitude }

// limit is nil where there is none. side is 1 for a maximum and -1 for a minimum, so that a maximum of -Inf stays, and is refused.
func limit(mvar, side float64) *float64 {
	if unlimited(mvar) && mvar*side > 0 {
		return nil
	}
	return &mvar
}

// boundOutputs gives a generator with no limit one that it has no need to reach,
// since steps, shares and inertia are all taken from the ranges.
func (r *reader) boundOutputs() error {
	var demandMW float64
	for _, b := range r.Buses {
		if !b.OutOfService {
			demandMW += math.Abs(b.LoadMW) + math.Abs(b.ShuntMW)
		}
	}
	boundMW, bounded := min(max(math.Ceil(2*demandMW), 1), grid.MaxMagnitude), 0
	for i := range r.Generators {
		gen := &r.Generators[i]
		noMax, noMin := gen.MaxMW > 0 && unlimited(gen.MaxMW), gen.MinMW < 0 && unlimited(gen.MinMW)
		if noMax {
			gen.MaxMW = max(boundMW, *gen.OutputMW, gen.MinMW)
		}
		if noMin {
			gen.MinMW = min(-boundMW, *gen.OutputMW, gen.MaxMW)
		}
		if noMax || noMin {
			bounded++
		}
	}
	if bounded > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("an unlimited Pmax or Pmin is twice the load, %.0f MW, for %d of the generators", boundMW, bounded))
	}
	return nil
}

func (r *reader) branch(v []float64) error {
	b := grid.Branch{From: int(v[branchFrom]), To: int(v[branchTo]), XPU: v[branchX], Tap: cmp.Or(v[branchTap], 1), ShiftDeg: v[branchShift], RPU: v[branchR], BPU: v[branchB]}
	if v[branchRate] < 0 || !unlimited(v[branchRate]) {
		b.RateMW = v[branchRate]
	}
	b.OutOfService = v[branchStatus] == 0 || r.types[b.From] == isolatedBus || r.types[b.To] == isolatedBus
	r.Branches = append(r.Branches, b)
	if status := v[branchStatus]; status != 0 && status != 1 {
		return fmt.Errorf("%g is not a status; use 1 or 0", status)
	}
	return whole("bus number", v[branchFrom], v[branchTo])
}

// reference follows MATPOWER, in which a reference bus with no generator in
// service gives way to the first voltage-controlled bus that has one.
func (r *reader) reference() error {
	if r.ReferenceBus == 0 {
		return errors.New("mpc.bus has no reference bus; give one type 3")
	}
	generates := map[int]bool{}
	for _, gen := range r.Generators {
		generates[gen.Bus] = generates[gen.Bus] || !gen.OutOfService
	}
	for _, b := range r.Buses {
		if !generates[r.ReferenceBus] && generates[b.Number] && r.types[b.Number] == voltageBus {
			r.ReferenceBus = b.Number
		}
	}
	return nil
}
