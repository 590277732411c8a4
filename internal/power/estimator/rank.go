package estimator

import (
	"math"
	"math/bits"
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
)

const (
	// negligible is the size, in a row scaled to 1, below which an entry is rounding, and dust that below which it is dropped.
	negligible, dust = 1e-10, 1e-15
	// pivotShare of a row's largest entry is enough for a pivot.
	pivotShare = 0.5
)

// tie is a row that says only how two states differ. The reference counts as the last state.
type tie struct{ row, a, b int32 }

// sortRows lists the ties, and then the other rows in the order in which the
// gain's factor eliminates their largest terms. That keeps their echelon form about as sparse as the factor.
func (m *Model) sortRows() {
	position := make([]int, len(m.rows))
	for i, row := range m.rows {
		switch {
		case len(row) == 0:
		case len(row) == 1:
			m.ties = append(m.ties, tie{int32(i), int32(row[0].State), int32(m.states)})
		case len(row) == 2 && row[0].Value == -row[1].Value:
			m.ties = append(m.ties, tie{int32(i), int32(row[0].State), int32(row[1].State)})
		default:
			m.sums, position[i] = append(m.sums, i), m.pattern.Position[largest(row).State]
		}
	}
	slices.SortStableFunc(m.sums, func(a, b int) int { return position[a] - position[b] })
}

func largest(row grid.Row) (best grid.Term) {
	for _, t := range row {
		if math.Abs(t.Value) > math.Abs(best.Value) {
			best = t
		}
	}
	return best
}

// observer finds the rank of the admitted rows from the network alone. The gain
// matrix cannot tell it: its weights span too many orders of magnitude.
//
// A flow meter ties two angles together, which merges buses into islands. The
// other rows are then reduced over the islands not tied to the reference.
type observer struct {
	model *Model
	// admitted has an entry for each row that it may use. found is their rank, or -1.
	admitted []bool
	found    int
	// parent is a union-find forest over the states and, last, the reference.
	parent []int32
	// island numbers each state's, in the order of elimination, or is -1 for the reference's.
	island []int32
	// anchors has the last state of each island, and leader the row of the basis whose pivot it is, or -1.
	anchors []int
	leader  []int32
	// basis is in row echelon form over the islands. Its terms are kept in pool.
	basis []basisRow
	pool  grid.Row

	// These are remainder's. due has a bit for each row of the basis.
	rest []float64
	met  []bool
	due  []uint64
	left grid.Row
}

// basisRow has 1 at its pivot, and 0 at those of the rows before it.
type basisRow struct {
	pivot  int
	others grid.Row
}

// newObserver takes the model's first so many rows.
func newObserver(m *Model, rows int) *observer {
	return &observer{
		model: m, admitted: make([]bool, rows), found: -1, parent: make([]int32, m.states+1), island: make([]int32, m.states+1),
		rest: make([]float64, m.states), met: make([]bool, m.states), due: make([]uint64, m.states/64+1),
	}
}

func (o *observer) root(s int32) int32 {
	for parent := o.parent; parent[s] != s; s = parent[s] {
		parent[s] = parent[parent[s]]
	}
	return s
}

// rank admits each row beyond the weights.
func (o *observer) rank(weights []float64) int {
	for i, was := range o.admitted {
		if is := i >= len(weights) || weights[i] != 0; is != was {
			o.admitted[i], o.found = is, -1
		}
	}
	if o.found >= 0 {
		return o.found
	}
	o.findIslands()
	for _, i := range o.model.sums {
		if len(o.basis) == len(o.anchors) {
			break
		}
		if i < len(o.admitted) && o.admitted[i] {
			o.extend(o.model.rows[i])
		}
	}
	o.found = o.model.states - len(o.anchors) + len(o.basis)
	return o.found
}

func (o *observer) findIslands() {
	m := o.model
	for s := range o.parent {
		o.parent[s], o.island[s] = int32(s), -1
	}
	islands := m.states
	for _, t := range m.ties {
		if int(t.row) < len(o.admitted) && o.admitted[t.row] {
			if a, b := o.root(t.a), o.root(t.b); a != b {
				o.parent[max(a, b)], islands = min(a, b), islands-1
			}
		}
	}
	o.basis, o.pool = o.basis[:0], o.pool[:0]
	o.anchors, o.leader = slices.Grow(o.anchors[:0], islands)[:islands], slices.Grow(o.leader[:0], islands)[:islands]
	if islands == 0 {
		return
	}
	anchored := o.root(int32(m.states))
	for _, s := range slices.Backward(m.pattern.Order) {
		root := o.root(int32(s))
		if root != anchored && o.island[root] < 0 {
			islands--
			o.island[root], o.anchors[islands], o.leader[islands] = int32(islands), s, -1
		}
		o.island[s] = o.island[root]
	}
}

// extend adds a row to the basis if it tells anything that the rows so far do not, and reports whether it did.
func (o *observer) extend(row grid.Row) bool {
	rest := o.remainder(row)
	pivot := largest(rest)
	if math.Abs(pivot.Value) < negligible {
		return false
	}
	enough := pivotShare * math.Abs(pivot.Value)
	for _, t := range rest {
		if t.State < pivot.State && math.Abs(t.Value) >= enough {
			pivot = t
		}
	}
	first := len(o.pool)
	for _, t := range rest {
		if t.State != pivot.State {
			o.pool = append(o.pool, grid.Term{State: t.State, Value: t.Value / pivot.Value})
		}
	}
	o.leader[pivot.State], o.basis = int32(len(o.basis)), append(o.basis, basisRow{pivot.State, o.pool[first:]})
	return true
}

// remainder returns a row over the islands, scaled to 1, less what the basis explains. It is valid until the next call.
func (o *observer) remainder(row grid.Row) grid.Row {
	o.left = o.left[:0]
	add := func(island int, value float64) {
		if o.rest[island] += value; o.met[island] {
			return
		}
		o.met[island] = true
		if i := o.leader[island]; i >= 0 {
			o.due[i/64] |= 1 << (i % 64)
		} else {
			o.left = append(o.left, grid.Term{State: island})
		}
	}
	take := func(island int) (value float64) {
		value, o.rest[island], o.met[island] = o.rest[island], 0, false
		return value
	}
	scale := math.Abs(largest(row).Value)
	for _, t := range row {
		if island := o.island[t.State]; island >= 0 {
			add(int(island), t.Value/scale)
		}
	}
	for word := range (len(o.basis) + 63) / 64 {
		for o.due[word] != 0 {
			b := &o.basis[64*word+bits.TrailingZeros64(o.due[word])]
			o.due[word] &= o.due[word] - 1
			if value := take(b.pivot); math.Abs(value) > dust {
				for _, t := range b.others {
					add(t.State, -value*t.Value)
				}
			}
		}
	}
	for i := range o.left {
		o.left[i].Value = take(o.left[i].State)
	}
	return slices.DeleteFunc(o.left, func(t grid.Term) bool { return math.Abs(t.Value) <= dust })
}

// Complete returns those of the candidate meters, taken in order, that each
// raise the rank of the weights and the ones before. It does not configure e.
func (e *Estimator) Complete(weights []float64, candidates []int) (meters []int) {
	o := e.observer
	o.rank(weights)
	o.found = -1
	for _, meter := range candidates {
		if len(o.basis) < len(o.anchors) && o.extend(e.model.rows[meter]) {
			meters = append(meters, meter)
		}
	}
	return meters
}
