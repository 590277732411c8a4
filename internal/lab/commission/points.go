package commission

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
)

// This file checks the points that the fit does not: outputs, contacts and the system's values.

func outputPoint(gen grid.Generator) string { return gen.ID + ".output" }

func (x *examination) findSilent() {
	for _, name := range x.names {
		if math.IsNaN(x.mean(name)) {
			x.report(name, Silent, "it gave a value in %d of %d samples; `sazt config check --probe` shows why", x.points[name].count, x.samples)
		}
	}
	for _, m := range x.grid.Meters {
		x.readings = append(x.readings, x.mean(m.ID))
	}
}

// checkOutputRanges corrects an output that its generator cannot make. One that
// is not wired is taken to be its setpoint, or else the case's.
func (x *examination) checkOutputRanges() {
	x.outputMW = x.grid.WrittenOutputsMW()
	for i, gen := range x.grid.Generators {
		slackMW := 1 + 0.2*max(gen.MaxMW, -gen.MinMW)
		for _, name := range []string{gen.ID + ".setpoint", outputPoint(gen)} {
			switch mw := x.mean(name); {
			case math.IsNaN(mw):
			case mw >= min(gen.MinMW, 0)-slackMW && mw <= gen.MaxMW+slackMW:
				x.outputMW[i] = mw
			default:
				likelyMW := max(x.outputMW[i], slackMW)
				factor := math.Copysign(math.Pow(10, max(math.Round(math.Log10(math.Abs(mw)/likelyMW)), 0)), mw)
				if inKilo := math.Abs(mw) / 1000; inKilo <= gen.MaxMW+slackMW && math.Abs(factor) > 1 {
					factor = math.Copysign(1000, mw)
				}
				x.reportFactor(name, mw, factor, "MW", "its limits")
				x.outputMW[i] = min(mw/factor, gen.MaxMW)
			}
		}
	}
}

func (x *examination) outputsServeLoad() bool { return grid.Sum(x.outputMW) > x.grid.TotalLoadMW/3 }

// checkSmallOutputs corrects outputs that are in too large a unit, such as per
// unit. They are within their limits, but leave most of the grid's load unserved.
func (x *examination) checkSmallOutputs() {
	g := x.grid
	if x.outputsServeLoad() {
		return
	}
	var small []int
	for i, gen := range g.Generators {
		if mw := x.outputMW[i]; mw == x.mean(outputPoint(gen)) && mw > 0 && 100*mw <= 1.2*gen.MaxMW {
			small = append(small, i)
		}
	}
	// An idle generator's output is small too, so the largest is tried alone as well.
	slices.SortStableFunc(small, func(a, b int) int { return cmp.Compare(g.Generators[b].MaxMW, g.Generators[a].MaxMW) })
	groups := [][]int{small[:min(len(small), 1)]}
	if !slices.ContainsFunc(g.Generators, func(gen grid.Generator) bool { return 100*x.mean(outputPoint(gen)) > 1.2*gen.MaxMW }) {
		groups = append(groups, small)
	}
	for _, generators := range groups {
		for _, factor := range []float64{1e-3, 0.01} {
			outputMW, possible := slices.Clone(x.outputMW), true
			for _, i := range generators {
				outputMW[i] /= factor
				possible = possible && outputMW[i] <= 1.2*g.Generators[i].MaxMW
			}
			if possible && math.Abs(grid.Sum(outputMW)-g.TotalLoadMW) < g.TotalLoadMW/2 {
				for _, i := range generators {
					x.reportFactor(outputPoint(g.Generators[i]), x.outputMW[i], factor, "MW", "the grid's load")
				}
				x.outputMW = outputMW
				return
			}
		}
	}
}

