package estimator

import (
	"slices"

	"github.com/sazt/sazt/internal/power/sparse"
)

// layout numbers the entries of a symmetric matrix's lower triangular factor,
// column by column. Its rows and columns count in the order of elimination. It is immutable.
type layout struct {
	// order lists the unknowns as they are eliminated, and position is its inverse.
	order, position []int
	// Column k has the entries from start[k] to start[k+1], the first on the diagonal.
	start []int32
	// row and column say where each entry is.
	row, column []int32
	// Row k has the entries across[acrossStart[k]:acrossStart[k+1]] to the left of its diagonal.
	across, acrossStart []int32
	// tallest is the most entries that a column has.
	tallest int
}

// newLayout takes the groups of unknowns that share an equation.
func newLayout(unknowns int, groups [][]int) *layout {
	p := sparse.NewPattern(unknowns, groups)
	l := &layout{order: p.Order, position: p.Position, start: make([]int32, unknowns+1), acrossStart: make([]int32, unknowns+1)}
	for k, s := range p.Order {
		l.start[k+1], l.tallest = l.start[k]+1+int32(len(p.Later[s])), max(l.tallest, 1+len(p.Later[s]))
		for _, t := range p.Later[s] {
			l.acrossStart[p.Position[t]+1]++
		}
	}
	for k := range unknowns {
		l.acrossStart[k+1] += l.acrossStart[k]
	}
	entries := l.start[unknowns]
	l.row, l.column, l.across = make([]int32, 0, entries), make([]int32, 0, entries), make([]int32, l.acrossStart[unknowns])
	next := slices.Clone(l.acrossStart)
	for k, s := range p.Order {
		l.row, l.column = append(l.row, int32(k)), append(l.column, int32(k))
		for _, t := range p.Later[s] {
			row := p.Position[t]
			l.across[next[row]], next[row] = int32(len(l.row)), next[row]+1
			l.row, l.column = append(l.row, int32(row)), append(l.column, int32(k))
		}
	}
	return l
}

// left lists the entries of a row that lie before its diagonal.
func (l *layout) left(row int) []int32 { return l.across[l.acrossStart[row]:l.acrossStart[row+1]] }

// entry returns that of two positions which share an equation.
func (l *layout) entry(a, b int) int32 {
	first := l.start[min(a, b)]
	at, _ := slices.BinarySearch(l.row[first:l.start[min(a, b)+1]], int32(max(a, b)))
	return first + int32(at)
}
