package shield

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/lanes"
	"github.com/sazt/sazt/internal/power/sparse"
)

// pair is one quantity in two states of the grid, such as before a move and
// after it. Solving for both at once costs little more than for one.
type pair = lanes.Pair

// coupling is an entry of a triangular factor: it takes weight times one bus's value from another's.
type coupling struct {
	from, to int32
	weight   float64
}

func sweepOf(couplings []coupling) (s lanes.Sweep) {
	for _, c := range couplings {
		s.Add(c.weight, int(c.from), int(c.to))
	}
	return s
}

// interleaved gives the same sweep in the order in which each coupling's values
// are ready, so that the processor seldom has to wait for the one before.
func interleaved(couplings []coupling, buses int) []coupling {
	var steps [][]coupling
	readyAt := make([]int, buses)
	for _, c := range couplings {
		step := max(readyAt[c.from], readyAt[c.to])
		if readyAt[c.to] = step + 1; step == len(steps) {
			steps = append(steps, nil)
		}
		steps[step] = append(steps[step], c)
	}
	return slices.Concat(steps...)
}

// line is a branch in the DC model. One that carries nothing has no susceptance.
type line struct {
	from, to    int32
	susceptance float64
	shiftMW     float64
}

// network is the DC model of one topology's live part, as a sparse factor. It is immutable.
type network struct {
	grid.Topology
	open              []int
	lines             []line
	forward, backward lanes.Sweep
	// fromGenerators is the part of forward that has any effect when only generators inject.
	fromGenerators lanes.Sweep
	// reactance is the inverse of each bus's pivot, or 0 for the slack and for a bus that is cut off.
	reactance []float64
}

// newNetwork returns nil if the susceptances have no factor.
func newNetwork(g *grid.Grid, pattern *sparse.Pattern, open []int) *network {
	n := &network{Topology: g.Connect(open), open: slices.Clone(open), lines: make([]line, len(g.Branches)), reactance: make([]float64, len(g.Buses))}
	diagonal, entries := make([]float64, len(g.Buses)), sparse.Entries[float64](pattern)
	for branch, b := range g.Branches {
		from, to := g.BranchBuses[branch][0], g.BranchBuses[branch][1]
		if !n.Closed[branch] || !n.Live(from) {
			continue
		}
		susceptance := 1 / (b.XPU * b.Tap)
		n.lines[branch] = line{int32(from), int32(to), susceptance, -g.BaseMVA * susceptance * b.ShiftDeg * math.Pi / 180}
		diagonal[from], diagonal[to] = diagonal[from]+susceptance, diagonal[to]+susceptance
		if pattern.Position[to] < pattern.Position[from] {
			from, to = to, from
		}
		if from != n.Slack && to != n.Slack {
			entries[from][slices.Index(pattern.Later[from], to)] -= susceptance
		}
	}
	var forward, backward []coupling
	for _, bus := range pattern.Order {
		if bus == n.Slack || !n.Live(bus) {
			continue
		}
		const leastPivot = 1e-10
		if !(math.Abs(diagonal[bus]) > leastPivot) {
			return nil
		}
		n.reactance[bus] = 1 / diagonal[bus]
		later, column := pattern.Later[bus], entries[bus]
		for i, a := range later {
			weight := column[i] * n.reactance[bus]
			if weight == 0 {
				continue
			}
			forward, backward = append(forward, coupling{int32(bus), int32(a), weight}), append(backward, coupling{int32(a), int32(bus), weight})
			diagonal[a] -= weight * column[i]
			at := 0
			for j := i + 1; j < len(later); j++ {
				at += slices.Index(pattern.Later[a][at:], later[j])
				entries[a][at] -= weight * column[j]
			}
		}
	}
	slices.Reverse(backward)
	forward = interleaved(forward, len(g.Buses))
	n.forward, n.backward = sweepOf(forward), sweepOf(interleaved(backward, len(g.Buses)))
	fed := make([]bool, len(g.Buses))
	for _, bus := range g.GeneratorBus {
		fed[bus] = true
	}
	for _, c := range forward {
		if fed[c.from] {
			fed[c.to] = true
			n.fromGenerators.Add(c.weight, int(c.from), int(c.to))
		}
	}
	return n
}

// solve turns each bus's injection into its angle, scaled so that a line's flow
// in MW is its susceptance times the difference. The slack takes any mismatch.
func (n *network) solve(x []pair) { n.solveWith(&n.forward, x) }

func (n *network) solveWith(forward *lanes.Sweep, x []pair) {
	forward.Run(x)
	x = x[:len(n.reactance)]
	for bus, r := range n.reactance {
		x[bus][0], x[bus][1] = r*x[bus][0], r*x[bus][1]
	}
	n.backward.Run(x)
}

func (l *line) flowMW(angles []pair) (first, second float64) {
	from, to := &angles[l.from], &angles[l.to]
	return l.susceptance * (from[0] - to[0]), l.susceptance * (from[1] - to[1])
}

// flowsMW returns each branch's flow under two sets of injections, with what phase shifters drive. It overwrites injectionMW.
func (n *network) flowsMW(injectionMW []pair) []pair {
	for _, l := range n.lines {
		for k := range 2 {
			injectionMW[l.from][k] -= l.shiftMW
			injectionMW[l.to][k] += l.shiftMW
		}
	}
	n.solve(injectionMW)
	flowMW := make([]pair, len(n.lines))
	for branch, l := range n.lines {
		first, second := l.flowMW(injectionMW)
		flowMW[branch] = pair{first + l.shiftMW, second + l.shiftMW}
	}
	return flowMW
}
