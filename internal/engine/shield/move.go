package shield

import (
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

// roundingMW is how much worse a move may seem to make something, from rounding alone.
const roundingMW = 1e-7

// origin is a set of setpoints, with what the judging of each move from there needs.
type origin struct {
	setpointMW  []float64
	deviationHz float64
	// pressureMW is in step with the picture's edges.
	pressureMW [2]float64
	// unconfirmedMW is how far their sum is above that of the confirmed ones, which is aheadMW above what the generators have followed.
	unconfirmedMW, aheadMW float64
}

// begin has the moves that follow start from these setpoints. The edges must have been placed.
func (p *picture) begin(fromMW []float64, l safety.Ledger) {
	p.from = origin{setpointMW: fromMW, deviationHz: p.settleHz(fromMW, 0, p.guessHz), aheadMW: l.AheadMW, unconfirmedMW: p.movedMW(l.HeldMW, fromMW)}
	for i := range p.edges {
		p.from.pressureMW[i] = p.pressureMW(&p.edges[i], fromMW)
	}
}

// drive leaves in angles what the generators drive once they have settled, before a move and
// after it. It reports whether the same generators are at their limits in both.
//
// The little that loads draw more at a higher frequency is taken off the generators, so
// that a branch which only feeds load depends on no setpoint, and can stop none.
func (p *picture) drive(toMW []float64) (straight bool) {
	fromMW, fromHz := p.from.setpointMW, p.from.deviationHz
	toHz := p.settleHz(toMW, 0, fromHz)
	clear(p.angles)
	straight = true
	for i := range p.governors {
		g := &p.governors[i]
		beforeMW, stopBefore := g.outputMW(fromMW, fromHz)
		afterMW, stopAfter := g.outputMW(toMW, toHz)
		dampedMWPerHz, at := g.share*p.dampingMWPerHz, &p.angles[g.bus]
		at[0], at[1] = at[0]+beforeMW-dampedMWPerHz*fromHz, at[1]+afterMW-dampedMWPerHz*toHz
		straight = straight && stopBefore == stopAfter
	}
	p.solveWith(&p.fromGenerators, p.angles)
	return straight
}

// ample is a part of a move beyond which nobody need ask how much more would do.
const ample = 1.1

// part is how much of the way from before to after, if that is straight, keeps a
// value within its limit or no worse than before. It is 1 or more if all does.
func part(before, after, limit float64) float64 {
	room, rise := max(limit-before, 0), after-before
	switch {
	case ample*rise <= room+roundingMW:
		return ample
	case rise <= room+roundingMW:
		return max(room/rise, 1)
	}
	return room / rise
}

// byFrequency estimates how much of a move the frequency allows. exact says that the way is straight.
func (p *picture) byFrequency(toMW []float64) (allowed float64, b safety.Breach, exact bool) {
	allowed = ample
	for i := range p.edges {
		e := &p.edges[i]
		if allowed = min(allowed, part(p.from.pressureMW[i], p.pressureMW(e, toMW), e.mostMW)); allowed < 1 {
			hz := p.nominalHz + e.sign*e.errorHz + p.settleHz(toMW, -e.sign*e.marginMW, e.deviationHz)
			return allowed, safety.Breach{Reason: policy.UnsafeFrequency, Value: hz}, false
		}
	}
	return allowed, b, false
}

// byFlows is byFrequency for the rated branches.
func (p *picture) byFlows(toMW []float64) (allowed float64, b safety.Breach, exact bool) {
	if allowed = ample; len(p.rated) == 0 {
		return allowed, b, true
	}
	exact = p.drive(toMW)
	for i := p.gaps.NextBeyond(0, p.angles, ample); i >= 0; i = p.gaps.NextBeyond(i+1, p.angles, ample) {
		r := &p.rated[i]
		beforeMW, afterMW := r.flowMW(p.angles)
		share := min(part(beforeMW, afterMW, r.highMW), part(-beforeMW, -afterMW, -r.lowMW))
		if d := &p.doubts[i]; share < min(allowed, 1) {
			b = safety.Breach{Reason: policy.UnsafeFlow, Index: d.branch, Value: d.loading(afterMW)}
		}
		allowed = min(allowed, share)
	}
	if share, brief := p.bySurge(toMW); share < allowed {
		return share, brief, false
	}
	return allowed, b, exact
}
