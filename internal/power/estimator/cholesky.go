package estimator

import (
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/sparse"
)

// pattern is where the Cholesky factor of a gain matrix H'WH can be non-zero.
// It is found with every row admitted, so it serves for any weights, and for
// any values in the rows.
type pattern struct {
	*sparse.Pattern
	// inRows lists where each state stands in the rows, and inLater where it stands in the lists of Later.
	inRows, inLater [][]place
}

type place struct{ list, at int }

func newPattern(states int, rows []grid.Row) *pattern {
	p, groups := &pattern{inRows: make([][]place, states), inLater: make([][]place, states)}, make([][]int, len(rows))
	for i, row := range rows {
		for at, t := range row {
			groups[i], p.inRows[t.State] = append(groups[i], t.State), append(p.inRows[t.State], place{i, at})
		}
	}
	p.Pattern = sparse.NewPattern(states, groups)
	for _, s := range p.Order {
		for at, t := range p.Later[s] {
			p.inLater[t] = append(p.inLater[t], place{s, at})
		}
	}
	return p
}

// cholesky is a gain matrix factored as L D L', with a unit diagonal in L.
type cholesky struct {
	*pattern
	diagonal []float64
	// lower[s][i] is L's entry in column s for Later[s][i]. scaled is lower times D.
	lower, scaled [][]float64
	work          []float64 // all zero between calls
}

func newCholesky(p *pattern) *cholesky {
	n := len(p.Order)
	return &cholesky{p, make([]float64, n), sparse.Entries[float64](p.Pattern), sparse.Entries[float64](p.Pattern), make([]float64, n)}
}

func newMatrix(rows, columns int) [][]float64 {
	return slices.Collect(slices.Chunk(make([]float64, rows*columns), max(columns, 1)))
}

// factor factors the sum of precision[i] times the outer product of rows[i]. It
// reports false if rounding leaves that sum short of positive definite.
func (c *cholesky) factor(rows []grid.Row, precision []float64) bool {
	work := c.work
	for step, s := range c.Order {
		for _, p := range c.inRows[s] {
			if scale := precision[p.list] * rows[p.list][p.at].Value; scale != 0 {
				for _, t := range rows[p.list] {
					if c.Position[t.State] >= step {
						work[t.State] += scale * t.Value
					}
				}
			}
		}
		for _, p := range c.inLater[s] {
			multiplier, later := c.lower[p.list][p.at], c.Later[p.list][p.at:]
			for i, v := range c.scaled[p.list][p.at:][:len(later)] {
				work[later[i]] -= multiplier * v
			}
		}
		c.diagonal[s], work[s] = work[s], 0
		for i, t := range c.Later[s] {
			c.scaled[s][i], c.lower[s][i], work[t] = work[t], work[t]/c.diagonal[s], 0
		}
		if !(c.diagonal[s] > 0) {
			clear(work)
			return false
		}
	}
	return true
}

// forward replaces x by the solution of L y = x.
func (c *cholesky) forward(x []float64) {
	for _, s := range c.Order {
		if v := x[s]; v != 0 {
			for i, t := range c.Later[s] {
				x[t] -= c.lower[s][i] * v
			}
		}
	}
}

// solve replaces x by the solution of L D L' y = x.
func (c *cholesky) solve(x []float64) {
	c.forward(x)
	for _, s := range slices.Backward(c.Order) {
		v := x[s] / c.diagonal[s]
		for i, t := range c.Later[s] {
			v -= c.lower[s][i] * x[t]
		}
		x[s] = v
	}
}

// inverseTrace returns the trace of the gain's inverse. A column of L's inverse
// is non-zero only along a path of the elimination tree, so it follows that path.
func (c *cholesky) inverseTrace() float64 {
	trace := 0.0
	for s := range c.diagonal {
		c.work[s] = 1
		for {
			v, later := c.work[s], c.Later[s]
			c.work[s] = 0
			trace += v * v / c.diagonal[s]
			if len(later) == 0 {
				break
			}
			for i, t := range later {
				c.work[t] -= c.lower[s][i] * v
			}
			s = later[0]
		}
	}
	return trace
}

// variance returns h'Ph for a row h, where P is the gain's inverse. It is a sum
// of squares along one path of the elimination tree, so rounding cannot cancel it.
func (c *cholesky) variance(row grid.Row) float64 {
	if len(row) == 0 {
		return 0
	}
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

// scatter writes a sparse row into x.
func scatter(x []float64, row grid.Row) {
	clear(x)
	for _, t := range row {
		x[t.State] = t.Value
	}
}
