package gateway

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
)

// How many epochs in a row a condition must last to raise its alarm. A sample
// can catch a contact and its meter on either side of a trip, so one epoch is never enough.
const (
	lastingEpochs  = 3
	topologyEpochs = 2
)

// picture is the grid as the last epoch saw it. Its slices are never written to.
type picture struct {
	grid.Topology
	inferred []int
	// flowMW and voltagePU are nil while there is no valid estimate.
	flowMW, voltagePU []float64
	lossMW            float64
}

// gridWatch is what the alarms about the grid remember.
type gridWatch struct {
	picture *picture
	// streaks counts, for each alarm whose condition holds, the epochs in a row for which it has.
	streaks map[string]int
	cutOff  []int

	overloaded, offVoltage, doubted troubled
}

// troubled has the branches or buses at which a condition held when it was last noted.
type troubled map[int]bool

// note reports whether the condition holds, or has just ended.
func (t *troubled) note(i int, holds bool) bool {
	switch {
	case holds && *t == nil:
		*t = troubled{i: true}
	case holds:
		(*t)[i] = true
	case (*t)[i]:
		delete(*t, i)
	default:
		return false
	}
	return true
}

// The console is told again each time that an alarm's figure has worsened by one of these steps.
const (
	loadingStep   = 0.25
	voltageStepPU = 0.05
)

// doublings grades an amount that has no natural step.
func doublings(amount float64) int { return int(math.Log2(max(amount, 1))) }

// watch counts an epoch for or against an alarm, whose grade rises with the harm. It words one only when it has to.
func (g *Gateway) watch(name string, holds bool, epochs, grade int, raised, cleared func() string) {
	switch streak := g.streaks[name]; {
	case holds:
		if g.streaks[name]++; streak+1 >= epochs {
			g.journal.Restate(name, raised(), grade)
		}
	case streak > 0:
		delete(g.streaks, name)
		g.journal.Clear(name, cleared())
	}
}

func says(format string, args ...any) func() string {
	return func() string { return fmt.Sprintf(format, args...) }
}

// watchGrid raises the alarms about the grid itself. While there is no valid
// estimate, those that rest on one stay as they are.
func (g *Gateway) watchGrid(d record.Decision) {
	p := &picture{Topology: g.grid.Connect(g.state.Open), inferred: g.state.Inferred, lossMW: g.state.LossMW}
	p.flowMW, p.voltagePU = g.engine.Flows(&g.state)
	g.picture = p
	g.watchTopology(d.Evidence.Command.Contacts)
	g.watchIslands()
	// Of thousands of branches and buses, only those with something to tell are named.
	for branch, mw := range p.flowMW {
		ratingMW := g.config.Engine.RatingScale * g.grid.Branches[branch].RateMW
		if over := math.Abs(mw)/ratingMW > 1; ratingMW > 0 && g.overloaded.note(branch, over) {
			name := g.grid.BranchIDs[branch]
			g.watch(journal.OverloadAlarm+name, over, lastingEpochs, int(math.Abs(mw)/ratingMW/loadingStep),
				says("branch %s carries %.1f MW, which is %.0f%% of its rating", name, math.Abs(mw), 100*math.Abs(mw)/ratingMW), says("branch %s is within its rating again", name))
		}
	}
	limits, basis := g.config.Alarms, ""
	if !slices.ContainsFunc(g.grid.Meters, func(m grid.Meter) bool { return m.Kind == grid.Voltage }) {
		basis = "; there is no voltage meter, so this rests on the generators' setpoints and reactive limits in the grid's data"
	}
	for bus, pu := range p.voltagePU {
		number, outside := g.grid.Buses[bus].Number, p.Live(bus) && (pu < limits.MinVoltagePU || pu > limits.MaxVoltagePU)
		if !g.offVoltage.note(bus, outside) {
			continue
		}
		g.watch(journal.VoltageAlarm+strconv.Itoa(number), outside, lastingEpochs, int(max(limits.MinVoltagePU-pu, pu-limits.MaxVoltagePU)/voltageStepPU),
			says("bus %d is estimated at %.3f per unit, outside %g to %g%s", number, pu, limits.MinVoltagePU, limits.MaxVoltagePU, basis),
			says("the voltage at bus %d is no longer out of range", number))
	}
	if hz := d.Evidence.FrequencyHz; hz > 0 {
		g.watch(journal.FrequencyAlarm, math.Abs(hz-limits.NominalHz) > limits.FrequencyBandHz, 1, doublings(math.Abs(hz-limits.NominalHz)/limits.FrequencyBandHz),
			says("the frequency is %.2f Hz, more than %g Hz from %g", hz, limits.FrequencyBandHz, limits.NominalHz), says("the frequency is back at %.2f Hz", hz))
	}
	shortfall := d.Command.Shortfall(g.grid)
	if internal := g.config.Dispatch == config.Internal; d.Cut != nil && !g.paced && shortfall == "" {
		g.watch(journal.DispatchAlarm, true, lastingEpochs, 0, says("the shield cuts the gateway's own dispatch, because %s", d.Cut.Limit), nil)
	} else if !internal || d.Command.Outcome != engine.Hold {
		g.watch(journal.DispatchAlarm, internal && shortfall != "", lastingEpochs, 0, says("%s", shortfall), says("dispatch no longer fails"))
	}
}

