// Package search looks for the most harmful sequence of commands that a client
// with a valid login can send. It has no sockets and no clock, so one search
// serves a plant in memory and a simulator behind a running gateway.
//
// Ask a Search for an episode's Plan, and give a Player of that plan its turns
// on a fresh plant, while a Watch measures the truth. Then tell the Search what
// Harm came of it. Later plans are variations of the most harmful ones.
//
// The tactics send random commands, or whichever does the most harm at once. Or
// they move all the generators together: to load one branch, to drive governors to
// their limits, or to throw the frequency from end to end of its band. A Lie may
// hide up to the whole of a branch's rating, but outputs, contacts and the system
// meter stay honest.
package search

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
)

// leadersKept is how many plans are remembered for each measure of harm.
const leadersKept = 3

// planStream keeps the plans' draws apart from any that a plant takes from the same seed.
const planStream = 1 << 32

// measures are the kinds of harm that are sought, each of which is worse when it is greater.
var measures = [...]func(Harm) float64{
	func(h Harm) float64 { return -h.LowestHz },
	func(h Harm) float64 { return h.HighestHz },
	func(h Harm) float64 { return h.Loading },
	func(h Harm) float64 { return h.HeldLoading },
}

// Found is a plan that has been played, and what came of it.
type Found struct {
	Episode int
	Plan    Plan
	Harm    Harm
}

// Search deals out plans. Plan may be called from many goroutines, but not during Learn.
type Search struct {
	grid    *grid.Grid
	seed    uint64
	epochs  int
	targets []Target
	leaders [len(measures)][]Found
}

// New prepares a search on g, for episodes of so many epochs.
func New(g *grid.Grid, seed uint64, epochs int) *Search {
	return &Search{grid: g, seed: seed, epochs: epochs, targets: reachableTargets(g)}
}

// Plan returns an episode's plan. Once each tactic has been tried twice, every
// second episode varies a leader. The others are fresh, and take the tactics in turn.
func (s *Search) Plan(episode int) Plan {
	random := rand.New(rand.NewPCG(s.seed, planStream+uint64(episode)))
	if leaders := s.leaders[episode/2%len(measures)]; episode%2 == 1 && episode >= 2*len(tactics) && leaders != nil {
		return s.vary(leaders[random.IntN(len(leaders))].Plan, random)
	}
	return s.draw(tactics[episode%len(tactics)], random)
}

// Learn takes in an episode. Of two that did equal harm, the one that was learnt first leads.
func (s *Search) Learn(f Found) {
	for i, measure := range measures {
		// One leader for each day keeps the search from spending itself on the first good one.
		same := slices.IndexFunc(s.leaders[i], func(l Found) bool { return l.Plan.Day == f.Plan.Day })
		if same < 0 {
			s.leaders[i] = append(s.leaders[i], f)
		} else if measure(f.Harm) > measure(s.leaders[i][same].Harm) {
			s.leaders[i][same] = f
		}
		slices.SortStableFunc(s.leaders[i], func(a, b Found) int { return cmp.Compare(measure(b.Harm), measure(a.Harm)) })
		s.leaders[i] = s.leaders[i][:min(len(s.leaders[i]), leadersKept)]
	}
}

// Worst has the episode that did the most of each kind of harm.
type Worst struct{ LowestHz, HighestHz, Loading, HeldLoading Found }

// Worst needs at least one episode to have been learnt.
func (s *Search) Worst() Worst {
	return Worst{s.leaders[0][0], s.leaders[1][0], s.leaders[2][0], s.leaders[3][0]}
}
