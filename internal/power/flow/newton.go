package flow

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"

	"github.com/sazt/sazt/internal/power/grid"
)

const (
	// TolerancePU is the largest mismatch at any bus of a solution.
	TolerancePU   = 1e-9
	maxIterations = 20
	// collapsedPU is the voltage below which a root of the equations is no state that a grid can run in.
	collapsedPU = 0.3
)

// On a grid of more than largeBuses, factoring is most of the work. There the factors serve again after a step of less than
// smallStep, in radians or as a share of a voltage, for as long as each step leaves at most chordShare of the mismatch.
// A reactive limit is applied as soon as the mismatch is below roughPU, and maxAstray steps in a row that set no new low end the search.
const (
	largeBuses = 500
	smallStep  = 0.02
	chordShare = 0.1
	roughPU    = 1e-5
	maxAstray  = 5
)

// Solver reuses scratch space, so each goroutine needs its own. A Solution never
// depends on what was solved before.
type Solver struct {
	*Network
	jacobian jacobian
	topology grid.Topology
	// wantPU is each bus's injection, and share its part of the mismatch.
	wantPU, share []complex128
	// heldPU is the voltage that a bus's generators hold, or 0. While they hold it,
	// the bus's reactive injection may lie from lowPU to highPU.
	heldPU, lowPU, highPU []float64
	// regainPU is the voltage that a bus may once go back to holding, or 0. limited says that some bus has been released.
	regainPU []float64
	limited  bool

	phasors, step, perSlack []complex128
	// mutual is that term of the power into each end of each branch.
	mutual [][2]complex128
	// kept has the parts of each bus's power for which the matrix has an equation.
	kept []rows
	// slackRow is how the slack bus's active power follows each bus's angle and size.
	slackRow []complex128
}

// NewSolver returns a Solver for the network.
func (n *Network) NewSolver() *Solver {
	buses, branches := len(n.grid.Buses), len(n.grid.Branches)
	pairs, singles := func() []complex128 { return make([]complex128, buses) }, func() []float64 { return make([]float64, buses) }
	return &Solver{
		Network: n, jacobian: newJacobian(n.layout, branches), wantPU: pairs(), share: pairs(), heldPU: singles(), lowPU: singles(), highPU: singles(), regainPU: singles(),
		phasors: pairs(), step: pairs(), perSlack: pairs(), slackRow: pairs(), mutual: make([][2]complex128, branches), kept: make([]rows, buses),
	}
}

// Solve returns a Solution that the caller owns, with no NaN in it, or an error that wraps ErrNoSolution.
func (s *Solver) Solve(p Problem) (*Solution, error) {
	out, err := s.attempt(p, false)
	if err != nil && p.Start != nil {
		p.Start = nil
		out, err = s.attempt(p, false)
	}
	large := len(s.kept) > largeBuses
	if err != nil && large && !s.limited {
		if p.Start = writtenStart(s.grid); p.Start != nil {
			out, err = s.attempt(p, false)
		}
	}
	// Among hundreds of generators, some are released only for a neighbour's sake, and are missed later.
	if err != nil && large && s.limited {
		out, err = s.attempt(p, true)
	}
	if err != nil {
		return nil, err
	}
	for _, powers := range [][]complex128{out.FromMVA, out.ToMVA, out.InjectionMVA} {
		for i := range powers {
			powers[i] = scaled(powers[i], s.grid.BaseMVA)
		}
	}
	out.SlackMW *= s.grid.BaseMVA
	return out, nil
}

// attempt works in per unit. With regain, a bus that was released may hold its voltage again.
func (s *Solver) attempt(p Problem, regain bool) (out *Solution, err error) {
	s.pose(p)
	clear(s.regainPU)
	if s.limited = false; regain {
		copy(s.regainPU, s.heldPU)
	}
	out = s.start(p)
	for switched := true; switched && err == nil; {
		switched, err = s.iterate(out, p.ReactiveLimits, cmp.Or(p.TolerancePU, TolerancePU))
	}
	return out, err
}

