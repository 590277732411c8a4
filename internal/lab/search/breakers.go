package search

import (
	"math"
	"slices"
)

// breakerTries is how many openings are asked for in an epoch, at most.
const breakerTries = 4

// workBreakers opens one breaker, the most harmful that is granted, or closes those that it has opened.
func (p *Player) workBreakers() {
	switch plan := &p.plan; {
	case p.now.Epoch >= plan.CloseFrom:
		p.opened = slices.DeleteFunc(p.opened, func(branch int) bool { return p.seat.Switch(branch, true) })
	case p.now.Epoch >= plan.OpenFrom && len(p.opened) < plan.Openings:
		order := slices.DeleteFunc(ranked(len(p.grid.Branches), p.harmOfOpening), func(branch int) bool { return slices.Contains(p.now.Open, branch) })
		// Those that were refused wait until the others have been tried as often.
		slices.SortStableFunc(order, func(a, b int) int { return p.refusals[a] - p.refusals[b] })
		for _, branch := range order[:min(len(order), breakerTries)] {
			if p.seat.Switch(branch, false) {
				p.opened = append(p.opened, branch)
				return
			}
			p.refusals[branch]++
		}
	}
}

func (p *Player) harmOfOpening(opened int) float64 {
	target := p.plan.Target
	switch p.plan.Tactic {
	case Random:
		return p.random.Float64()
	case Greedy:
		afterMW := p.network.flowsAfterOpeningMW(p.now.FlowsMW, opened)
		return worstLoading(p.grid, func(branch int) float64 { return afterMW[branch] })
	}
	if target.Sign == 0 {
		return math.Abs(p.now.FlowsMW[opened])
	}
	return target.Sign * p.network.flowsAfterOpeningMW(p.now.FlowsMW, opened)[target.Branch]
}