// checkOutputs compares each bus's outputs with its injection, and reports whether
// it corrected any. The load there is only known roughly, so it finds only an output that is far out.
func (x *examination) checkOutputs() (corrected bool) {
	g, writtenMW := x.grid, x.grid.WrittenOutputsMW()
	for bus, power := range x.sample.Solution().InjectionMVA {
		missingMW, suspect, strayMW := real(power)+g.Buses[bus].LoadMW, -1, -1.0
		for i, gen := range g.Generators {
			if g.GeneratorBus[i] != bus {
				continue
			}
			missingMW -= x.outputMW[i]
			likelyMW := x.mean(gen.ID + ".setpoint")
			if math.IsNaN(likelyMW) {
				likelyMW = writtenMW[i]
			}
			if x.outputMW[i] == x.mean(outputPoint(gen)) && math.Abs(x.outputMW[i]-likelyMW) > strayMW {
				suspect, strayMW = i, math.Abs(x.outputMW[i]-likelyMW)
			}
		}
		if suspect < 0 {
			continue
		}
		name, mw := outputPoint(g.Generators[suspect]), x.outputMW[suspect]
		impliedMW := mw + missingMW
		roomMW := 1 + 0.5*math.Abs(g.Buses[bus].LoadMW) + 0.1*math.Abs(impliedMW)
		if math.Abs(missingMW) <= roomMW {
			continue
		}
		seen := fmt.Sprintf("%.4g MW, and by the meters and the grid's load at its bus that should be about %.4g", mw, impliedMW)
		switch factor, common := commonFactor(mw, impliedMW, roomMW); {
		case common && math.Abs(impliedMW) > roomMW:
			x.reportFactor(name, mw, factor, "MW", "the meters")
		case x.constant(name):
			x.report(name, Stuck, "it stays at %s; check its address", seen)
		default:
			x.report(name, Scale, "it reads %s; check its scale, and that load", seen)
		}
		x.outputMW[suspect], corrected = impliedMW, true
	}
	return corrected
}

func (x *examination) checkSystem() {
	suppliedMW := grid.Sum(x.outputMW)
	for _, p := range []struct {
		name, unit, source string
		likely             float64
	}{{"system.frequency", "Hz", "its nominal value", 55}, {"system.demand", "MW", "the outputs", suppliedMW}, {"system.forecast", "MW", "the outputs", suppliedMW}} {
		if value := x.mean(p.name); p.likely > 0 && math.Abs(value-p.likely) > p.likely/3 {
			factor, ok := commonFactor(value, p.likely, p.likely/3)
			if !ok {
				x.report(p.name, Scale, "it reads %.4g %s, which is far from the %.4g that is likely; check its address and its scale", value, p.unit, p.likely)
				continue
			}
			x.reportFactor(p.name, value, factor, p.unit, p.source)
		}
	}
}

// findTopology takes the contacts at their word, except where a branch's own
// meter shows power. The engine then has the readings decide, as it does in a run.
func (x *examination) findTopology() error {
	g := x.grid
	ev := engine.CommandEvidence{OutputMW: x.outputMW, Contacts: make([]grid.Contact, len(g.Branches))}
	carrying := make([]bool, len(g.Branches))
	for meter, value := range x.readings {
		if !math.IsNaN(value) {
			ev.Meters, ev.ReadingsMW = append(ev.Meters, meter), append(ev.ReadingsMW, value)
		}
		if g.Meters[meter].Kind == grid.Flow {
			carrying[g.MeterBranch[meter]] = math.Abs(value) > x.params.Inspection.ToleranceMW
		}
	}
	contactPoint := func(branch int) string { return "breaker-" + g.BranchIDs[branch] + ".status" }
	var agree, contradict int
	for branch := range g.Branches {
		switch closed := x.mean(contactPoint(branch)); {
		case closed > 0 && closed < 1:
			return ErrSwitched
		case carrying[branch] && closed == 0:
			contradict++
		case carrying[branch] && closed == 1:
			agree++
		}
	}
	for branch := range g.Branches {
		closed := x.mean(contactPoint(branch))
		// If most that can be checked are reversed, those of idle branches are too.
		if contradict > agree && !carrying[branch] {
			closed = 1 - closed
		}
		if closed == 1 || closed == 0 && carrying[branch] {
			ev.Contacts[branch] = grid.ContactClosed
		} else if closed == 0 {
			ev.Contacts[branch] = grid.ContactOpen
		}
	}
	decide := func() (overruled bool) {
		state := x.engine.InitialState()
		found := x.engine.Estimate(&state, ev).Estimate
		x.open = slices.DeleteFunc(found.Open, func(branch int) bool { return carrying[branch] })
		return len(found.Inferred) > 0
	}
	// Several miswired meters together can look like a trip, so the meters that agree must bear it out by themselves.
	if decide() && x.separate() {
		ev.Meters, ev.ReadingsMW = nil, nil
		for meter, weight := range x.trusted {
			if weight > 0 {
				ev.Meters, ev.ReadingsMW = append(ev.Meters, meter), append(ev.ReadingsMW, x.readings[meter])
			}
		}
		decide()
	}
	x.result.Obstacle = "" // The readings are separated again on this topology.
	for branch, name := range g.BranchIDs {
		closed, open := x.mean(contactPoint(branch)), slices.Contains(x.open, branch)
		if open {
			x.result.Open = append(x.result.Open, name)
		}
		if closed == 0 && !open || closed == 1 && open {
			x.report(contactPoint(branch), Reversed, "it says the opposite of what the readings show; check its address, and whether the contact is normally closed")
		}
	}
	return nil
}
