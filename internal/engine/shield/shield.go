package shield

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/sparse"
	"github.com/sazt/sazt/internal/site/safety"
)

// networksKept is how many topologies keep their factors.
const networksKept = 4

// Shield makes the screens of one grid. It is safe to share.
type Shield struct {
	grid     *grid.Grid
	machines grid.Machines
	// droopMWPerHz is each generator's part of the machines' droop.
	droopMWPerHz []float64
	pattern      *sparse.Pattern
	// acNetwork is made when a breaker is first judged.
	acNetwork func() *flow.Network

	mu       sync.Mutex
	networks []*network
}

// New prepares for screens on g.
func New(g *grid.Grid) *Shield {
	return &Shield{
		grid: g, machines: g.Machines(), droopMWPerHz: g.DroopsMWPerHz(), pattern: grid.PatternOf(g),
		acNetwork: sync.OnceValue(func() *flow.Network { return flow.NewNetwork(g) }),
	}
}

// network returns the DC model with these branches open, which must be in order.
func (s *Shield) network(open []int) (*network, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var n *network
	if i := slices.IndexFunc(s.networks, func(n *network) bool { return slices.Equal(n.open, open) }); i >= 0 {
		n = s.networks[i]
		s.networks = slices.Delete(s.networks, i, i+1)
	} else if n = newNetwork(s.grid, s.pattern, open); n == nil {
		return nil, fmt.Errorf("grid %s has no DC solution with these branches open; look for reactances that cancel", s.grid.Name)
	}
	s.networks = append(s.networks[max(len(s.networks)+1-networksKept, 0):], n)
	return n, nil
}

// Screen returns the means to judge commands by an outlook, or an error if it is not one of this grid.
func (s *Shield) Screen(o safety.Outlook) (*Screen, error) {
	if err := s.check(o); err != nil {
		return nil, err
	}
	scratch := func() []float64 { return make([]float64, len(o.SetpointMW)) }
	screen := &Screen{shield: s, outlook: o, zones: len(sharing(&o)), tryMW: scratch(), toMW: scratch(), worstMW: scratch()}
	for _, reading := range readings(o) {
		for _, open := range topologies(&o) {
			p, err := s.newPicture(reading, open)
			if err != nil {
				return nil, err
			}
			screen.pictures = append(screen.pictures, p)
		}
	}
	return screen, nil
}

// readings returns an outlook and, if it has doubted biases, the same with those believed.
func readings(o safety.Outlook) []safety.Outlook {
	if len(o.DoubtedMW) == 0 {
		return []safety.Outlook{o}
	}
	other := o
	other.BiasMW = map[int]float64{}
	maps.Copy(other.BiasMW, o.BiasMW)
	maps.Copy(other.BiasMW, o.DoubtedMW)
	return []safety.Outlook{o, other}
}

// switched returns the branches that are open, in order, after some orders.
func switched(open []int, orders ...safety.Switch) []int {
	open = slices.Clone(open)
	for _, order := range orders {
		if open = slices.DeleteFunc(open, func(branch int) bool { return branch == order.Branch }); !order.Closed {
			open = append(open, order.Branch)
		}
	}
	slices.Sort(open)
	return open
}

// check is for an outlook that came over the network, or from a log.
func (s *Shield) check(o safety.Outlook) error {
	g, l := s.grid, o.Limits
	beyond := func(count int) func(int) bool { return func(i int) bool { return i < 0 || i >= count } }
	scalars := []float64{o.LossMW, o.FallMW, o.RiseMW, o.FrequencyHz, l.NominalHz, l.FrequencyBandHz, l.LoadMargin, l.MaxLoading, l.MaxSurge, l.RatingScale, l.MaxRelief, l.MinVoltagePU, l.MaxVoltagePU}
	for _, byGenerator := range []map[int]float64{o.BiasMW, o.DoubtedMW, o.ApartMW} {
		scalars = slices.AppendSeq(scalars, maps.Values(byGenerator))
	}
	switch {
	case len(o.LoadMW) != len(g.Buses) || len(o.SetpointMW) != len(g.Generators),
		o.OffsetMW != nil && len(o.OffsetMW) != len(g.Branches),
		o.ZoneOf != nil && (len(o.ZoneOf) != len(g.Generators) || len(o.EarlierMW) != len(g.Generators)),
		slices.ContainsFunc(o.Open, beyond(len(g.Branches))), slices.ContainsFunc(o.Down, beyond(len(g.Generators))),
		slices.ContainsFunc(o.Pending, func(p safety.Switch) bool { return beyond(len(g.Branches))(p.Branch) }):
		return errors.New("the shield's outlook is for another grid")
	case !usable(scalars, o.LoadMW, o.OffsetMW, o.SetpointMW, o.EarlierMW) || !(l.NominalHz > 0):
		return errors.New("the shield's outlook has a number out of range")
	}
	return nil
}

// usable reports whether sums and products of these numbers stay finite.
func usable(lists ...[]float64) bool {
	const most = 1e12
	for _, list := range lists {
		for _, value := range list {
			if !(math.Abs(value) <= most) {
				return false
			}
		}
	}
	return true
}