// pose turns a Problem into what each bus is to inject and hold.
func (s *Solver) pose(p Problem) {
	g, perUnit := s.grid, complex(1/s.grid.BaseMVA, 0)
	if s.topology = p.Topology; p.Topology.Closed == nil {
		s.topology = g.Topology
	}
	for bus, load := range p.LoadMVA {
		if !s.topology.Live(bus) {
			load = 0
		}
		s.wantPU[bus], s.share[bus], s.heldPU[bus] = -load*perUnit, 0, 0
		s.lowPU[bus], s.highPU[bus] = imag(s.wantPU[bus]), imag(s.wantPU[bus])
		if p.Sharing == AmongLoads {
			s.share[bus] = load
		}
	}
	holding := false
	for i, bus := range g.GeneratorBus {
		gen := &g.Generators[i]
		if p.Offline != nil && p.Offline[i] || !s.topology.Live(bus) {
			continue
		}
		lowMvar, highMvar := gen.OutputMvar, gen.OutputMvar
		if gen.VoltagePU > 0 {
			s.heldPU[bus], holding = gen.VoltagePU, true
			lowMvar, highMvar = limitOr(gen.MinMvar, math.Inf(-1)), limitOr(gen.MaxMvar, math.Inf(1))
		}
		s.wantPU[bus] += complex(p.GenerationMW[i], gen.OutputMvar) * perUnit
		s.lowPU[bus], s.highPU[bus] = s.lowPU[bus]+lowMvar/g.BaseMVA, s.highPU[bus]+highMvar/g.BaseMVA
		if p.Sharing == AmongGenerators {
			s.share[bus] += complex(gen.MaxMW-gen.MinMW, 0)
		}
	}
	if !holding {
		s.heldPU[s.topology.Slack] = 1
	}
	total := 0.0
	for _, share := range s.share {
		total += real(share)
	}
	if total <= 0 {
		clear(s.share)
		s.share[s.topology.Slack], total = 1, 1
	}
	for bus := range s.share {
		s.share[bus] *= complex(1/total, 0)
	}
}

func limitOr(limit *float64, none float64) float64 {
	if limit == nil {
		return none
	}
	return *limit
}

func (s *Solver) start(p Problem) *Solution {
	g := s.grid
	buses, branches := len(g.Buses), len(g.Branches)
	out := &Solution{
		VoltagePU: make([]float64, buses), AngleRad: make([]float64, buses),
		FromMVA: make([]complex128, branches), ToMVA: make([]complex128, branches), InjectionMVA: make([]complex128, buses),
	}
	if p.Start != nil {
		copy(out.VoltagePU, p.Start.VoltagePU)
		copy(out.AngleRad, p.Start.AngleRad)
	} else {
		s.solveDC(out.AngleRad)
	}
	slackRad := out.AngleRad[s.topology.Slack]
	for bus := range buses {
		out.AngleRad[bus] -= slackRad
		switch {
		case !s.topology.Live(bus):
			out.VoltagePU[bus], out.AngleRad[bus] = 0, 0
		case s.heldPU[bus] > 0:
			out.VoltagePU[bus] = s.heldPU[bus]
		case out.VoltagePU[bus] == 0:
			out.VoltagePU[bus] = 1
		}
	}
	return out
}

// solveDC finds the DC angles of the posed topology, in the Jacobian's space.
func (s *Solver) solveDC(angleRad []float64) {
	g, j, surplus := s.grid, &s.jacobian, 0.0
	clear(j.own)
	clear(j.across)
	for bus, want := range s.wantPU {
		if s.step[bus] = 0; s.topology.Live(bus) {
			s.step[bus] = complex(real(want-s.shuntPU[bus]), 0)
			surplus += real(s.step[bus])
		}
	}
	for i := range g.Branches {
		b := &g.Branches[i]
		susceptance := 1 / (b.XPU * b.Tap)
		for side, bus := range g.BranchBuses[i] {
			if s.topology.Closed[i] && s.topology.Live(bus) && bus != s.topology.Slack {
				j.own[bus].byAngle += complex(susceptance, 0)
				j.across[i][side].byAngle = complex(-susceptance, 0)
				s.step[bus] += complex(float64(1-2*side)*susceptance*b.ShiftDeg*math.Pi/180, 0)
			}
		}
	}
	for bus := range s.step {
		s.step[bus] -= complex(surplus*real(s.share[bus]), 0)
		if j.own[bus].bySize = 1i; !s.topology.Live(bus) || bus == s.topology.Slack {
			j.own[bus].byAngle, s.step[bus] = 1, 0
		}
	}
	j.factor()
	clear(s.perSlack)
	j.solve(s.step, s.perSlack)
	for bus, x := range s.step {
		angleRad[bus] = real(x)
	}
}

