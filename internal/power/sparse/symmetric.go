package sparse

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// ErrSingular says that a matrix has no inverse, to within rounding.
var ErrSingular = errors.New("the matrix is singular")

const (
	// A pivot is propped up if it is below leastPivot of an entry in its column, or is lost in the rounding of its row.
	leastPivot, lostPivot = 1e-4, 1e-14
	maxProps              = 256
	// maxUnprop is how far taking the props away may magnify an error.
	maxUnprop = 1e12
)

// Symmetric is a symmetric matrix whose entries are being added up. It need not be positive definite.
type Symmetric struct {
	pattern  *Pattern
	diagonal []float64
	later    [][]float64
	// size is the sum of the sizes of all that was added to each row.
	size []float64
}

// NewSymmetric returns a matrix of zeros.
func NewSymmetric(p *Pattern) *Symmetric {
	return &Symmetric{p, make([]float64, len(p.Order)), Entries[float64](p), make([]float64, len(p.Order))}
}

// Add adds to an entry, which the pattern must have, and to its mirror image.
func (m *Symmetric) Add(a, b int, value float64) {
	if m.size[a] += math.Abs(value); a == b {
		m.diagonal[a] += value
		return
	}
	if m.size[b] += math.Abs(value); m.pattern.Position[b] < m.pattern.Position[a] {
		a, b = b, a
	}
	m.later[a][slices.Index(m.pattern.Later[a], b)] += value
}

// Factor is a Symmetric as L D L'. It is immutable.
type Factor struct {
	// lower has L's entries that are not zero, in an order that suits a forward sweep, and inverse those of D's inverse.
	lower   []entry
	inverse []float64
	// The order of elimination is fixed, so a pivot that is too small has something added to it instead.
	// props lists those unknowns, and unprop turns the solution at them into the right-hand side that undoes it.
	props  []int
	unprop *mat.Dense
}

type entry struct {
	row, column int32
	value       float64
}

// Factor uses the matrix up. Its error wraps ErrSingular.
func (m *Symmetric) Factor() (*Factor, error) {
	p, f := m.pattern, &Factor{inverse: make([]float64, len(m.diagonal))}
	for _, s := range p.Order {
		later, column := p.Later[s], m.later[s]
		if !(math.Abs(m.diagonal[s]) > max(leastPivot*floats.Norm(column, math.Inf(1)), lostPivot*m.size[s])) {
			m.diagonal[s] += m.size[s]
			f.props = append(f.props, s)
		}
		if f.inverse[s] = 1 / m.diagonal[s]; math.IsNaN(f.inverse[s]) || math.IsInf(f.inverse[s], 0) {
			return nil, ErrSingular
		}
		for i, t := range later {
			weight := column[i] * f.inverse[s]
			if weight == 0 {
				continue
			}
			f.lower = append(f.lower, entry{int32(t), int32(s), weight})
			m.diagonal[t] -= weight * column[i]
			at, theirs, into := 0, p.Later[t], m.later[t]
			for k := i + 1; k < len(later); k++ {
				for theirs[at] != later[k] {
					at++
				}
				into[at] -= weight * column[k]
			}
		}
	}
	if err := f.findUnprop(m.size); err != nil {
		return nil, err
	}
	return f, nil
}

// findUnprop applies the Woodbury identity.
func (f *Factor) findUnprop(size []float64) error {
	count := len(f.props)
	if count == 0 {
		return nil
	}
	if count > maxProps {
		return fmt.Errorf("%w, or more than %d of its pivots nearly vanish", ErrSingular, maxProps)
	}
	left, x := mat.NewDense(count, count, nil), make([]float64, len(size))
	for i, s := range f.props {
		clear(x)
		x[s] = size[s]
		f.sweep(x)
		x[s]--
		for k, t := range f.props {
			left.Set(k, i, -x[t])
		}
	}
	f.unprop = &mat.Dense{}
	if err := f.unprop.Inverse(left); err != nil || !(mat.Norm(f.unprop, 1) < maxUnprop) {
		return ErrSingular
	}
	for i, s := range f.props {
		floats.Scale(size[s], f.unprop.RawRowView(i))
	}
	return nil
}

// Solve replaces x by the solution of A y = x.
func (f *Factor) Solve(x []float64) {
	if f.sweep(x); f.props == nil {
		return
	}
	more := make([]float64, len(x))
	for i, s := range f.props {
		for k, t := range f.props {
			more[s] += f.unprop.At(i, k) * x[t]
		}
	}
	f.sweep(more)
	floats.Add(x, more)
}

func (f *Factor) sweep(x []float64) {
	for _, e := range f.lower {
		x[e.row] -= e.value * x[e.column]
	}
	for s, inverse := range f.inverse {
		x[s] *= inverse
	}
	for _, e := range slices.Backward(f.lower) {
		x[e.column] -= e.value * x[e.row]
	}
}
