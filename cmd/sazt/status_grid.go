package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/api"
)

// byNumbers sorts names such as 2-6 and 10-21 by the numbers in them.
func byNumbers(a, b string) int {
	return slices.CompareFunc(strings.Split(a, "-"), strings.Split(b, "-"), func(x, y string) int {
		return cmp.Or(cmp.Compare(len(x), len(y)), cmp.Compare(x, y))
	})
}

// describeEstimate sums up the physics, losses, voltages and loading, as far as the status has them.
func describeEstimate(s api.Status) string {
	if s.Physics == "" {
		return ""
	}
	parts := []string{strings.ToUpper(s.Physics) + " physics"}
	if s.LossesMW != nil && s.Physics == "ac" {
		parts = append(parts, fmt.Sprintf("losses %.1f MW", *s.LossesMW))
	}
	live := slices.DeleteFunc(slices.SortedFunc(maps.Keys(s.Buses), byNumbers), func(bus string) bool { return s.Buses[bus].VoltagePU == nil || s.Buses[bus].CutOff })
	if len(live) > 0 {
		byVoltage := func(a, b string) int { return cmp.Compare(*s.Buses[a].VoltagePU, *s.Buses[b].VoltagePU) }
		low, high := slices.MinFunc(live, byVoltage), slices.MaxFunc(live, byVoltage)
		parts = append(parts, fmt.Sprintf("voltages from %.3f pu at bus %s to %.3f pu at bus %s", *s.Buses[low].VoltagePU, low, *s.Buses[high].VoltagePU, high))
	}
	rated := slices.DeleteFunc(slices.SortedFunc(maps.Keys(s.Branches), byNumbers), func(name string) bool { return s.Branches[name].Loading == nil })
	if len(rated) > 0 {
		most := slices.MaxFunc(rated, func(a, b string) int { return cmp.Compare(*s.Branches[a].Loading, *s.Branches[b].Loading) })
		parts = append(parts, fmt.Sprintf("highest loading %s on %s", percent(s.Branches[most].Loading), most))
	}
	return strings.Join(parts, ", ")
}

func percent(share *float64) string {
	if share == nil {
		return "-"
	}
	return fmt.Sprintf("%.0f%%", 100**share)
}

// listBranches puts overloads first, then what is open or inferred, then the rest of the loaded.
func listBranches(table io.Writer, s api.Status, all bool) {
	urgency := func(b api.Branch) float64 {
		switch loading := *cmp.Or(b.Loading, new(0.0)); {
		case b.Calm():
			return 0
		case !b.Closed || b.Inferred:
			return max(loading, 1)
		default:
			return loading
		}
	}
	names := slices.DeleteFunc(slices.Collect(maps.Keys(s.Branches)), func(name string) bool { return !all && s.Branches[name].Calm() })
	slices.SortFunc(names, func(a, b string) int {
		return cmp.Or(cmp.Compare(urgency(s.Branches[b]), urgency(s.Branches[a])), byNumbers(a, b))
	})
	list(table, "\nBRANCH\tSTATE\tFLOW MW\tLOADING\n", names, all, func(name string) string {
		b, state := s.Branches[name], "closed"
		if !b.Closed {
			state = "open"
		}
		if b.Inferred {
			state += ", inferred"
		}
		return fmt.Sprintf("%s\t%s\t%s\t%s", name, state, optional("%.1f", b.FlowMW), percent(b.Loading))
	})
}

// listBuses leaves out a live bus that has no voltage, as on DC physics, even if all are asked for.
func listBuses(table io.Writer, s api.Status, all bool) {
	calm := s.CalmBuses()
	numbers := slices.DeleteFunc(slices.Collect(maps.Keys(s.Buses)), func(number string) bool { return calm(number) && (!all || s.Buses[number].VoltagePU == nil) })
	slices.SortFunc(numbers, byNumbers)
	list(table, "\nBUS\tSTATE\tVOLTAGE PU\n", numbers, all, func(number string) string {
		b, state := s.Buses[number], "live"
		if b.CutOff {
			state = "cut off"
		}
		return fmt.Sprintf("%s\t%s\t%s", number, state, optional("%.3f", b.VoltagePU))
	})
}
