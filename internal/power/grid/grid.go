package grid

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sazt/sazt/internal/power/sparse"
)

// Term is one non-zero coefficient of a Row.
type Term struct {
	State int
	Value float64
}

// Row is a sparse linear function of the angles, giving power in per unit.
type Row []Term

// Dot evaluates the row.
func (r Row) Dot(anglesRad []float64) float64 {
	sum := 0.0
	for _, t := range r {
		sum += t.Value * anglesRad[t.State]
	}
	return sum
}

func (r Row) plus(other Row, sign float64) Row {
	for _, t := range other {
		if i := slices.IndexFunc(r, func(u Term) bool { return u.State == t.State }); i >= 0 {
			r[i].Value += sign * t.Value
		} else {
			r = append(r, Term{t.State, sign * t.Value})
		}
	}
	return r
}

// Grid is what a Case has in service, with its matrices. It is immutable and safe to share.
type Grid struct {
	Case
	// Source is the case that it was made from, with every row.
	Source Case
	// AC says that the grid has AC data, and so is run on AC physics.
	AC bool
	// Topology has every branch closed, except in a grid that Switched has made.
	Topology

	// States is the number of unknown angles.
	States int
	// MeterRows, BranchRows and BusRows give each reading, flow and injection,
	// but for the constant part that phase shifters add. A row is empty for an
	// open branch, and for a reactive or voltage meter.
	MeterRows, BranchRows, BusRows []Row
	// MeterOffsetMW is that part of each reading.
	MeterOffsetMW []float64
	// MeterBranch is the index of each meter's branch, or -1 for a meter at a bus.
	// MeterBus is the index of its bus, which on a branch is the from-bus.
	MeterBranch, MeterBus []int
	// BranchIDs names each branch, as in 1-2 or 1-2_2, and BranchSourceRow is its row in Source.
	BranchIDs       []string
	BranchSourceRow []int
	// BranchBuses has the indices of each branch's from-bus and to-bus.
	BranchBuses [][2]int
	// PTDF maps a change of bus injections to that of branch flows: a row a branch, a column a bus.
	// It is there for other modules, on grids of up to 500 buses, and is nil otherwise. Sensitivity gives a row on any grid.
	PTDF *mat.Dense
	// GeneratorBus is the index of each generator's bus.
	GeneratorBus []int
	// GeneratorMeters lists the meters at each generator's station.
	GeneratorMeters [][]int
	// Peers lists each meter's neighbours in the peer graph.
	Peers [][]int
	// BaseLoadMW is the load at each bus, with its shunt's, and TotalLoadMW their sum.
	BaseLoadMW  []float64
	TotalLoadMW float64
	// TotalShuntMW is the shunts' part of TotalLoadMW.
	TotalShuntMW float64

	branchOffsetMW, busOffsetMW []float64

	pattern *sparse.Pattern
	linear  *linear
	// dense, if not nil, answers in place of linear.
	dense *dense

	reference                               int
	busIndex                                map[int]int
	branchIndex, meterIndex, generatorIndex map[string]int
	stationMeters                           map[int][]int
}

// New builds the matrices of c, whose meters and peer links it keeps. Any mistake in c is an error.
func New(c Case) (*Grid, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	g := &Grid{Source: c, AC: c.HasAC(), busIndex: map[int]int{}, stationMeters: map[int][]int{}}
	g.branchIndex, g.meterIndex, g.generatorIndex = make(map[string]int, len(c.Branches)), make(map[string]int, len(c.Meters)), map[string]int{}
	for row, name := range c.BranchNames() {
		if !c.Branches[row].OutOfService {
			g.branchIndex[name] = len(g.BranchIDs)
			g.BranchIDs, g.BranchSourceRow = append(g.BranchIDs, name), append(g.BranchSourceRow, row)
		}
	}
	c = c.InService()
	g.Case, g.States = c, len(c.Buses)-1
	for i, b := range c.Buses {
		g.busIndex[b.Number] = i
		g.BaseLoadMW = append(g.BaseLoadMW, b.LoadMW+b.ShuntMW)
		g.TotalLoadMW += b.LoadMW + b.ShuntMW
		g.TotalShuntMW += b.ShuntMW
	}
	for _, b := range c.Branches {
		g.BranchBuses = append(g.BranchBuses, [2]int{g.busIndex[b.From], g.busIndex[b.To]})
	}
	g.reference, g.pattern = g.busIndex[g.ReferenceBus], newPattern(g)
	g.buildUnits()
	return g.Switched(g.Connect(nil))
}

// Switched returns the grid with the matrices of another topology. Every index
// keeps its meaning. A bus that is cut off has an angle of 0, whatever it injects.
func (g *Grid) Switched(t Topology) (*Grid, error) {
	s := *g
	s.Topology = t
	s.buildNetworkRows()
	s.buildMeterRows()
	var err error
	if s.linear, err = newLinear(&s); err != nil {
		return nil, err
	}
	if g.dense != nil {
		return WithDenseModel(&s)
	}
	if s.PTDF = nil; g.PTDF != nil {
		return WithPTDF(&s), nil
	}
	return &s, nil
}

