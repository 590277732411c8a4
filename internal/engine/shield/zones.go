package shield

import (
	"slices"

	"github.com/sazt/sazt/internal/site/safety"
)

// sharing lists the zones that command generators.
func sharing(o *safety.Outlook) []string {
	zones := slices.Compact(slices.Sorted(slices.Values(o.ZoneOf)))
	return slices.DeleteFunc(zones, func(zone string) bool { return zone == "" })
}

// limited lists, for the move between two sets of setpoints, each quantity that has
// an upper bound: the pressure on each end of the band, and each flow in each direction.
func (p *picture) limited(fromMW, toMW []float64) (values []pair) {
	p.begin(fromMW, safety.Ledger{HeldMW: fromMW})
	for i := range p.edges {
		values = append(values, pair{p.from.pressureMW[i], p.pressureMW(&p.edges[i], toMW)})
	}
	p.drive(toMW)
	for i := range p.rated {
		beforeMW, afterMW := p.rated[i].flowMW(p.angles)
		values = append(values, pair{beforeMW, afterMW}, pair{-beforeMW, -afterMW})
	}
	return values
}

// shareMargins sets aside, for each other zone, its share of each margin. That zone may still be judging
// by the earlier outlook, so if it can go farther under that one than under this, so much is set aside.
func (p *picture) shareMargins(o safety.Outlook) {
	zones := sharing(&o)
	if len(zones) < 2 {
		return
	}
	boundsMW := []float64{p.edges[0].mostMW, p.edges[1].mostMW}
	for _, r := range p.rated {
		boundsMW = append(boundsMW, r.highMW, -r.lowMW)
	}
	share, whole, ownMW := 1/float64(len(zones)), p.limited(o.EarlierMW, o.SetpointMW), slices.Clone(boundsMW)
	for _, zone := range zones {
		if zone == o.Zone {
			continue
		}
		unmovedMW := slices.Clone(o.SetpointMW)
		for i, of := range o.ZoneOf {
			if of == zone {
				unmovedMW[i] = o.EarlierMW[i]
			}
		}
		for i, moved := range p.limited(unmovedMW, o.SetpointMW) {
			ownMW[i] -= max(share*(boundsMW[i]-whole[i][1]), share*(boundsMW[i]-whole[i][0])-(moved[1]-moved[0]), 0)
		}
	}
	p.edges[0].mostMW, p.edges[1].mostMW = ownMW[0], ownMW[1]
	for i := range p.rated {
		p.rated[i].highMW, p.rated[i].lowMW = ownMW[2+2*i], -ownMW[3+2*i]
	}
}
