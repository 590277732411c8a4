package sparse

import (
	"math"
	"slices"
)

// graph joins the unknowns that share an equation, as elimination goes on.
type graph struct {
	// neighbours may still list unknowns that are gone, which degree does not count.
	neighbours      [][]int
	degree          []int
	order, position []int
	// joinedAt is the last step at which an unknown was a neighbour of the one that went.
	joinedAt []int
	seenAt   []int
	visit    int
}

func newGraph(unknowns int, groups [][]int) *graph {
	unset := func() []int { return slices.Repeat([]int{-1}, unknowns) }
	g := &graph{
		neighbours: make([][]int, unknowns), degree: make([]int, unknowns), order: make([]int, 0, unknowns),
		position: unset(), joinedAt: unset(), seenAt: unset(),
	}
	for _, group := range groups {
		g.join(group)
	}
	return g
}

// see drops the neighbours of s that are gone, and marks s and the rest with a new visit.
func (g *graph) see(s int) {
	g.visit++
	g.seenAt[s] = g.visit
	kept := g.neighbours[s][:0]
	for _, a := range g.neighbours[s] {
		if g.position[a] < 0 {
			g.seenAt[a], kept = g.visit, append(kept, a)
		}
	}
	g.neighbours[s] = kept
}

func (g *graph) join(group []int) {
	for _, a := range group {
		g.see(a)
		for _, b := range group {
			if g.seenAt[b] != g.visit {
				g.seenAt[b], g.neighbours[a] = g.visit, append(g.neighbours[a], b)
			}
		}
		g.degree[a] = len(g.neighbours[a])
	}
}

// eliminate takes s out, joins its neighbours to each other, and returns them.
func (g *graph) eliminate(s int) []int {
	g.see(s)
	step, joined := len(g.order), true
	g.order, g.position[s] = append(g.order, s), step
	for _, a := range g.neighbours[s] {
		joined = joined && step > 0 && g.joinedAt[a] == step-1
		g.joinedAt[a] = step
		g.degree[a]--
	}
	if !joined { // In the dense end of a factor, the step before has mostly done it.
		g.join(g.neighbours[s])
	}
	return g.neighbours[s]
}

// pattern is the result once all are gone. Its lists lie in one block of memory, in the order of elimination.
func (g *graph) pattern() *Pattern {
	p := &Pattern{Order: g.order, Position: g.position, Later: g.neighbours}
	p.Later = Entries[int](p)
	for s, later := range p.Later {
		for i, a := range g.neighbours[s] {
			later[i] = p.Position[a]
		}
		slices.Sort(later)
		for i, step := range later {
			later[i] = p.Order[step]
		}
	}
	return p
}

// queue gives the unknown with the least score, and of those the lowest. It is a
// tournament: each node has the lesser of its two children's score<<32 | unknown.
type queue []int64

const absent = math.MaxInt64

func newQueue(unknowns int) queue { return slices.Repeat(queue{absent}, 2*unknowns) }

func (q queue) set(s, score int) { q.put(s, int64(score)<<32|int64(s)) }

func (q queue) put(s int, key int64) {
	for at := len(q)/2 + s; at > 0 && q[at] != key; at /= 2 {
		if q[at] = key; at > 1 {
			key = min(key, q[at^1])
		}
	}
}

func (q queue) pop() int {
	s := int(q[1] & math.MaxUint32)
	q.put(s, absent)
	return s
}
