package shield

import (
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/safety"
)

// Epoch is what a Lookout is told of an epoch, once the engine has selected its commands.
type Epoch struct {
	State    *engine.State
	Evidence engine.CommandEvidence
	Decision engine.CommandDecision
	// At is when the sample was taken, on any monotonic clock.
	At time.Duration
	// Unread lists the generators whose output in Evidence only stands in for one, and Commanded those that were sent a setpoint within the settling time.
	Unread, Commanded []int
	// WriteOnly lists those whose setpoint cannot be read, so that their anchor in Evidence is their output.
	WriteOnly []int
	// ServedMW is the load that all the generators serve, without the losses. It and FrequencyHz are as measured, or 0.
	ServedMW, FrequencyHz float64
}

// Lookout makes each epoch's outlook. It remembers the loads of the last estimate that
// was accepted, which serve until there is another. It is for one goroutine at a time.
type Lookout struct {
	shield *Shield
	// loadMW starts as the grid's own pattern. offsetMW is for the topology in open.
	loadMW, offsetMW []float64
	open             []int
	// servedMW is a guess until servedKnown.
	servedMW    float64
	servedKnown bool
	swing       swing
	rests       []rest
}

// NewLookout returns a Lookout that has seen nothing.
func (s *Shield) NewLookout() *Lookout { return &Lookout{shield: s, loadMW: s.grid.BaseLoadMW} }

// offNominalShare is farther than any grid runs from its nominal frequency. Beyond it, the meter or nominal_hz is wrong.
const offNominalShare = 0.1

// Outlook is that of a single zone. It keeps none of its arguments.
func (k *Lookout) Outlook(e Epoch, limits safety.Limits) safety.Outlook {
	g, all := k.shield.grid, k.shield.listen(e)
	o := safety.Outlook{Limits: limits, Estimated: e.Decision.Regime != engine.UncertifiedHold, Open: slices.Clone(e.State.Open), LossMW: e.State.LossMW}
	if math.Abs(e.FrequencyHz-limits.NominalHz) < offNominalShare*limits.NominalHz {
		o.FrequencyHz = e.FrequencyHz
	}
	n, err := k.shield.network(o.Open)
	if err != nil {
		return o // Screen refuses it.
	}
	for i := len(k.rests); i < len(all); i++ {
		if k.rests = append(k.rests, rest{restMW: all[i].outputMW, since: e.At}); safety.Usable(all[i].setpointMW) {
			k.rests[i].setpointMW = all[i].setpointMW
		}
	}
	deviationHz, deviationKnown := k.deviationHz(&o, e, all)
	outputMW := k.followGenerators(&o, n, e, all, deviationHz)
	if e.Decision.Estimate.Accepted {
		k.learn(n, e.State, outputMW)
	}
	var liveMW float64
	for i, bus := range g.GeneratorBus {
		if n.Live(bus) {
			liveMW += outputMW[i]
		}
	}
	switch _, capacityMW := g.CapacityMW(); {
	case e.ServedMW > 0 && e.ServedMW < 3*capacityMW:
		k.servedMW, k.servedKnown = e.ServedMW-(grid.Sum(outputMW)-liveMW), true
	case o.FrequencyHz > 0 || !slices.ContainsFunc(all, func(t told) bool { return !t.outputKnown }):
		k.servedMW, k.servedKnown = liveMW-o.LossMW, true
	case !k.servedKnown:
		// The grid may be at the band's edge already, with nothing to show it.
		if o.Limits.FrequencyBandHz /= 2; deviationKnown || k.servedMW == 0 {
			k.servedMW = liveMW - o.LossMW
		}
	}
	if k.servedKnown {
		aheadMW := 0.0
		if forecastMW := e.Evidence.ForecastMW; e.ServedMW > 0 && math.Abs(forecastMW-e.ServedMW) < e.ServedMW/2 {
			aheadMW = forecastMW - e.ServedMW
		}
		o.FallMW, o.RiseMW = k.swing.note(e.At, k.servedMW, aheadMW)
	}
	if o.LoadMW = spread(n, k.loadMW, k.servedMW); o.LoadMW == nil {
		if o.LoadMW = spread(n, g.BaseLoadMW, k.servedMW); o.LoadMW == nil {
			o.LoadMW = make([]float64, len(g.Buses))
		}
	}
	if slices.Equal(k.open, o.Open) {
		o.OffsetMW = k.offsetMW
	}
	return o
}

// learn takes the loads, and what the DC model leaves out of each flow, from an accepted estimate.
func (k *Lookout) learn(n *network, s *engine.State, outputMW []float64) {
	g := k.shield.grid
	injectionMW := make([]float64, len(g.Buses))
	if operating := s.Operating; operating != nil {
		both := make([]pair, len(g.Buses))
		for bus, mw := range operating.InjectionMW {
			injectionMW[bus], both[bus][0] = mw, mw
		}
		k.offsetMW = make([]float64, len(g.Branches))
		for branch, mw := range n.flowsMW(both) {
			k.offsetMW[branch] = rounded(operating.FlowMW[branch] - mw[0])
		}
	} else {
		for branch, mw := range g.FlowsMW(s.LastValidRad) {
			if l := n.lines[branch]; l.susceptance != 0 {
				injectionMW[l.from], injectionMW[l.to] = injectionMW[l.from]+mw, injectionMW[l.to]-mw
			}
		}
	}
	k.loadMW, k.open = slices.Clone(g.BaseLoadMW), n.open
	for bus, mw := range injectionMW {
		if n.Live(bus) {
			k.loadMW[bus] = -mw
		}
	}
	for i, bus := range g.GeneratorBus {
		if n.Live(bus) {
			k.loadMW[bus] += outputMW[i]
		}
	}
}

// spread shares a total among the live buses by a pattern, or returns nil if that has no load on them.
func spread(n *network, patternMW []float64, totalMW float64) []float64 {
	const leastMW = 1e-6
	sumMW := 0.0
	for bus, mw := range patternMW {
		if n.Live(bus) {
			sumMW += mw
		}
	}
	if !(sumMW > leastMW) {
		return nil
	}
	loadMW := make([]float64, len(patternMW))
	for bus, mw := range patternMW {
		if n.Live(bus) {
			loadMW[bus] = rounded(mw * totalMW / sumMW)
		}
	}
	if !usable(loadMW) {
		return nil
	}
	return loadMW
}

// rounded keeps records short, at a tenth of a kW.
func rounded(mw float64) float64 { return math.Round(mw*1e4)/1e4 + 0 }
