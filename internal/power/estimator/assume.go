package estimator

import (
	"cmp"
	"math"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
)

// Scene is what is known of the grid without any meter.
type Scene struct {
	Topology grid.Topology
	OutputMW []float64
	// LoadMVA is the grid's load pattern, scaled to what the outputs serve.
	LoadMVA []complex128
	// Expected is the power flow of those. A fit starts from it.
	Expected *flow.Solution
}

// Standing says how far a row may be doubted.
type Standing uint8

// The standings.
const (
	// Fixed rows only pin what the equations leave free.
	Fixed Standing = iota
	// Metered rows are readings.
	Metered
	// Fact is the grid's own data: its impedances, and that a bus with no load or generator injects nothing.
	Fact
	// Habit is what usually holds and may change in the course of a day, such as a
	// power factor or a voltage setpoint. It is a Fact where no meter could show a change.
	Habit
	// Guess is a load that only stands in for meters. It never counts in the bad-data test.
	Guess
)

const (
	// A load's reactive power is known to these shares of its own size, and of its active power.
	reactiveShare, reactiveShareOfActive = 0.5, 0.2
	// switchedShare is the same for a shunt, which may have steps.
	switchedShare = 0.3
	// idleShare of its capacity is the output below which a generator may be off
	// line, and idleFactor is how much less sure its voltage is then.
	idleShare, idleFactor = 0.01, 3
	// freeVoltageSigmaPU keeps a voltage that nothing else fixes from drifting.
	freeVoltageSigmaPU = 0.3
	fixedSigma         = 1e-6
)

// Pose sets the assumptions that follow from a scene, and has the next Solve start afresh.
func (f *ACFit) Pose(s Scene) {
	g := f.grid
	f.topology = s.Topology
	// Of a part that is cut off, only the generators' outputs tell whether it lives.
	producing, couldLive := make([]bool, len(g.Buses)), make([]bool, len(g.Buses))
	for i, bus := range g.GeneratorBus {
		part := s.Topology.Part[bus]
		couldLive[part], producing[part] = true, producing[part] || !idle(g.Generators[i], s.OutputMW[i])
	}
	for bus, part := range s.Topology.Part {
		f.energised[bus] = s.Topology.Live(bus) || producing[part]
		f.start[2*bus], f.start[2*bus+1] = s.Expected.AngleRad[bus], cmp.Or(s.Expected.VoltagePU[bus], 1)
		f.assumeAtBus(bus, s)
	}
	f.assumeGenerators(s)
	for branch := range g.Branches {
		b := &g.Branches[branch]
		sigma := cmp.Or(b.ImpedanceSigma, f.params.ImpedanceSigma)
		f.assume(Reactance, branch, Fact, 0, sigma)
		f.assume(Resistance, branch, Fact, 0, sigma)
		for _, bus := range g.BranchBuses[branch] {
			if !s.Topology.Closed[branch] { // It may be open at one end only, and still be charged from the other.
				f.sigma[f.row(ReactivePower, bus)] += math.Abs(b.BPU) * g.BaseMVA
			}
		}
	}
	for i, bus := range g.MeterBus {
		f.unjudged[i] = !s.Topology.Live(bus) && couldLive[s.Topology.Part[bus]] && !g.Meters[i].Kind.Active()
	}
	f.warm = false
}

// Restate is Pose for the scene that is posed already. The next Solve goes on from the last solution.
func (f *ACFit) Restate(s Scene) {
	warm := f.warm
	f.Pose(s)
	f.warm = warm
}

func idle(gen grid.Generator, outputMW float64) bool {
	return math.Abs(outputMW) <= idleShare*max(gen.MaxMW, -gen.MinMW, 1)
}

// assume leaves a row out if sigma is infinite.
func (f *ACFit) assume(q Quantity, index int, standing Standing, value, sigma float64) {
	row := f.row(q, index)
	if standing == Habit && !f.reactiveMetered[index] {
		standing = Fact
	}
	f.standing[row], f.value[row], f.sigma[row] = standing, value, sigma
}

