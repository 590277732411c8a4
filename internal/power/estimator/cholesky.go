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
	// products lists what the rows add to each state's column.
	products [][]product
}

// product is two coefficients of one row: that of a column's state, and that of the same or a later state.
type product struct {
	row, state int32
	own, other float64
}

type place struct{ list, at int }

func newPattern(states int, rows []grid.Row) *pattern {
	p, groups := &pattern{inRows: make([][]place, states), inLater: make([][]place, states), products: make([][]product, states)}, make([][]int, len(rows))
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
	count := 0
	for _, row := range rows {
		count += len(row) * (len(row) + 1) / 2
	}
	products := make([]product, 0, count)
	for step, s := range p.Order {
		for _, in := range p.inRows[s] {
			for _, t := range rows[in.list] {
				if p.Position[t.State] >= step {
					products = append(products, product{int32(in.list), int32(t.State), rows[in.list][in.at].Value, t.Value})
				}
			}
		}
		p.products[s], products = products, products[len(products):]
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
	// factored is the precision that the factor is of, and is empty if there is none.
	factored []float64
	inverse  selectedInverse
}

func newCholesky(p *pattern) *cholesky {
	n := len(p.Order)
	return &cholesky{pattern: p, diagonal: make([]float64, n), lower: sparse.Entries[float64](p.Pattern), scaled: sparse.Entries[float64](p.Pattern), work: make([]float64, n)}
}

func newMatrix(rows, columns int) [][]float64 {
	return slices.Collect(slices.Chunk(make([]float64, rows*columns), max(columns, 1)))
}

// factor factors the sum of precision[i] times the outer product of row i. It reports false if
// rounding leaves that sum short of positive definite. Recorded decisions rest on its order of arithmetic.
func (c *cholesky) factor(precision []float64) bool {
	if len(c.factored) > 0 && slices.Equal(precision, c.factored) {
		return true
	}
	ok := c.factorPinned(precision, nil)
	if ok {
		c.factored = append(c.factored, precision...)
	}
	return ok
}

// factorPinned also holds the marked states at 0, about as firmly as the rows hold them.
func (c *cholesky) factorPinned(precision []float64, pinned []bool) bool {
	work := c.work
	c.factored, c.inverse.known = c.factored[:0], false
	for _, s := range c.Order {
		for i := range c.products[s] {
			p := &c.products[s][i]
			work[p.state] += precision[p.row] * p.own * p.other
		}
		if pinned != nil && pinned[s] {
			work[s] += max(work[s], 1)
		}
		for _, p := range c.inLater[s] {
			multiplier, later := c.lower[p.list][p.at], c.Later[p.list][p.at:]
			for i, v := range c.scaled[p.list][p.at:][:len(later)] {
				work[later[i]] -= multiplier * v
			}
		}
		pivot, later := work[s], c.Later[s]
		c.diagonal[s], work[s] = pivot, 0
		scaled, lower := c.scaled[s][:len(later)], c.lower[s][:len(later)]
		for i, t := range later {
			scaled[i], lower[i], work[t] = work[t], work[t]/pivot, 0
		}
		if !(pivot > 0) {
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

// scatter writes a sparse row into x.
func scatter(x []float64, row grid.Row) {
	clear(x)
	for _, t := range row {
		x[t.State] = t.Value
	}
}
