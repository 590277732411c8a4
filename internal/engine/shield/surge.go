package shield

import (
	"math"

	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

// movedMW is how far the running generators' setpoints rise in all.
func (p *picture) movedMW(fromMW, toMW []float64) (mw float64) {
	for i := range p.governors {
		g := p.governors[i].generator
		mw += toMW[g] - fromMW[g]
	}
	return mw
}

// surgeMW bounds by how much the generators will briefly make more or less than the load after a move,
// which is how far the sum of their setpoints is ahead of them. An earlier move the other way earns nothing, since
// they may have followed it when this one lands. What it takes to bring the frequency back into its band is not counted.
func (o *origin) surgeMW(movedMW float64) float64 {
	mw := o.unconfirmedMW + movedMW
	return max(max(math.Abs(mw), math.Abs(mw+o.aheadMW))-max(o.pressureMW[0], o.pressureMW[1], 0), 0)
}

// bySurge is byFlows for the moments in which the generators are on their way. It needs the angles that drive has left.
// A branch that is beyond its limit has as much room as one that is on it, so a surge that dies down only paces moves.
func (p *picture) bySurge(toMW []float64) (allowed float64, b safety.Breach) {
	allowed = ample
	earlierMW, laterMW := p.from.surgeMW(0), p.from.surgeMW(p.movedMW(p.from.setpointMW, toMW))
	if ample*laterMW <= p.harmlessSurgeMW {
		return allowed, b
	}
	for i := range p.rated {
		r, d := &p.rated[i], &p.doubts[i]
		if ample*laterMW*d.surgeShare <= d.surgeRoomMW {
			continue
		}
		beforeMW, afterMW := r.flowMW(p.angles)
		share := part(d.surgeShare*earlierMW-r.roomMW(beforeMW), d.surgeShare*laterMW-r.roomMW(afterMW), d.surgeRoomMW)
		if share < min(allowed, 1) {
			b = safety.Breach{Reason: policy.UnsafeFlow, Index: d.branch, Value: d.loading(afterMW) + d.surgeShare*laterMW/d.ratingMW, Brief: true}
		}
		allowed = min(allowed, share)
	}
	return allowed, b
}

// roomMW is how far a flow is from the nearer of its limits, or 0 beyond one.
func (r *rated) roomMW(flowMW float64) float64 { return max(min(r.highMW-flowMW, flowMW-r.lowMW), 0) }

// surgeLoading is the share of its rating by which a surge takes the branch farther than it has room for.
func (d *doubt) surgeLoading(surgeMW float64) float64 {
	return max(d.surgeShare*surgeMW-d.surgeRoomMW, 0) / d.ratingMW
}