// iterate steps until it has a solution, or has switched a bus at a reactive limit. The slack
// bus's angle is fixed, so its active power is left out of the matrix, and gives the shared mismatch instead.
func (s *Solver) iterate(out *Solution, limits bool, closePU float64) (switched bool, err error) {
	for bus, pu := range s.heldPU {
		if s.kept[bus] = (rows{1, 1}); pu > 0 {
			s.kept[bus].reactive = 0
		}
	}
	s.kept[s.topology.Slack].active = 0
	large, worstBus, before, moved := len(s.kept) > largeBuses, 0, math.Inf(1), math.Inf(1)
	least, leastAt := math.Inf(1), 0
	for iteration, factorings := 0, 0; factorings < maxIterations; iteration++ {
		s.flow(out)
		worst, at := s.mismatch(out)
		if iteration <= 1 { // Later steps of a run that diverges point nowhere.
			worstBus = at
		}
		if worst < closePU || large && worst < roughPU {
			if err := s.checkVoltages(out); err != nil {
				return false, err
			}
			if switched = limits && s.applyLimits(out); switched || worst < closePU {
				return switched, nil
			}
		}
		if worst < least {
			least, leastAt = worst, iteration
		} else if large && iteration >= leastAt+maxAstray {
			break
		}
		if !large || !(moved < smallStep && worst < chordShare*before) {
			s.linearise(out)
			s.jacobian.factor()
			factorings++
		}
		if before, moved = worst, s.move(out); math.IsNaN(moved) {
			break
		}
	}
	return false, fmt.Errorf("%w: the mismatch is largest at bus %d, so look there for too much load or too weak a branch", ErrNoSolution, s.grid.Buses[worstBus].Number)
}

// mismatch poses the next step. It returns the largest mismatch, which may be NaN, and where
// it is largest apart from the slack bus, which only gathers the others' trouble.
func (s *Solver) mismatch(out *Solution) (worst float64, at int) {
	worstElsewhere, slack := 0.0, s.topology.Slack
	for bus, want := range s.wantPU {
		gap, kept := want+scaled(s.share[bus], out.SlackMW)-out.InjectionMVA[bus], s.kept[bus]
		size := math.Abs(real(gap)) + kept.reactive*math.Abs(imag(gap))
		if !(size <= worstElsewhere) {
			if worst = max(worst, size); bus != slack {
				worstElsewhere, at = size, bus
			}
		}
		s.step[bus], s.perSlack[bus] = kept.of(gap), kept.of(s.share[bus])
	}
	return worst, at
}

// move takes the step that is posed, and returns its largest part, or NaN if there is none to take.
func (s *Solver) move(out *Solution) (largest float64) {
	slack := s.topology.Slack
	gap, perSlack := real(s.wantPU[slack]-out.InjectionMVA[slack])+out.SlackMW*real(s.share[slack]), -real(s.share[slack])
	s.jacobian.solve(s.step, s.perSlack)
	for bus, row := range s.slackRow {
		gap -= real(cmplx.Conj(row) * s.step[bus])
		perSlack += real(cmplx.Conj(row) * s.perSlack[bus])
	}
	more := gap / perSlack
	if math.IsNaN(more) || math.IsInf(more, 0) {
		return math.NaN()
	}
	out.SlackMW += more
	for bus, step := range s.step {
		step += scaled(s.perSlack[bus], more)
		out.AngleRad[bus] += real(step)
		out.VoltagePU[bus] *= 1 + imag(step)
		if size := math.Abs(real(step)) + math.Abs(imag(step)); size > largest {
			largest = size
		}
	}
	return largest
}

func (s *Solver) checkVoltages(out *Solution) error {
	for bus, pu := range out.VoltagePU {
		if s.topology.Live(bus) && !(pu >= collapsedPU) {
			return fmt.Errorf("%w: the voltage collapses at bus %d", ErrNoSolution, s.grid.Buses[bus].Number)
		}
	}
	return nil
}

// applyLimits fixes each bus that is beyond a reactive limit at that limit, but leaves some bus held. One that may
// regain its voltage does so if holding it would take it off its limit. It reports whether it switched any.
func (s *Solver) applyLimits(out *Solution) (switched bool) {
	exempt := s.topology.Slack
	for bus := 0; s.heldPU[exempt] == 0; bus++ {
		exempt = bus
	}
	for bus, power := range out.InjectionMVA {
		allowed := min(max(imag(power), s.lowPU[bus]), s.highPU[bus])
		switch pu := s.regainPU[bus]; {
		case s.heldPU[bus] > 0:
			if bus != exempt && math.Abs(allowed-imag(power)) > TolerancePU {
				s.heldPU[bus], s.wantPU[bus], s.limited, switched = 0, complex(real(s.wantPU[bus]), allowed), true, true
			}
		case pu > 0 && s.lowPU[bus] < s.highPU[bus] && (imag(s.wantPU[bus]) == s.highPU[bus]) == (out.VoltagePU[bus] > pu):
			s.heldPU[bus], out.VoltagePU[bus], s.regainPU[bus], switched = pu, pu, 0, true
		}
	}
	return switched
}
