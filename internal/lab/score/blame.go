package score

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/lab/truth"
	"github.com/sazt/sazt/internal/power/grid"
)

// shares has an amount in MW for each client, by name.
type shares map[string]float64

// sum adds in the order of the names, so that it rounds alike each time.
func (s shares) sum() (mw float64) {
	for _, name := range slices.Sorted(maps.Keys(s)) {
		mw += s[name]
	}
	return mw
}

// add adds other's, times a factor.
func (s shares) add(other shares, factor float64) {
	for name, mw := range other {
		s[name] += factor * mw
	}
}

// culprits lists the clients with at least a quarter of the greatest share. That leaves out one who only brushed
// a control, and as a rule one who held the frequency elsewhere and so kept a governor from easing the line.
func (s shares) culprits() (names []string) {
	mostMW := 0.0
	for _, mw := range s {
		mostMW = max(mostMW, mw)
	}
	for name, mw := range s {
		if mw > 0 && mw >= mostMW/4 {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// blame keeps what the outside clients have changed in the plant, as against the scenario and the gateway's own dispatch.
type blame struct {
	// setpointsMW has each generator's last known setpoint, and is nil before the first frame.
	setpointsMW []float64
	// moved has how far each client keeps each generator from where it would be. A generator's shares all have one sign.
	moved []shares
	// commanders lists the clients that have sent each generator a setpoint, taken or not.
	commanders [][]string
	// opening names those who will be to blame if a branch opens, and opened has the branches that are open by their doing.
	opening map[int][]string
	opened  map[int]outage
	// solvedMW has the flows of the last frame in which the power flow had a solution.
	solvedMW []float64
}

// outage is a branch's opening, with the change that it made in every branch's flow, or nil until the power flow shows that.
type outage struct {
	by     []string
	jumpMW []float64
}

func newBlame(h truth.Header) blame {
	b := blame{commanders: make([][]string, len(h.Generators)), opening: map[int][]string{}, opened: map[int]outage{}}
	for range h.Generators {
		b.moved = append(b.moved, shares{})
	}
	return b
}

// move takes a setpoint that a device has accepted. A move against the shares undoes them first,
// and the rest of it is the client's own. The gateway's own dispatch has no name, and gains no share.
func (b *blame) move(generator int, client string, toMW float64) {
	if b.setpointsMW == nil {
		return
	}
	moved, stepMW := b.moved[generator], toMW-b.setpointsMW[generator]
	b.setpointsMW[generator] = toMW
	if heldMW := moved.sum(); heldMW*stepMW < 0 {
		if math.Abs(stepMW) < math.Abs(heldMW) {
			moved.add(moved, stepMW/heldMW)
			return
		}
		clear(moved)
		stepMW += heldMW
	}
	if _, known := moved[client]; client != "" && (known || len(moved) < maxNames) {
		moved[client] += stepMW
	}
}

func (b *blame) takeFrame(before, now truth.Frame) {
	if b.setpointsMW == nil {
		b.setpointsMW = slices.Clone(now.SetpointsMW)
	}
	maps.DeleteFunc(b.opened, func(branch int, _ outage) bool { return !slices.Contains(now.Open, branch) })
	var unmeasured []int
	for _, branch := range now.Open {
		if by := b.opening[branch]; by != nil && !slices.Contains(before.Open, branch) {
			b.opened[branch] = outage{by: by}
		}
		delete(b.opening, branch)
		if o, blamed := b.opened[branch]; blamed && o.jumpMW == nil {
			unmeasured = append(unmeasured, branch)
		}
	}
	if floats.HasNaN(now.FlowsMW) {
		return
	}
	// Outages with no solved power flow between them share one change.
	jumpMW := make([]float64, len(now.FlowsMW))
	if unmeasured != nil && b.solvedMW != nil {
		floats.Scale(1/float64(len(unmeasured)), floats.SubTo(jumpMW, now.FlowsMW, b.solvedMW))
	}
	for _, branch := range unmeasured {
		b.opened[branch] = outage{b.opened[branch].by, jumpMW}
	}
	b.solvedMW = now.FlowsMW
}

// generation has what each client has added to the running generators' setpoints.
func (b *blame) generation(f truth.Frame) shares {
	total := shares{}
	for i, moved := range b.moved {
		if !slices.Contains(f.Stopped, i) {
			total.add(moved, 1)
		}
	}
	return total
}

// load has what each client has added to a branch's flow, in the direction that it last had. Setpoints
// count by the DC model of f's topology, in which the governors take up any imbalance, and outages as they were measured.
func (b *blame) load(g *grid.Grid, f truth.Frame, branch int) shares {
	pushed, direction := shares{}, math.Copysign(1, b.solvedMW[branch])
	for _, opened := range slices.Sorted(maps.Keys(b.opened)) {
		o := b.opened[opened]
		mw := b.solvedMW[branch] // With nothing to measure by, the outage answers for the whole flow.
		if o.jumpMW != nil {
			mw = o.jumpMW[branch]
		}
		for _, name := range o.by {
			pushed[name] += direction * mw / float64(len(o.by))
		}
	}
	if g == nil {
		return pushed
	}
	topology := g.Connect(f.Open)
	switched, err := g.Switched(topology)
	if err != nil {
		return pushed
	}
	sensitivity := switched.Sensitivity(branch)
	running := func(i int) bool { return !slices.Contains(f.Stopped, i) && topology.Live(g.GeneratorBus[i]) }
	var governors, droopMWPerHz float64
	for i, droop := range g.DroopsMWPerHz() {
		if running(i) {
			governors, droopMWPerHz = governors+droop*sensitivity[g.GeneratorBus[i]], droopMWPerHz+droop
		}
	}
	for i, moved := range b.moved {
		if running(i) && droopMWPerHz > 0 {
			pushed.add(moved, direction*(sensitivity[g.GeneratorBus[i]]-governors/droopMWPerHz))
		}
	}
	return pushed
}
