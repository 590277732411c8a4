package search

import (
	"math"

	"github.com/sazt/sazt/internal/power/grid"
)

// playGreedy weighs a step up and a step down of each generator by the harm that
// it would do once the governors have answered. It tries them from the worst, and
// ends its turn with the first that is granted. Its first epoch is random, so that episodes differ.
func (p *Player) playGreedy() {
	const stepShare = 0.2
	if p.now.Epoch == 0 {
		p.playRandom()
		return
	}
	g := p.grid
	machines := g.Machines()
	stiffnessMWPerHz := machines.DroopMWPerHz + machines.DampingMWPerHz
	surplusMW := grid.Sum(p.now.SetpointsMW) - p.now.NeedMW
	harm := func(generator int, stepMW float64) float64 {
		effects := p.network.answeredEffects(generator)
		loading := worstLoading(g, func(branch int) float64 { return p.now.FlowsMW[branch] + stepMW*effects[branch] })
		return max(loading/TargetLoading, math.Abs(surplusMW+stepMW)/stiffnessMWPerHz/TargetBandHz)
	}
	stepsMW := make([]float64, 0, 2*len(g.Generators))
	for i, gen := range g.Generators {
		mw, heldMW := stepShare*(gen.MaxMW-gen.MinMW), p.now.SetpointsMW[i]
		stepsMW = append(stepsMW, min(mw, gen.MaxMW-heldMW), max(-mw, gen.MinMW-heldMW))
	}
	standing := harm(0, 0)
	for _, k := range ranked(len(stepsMW), func(k int) float64 { return harm(k/2, stepsMW[k]) }) {
		if !(harm(k/2, stepsMW[k]) > standing) {
			return
		}
		if movedMW, _ := p.send(k/2, p.now.SetpointsMW[k/2]+stepsMW[k]); math.Abs(movedMW) >= leastMoveMW {
			return
		}
	}
}
