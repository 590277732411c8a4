// Package flow solves a grid's AC power flow by Newton's method on sparse factors.
//
// Complex powers hold MW and Mvar, unless a name says per unit. Lists are in
// the grid's order, and here every bus has an angle.
package flow

import (
	"errors"
	"math"

	"github.com/sazt/sazt/internal/power/grid"
)

// ErrNoSolution says that the network cannot carry what is asked of it.
var ErrNoSolution = errors.New("the AC power flow has no solution")

// Sharing says who takes the mismatch between generation, load and losses.
type Sharing uint8

// The ways to share the mismatch.
const (
	// AtReference leaves it to the reference bus, as MATPOWER does.
	AtReference Sharing = iota
	// AmongGenerators shares it in proportion to each generator's range.
	AmongGenerators
	// AmongLoads scales every load alike, so that each generator makes just what it is given.
	AmongLoads
)

// Problem is one operating point.
type Problem struct {
	GenerationMW []float64
	// LoadMVA is what customers draw at each bus. Shunts are part of the network.
	LoadMVA []complex128
	// Topology is the grid's own if it is left zero. What is cut off is dead.
	Topology grid.Topology
	// Offline, if not nil, marks the generators that make nothing and hold no voltage.
	Offline []bool
	Sharing Sharing
	// ReactiveLimits lets a bus's voltage go once its generators reach a reactive
	// limit. The slack bus is exempt, since some bus must hold the voltage.
	ReactiveLimits bool
	// Start, if not nil, is a solution nearby. Without one, or if that start
	// fails, the angles start from the DC power flow. A large grid tries its case's own voltages last.
	Start *Solution
	// TolerancePU, if positive, is the largest mismatch that a solution may have at any bus, in place of 1e-9.
	TolerancePU float64
}

// Solution is a solved grid. A dead bus has a voltage of 0.
type Solution struct {
	VoltagePU, AngleRad []float64
	// FromMVA and ToMVA flow into each end of each branch.
	FromMVA, ToMVA []complex128
	// InjectionMVA is each bus's generation less what its customers draw.
	InjectionMVA []complex128
	// SlackMW is what those who share the mismatch inject beyond what they were given.
	SlackMW float64
}

// LossMW is what the branches lose together.
func (s *Solution) LossMW() float64 {
	sum := 0.0
	for branch, from := range s.FromMVA {
		sum += real(from + s.ToMVA[branch])
	}
	return sum
}

// Readings returns what each of the grid's meters would read, without noise.
func (s *Solution) Readings(g *grid.Grid) []float64 {
	readings := make([]float64, len(g.Meters))
	for i := range g.Meters {
		switch g.Meters[i].Kind {
		case grid.Flow:
			readings[i] = real(s.FromMVA[g.MeterBranch[i]])
		case grid.Reactive:
			readings[i] = imag(s.FromMVA[g.MeterBranch[i]])
		case grid.Injection:
			readings[i] = real(s.InjectionMVA[g.MeterBus[i]])
		case grid.Voltage:
			readings[i] = s.VoltagePU[g.MeterBus[i]]
		}
	}
	return readings
}

// Network is what every Solver of one grid has in common. It is safe to share.
type Network struct {
	grid     *grid.Grid
	layout   *layout
	twoPorts []twoPort
	// shuntPU is what each bus's shunt draws at 1 per unit.
	shuntPU []complex128
}

// NewNetwork prepares for power flows on g.
func NewNetwork(g *grid.Grid) *Network {
	n := &Network{g, newLayout(grid.PatternOf(g), g.BranchBuses), make([]twoPort, len(g.Branches)), make([]complex128, len(g.Buses))}
	for i, b := range g.Branches {
		n.twoPorts[i] = NewLine(b).twoPort()
	}
	for bus := range n.shuntPU {
		n.shuntPU[bus] = ShuntPU(g, bus, 1)
	}
	return n
}

// BaseLoadMVA returns the case's loads, times a factor.
func BaseLoadMVA(g *grid.Grid, factor float64) []complex128 {
	loadMVA := make([]complex128, len(g.Buses))
	for i, b := range g.Buses {
		loadMVA[i] = complex(factor*b.LoadMW, factor*b.LoadMvar)
	}
	return loadMVA
}

// Written returns the case as its file has it, which is what MATPOWER's runpf
// solves by default: its own outputs, loads and start, with no reactive limits.
func Written(g *grid.Grid) Problem {
	return Problem{GenerationMW: g.WrittenOutputsMW(), LoadMVA: BaseLoadMVA(g, 1), Start: writtenStart(g)}
}

// writtenStart is nil unless the case gives every bus a voltage.
func writtenStart(g *grid.Grid) *Solution {
	start := &Solution{}
	for _, b := range g.Buses {
		if b.VoltagePU == 0 {
			return nil
		}
		start.VoltagePU, start.AngleRad = append(start.VoltagePU, b.VoltagePU), append(start.AngleRad, b.AngleDeg*math.Pi/180)
	}
	return start
}
