package simplant

import "github.com/sazt/sazt/internal/lab/actual"

// Trip is the loss of a branch, a generator or some load, with its time and its cause.
type Trip = actual.Trip

// TripKind is what a trip took away.
type TripKind = actual.TripKind

// The kinds of trip.
const (
	BranchTrip    = actual.BranchTrip
	GeneratorTrip = actual.GeneratorTrip
	LoadTrip      = actual.LoadTrip
)

// TripCause is why something tripped.
type TripCause = actual.Cause

// The causes. DeadIsland is that of load which is left with no running
// generator, and Forced that of a trip which a scenario or a program asked for.
const (
	Overload        = actual.Overload
	UnderFrequency  = actual.UnderFrequency
	OverFrequency   = actual.OverFrequency
	VoltageCollapse = actual.VoltageCollapse
	DeadIsland      = actual.DeadIsland
	Forced          = actual.Forced
)

// Island is a part of the grid that has power and a frequency of its own.
type Island = actual.Island

// Truth is the plant as it really is, free of noise and lies. Meters, branches,
// generators and buses are indexed in the grid's order.
type Truth struct {
	// Epoch counts the adversary's steps since the plant started.
	Epoch uint64
	// Compromised lists the meters that the adversary owns, in rising order.
	Compromised []int
	// Accused lists those that [Plant.Accuse] has the detector flag.
	Accused []int
	// FlowsMW is each branch's flow, positive out of its from-bus.
	FlowsMW []float64
	// Readings is what each meter would read without noise, in its own unit.
	Readings []float64
	// VoltagesPU has each bus's voltage, and is nil on DC physics.
	VoltagesPU []float64
	// LossesMW is what the branches lose together, which is 0 on DC physics.
	LossesMW float64
	// NoSolution says that the AC power flow has none just now. Every flow,
	// reading and voltage is then NaN, and so are the losses.
	NoSolution bool
	// OutputsMW and SetpointsMW have one entry for each generator.
	OutputsMW, SetpointsMW []float64
	// ShedMW is the load that is off at each bus, which may be less than was ordered.
	ShedMW, ShedOrdersMW []float64
	// DemandMW is the load that is connected, before ordered shedding, with the shunts' and without the losses.
	DemandMW float64
	// FrequencyHz is that of the main island, which has the most buses. It is 0 in a blackout.
	FrequencyHz float64
	// Islands are those that have power, with the main one first.
	Islands []Island
	// OpenBranches and TrippedGenerators are in rising order.
	OpenBranches, TrippedGenerators []int
	// Trips has the latest thousand, oldest first. A breaker that opens on a command is not among them.
	Trips []Trip
	// LoadLostMW is what relays and dead islands keep from customers now, and
	// EnergyNotServedMWh its sum since the start. Neither counts ordered shedding.
	LoadLostMW, EnergyNotServedMWh float64
	// RulesVersion is the version that the network controller holds, or 0.
	RulesVersion uint64
}

// Truth returns the plant's present state. The caller owns the slices.
func (p *Plant) Truth() Truth { return p.world.truth() }

// Compromise hands meters to the adversary, in any scenario. They lie from the
// next scan, and then spread, recover and raise alerts like any other victim.
// It panics on an index that is not a meter's.
func (p *Plant) Compromise(meters []int) {
	p.world.compromise(meters)
	p.logAttack(meters)
}
