package estimator

import (
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/sparse"
)

// selectedInverse holds the entries of a gain's inverse that lie on its factor's pattern.
// They cost about twice what the factor did, and are all that the trace and any row's variance need.
type selectedInverse struct {
	known    bool
	diagonal []float64
	lower    [][]float64
	// The rounding error of any entry goes with the largest.
	trace, largest float64
	column         []float64
}

// invert is Takahashi's recurrence, unless it has been done for this factor.
func (c *cholesky) invert() *selectedInverse {
	z, work := &c.inverse, c.work
	if z.known {
		return z
	}
	if z.lower == nil {
		z.diagonal, z.lower, z.column = make([]float64, len(work)), sparse.Entries[float64](c.Pattern), make([]float64, len(work))
	}
	z.known, z.trace, z.largest = true, 0, 0
	column := z.column[:len(work)]
	for step := len(c.Order) - 1; step >= 0; step-- {
		s := c.Order[step]
		later := c.Later[s]
		factor, out, own := c.lower[s][:len(later)], z.lower[s][:len(later)], 1/c.diagonal[s]
		for i, t := range later {
			work[t], column[t] = factor[i], 0
		}
		for i, t := range later {
			// This also meets states that are not in later. They count for 0, and what they get is never read.
			l, below := factor[i], c.Later[t]
			sum := column[t] + l*z.diagonal[t]
			for k, v := range z.lower[t][:len(below)] {
				u := below[k]
				sum += v * work[u]
				column[u] += l * v
			}
			out[i], work[t], own = -sum, 0, own+l*sum
		}
		z.diagonal[s], z.trace, z.largest = own, z.trace+own, max(z.largest, own)
	}
	return z
}

// variance returns h'Ph for one of the rows h, where P is the gain's inverse.
func (c *cholesky) variance(row grid.Row) float64 {
	// Beyond this ratio of the terms to their sum, too few digits are left to tell a critical meter by.
	const mostCancelled = 1e7
	z, sum, size := c.invert(), 0.0, 0.0
	for _, a := range row {
		sum, size = sum+a.Value*a.Value*z.diagonal[a.State], size+a.Value*a.Value*z.largest
		for _, b := range row {
			if c.Position[a.State] < c.Position[b.State] {
				sum += 2 * a.Value * b.Value * z.lower[a.State][slices.Index(c.Later[a.State], b.State)]
			}
		}
	}
	if size > mostCancelled*sum {
		return c.pathVariance(row)
	}
	return sum
}

// pathVariance is a sum of squares along one path of the elimination tree. It is slower, but rounding cannot cancel it.
func (c *cholesky) pathVariance(row grid.Row) float64 {
	s, sum := row[0].State, 0.0
	for _, t := range row {
		if c.work[t.State] = t.Value; c.Position[t.State] < c.Position[s] {
			s = t.State
		}
	}
	for {
		v, later := c.work[s], c.Later[s]
		c.work[s] = 0
		sum += v * v / c.diagonal[s]
		if len(later) == 0 {
			return sum
		}
		for i, l := range c.lower[s][:len(later)] {
			c.work[later[i]] -= l * v
		}
		s = later[0]
	}
}