// BusIndex finds a bus by its number.
func (g *Grid) BusIndex(number int) (int, bool) {
	i, ok := g.busIndex[number]
	return i, ok
}

// BranchIndex finds a branch by name.
func (g *Grid) BranchIndex(id string) (int, bool) {
	if i, ok := g.branchIndex[id]; ok {
		return i, true
	}
	return -1, false
}

// MeterIndex finds a meter by name.
func (g *Grid) MeterIndex(id string) (int, bool) {
	i, ok := g.meterIndex[id]
	return i, ok
}

// GeneratorIndex finds a generator by name.
func (g *Grid) GeneratorIndex(id string) (int, bool) {
	i, ok := g.generatorIndex[id]
	return i, ok
}

// StateBus returns the index of the bus whose angle is at this position.
func (g *Grid) StateBus(state int) int {
	if state >= g.reference {
		return state + 1
	}
	return state
}

// StateOf returns the position of a bus's angle; the reference bus has none.
func (g *Grid) StateOf(bus int) (int, bool) {
	if bus > g.reference {
		return bus - 1, true
	}
	return bus, bus != g.reference
}

func (g *Grid) buildNetworkRows() {
	g.BusRows, g.busOffsetMW = make([]Row, len(g.Buses)), make([]float64, len(g.Buses))
	g.BranchRows, g.branchOffsetMW = make([]Row, len(g.Branches)), make([]float64, len(g.Branches))
	for i, b := range g.Branches {
		from, to, susceptance := g.BranchBuses[i][0], g.BranchBuses[i][1], 1/(b.XPU*b.Tap)
		if !g.Closed[i] || !g.Live(from) {
			continue
		}
		var row Row
		if s, ok := g.StateOf(from); ok {
			row = append(row, Term{s, susceptance})
		}
		if s, ok := g.StateOf(to); ok {
			row = append(row, Term{s, -susceptance})
		}
		g.BranchRows[i] = row
		g.BusRows[from] = g.BusRows[from].plus(row, 1)
		g.BusRows[to] = g.BusRows[to].plus(row, -1)

		offsetMW := -g.BaseMVA * susceptance * b.ShiftDeg * math.Pi / 180
		g.branchOffsetMW[i] = offsetMW
		g.busOffsetMW[from] += offsetMW
		g.busOffsetMW[to] -= offsetMW
	}
}

func (g *Grid) buildMeterRows() {
	g.MeterRows, g.MeterOffsetMW = make([]Row, len(g.Meters)), make([]float64, len(g.Meters))
	for i, m := range g.Meters {
		switch m.Kind {
		case Injection:
			g.MeterRows[i], g.MeterOffsetMW[i] = g.BusRows[g.MeterBus[i]], g.busOffsetMW[g.MeterBus[i]]
		case Flow:
			g.MeterRows[i], g.MeterOffsetMW[i] = g.BranchRows[g.MeterBranch[i]], g.branchOffsetMW[g.MeterBranch[i]]
		}
	}
}

func (g *Grid) buildUnits() {
	unmetered := g.unmetered()
	for i, m := range g.Meters {
		branch, bus := -1, m.Bus
		if m.Kind.OnBranch() {
			branch, _ = unmetered.take(m) // Check has found one for each.
			bus = m.Branch[0]
		}
		g.meterIndex[m.ID], g.MeterBranch, g.MeterBus = i, append(g.MeterBranch, branch), append(g.MeterBus, g.busIndex[bus])
		g.stationMeters[m.Station] = append(g.stationMeters[m.Station], i)
	}
	for i, gen := range g.Generators {
		g.generatorIndex[gen.ID] = i
		g.GeneratorBus = append(g.GeneratorBus, g.busIndex[gen.Bus])
		g.GeneratorMeters = append(g.GeneratorMeters, g.StationMeters(gen.Bus))
	}
	g.Peers = make([][]int, len(g.Meters))
	for _, link := range g.PeerLinks {
		a, b := g.meterIndex[link[0]], g.meterIndex[link[1]]
		g.Peers[a], g.Peers[b] = append(g.Peers[a], b), append(g.Peers[b], a)
	}
}

// StationMeters lists the meters of the station at a bus number, in order.
func (g *Grid) StationMeters(bus int) []int { return slices.Clone(g.stationMeters[bus]) }

// Units lists the names of the meters, then those of the generators.
func (g *Grid) Units() []string {
	names := make([]string, 0, len(g.Meters)+len(g.Generators))
	for _, m := range g.Meters {
		names = append(names, m.ID)
	}
	for _, gen := range g.Generators {
		names = append(names, gen.ID)
	}
	return names
}
