package engine

import (
	"cmp"
	"fmt"
	"slices"
)

// spareLate stops counting on the late generators, but for the fewest and
// quickest without which the loosest modes would fail the screen.
func (r *restriction) spareLate(late []LateGenerator) {
	var slow []LateGenerator
	for _, l := range late {
		listed := slices.ContainsFunc(slow, func(other LateGenerator) bool { return other.Generator == l.Generator })
		if within(l.Generator, len(r.loosest)) && l.P99S > l.DeadlineS && !listed {
			slow = append(slow, l)
		}
	}
	slices.SortFunc(slow, func(a, b LateGenerator) int { return cmp.Or(cmp.Compare(a.P99S, b.P99S), a.Generator-b.Generator) })
	d := r.record
	var spared []int
	for _, l := range slow {
		spared = append(spared, l.Generator)
	}
	for _, l := range slow {
		entry := Lateness{l.Generator, r.generatorIDs[l.Generator], fmt.Sprintf(
			"its delay is %.4g ms at the 99th percentile, and the deadline is %.4g ms", 1000*l.P99S, 1000*l.DeadlineS)}
		if r.loosest[l.Generator].Commandable() && !slices.Contains(r.unavailable, l.Generator) {
			if _, broken := r.screen.check(holding(slices.Clone(r.loosest), spared)); broken != nil {
				entry.Reason += ", but it is the quickest of the late generators left, and without them, " + broken.Cause
				d.StillCountedOn = append(d.StillCountedOn, entry)
				spared = slices.DeleteFunc(spared, func(i int) bool { return i == l.Generator })
				continue
			}
		}
		d.NotCountedOn = append(d.NotCountedOn, entry)
	}
	if len(spared) > 0 {
		r.screen.hold(spared)
		r.screen.rebase(r.loosest)
	}
}

// uncounted lists the generators of NotCountedOn.
func (d CommandDecision) uncounted() (generators []int) {
	for _, l := range d.NotCountedOn {
		generators = append(generators, l.Generator)
	}
	return generators
}
