package grid

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
)

// Table names one of a Case's lists, as a file does.
type Table string

// The tables.
const (
	BusTable       Table = "buses"
	BranchTable    Table = "branches"
	GeneratorTable Table = "generators"
	MeterTable     Table = "endpoints"
	PeerTable      Table = "peer_links"
)

// RowError is a mistake in one row of a Case. Index counts from 0, and the message from 1.
type RowError struct {
	Table Table
	Index int
	Cause error
}

func (e *RowError) Error() string { return fmt.Sprintf("%s, row %d: %v", e.Table, e.Index+1, e.Cause) }

// Size counts a grid's parts.
type Size struct{ Buses, Branches, Generators, Meters, PeerLinks int }

// largest bounds the work and the memory that a file can ask for.
var largest = Size{Buses: 3000, Branches: 6000, Generators: 3000, Meters: 12_000, PeerLinks: 50_000}

// Size counts the rows of c.
func (c Case) Size() Size {
	return Size{len(c.Buses), len(c.Branches), len(c.Generators), len(c.Meters), len(c.PeerLinks)}
}

// Within names the first count of s that exceeds a limit for some use.
func (s Size) Within(limit Size, use string) error {
	over := func(count, most int, parts string) error {
		if count <= most {
			return nil
		}
		return fmt.Errorf("the grid has %d %s, and the limit for %s is %d", count, parts, use, most)
	}
	return cmp.Or(over(s.Buses, limit.Buses, "buses"), over(s.Branches, limit.Branches, "branches"),
		over(s.Generators, limit.Generators, "generators"), over(s.Meters, limit.Meters, "endpoints"), over(s.PeerLinks, limit.PeerLinks, "peer links"))
}

// Bounds far beyond any real grid, within which no product overflows.
// A reader may take what lies beyond the exported two as infinite, or as zero.
const (
	maxBusNumber   = 999_999_999
	MaxMagnitude   = 1e7
	MinReactancePU = 1e-9
	maxVoltagePU   = 10
)

