package sparse

// NewLeastFillPattern is NewPattern, but each step takes the unknown that adds the fewest entries.
// On a large meshed network that saves about a sixth of the work of factoring.
func NewLeastFillPattern(unknowns int, groups [][]int) *Pattern {
	f := filler{newGraph(unknowns, nil), make([]int, unknowns), newQueue(unknowns)}
	for s := range unknowns {
		f.waiting.set(s, 0)
	}
	for _, group := range groups {
		f.join(group)
	}
	for step := range unknowns {
		s := f.waiting.pop()
		f.see(s)
		f.order, f.position[s] = append(f.order, s), step
		later := f.neighbours[s]
		for _, a := range later { // It loses the pairs of s with its own neighbours that s lacks.
			f.see(a)
			f.degree[a]--
			shared := 0
			for _, b := range later {
				if b != a && f.seenAt[b] == f.visit {
					shared++
				}
			}
			f.change(a, shared-f.degree[a])
		}
		f.join(later)
	}
	return f.pattern()
}

// filler keeps count of the pairs of each unknown's neighbours that are not joined.
type filler struct {
	*graph
	unjoined []int
	waiting  queue
}

func (f filler) change(s, by int) {
	f.unjoined[s] += by
	f.waiting.set(s, f.unjoined[s])
}

func (f filler) join(group []int) {
	for _, a := range group {
		f.see(a)
		for _, b := range group {
			if f.seenAt[b] == f.visit {
				continue
			}
			shared := 0
			for _, c := range f.neighbours[b] {
				if f.seenAt[c] == f.visit {
					f.change(c, -1)
					shared++
				}
			}
			f.change(a, f.degree[a]-shared)
			f.change(b, f.degree[b]-shared)
			f.seenAt[b], f.neighbours[a], f.neighbours[b] = f.visit, append(f.neighbours[a], b), append(f.neighbours[b], a)
			f.degree[a]++
			f.degree[b]++
		}
	}
}
