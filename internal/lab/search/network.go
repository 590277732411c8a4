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
	// switched is grid with those branches open, and idleMW its flows with no injection.
	switched *grid.Grid
	idleMW   []float64
	// row has the sensitivities of rowBranch, unless it is nil.
	row       []float64
	rowBranch int
	// droopShares is each generator's part of the governors' answer.
	droopShares []float64
}

func newNetwork(g *grid.Grid) network {
	n := network{grid: g, droopShares: g.DroopsMWPerHz()}
	floats.Scale(1/g.Machines().DroopMWPerHz, n.droopShares)
	n.use(g)
	return n
}

// follow brings the model up to date. It keeps the last one if this topology has none.
func (n *network) follow(open []int) {
	if slices.Equal(n.open, open) {
		return
	}
	n.open = slices.Clone(open)
	if switched, err := n.grid.Switched(n.grid.Connect(open)); err == nil {
		n.use(switched)
	}
}

func (n *network) use(switched *grid.Grid) {
	n.switched, n.row, n.idleMW = switched, nil, make([]float64, len(switched.Branches))
	switched.SolveFlowsMW(n.idleMW, make([]float64, len(switched.Buses)))
}

// effect is the flow that a branch gains for each MW that a generator sends to the reference bus. It is quick for one branch after another.
func (n *network) effect(branch, generator int) float64 {
	if n.row == nil || n.rowBranch != branch {
		n.row, n.rowBranch = n.switched.Sensitivity(branch), branch
	}
	return n.row[n.grid.GeneratorBus[generator]]
}

// answered is the flow that a branch gains for each MW that all the governors send there together.
func (n *network) answered(branch int) (share float64) {
	for i, droopShare := range n.droopShares {
		share += droopShare * n.effect(branch, i)
	}
	return share
}

// gains returns the flow that each branch gains from these injections.
func (n *network) gains(injectionMW []float64) []float64 {
	flowsMW := make([]float64, len(n.idleMW))
	n.switched.SolveFlowsMW(flowsMW, injectionMW)
	floats.Sub(flowsMW, n.idleMW)
	return flowsMW
}

// answeredEffects is what each branch gains for each MW more from a generator, once the governors have taken it back.
func (n *network) answeredEffects(generator int) []float64 {
	injectionMW := make([]float64, len(n.grid.Buses))
	for i, bus := range n.grid.GeneratorBus {
		injectionMW[bus] -= n.droopShares[i]
	}
	injectionMW[n.grid.GeneratorBus[generator]]++
	return n.gains(injectionMW)
}

// transfers is what each branch gains for each MW that is sent from one end of a branch to its far end.
func (n *network) transfers(across int) []float64 {
	injectionMW, ends := make([]float64, len(n.grid.Buses)), n.grid.BranchBuses[across]
	injectionMW[ends[0]], injectionMW[ends[1]] = 1, -1
	return n.gains(injectionMW)
}

// flowsAfterOpeningMW is each branch's flow once one has opened. The others' are unchanged if that one is the only way to some bus.
func (n *network) flowsAfterOpeningMW(flowsMW []float64, opened int) []float64 {
	const leastShare = 1e-6
	afterMW, shares := slices.Clone(flowsMW), n.transfers(opened)
	if elsewhere := 1 - shares[opened]; elsewhere >= leastShare {
		floats.AddScaled(afterMW, flowsMW[opened]/elsewhere, shares)
	}
	afterMW[opened] = 0
	return afterMW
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