// A unit's name goes into topics, NATS subjects, CSV cells and pages, unescaped. A
// grid's name is only shown and compared, and is never part of a path or a topic.
var (
	gridName     = regexp.MustCompile(`^([\pL\d][\pL\pM\d ._/()-]{0,63})?$`)
	unitName     = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,63}$`)
	reservedName = regexp.MustCompile(`^(system|audit|detector|netctl|gateway|plant_io|(rtu|ied|shed)-\d+)$`)
)

// between is false for NaN.
func between(name string, value, low, high float64) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("%s is %g; it must lie between %g and %g", name, value, low, high)
}

func bounded(name string, value float64) error {
	return between(name, value, -MaxMagnitude, MaxMagnitude)
}

func eachRow[T Bus | Branch | Generator | Meter | [2]string](table Table, rows []T, check func(T) error) error {
	for i, row := range rows {
		if err := check(row); err != nil {
			return &RowError{table, i, err}
		}
	}
	return nil
}

// checker remembers the rows that it has passed.
type checker struct {
	buses map[int]Bus
	// isMeter has every unit's name.
	isMeter   map[string]bool
	unmetered unmetered
	links     map[[2]string]bool
}

// Check returns the first mistake in c, as a RowError if it lies in a row.
func (c Case) Check() error {
	if err := cmp.Or(c.Size().Within(largest, "reading"), between("the MVA base", c.BaseMVA, 1e-3, MaxMagnitude)); err != nil {
		return err
	}
	if !gridName.MatchString(c.Name) {
		return fmt.Errorf("the name %.70q is not safe to show; use up to 64 letters, digits, spaces, dots, slashes, round brackets, - and _", c.Name)
	}
	k := checker{map[int]Bus{}, map[string]bool{}, c.unmetered(), map[[2]string]bool{}}
	return cmp.Or(
		eachRow(BusTable, c.Buses, k.bus),
		eachRow(BranchTable, c.Branches, k.branch),
		eachRow(GeneratorTable, c.Generators, k.generator),
		k.connected(c),
		c.checkCircuits(),
		k.pseudoBuses(c.PseudoBuses),
		eachRow(MeterTable, c.Meters, k.meter),
		eachRow(PeerTable, c.PeerLinks, k.link),
	)
}

func (k checker) bus(b Bus) error {
	if _, seen := k.buses[b.Number]; seen {
		return fmt.Errorf("bus %d is listed twice", b.Number)
	}
	if b.Number < 1 || b.Number > maxBusNumber {
		return fmt.Errorf("bus number %d is out of range; use 1 to %d", b.Number, maxBusNumber)
	}
	k.buses[b.Number] = b
	return cmp.Or(bounded("the load", b.LoadMW), bounded("the shunt conductance", b.ShuntMW), bounded("the reactive load", b.LoadMvar),
		bounded("the shunt susceptance", b.ShuntMvar), between("the voltage", b.VoltagePU, 0, maxVoltagePU), bounded("the angle", b.AngleDeg))
}

// attached checks the bus of some equipment.
func (k checker) attached(number int, outOfService bool) error {
	switch b, ok := k.buses[number]; {
	case !ok:
		return fmt.Errorf("there is no bus %d", number)
	case b.OutOfService && !outOfService:
		return fmt.Errorf("bus %d is out of service", number)
	}
	return nil
}

func (k checker) branch(b Branch) error {
	err := cmp.Or(k.attached(b.From, b.OutOfService), k.attached(b.To, b.OutOfService), bounded("the reactance", b.XPU),
		between("the tap ratio", b.Tap, 0.01, 100), between("the phase shift", b.ShiftDeg, -360, 360), between("the rating", b.RateMW, 0, MaxMagnitude),
		bounded("the resistance", b.RPU), bounded("the charging", b.BPU), between("the impedance's sigma", b.ImpedanceSigma, 0, 1),
		between("the circuit", float64(b.Circuit), 0, float64(largest.Branches)))
	switch {
	case err != nil, b.OutOfService:
	case b.From == b.To:
		err = errors.New("both ends are at one bus")
	case math.Abs(b.XPU) < MinReactancePU:
		err = errors.New("the reactance is zero; give it a small one, or merge its buses")
	}
	if err != nil {
		return fmt.Errorf("branch %d-%d: %w", b.From, b.To, err)
	}
	return nil
}

func (k checker) name(id string, isMeter bool) error {
	switch _, seen := k.isMeter[id]; {
	case !unitName.MatchString(id):
		return fmt.Errorf("the id %.70q is not safe in a topic; use a letter, then up to 63 letters, digits, - and _", id)
	case reservedName.MatchString(id):
		return fmt.Errorf("the id %s is one that sazt uses itself; choose another", id)
	case seen:
		return fmt.Errorf("the id %s is used twice", id)
	}
	k.isMeter[id] = isMeter
	return nil
}

func (k checker) generator(g Generator) error {
	err := cmp.Or(k.attached(g.Bus, g.OutOfService), k.name(g.ID, false), bounded("the minimum", g.MinMW), bounded("the maximum", g.MaxMW),
		bounded("the cost", g.Cost), bounded("the output", *cmp.Or(g.OutputMW, new(0.0))), between("the voltage", g.VoltagePU, 0, maxVoltagePU),
		bounded("the reactive output", g.OutputMvar), bounded("the reactive minimum", *cmp.Or(g.MinMvar, new(0.0))), bounded("the reactive maximum", *cmp.Or(g.MaxMvar, new(0.0))))
	if err == nil && g.MinMW > g.MaxMW && !g.OutOfService {
		return fmt.Errorf("%s: its minimum of %g MW exceeds its maximum of %g MW", g.ID, g.MinMW, g.MaxMW)
	}
	return err
}

func (k checker) meter(m Meter) error {
	if err := k.name(m.ID, true); err != nil {
		return err
	}
	err := k.attached(m.Station, false)
	switch {
	case err != nil:
	case (m.Kind == Injection || m.Kind == Voltage) && m.Branch == [2]int{} && m.Circuit == 0 && m.Bus != 0:
		err = k.attached(m.Bus, false)
	case !m.Kind.OnBranch() || m.Bus != 0 || m.Branch == [2]int{}:
		err = errors.New("give it either kind flow and a branch, or kind injection and a bus; kind reactive takes a branch too, and kind voltage a bus")
	default:
		_, err = k.unmetered.take(m)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", m.ID, err)
	}
	return nil
}

func (k checker) pseudoBuses(numbers []int) error {
	listed := map[int]bool{}
	for _, number := range numbers {
		if err := k.attached(number, false); err != nil {
			return fmt.Errorf("pseudo_buses: %w", err)
		}
		if listed[number] {
			return fmt.Errorf("pseudo_buses: bus %d is listed twice", number)
		}
		listed[number] = true
	}
	return nil
}

func (k checker) link(ends [2]string) error {
	for _, id := range ends {
		if !k.isMeter[id] {
			return fmt.Errorf("there is no endpoint %.70q", id)
		}
	}
	switch {
	case ends[0] == ends[1]:
		return fmt.Errorf("%s is linked to itself", ends[0])
	case k.links[unordered(ends)]:
		return fmt.Errorf("%s and %s are linked twice", ends[0], ends[1])
	}
	k.links[unordered(ends)] = true
	return nil
}

func unordered(ends [2]string) [2]string {
	return [2]string{min(ends[0], ends[1]), max(ends[0], ends[1])}
}

// connected requires a path from the reference to each bus in service.
func (k checker) connected(c Case) error {
	if err := k.attached(c.ReferenceBus, false); err != nil {
		return fmt.Errorf("the reference bus: %w", err)
	}
	neighbours := map[int][]int{}
	for _, b := range c.Branches {
		if !b.OutOfService {
			neighbours[b.From], neighbours[b.To] = append(neighbours[b.From], b.To), append(neighbours[b.To], b.From)
		}
	}
	reached := map[int]bool{c.ReferenceBus: true}
	for queue := []int{c.ReferenceBus}; len(queue) > 0; queue = queue[1:] {
		for _, bus := range neighbours[queue[0]] {
			if !reached[bus] {
				reached[bus], queue = true, append(queue, bus)
			}
		}
	}
	err := eachRow(BusTable, c.Buses, func(b Bus) error {
		if b.OutOfService || reached[b.Number] {
			return nil
		}
		return fmt.Errorf("the grid is islanded: no branches in service join bus %d to the reference bus %d; connect it, or take it out of service", b.Number, c.ReferenceBus)
	})
	if err == nil && len(reached) < 2 {
		return errors.New("a grid needs at least two buses in service")
	}
	return err
}
