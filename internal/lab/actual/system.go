package actual

import (
	"cmp"
	"math"
	"slices"
	"time"

	"go.uber.org/zap"
	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/dispatch"
	"github.com/sazt/sazt/internal/power/grid"
)

const (
	// maxStep is far below the governors' lag, which is what keeps the
	// integration stable however seldom it is asked for.
	maxStep = 5 * time.Millisecond
	// defaultFlowInterval is well below the governors' lag.
	defaultFlowInterval = 50 * time.Millisecond
	// maxShedShare is the part of a bus's connected load that an order can shed.
	maxShedShare = 0.25
)

// Options configure a System. The zero value is a protected grid with a steady load.
type Options struct {
	// LoadFactor gives the demand as a multiple of the base load, as Load.Actual
	// does. It is asked for times that never go back, and should start from 1.
	LoadFactor func(at time.Duration) float64
	// Unprotected takes the relays away. Breakers still work, and an island with no generator is still dead.
	Unprotected bool
	// FlowInterval is the time between the power flows that give the losses and
	// drive the overload relays, 50 ms by default. Those flows are most of the work.
	FlowInterval time.Duration
	// OnFlow, if set, is given each of those flows, and may keep it. A protected System and one on AC solve them.
	OnFlow func(at time.Duration, state State)
	// Log may be nil.
	Log *zap.Logger
}

// System is a grid's continuous state. In each island, with f the frequency's deviation,
//
//	M df/dt       = sum(output) - served load - losses - D f
//	T d output/dt = (setpoint - share K f, cut to the limits) - output
//
// It starts in balance at time 0, and moves only in Advance. Every other method
// acts at the time that it has reached. It is for one goroutine at a time.
type System struct {
	options  Options
	grid     *grid.Grid
	machines grid.Machines
	// droopMWPerHz is each generator's share of K.
	droopMWPerHz []float64

	setpointMW  []float64
	shedOrderMW []float64 // by bus

	at         time.Duration
	loadFactor float64
	outputMW   []float64

	branches, generators []service
	// stagesOff counts the stages of each bus's load that relays have disconnected.
	stagesOff []int
	// islands are those that have power, with the main one first. islandOf is nil at a dead bus.
	islands  []*island
	islandOf []*island
	// lostBaseMW is the part of the base load that relays and dead islands have taken.
	lostBaseMW float64

	relays       relays
	trips        []Trip
	notServedMWh float64

	network *Network
	// checkedAt is when the last periodic power flow was solved.
	checkedAt time.Duration
	// unsolved says that the last flow had no solution.
	unsolved bool
}

// NewSystem returns g with every breaker closed, and its generators serving the base load as dispatch.Start has them.
func NewSystem(g *grid.Grid, o Options) *System {
	o.FlowInterval, o.Log = cmp.Or(o.FlowInterval, defaultFlowInterval), cmp.Or(o.Log, zap.NewNop())
	s := &System{
		options: o, grid: g, machines: g.Machines(), loadFactor: 1, network: New(g),
		shedOrderMW: make([]float64, len(g.Buses)), stagesOff: make([]int, len(g.Buses)), islandOf: make([]*island, len(g.Buses)),
		branches: make([]service, len(g.Branches)), generators: make([]service, len(g.Generators)), relays: newRelays(g),
	}
	s.setpointMW, _ = dispatch.Start(g) // With no AC solution, the first flow says so.
	for i, gen := range g.Generators {
		capacityMW := max(gen.MaxMW, -gen.MinMW)
		if gen.MaxMW == gen.MinMW {
			capacityMW = 0 // A fixed unit has no governor.
		}
		s.droopMWPerHz = append(s.droopMWPerHz, capacityMW)
		s.setpointMW[i] = s.withinLimits(i, s.setpointMW[i])
	}
	floats.Scale(s.machines.DroopMWPerHz/floats.Sum(s.droopMWPerHz), s.droopMWPerHz)
	s.outputMW = slices.Clone(s.setpointMW)
	s.findIslands()
	s.solve()
	return s
}

func (s *System) withinLimits(generator int, mw float64) float64 {
	gen := &s.grid.Generators[generator]
	return min(max(mw, gen.MinMW), gen.MaxMW)
}

// SetSetpoint takes a finite value, and returns what the generator holds. One that has tripped keeps it for its return.
func (s *System) SetSetpoint(generator int, mw float64) (heldMW float64) {
	s.setpointMW[generator] = s.withinLimits(generator, mw)
	return s.setpointMW[generator]
}

// SetpointMW returns what a generator holds.
func (s *System) SetpointMW(generator int) float64 { return s.setpointMW[generator] }

// OrderShedding replaces the orders of consecutive buses.
func (s *System) OrderShedding(firstBus int, mw []float64) {
	copy(s.shedOrderMW[firstBus:], mw)
	s.weighLoads()
}

// ShedOrdersMW returns a copy of each bus's order.
func (s *System) ShedOrdersMW() []float64 { return slices.Clone(s.shedOrderMW) }

// Now is the time that the system has reached.
func (s *System) Now() time.Duration { return s.at }

