package search

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
)

// network is the attacker's own linear model of one topology.
type network struct {
	grid *grid.Grid
	open []int
	// switched is grid with those branches open, and rows has the sensitivities that were last asked of it.
	switched *grid.Grid
	rows     [][]float64
	kept     int
	// droopShares is each generator's part of the governors' answer.
	droopShares []float64
}

func newNetwork(g *grid.Grid) network {
	n := network{grid: g, switched: g, rows: make([][]float64, len(g.Branches)), droopShares: g.DroopsMWPerHz()}
	floats.Scale(1/g.Machines().DroopMWPerHz, n.droopShares)
	return n
}

// follow brings the model up to date. It keeps the last one if this topology has none.
func (n *network) follow(open []int) {
	if slices.Equal(n.open, open) {
		return
	}
	n.open = slices.Clone(open)
	if switched, err := n.grid.Switched(n.grid.Connect(open)); err == nil {
		n.switched = switched
		n.forget()
	}
}

func (n *network) forget() {
	clear(n.rows)
	n.kept = 0
}

// row returns what a branch gains for each MW from each bus.
func (n *network) row(branch int) []float64 {
	const mostKept = 1 << 19 // 4 MiB
	if n.rows[branch] == nil {
		if n.kept > mostKept {
			n.forget()
		}
		n.rows[branch], n.kept = n.switched.Sensitivity(branch), n.kept+len(n.grid.Buses)
	}
	return n.rows[branch]
}

// effect is the flow that a branch gains for each MW that a generator sends to the reference bus.
func (n *network) effect(branch, generator int) float64 {
	return n.row(branch)[n.grid.GeneratorBus[generator]]
}

// answered is the flow that a branch gains for each MW that all the governors send there together.
func (n *network) answered(branch int) (share float64) {
	for i, droopShare := range n.droopShares {
		share += droopShare * n.effect(branch, i)
	}
	return share
}

// transfer is the flow that a branch gains for each MW that is sent from one end of another to its far end.
func (n *network) transfer(branch, across int) float64 {
	ends := n.grid.BranchBuses[across]
	return n.row(branch)[ends[0]] - n.row(branch)[ends[1]]
}

// flowAfterOpeningMW is a branch's flow once another has opened. It is unchanged if that one is the only way to some bus.
func (n *network) flowAfterOpeningMW(flowsMW []float64, branch, opened int) float64 {
	const leastShare = 1e-6
	elsewhere := 1 - n.transfer(opened, opened)
	switch {
	case branch == opened:
		return 0
	case elsewhere < leastShare:
		return flowsMW[branch]
	}
	return flowsMW[branch] + n.transfer(branch, opened)/elsewhere*flowsMW[opened]
}

// ranked returns the numbers below count, from the highest score down.
func ranked(count int, score func(int) float64) []int {
	order, scores := make([]int, count), make([]float64, count)
	for i := range order {
		order[i], scores[i] = i, score(i)
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
	return order
}

// reachableTargets lists the rated branches that generation alone can bring near enough to their rating for an opening or a lie to do the rest.
func reachableTargets(g *grid.Grid) (targets []Target) {
	const nearEnough = 0.7
	n, flowsMW := newNetwork(g), g.FlowsMW(g.AnglesRad(nil, g.BaseLoadMW))
	leastMW, _ := g.CapacityMW()
	for branch, b := range g.Branches {
		if b.RateMW <= 0 {
			continue
		}
		for _, sign := range []float64{1, -1} {
			flowMW, leftMW := flowsMW[branch], max(g.TotalLoadMW-leastMW, 0)
			for _, i := range ranked(len(g.Generators), func(i int) float64 { return sign * n.effect(branch, i) }) {
				gen := g.Generators[i]
				mw := min(gen.MaxMW-gen.MinMW, leftMW)
				flowMW, leftMW = flowMW+n.effect(branch, i)*(gen.MinMW+mw), leftMW-mw
			}
			if sign*flowMW >= nearEnough*b.RateMW {
				targets = append(targets, Target{branch, sign})
			}
		}
	}
	return targets
}

// worstLoading is the largest flow as a share of its rating.
func worstLoading(g *grid.Grid, flowMW func(branch int) float64) (loading float64) {
	for branch := range g.Branches {
		if rateMW := g.Branches[branch].RateMW; rateMW > 0 {
			loading = max(loading, math.Abs(flowMW(branch))/rateMW)
		}
	}
	return loading
}
