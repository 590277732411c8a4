package lanes

import "slices"

// Pair is one quantity in two cases, such as before a move and after it. Working on both costs little more than on one.
type Pair [2]float64

// Sweep is a pass over the entries of a triangular factor. The zero value is empty.
type Sweep struct {
	steps []step
	// size is how many pairs it needs.
	size int
}

// Add has the sweep take weight times one pair from another.
func (s *Sweep) Add(weight float64, from, to int) {
	s.steps, s.size = append(s.steps, step{rowIndex(from), rowIndex(to), weight}), max(s.size, from+1, to+1)
}

// Run takes the steps in order.
func (s *Sweep) Run(x []Pair) { sweep(x[:s.size], s.steps) }

func plainSweep(x []Pair, steps []step) {
	for _, s := range steps {
		from, to := &x[s.from], &x[s.to]
		to[0], to[1] = to[0]-float64(s.weight*from[0]), to[1]-float64(s.weight*from[1])
	}
}

// Gaps are differences between pairs, each with a weight and a range. The zero value has none.
type Gaps struct {
	gaps []gap
	size int
}

type gap struct {
	step
	low, high float64
}

// Grow makes room for so many more.
func (g *Gaps) Grow(count int) { g.gaps = slices.Grow(g.gaps, count) }

// Add adds weight times one pair less another.
func (g *Gaps) Add(weight float64, from, to int, low, high float64) {
	g.gaps, g.size = append(g.gaps, gap{step{rowIndex(from), rowIndex(to), weight}, low, high}), max(g.size, from+1, to+1)
}

// NextBeyond returns the first gap from start that leaves its range, when it goes
// reach times as far as from its first case to its second. It returns -1 if none does.
func (g *Gaps) NextBeyond(start int, x []Pair, reach float64) int {
	if at := start + countWithin(x[:g.size], g.gaps[start:], reach); at < len(g.gaps) {
		return at
	}
	return -1
}

func plainCountWithin(x []Pair, gaps []gap, reach float64) int {
	for i := range gaps {
		g := &gaps[i]
		first, second := float64(g.weight*(x[g.from][0]-x[g.to][0])), float64(g.weight*(x[g.from][1]-x[g.to][1]))
		if far := first + float64(reach*(second-first)); !(g.low <= far && far <= g.high) {
			return i
		}
	}
	return len(gaps)
}
