package web

import (
	"math"
	"reflect"

	"github.com/sazt/sazt/internal/api"
)

// brief is what one client has been sent of the status, so that it need be sent only what changes.
type brief struct {
	begun    bool
	units    map[string]api.Unit
	devices  map[string]api.Device
	branches map[string]api.Branch
	buses    map[string]api.Bus
}

// next returns the event "status" with every entry, or "changes" with those that differ from the last turn's.
// Figures are rounded to what a screen shows, and meters have no readings, which would all change each epoch.
func (b *brief) next(s api.Status) (event string, _ api.Status) {
	now := brief{true, mapped(s.Units, briefUnit), s.Devices, mapped(s.Branches, briefBranch), mapped(s.Buses, briefBus)}
	before := *b
	*b = now
	if !before.begun || !covers(now.units, before.units) || !covers(now.devices, before.devices) ||
		!covers(now.branches, before.branches) || !covers(now.buses, before.buses) {
		s.Units, s.Branches, s.Buses = now.units, now.branches, now.buses
		return "status", s
	}
	s.Units = changed(now.units, before.units, sameUnit)
	s.Devices = changed(now.devices, before.devices, func(a, b api.Device) bool { return a == b })
	s.Branches = changed(now.branches, before.branches, func(a, b api.Branch) bool {
		return a.Closed == b.Closed && a.Inferred == b.Inferred && same(a.FlowMW, b.FlowMW) && same(a.Loading, b.Loading)
	})
	s.Buses = changed(now.buses, before.buses, func(a, b api.Bus) bool { return a.CutOff == b.CutOff && same(a.VoltagePU, b.VoltagePU) })
	return "changes", s
}

func briefUnit(u api.Unit) api.Unit {
	u.Belief = round(u.Belief, 2)
	if u.Meter != nil {
		u.Meter = &api.Meter{Quality: u.Quality, Weight: u.Weight}
	}
	if u.Generator != nil {
		g := *u.Generator
		g.AnchorMW, g.LowMW, g.HighMW = round(g.AnchorMW, 2), round(g.LowMW, 2), round(g.HighMW, 2)
		for _, figure := range []**float64{&g.OutputMW, &g.SetpointMW, &g.RequestedMW, &g.ForwardedMW, &g.Delay.P50MS, &g.Delay.P99MS} {
			*figure = rounded(*figure, 2)
		}
		u.Generator = &g
	}
	return u
}

func briefBranch(b api.Branch) api.Branch {
	b.FlowMW, b.Loading = rounded(b.FlowMW, 1), rounded(b.Loading, 3)
	return b
}

func briefBus(b api.Bus) api.Bus {
	b.VoltagePU = rounded(b.VoltagePU, 3)
	return b
}

func sameUnit(a, b api.Unit) bool {
	return a.Mode == b.Mode && a.Belief == b.Belief && a.Reason == b.Reason && same(a.Override, b.Override) && same(a.Meter, b.Meter) &&
		(a.Generator == b.Generator || reflect.DeepEqual(a.Generator, b.Generator))
}

func same[T comparable](a, b *T) bool { return a == b || a != nil && b != nil && *a == *b }

func round(x float64, decimals int) float64 {
	return math.Round(x*math.Pow10(decimals)) / math.Pow10(decimals)
}

func rounded(x *float64, decimals int) *float64 {
	if x == nil {
		return nil
	}
	return new(round(*x, decimals))
}

func mapped[V any](entries map[string]V, f func(V) V) map[string]V {
	out := make(map[string]V, len(entries))
	for name, v := range entries {
		out[name] = f(v)
	}
	return out
}

// covers reports whether no entry has gone, which changes could not tell.
func covers[V any](now, before map[string]V) bool {
	for name := range before {
		if _, ok := now[name]; !ok {
			return false
		}
	}
	return true
}

func changed[V any](now, before map[string]V, equal func(a, b V) bool) map[string]V {
	out := map[string]V{}
	for name, v := range now {
		if old, ok := before[name]; !ok || !equal(v, old) {
			out[name] = v
		}
	}
	return out
}