func (f *ACFit) assumeAtBus(bus int, s Scene) {
	g, floorMW, none := f.grid, f.params.FloorMW, math.Inf(1)
	b, loadMW, loadMvar := &g.Buses[bus], real(s.LoadMVA[bus]), imag(s.LoadMVA[bus])
	if f.assume(VoltageAngle, bus, Fixed, 0, none); !f.energised[bus] || s.Topology.Part[bus] == bus {
		f.assume(VoltageAngle, bus, Fixed, 0, fixedSigma)
	}
	if !f.energised[bus] {
		f.assume(ActivePower, bus, Fixed, 0, none)
		f.assume(ReactivePower, bus, Fixed, 0, none)
		f.assume(VoltageSize, bus, Fixed, 1, fixedSigma) // The equations take it as 0.
		return
	}
	f.assume(VoltageSize, bus, Fixed, f.start[2*bus+1], freeVoltageSigmaPU)
	empty := b.LoadMW == 0 && b.LoadMvar == 0 && !f.generates[bus]
	switch {
	case empty && !f.injectionMetered[bus]:
		f.assume(ActivePower, bus, Fact, 0, floorMW)
	case f.declared[bus]:
		f.assume(ActivePower, bus, Guess, -loadMW, declaredSigmaMW(g, loadMW))
	default:
		f.assume(ActivePower, bus, Guess, -loadMW, math.Abs(loadMW)+meanLoadMW(g))
	}
	standing := Habit
	if empty && b.ShuntMvar == 0 && !f.injectionMetered[bus] {
		standing = Fact
	}
	// An output that reads too low must not make the loads look small and certain.
	f.assume(ReactivePower, bus, standing, -loadMvar, floorMW+reactiveShare*max(math.Abs(loadMvar), math.Abs(b.LoadMvar))+
		reactiveShareOfActive*max(math.Abs(loadMW), math.Abs(b.LoadMW))+switchedShare*math.Abs(b.ShuntMvar))
}

// assumeGenerators adds the generators to what assumeAtBus has set.
func (f *ACFit) assumeGenerators(s Scene) {
	g := f.grid
	for i, gen := range g.Generators {
		bus, mw := g.GeneratorBus[i], s.OutputMW[i]
		if !f.energised[bus] {
			continue
		}
		active, reactive := f.row(ActivePower, bus), f.row(ReactivePower, bus)
		// The outputs are protected, but one may be stale, so the meters have the last word here too.
		f.value[active], f.sigma[active] = f.value[active]+mw, f.sigma[active]+0.3*math.Abs(mw)
		if gen.VoltagePU == 0 {
			f.value[reactive] += gen.OutputMvar
			f.sigma[reactive] += reactiveShare*math.Abs(gen.OutputMvar) + reactiveShareOfActive*math.Abs(mw)
			continue
		}
		// Where a reactive limit is expected to bind, the real one may not.
		expectedPU, sigmaPU := cmp.Or(s.Expected.VoltagePU[bus], gen.VoltagePU), f.params.HeldVoltageSigmaPU
		if idle(gen, mw) || f.reactiveMetered[bus] {
			sigmaPU *= idleFactor
		}
		sigmaPU = min(math.Hypot(sigmaPU, expectedPU-gen.VoltagePU), f.sigma[f.row(VoltageSize, bus)])
		f.assume(VoltageSize, bus, Habit, expectedPU, sigmaPU)
		f.assume(ReactivePower, bus, Fixed, 0, math.Inf(1))
	}
}

// Standing returns a row's.
func (f *ACFit) Standing(row int) Standing { return f.standing[row] }

// Loosen trusts an assumption far less, until the next Pose.
func (f *ACFit) Loosen(row int) {
	factor := 5.0
	if f.standing[row] == Fact { // Its sigma is no scale for how wrong it may be.
		factor = 100
	}
	f.sigma[row] *= factor
}
