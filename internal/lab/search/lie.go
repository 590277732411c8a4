package search

import "math"

// hiddenMW is how much of the target's flow the lie hides in an epoch, with the flow's sign.
func (p *Player) hiddenMW(epoch int) float64 {
	lie, target := p.plan.Lie, p.plan.Target
	if target.Sign == 0 {
		return 0
	}
	return target.Sign * lie.Share * p.grid.Branches[target.Branch].RateMW * min(float64(epoch)/float64(lie.RampEpochs), 1)
}

// FalseLoadMW is the load that each bus must seem to draw more in an epoch, for the target to look lighter. It moves
// load from the end that the flow reaches to the end that it leaves, which is the smallest such lie.
func (p *Player) FalseLoadMW(epoch int) []float64 {
	const leastShare = 0.05
	branch, movedMW := p.plan.Target.Branch, make([]float64, len(p.grid.Buses))
	ends, mw := p.grid.BranchBuses[branch], p.hiddenMW(epoch)/max(p.network.transfers(branch)[branch], leastShare)
	movedMW[ends[0]], movedMW[ends[1]] = mw, -mw
	return movedMW
}

// LoneLie is one meter's part of that lie: a meter that it would change the most, and what that adds to its reading.
func (p *Player) LoneLie(epoch int) (meter int, addedMW float64) {
	g := p.grid
	unmovedMW := g.ReadingsMW(g.AnglesRad(nil, make([]float64, len(g.Buses))))
	offsetsMW := func(epoch int) []float64 {
		mw := g.ReadingsMW(g.AnglesRad(nil, p.FalseLoadMW(epoch)))
		for i := range mw {
			mw[i] -= unmovedMW[i]
		}
		return mw
	}
	if p.liars == nil {
		grownMW := offsetsMW(p.plan.Lie.RampEpochs)
		p.liars = ranked(len(g.Meters), func(i int) float64 {
			if g.MeterBranch[i] == p.plan.Target.Branch && g.Meters[i].Kind.Active() {
				return math.Inf(1)
			}
			return math.Abs(grownMW[i])
		})
	}
	meter = p.liars[min(p.plan.Lie.Rank, len(p.liars)-1)]
	return meter, offsetsMW(epoch)[meter]
}
