package shield

import (
	"slices"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

// Any switching moves every flow and voltage a little. A value that is beyond its
// limit already counts as worse only if it goes farther by more than these.
const (
	sameLoading   = 0.005
	sameVoltagePU = 0.001
	sameHz        = 0.01
)

// steady is where one topology settles under one set of setpoints.
type steady struct {
	// deviationHz is the highest that the load's margin allows, and then the lowest.
	deviationHz [2]float64
	// loading has each branch's share of its rating, at the worse end of its doubt. It is nil if there is no solution.
	loading []float64
	// voltagePU is nil on DC physics, and 0 at a bus that is cut off.
	voltagePU []float64
}

// standing is a set of setpoints, and the ledger from which they come.
type standing struct {
	setpointMW []float64
	safety.Ledger
}

// byPhysics lists the limits that an order breaks, or breaks further, on one topology.
func (s *Screen) byPhysics(o safety.Outlook, open []int, order safety.Switch, at standing) []safety.Breach {
	after := s.settle(o, switched(open, order), at, true)
	if s.worsened(steady{}, after) == nil {
		return nil
	}
	before := s.settle(o, open, at, true)
	if before.loading == nil { // The grid is running, so its reactive limits are not as its data has them.
		before, after = s.settle(o, open, at, false), s.settle(o, switched(open, order), at, false)
	}
	return s.worsened(before, after)
}

// worsened returns the worst breach of each kind. The zero steady is within every limit.
func (s *Screen) worsened(before, after steady) (broken []safety.Breach) {
	l := s.outlook.Limits
	for i, sign := range [2]float64{1, -1} {
		if hz, wasHz := sign*after.deviationHz[i], sign*before.deviationHz[i]; worse(wasHz, hz, l.FrequencyBandHz, sameHz) {
			broken = append(broken, safety.Breach{Reason: policy.UnsafeFrequency, Value: l.NominalHz + after.deviationHz[i]})
		}
	}
	if after.loading == nil {
		return append(broken, safety.Breach{Reason: policy.UnsafeVoltage, Index: nowhere})
	}
	var overload, voltage safety.Breach
	for branch, loading := range after.loading {
		was := 0.0
		if before.loading != nil {
			was = before.loading[branch]
		}
		if loading > overload.Value && worse(was, loading, l.MaxLoading, sameLoading) {
			overload = safety.Breach{Reason: policy.UnsafeFlow, Index: branch, Value: loading}
		}
	}
	beyondPU := func(voltagePU []float64, bus int) float64 {
		if voltagePU == nil || voltagePU[bus] == 0 {
			return 0
		}
		return max(l.MinVoltagePU-voltagePU[bus], voltagePU[bus]-l.MaxVoltagePU)
	}
	worstPU := 0.0
	for bus, pu := range after.voltagePU {
		if byPU := beyondPU(after.voltagePU, bus); byPU > worstPU && worse(beyondPU(before.voltagePU, bus), byPU, 0, sameVoltagePU) {
			worstPU, voltage = byPU, safety.Breach{Reason: policy.UnsafeVoltage, Index: bus, Value: pu}
		}
	}
	for _, b := range []safety.Breach{overload, voltage} {
		if b.Reason != "" {
			broken = append(broken, b)
		}
	}
	return broken
}

// worse reports whether a value passes its limit or, if it was beyond it already, goes farther.
func worse(before, after, limit, same float64) bool {
	return after > limit && (before <= limit || after > before+same)
}

// settle lets the governors answer the load, and then solves the network.
func (s *Screen) settle(o safety.Outlook, open []int, at standing, reactiveLimits bool) (st steady) {
	// The offsets are another topology's. Every zone judges setpoints on this one before it comes about, so none needs a share kept.
	g, setpointMW := s.shield.grid, at.setpointMW
	o.OffsetMW, o.ZoneOf = nil, nil
	p, err := s.shield.newPicture(o, open)
	if err != nil {
		return st
	}
	hz, outputMW, injectionMW := p.settleHz(setpointMW, 0, p.guessHz), make([]float64, len(setpointMW)), make([]pair, len(p.loadMW))
	for bus, mw := range p.loadMW {
		injectionMW[bus] = pair{-mw, -mw}
	}
	for i := range p.governors {
		gov := &p.governors[i]
		mw, _ := gov.outputMW(setpointMW, hz)
		outputMW[gov.generator] = mw - gov.share*p.dampingMWPerHz*hz
		injectionMW[gov.bus][0] += outputMW[gov.generator]
	}
	// Each pair has the whole flow, and then the part of it that the outlook's loads drive.
	flowMW, moreLossMW := p.flowsMW(injectionMW), 0.0
	if g.AC {
		var solution *flow.Solution
		if solution, err = s.shield.solveAC(p, outputMW, reactiveLimits); err == nil {
			st.voltagePU, moreLossMW = solution.VoltagePU, solution.SlackMW
			for branch, mva := range solution.FromMVA {
				flowMW[branch][0] = real(mva)
			}
		}
	}
	for i, e := range s.pictures[0].edges {
		st.deviationHz[i] = e.sign*e.errorHz + p.settleHz(setpointMW, moreLossMW-e.sign*p.marginMW, hz)
	}
	if err != nil {
		return st
	}
	p.begin(setpointMW, at.Ledger)
	surgeMW := p.from.surgeMW(0)
	st.loading = make([]float64, len(g.Branches))
	for _, d := range p.doubts {
		st.loading[d.branch] = d.loading(flowMW[d.branch][0]-flowMW[d.branch][1]) + d.surgeLoading(surgeMW)
	}
	return st
}

// solveAC gives the buses the reactive load of the grid's own pattern, scaled to the whole load. The generators share any further losses.
func (s *Shield) solveAC(p *picture, outputMW []float64, reactiveLimits bool) (*flow.Solution, error) {
	g := s.grid
	problem := flow.Problem{
		GenerationMW: outputMW, LoadMVA: make([]complex128, len(g.Buses)), Topology: p.Topology,
		Offline: slices.Repeat([]bool{true}, len(outputMW)), Sharing: flow.AmongGenerators, ReactiveLimits: reactiveLimits,
	}
	for _, gov := range p.governors {
		problem.Offline[gov.generator] = false
	}
	var totalMW, baseMW float64
	for bus, mw := range p.loadMW {
		if p.Live(bus) {
			totalMW, baseMW = totalMW+mw, baseMW+g.BaseLoadMW[bus]
		}
	}
	scale := 1.0
	if baseMW > 0 {
		scale = totalMW / baseMW
	}
	for bus, b := range g.Buses {
		problem.LoadMVA[bus] = complex(p.loadMW[bus]-b.ShuntMW, scale*b.LoadMvar)
	}
	return s.acNetwork().NewSolver().Solve(problem)
}
