// Package sparse orders the unknowns of a sparse system for elimination.
package sparse

// Pattern is where the triangular factors of a matrix with a symmetric
// structure can be non-zero. It is immutable.
type Pattern struct {
	// Order lists the unknowns as they are eliminated; Position is its inverse.
	Order, Position []int
	// Later lists each unknown's neighbours when it is eliminated, in that order.
	// What follows t in Later[s] is all in Later[t] too.
	Later [][]int
}

// NewPattern eliminates by minimum degree, which keeps a power network's factor
// nearly as sparse as the network. The unknowns of each group share an equation.
// It takes about as long as a few numerical factorings. Of two unknowns with the same
// degree the lower goes first: recorded decisions rest on that order's rounding.
func NewPattern(unknowns int, groups [][]int) *Pattern {
	g, waiting := newGraph(unknowns, groups), newQueue(unknowns)
	for s, degree := range g.degree {
		waiting.set(s, degree)
	}
	for range unknowns {
		for _, a := range g.eliminate(waiting.pop()) {
			waiting.set(a, g.degree[a])
		}
	}
	return g.pattern()
}

// Entries returns a zero for each entry of Later, in one block of memory.
func Entries[T any](p *Pattern) [][]T {
	count := 0
	for _, later := range p.Later {
		count += len(later)
	}
	block, entries := make([]T, count), make([][]T, len(p.Later))
	for _, s := range p.Order {
		entries[s], block = block[:len(p.Later[s])], block[len(p.Later[s]):]
	}
	return entries
}
