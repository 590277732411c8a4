package shield

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

// Switch implements safety.Screen. The order must be safe on every topology that the
// pending orders may leave, whether the unconfirmed setpoints land or not, and before the generators have followed the latest.
func (s *Screen) Switch(l safety.Ledger, order safety.Switch) (broken []safety.Breach) {
	o := &s.outlook
	if order.Branch < 0 || order.Branch >= len(s.shield.grid.Branches) || !usable(l.SentMW, l.HeldMW, l.ReachedMW) || !safety.Usable(l.AheadMW) {
		return []safety.Breach{{Reason: policy.NotFinite}}
	}
	add := func(breaches ...safety.Breach) {
		for _, b := range breaches {
			if b.Reason != "" && !slices.ContainsFunc(broken, func(known safety.Breach) bool { return known.Reason == b.Reason }) {
				broken = append(broken, b)
			}
		}
	}
	if !o.Estimated {
		add(safety.Breach{Reason: policy.NoEstimate, Index: nowhere})
	}
	changed := slices.DeleteFunc(outcomes(o), func(open []int) bool { return slices.Contains(open, order.Branch) != order.Closed })
	for _, open := range changed {
		add(s.byIslands(open, order))
	}
	solvable := broken == nil
	if counted := o.MayBeOpen(o.Ordered); !order.Closed && !slices.Contains(counted, order.Branch) && len(counted) >= o.Limits.MaxOpen {
		add(safety.Breach{Reason: policy.SwitchingLimit, Value: float64(len(counted) + 1)})
	}
	if doubted := len(inDoubt(o)); doubted > mostInDoubt {
		add(safety.Breach{Reason: policy.Busy, Value: float64(doubted)})
	} else if solvable {
		states := [][]float64{l.SentMW, l.HeldMW}
		if l.ReachedMW != nil {
			states = append(states, l.ReachedMW)
		}
		states = slices.CompactFunc(states, slices.Equal)
		for _, reading := range readings(*o) {
			for _, open := range changed {
				for _, setpointMW := range states {
					add(s.byPhysics(reading, open, order, standing{setpointMW, l})...)
				}
			}
		}
	}
	return broken
}

// nowhere is the Index of a breach that is at no one bus or branch.
const nowhere = -1

// byIslands finds load or a generator that an order would cut off. An island that has
// a generator may be alive, and nothing is estimated there, so no order inside it can be judged.
func (s *Screen) byIslands(open []int, order safety.Switch) safety.Breach {
	// A bus that has no load in the grid's data counts once it is estimated to draw this share of the whole.
	const leastLoadShare = 0.01
	g := s.shield.grid
	before, after, ends := g.Connect(open), g.Connect(switched(open, order)), g.BranchBuses[order.Branch]
	inIsland := func(bus int) bool {
		return before.Part[bus] == before.Part[ends[0]] || before.Part[bus] == before.Part[ends[1]]
	}
	if !before.Live(ends[0]) && !before.Live(ends[1]) && slices.ContainsFunc(g.GeneratorBus, inIsland) {
		return safety.Breach{Reason: policy.NoEstimate, Index: order.Branch}
	}
	b, leastMW := safety.Breach{}, leastLoadShare*grid.Sum(s.outlook.LoadMW)
	for bus, mw := range s.outlook.LoadMW {
		if !before.Live(bus) || after.Live(bus) {
			continue
		}
		generates := slices.Contains(g.GeneratorBus, bus)
		if !generates && g.Buses[bus].LoadMW == 0 && math.Abs(mw) <= leastMW {
			continue
		}
		if b.Value += max(mw, 0); b.Reason == "" || generates {
			b.Reason, b.Index = policy.WouldIsland, bus
		}
	}
	return b
}

// ExplainSwitch implements safety.Screen.
func (s *Screen) ExplainSwitch(broken []safety.Breach) string {
	texts := make([]string, len(broken))
	for i, b := range broken {
		texts[i] = s.explainSwitch(b)
	}
	return strings.Join(texts, "; ")
}

func (s *Screen) explainSwitch(b safety.Breach) string {
	g := s.shield.grid
	switch b.Reason {
	case policy.NoEstimate:
		if b.Index == nowhere {
			return "there is no valid estimate to judge it by"
		}
		return fmt.Sprintf("line %s is in an island, of which there is no estimate", g.BranchIDs[b.Index])
	case policy.WouldIsland:
		text := fmt.Sprintf("bus %d would be cut off", g.Buses[b.Index].Number)
		if i := slices.Index(g.GeneratorBus, b.Index); i >= 0 {
			text = g.Generators[i].ID + " would be cut off"
		}
		if b.Value >= 0.05 {
			text += fmt.Sprintf(", with %.1f MW of load", b.Value)
		}
		return text
	case policy.SwitchingLimit:
		return fmt.Sprintf("the branches open on clients' orders would number %.0f, and max_open is %d", b.Value, s.outlook.Limits.MaxOpen)
	case policy.Busy:
		return fmt.Sprintf("the state of %.0f breakers is not known yet", b.Value)
	case policy.UnsafeFrequency:
		return fmt.Sprintf("the frequency could settle at %.2f Hz", b.Value)
	case policy.UnsafeFlow:
		return fmt.Sprintf("line %s would reach %.0f%%", g.BranchIDs[b.Index], 100*b.Value)
	case policy.UnsafeVoltage:
		if b.Index == nowhere {
			return "the power flow would have no solution"
		}
		return fmt.Sprintf("bus %d would be at %.3f per unit", g.Buses[b.Index].Number, b.Value)
	default:
		return "the order or a setpoint is not a usable number"
	}
}
