package estimator

import (
	"fmt"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
)

// ACParams say how well the grid is known without a meter.
type ACParams struct {
	// ImpedanceSigma is the share by which a branch's resistance and reactance may
	// each be off, unless the branch gives its own.
	ImpedanceSigma float64
	// HeldVoltageSigmaPU is how far a generator's bus may be from its setpoint.
	HeldVoltageSigmaPU float64
	// FloorMW is the least noise of any power.
	FloorMW      float64
	Significance float64
	// Curvature has each step of a fit after the first allow for how the losses curve.
	Curvature bool
}

// Quantity is what an assumption is about.
type Quantity int

// Each bus has an assumption about the first four, and each branch about the last two.
const (
	ActivePower Quantity = iota
	ReactivePower
	VoltageSize
	VoltageAngle
	Reactance
	Resistance
)

// ACModel is what every ACFit of one grid has in common, on any topology. It is safe to share.
//
// The unknowns are each bus's angle and voltage, and how far each branch's
// reactance and resistance are from the grid's data. With those free, the powers
// at a bus must add up however rough the data is, and only loops get slack.
//
// The rows are the meters, and after them the assumptions, by Quantity. Each row
// is about one quantity, and several rows may be about the same.
type ACModel struct {
	grid     *grid.Grid
	params   ACParams
	unknowns int
	lines    []flow.Line
	// quantityOf has each row's index into a list that split can take apart.
	quantityOf    []int32
	voltageMeters []int
	layout        *layout
	places        []branchPlace
	// These mark buses. reactiveMetered is set where a reactive or voltage meter touches one.
	generates, declared, injectionMetered, reactiveMetered []bool
}

// branchPlace is where a branch stands in the layout.
type branchPlace struct {
	// positions has its two buses', the earlier first, and fromTurn says which is the from-bus's.
	positions [2]int
	fromTurn  int
	// entries has the earlier bus's own, the one between them, and the later bus's own.
	entries [3]int32
}

// NewACModel prepares for estimation on g.
func NewACModel(g *grid.Grid, p ACParams) *ACModel {
	buses, branches := len(g.Buses), len(g.Branches)
	m := &ACModel{
		grid: g, params: p, unknowns: 2 * (buses + branches),
		generates: make([]bool, buses), declared: make([]bool, buses), injectionMetered: make([]bool, buses), reactiveMetered: make([]bool, buses),
	}
	for _, bus := range g.GeneratorBus {
		m.generates[bus] = true
	}
	for _, number := range g.PseudoBuses {
		if bus, ok := g.BusIndex(number); ok {
			m.declared[bus] = true
		}
	}
	assumptions := m.row(Resistance, branches) - len(g.Meters)
	m.quantityOf, m.places, m.lines = make([]int32, 0, len(g.Meters)+assumptions), make([]branchPlace, 0, branches), make([]flow.Line, 0, branches)
	for i, meter := range g.Meters {
		bus, branch := g.MeterBus[i], g.MeterBranch[i]
		quantity := assumptions + branch
		switch meter.Kind {
		case grid.Injection:
			quantity, m.injectionMetered[bus] = int(ActivePower)*buses+bus, true
		case grid.Reactive:
			quantity, m.reactiveMetered[bus], m.reactiveMetered[g.BranchBuses[branch][1]] = quantity+branches, true, true
		case grid.Voltage:
			quantity, m.reactiveMetered[bus], m.voltageMeters = int(VoltageSize)*buses+bus, true, append(m.voltageMeters, i)
		}
		m.quantityOf = append(m.quantityOf, int32(quantity))
	}
	for quantity := range assumptions {
		m.quantityOf = append(m.quantityOf, int32(quantity))
	}
	groups := make([][]int, branches)
	for branch := range groups {
		groups[branch] = g.BranchBuses[branch][:]
	}
	m.layout = newLayout(buses, groups)
	for branch, ends := range g.BranchBuses {
		a, b, fromTurn := m.layout.position[ends[0]], m.layout.position[ends[1]], 0
		if b < a {
			a, b, fromTurn = b, a, 1
		}
		m.places = append(m.places, branchPlace{[2]int{a, b}, fromTurn, [3]int32{m.layout.start[a], m.layout.entry(a, b), m.layout.start[b]}})
		m.lines = append(m.lines, flow.NewLine(g.Branches[branch]))
	}
	return m
}

// quantities has a number for each thing that a row can be about: first the
// assumptions' in their order, and then the flows at each branch's from-end.
type quantities struct {
	active, reactive, voltage, angle                []float64
	reactance, resistance, activeFlow, reactiveFlow []float64
}

func (m *ACModel) newQuantities() []float64 { return make([]float64, 2*m.unknowns) }

func (m *ACModel) split(all []float64) quantities {
	n, b := len(m.grid.Buses), len(m.grid.Branches)
	rest := all[4*n:]
	return quantities{all[:n], all[n : 2*n], all[2*n : 3*n], all[3*n : 4*n], rest[:b], rest[b : 2*b], rest[2*b : 3*b], rest[3*b:]}
}

// branchUnknown is that of a branch's reactance. Its resistance's is the next.
func (m *ACModel) branchUnknown(branch int) int { return 2 * (len(m.grid.Buses) + branch) }

// row returns that of the assumption about a bus or a branch.
func (m *ACModel) row(q Quantity, index int) int {
	g := m.grid
	if q == Resistance {
		q, index = Reactance, index+len(g.Branches)
	}
	return len(g.Meters) + int(q)*len(g.Buses) + index
}

// Subject returns what a row beyond the meters' is about, and the index of its bus or branch.
func (m *ACModel) Subject(row int) (q Quantity, index int) {
	for q = Resistance; row < m.row(q, 0); {
		q--
	}
	return q, row - m.row(q, 0)
}

// Name words the part of the grid's data that an assumption rests on.
func (m *ACModel) Name(row int) string {
	switch q, index := m.Subject(row); q {
	case Reactance, Resistance:
		return "the impedance of branch " + m.grid.BranchIDs[index]
	case VoltageSize:
		return fmt.Sprintf("the voltage that the grid gives for bus %d", m.grid.Buses[index].Number)
	default:
		return fmt.Sprintf("the load that the grid gives for bus %d", m.grid.Buses[index].Number)
	}
}