// Advance integrates up to a time. An earlier time changes nothing.
func (s *System) Advance(to time.Duration) {
	protected := !s.options.Unprotected
	for s.at < to {
		d := min(maxStep, to-s.at)
		if s.step(d); protected {
			s.watchFrequency(d)
		}
		if since := s.at - s.checkedAt; since >= s.options.FlowInterval && (protected || s.grid.AC) {
			s.checkedAt = s.at
			state := s.solve()
			if s.options.OnFlow != nil {
				s.options.OnFlow(s.at, state)
			}
			if protected {
				s.watchFlows(state, since)
				s.restoreInTime()
			}
		}
	}
}

// Skip moves on to a time as if nothing had changed meanwhile. An earlier time changes nothing.
func (s *System) Skip(to time.Duration) {
	if d := to - s.at; d > 0 {
		s.notServedMWh += s.loadLostMW() * d.Hours()
		s.at, s.checkedAt = to, s.checkedAt+d
	}
}

// step is a leapfrog: half a step of frequency on each side of a whole step of
// the governors. It is of second order, and never takes an output past a limit.
func (s *System) step(d time.Duration) {
	seconds := d.Seconds()
	lags := seconds / s.machines.GovernorLagS
	closed := lags / (1 + lags/2)
	for _, is := range s.islands {
		s.swing(is, seconds/2)
		for _, i := range is.generators {
			targetMW := s.withinLimits(i, s.setpointMW[i]-s.droopMWPerHz[i]*is.deviationHz)
			s.outputMW[i] += closed * (targetMW - s.outputMW[i])
		}
	}
	if s.at += d; s.options.LoadFactor != nil {
		s.loadFactor = s.options.LoadFactor(s.at)
	}
	for _, is := range s.islands {
		s.swing(is, seconds/2)
	}
	s.notServedMWh += s.loadLostMW() * d.Hours()
}

func (s *System) swing(is *island, seconds float64) {
	surplusMW := s.generationMW(is) - is.share*s.machines.DampingMWPerHz*is.deviationHz - is.drawMW - is.baseMW*s.loadFactor - is.shuntMW
	for _, bus := range is.ordered {
		surplusMW += s.shedMW(bus)
	}
	is.deviationHz = max(is.deviationHz+seconds*surplusMW/(is.share*s.machines.InertiaMWsPerHz), -s.machines.NominalHz)
}

func (s *System) generationMW(is *island) (mw float64) {
	for _, i := range is.generators {
		mw += s.outputMW[i]
	}
	return mw
}

func (s *System) loadLostMW() float64 { return s.lostBaseMW * s.loadFactor }

// connectedBaseMW is the part of a bus's base load that has power.
func (s *System) connectedBaseMW(bus int) float64 {
	baseMW := s.grid.Buses[bus].LoadMW
	if s.islandOf[bus] == nil {
		return 0
	}
	return baseMW - max(baseMW, 0)*stageShare*float64(s.stagesOff[bus])
}

// shedMW is as much of a bus's order as has effect.
func (s *System) shedMW(bus int) float64 {
	return min(s.shedOrderMW[bus], max(0, maxShedShare*s.connectedBaseMW(bus)*s.loadFactor))
}

// DemandMW is the load that is connected at a multiple of the base load, with the shunts' and before any ordered shedding.
func (s *System) DemandMW(loadFactor float64) (mw float64) {
	for _, is := range s.islands {
		mw += is.baseMW*loadFactor + is.shuntMW
	}
	return mw
}

// loadMW is the load that the network carries to each bus. The mismatch that is
// moving an island's frequency is spread over its loads; left to the reference bus, it
// would show there as power that its generator is not making. An AC flow spreads it itself.
func (s *System) loadMW() []float64 {
	loadMW := make([]float64, len(s.grid.Buses))
	for _, is := range s.islands {
		totalMW := 0.0
		for _, bus := range is.buses {
			loadMW[bus] = s.connectedBaseMW(bus)*s.loadFactor + s.grid.Buses[bus].ShuntMW - s.shedMW(bus)
			totalMW += loadMW[bus]
		}
		if totalMW > 0 && !s.grid.AC {
			scale := s.generationMW(is) / totalMW
			for _, bus := range is.buses {
				loadMW[bus] *= scale
			}
		}
	}
	return loadMW
}

// solve finds the flow at the actual outputs, and tells when it loses or regains its solution.
func (s *System) solve() State {
	state, err := s.network.Solve(s.outputMW, s.loadMW())
	switch {
	case err != nil && !s.unsolved:
		s.options.Log.Warn("the emulated grid's meters show no value, because " + err.Error())
	case err == nil && s.unsolved:
		s.options.Log.Info("the emulated grid's power flow has a solution again, and its meters show values")
	}
	s.unsolved = err != nil
	for i, is := range s.islands {
		if mw := state.islandDrawMW[i]; !math.IsNaN(mw) {
			is.drawMW = mw
		}
	}
	return state
}

// Offsets returns what must be added to each reading for the buses to seem to draw movedMW more just now.
func (s *System) Offsets(movedMW []float64) []float64 {
	return s.network.Offsets(s.outputMW, s.loadMW(), movedMW)
}