// loading is nil for a branch without a rating.
func (g *Gateway) loading(branch int, flowMW, ratingScale float64) *float64 {
	if ratingMW := ratingScale * g.grid.Branches[branch].RateMW; ratingMW > 0 {
		return new(math.Abs(flowMW) / ratingMW)
	}
	return nil
}

func (g *Gateway) watchTopology(contacts []grid.Contact) {
	p := g.picture
	for branch, name := range g.grid.BranchIDs {
		inferred := slices.Contains(p.inferred, branch)
		if !g.doubted.note(branch, inferred) {
			continue
		}
		g.watch(journal.TopologyAlarm+name, inferred, topologyEpochs, 0, func() string {
			switch {
			case p.Closed[branch]:
				return fmt.Sprintf("the contact of branch %s says open, but the readings show that it is closed", name)
			case contacts != nil && contacts[branch] == grid.ContactClosed:
				return fmt.Sprintf("the contact of branch %s says closed, but the readings show that it is open", name)
			}
			return fmt.Sprintf("branch %s is taken to be open, and no contact confirms it", name)
		}, says("the state of branch %s is no longer in question", name))
	}
}

// watchIslands raises its alarm anew when the buses change, so that the text stays true.
func (g *Gateway) watchIslands() {
	const name, mostNamed = journal.IslandAlarm, 20
	cutOff := g.picture.CutOff()
	if !slices.Equal(cutOff, g.cutOff) && cutOff != nil {
		g.journal.Clear(name, "other buses are cut off now")
	}
	g.cutOff = cutOff
	g.watch(name, cutOff != nil, 1, len(cutOff), func() string {
		var numbers []string
		for _, bus := range cutOff[:min(len(cutOff), mostNamed)] {
			numbers = append(numbers, strconv.Itoa(g.grid.Buses[bus].Number))
		}
		buses := "bus " + numbers[0]
		if len(cutOff) > 1 {
			buses = fmt.Sprintf("%d buses (%s)", len(cutOff), strings.Join(numbers, ", "))
		}
		return "open branches cut off " + buses + "; the rest of the grid is still estimated"
	}, says("every bus is connected again"))
}

func (g *Gateway) watchShedding(totalMW float64) {
	g.watch(journal.SheddingAlarm, totalMW > 0, 1, doublings(totalMW), says("%.1f MW of load is shed, or is to be", totalMW), says("no load is shed"))
}

// describeGrid adds the branches and buses to a status.
func (g *Gateway) describeGrid(s *api.Status, p *picture, ratingScale float64) {
	if s.Physics = "dc"; g.grid.AC {
		s.Physics = "ac"
	}
	if p == nil {
		return
	}
	s.Branches, s.Buses = make(map[string]api.Branch, len(p.Closed)), make(map[string]api.Bus, len(p.Part))
	for i, name := range g.grid.BranchIDs {
		branch := api.Branch{Closed: p.Closed[i], Inferred: slices.Contains(p.inferred, i)}
		if p.flowMW != nil {
			branch.FlowMW, branch.Loading = new(p.flowMW[i]), g.loading(i, p.flowMW[i], ratingScale)
		}
		s.Branches[name] = branch
	}
	for i, b := range g.grid.Buses {
		bus := api.Bus{CutOff: !p.Live(i)}
		if p.voltagePU != nil {
			bus.VoltagePU, s.LossesMW = new(p.voltagePU[i]), new(p.lossMW)
		}
		s.Buses[strconv.Itoa(b.Number)] = bus
	}
}
