package flow

import (
	"slices"

	"github.com/sazt/sazt/internal/power/sparse"
)

// block is how one bus's complex power follows another's angle and voltage size.
// As a 2 by 2 matrix, each field is a column, with active power above reactive.
// A vector of two is likewise one complex number.
type block struct{ byAngle, bySize complex128 }

func (b block) apply(v complex128) complex128 {
	return complex(real(b.byAngle)*real(v)+real(b.bySize)*imag(v), imag(b.byAngle)*real(v)+imag(b.bySize)*imag(v))
}

func (b block) times(c block) block { return block{b.apply(c.byAngle), b.apply(c.bySize)} }

func (b *block) add(c block) { b.byAngle, b.bySize = b.byAngle+c.byAngle, b.bySize+c.bySize }

func (b *block) subtract(c block) { b.byAngle, b.bySize = b.byAngle-c.byAngle, b.bySize-c.bySize }

func (b block) inverse() block {
	k := 1 / (real(b.byAngle)*imag(b.bySize) - real(b.bySize)*imag(b.byAngle))
	return block{complex(k*imag(b.bySize), -k*imag(b.byAngle)), complex(-k*real(b.bySize), k*real(b.byAngle))}
}

// rows weighs the two rows of a block or a vector, each by 0 or 1.
type rows struct{ active, reactive float64 }

func (r rows) of(v complex128) complex128 { return complex(r.active*real(v), r.reactive*imag(v)) }

// layout numbers the buses by their step in the elimination, and lays the factors out flat in that order.
type layout struct {
	*sparse.Pattern
	// A step's entries run from first[step] to first[step+1], and later has each one's other step.
	first, later []int32
	// earlier lists, for each step, the entries of earlier steps that have it as their other.
	earlier [][]span
	// branches lists those whose first end to go is each step.
	branches [][]attachment
}

// span is an entry, and the end of its step's entries.
type span struct{ entry, end int32 }

// attachment is a branch as one of its ends sees it. side is 0 at the from-end.
type attachment struct{ branch, side, farStep int32 }

func newLayout(p *sparse.Pattern, branchBuses [][2]int) *layout {
	steps, entries := len(p.Order), 0
	earlier, branches := make([]int, steps), make([]int, steps)
	for _, later := range p.Later {
		entries += len(later)
		for _, other := range later {
			earlier[p.Position[other]]++
		}
	}
	for _, buses := range branchBuses {
		branches[min(p.Position[buses[0]], p.Position[buses[1]])]++
	}
	l := &layout{p, make([]int32, 1, steps+1), make([]int32, 0, entries), lists[span](earlier, entries), lists[attachment](branches, len(branchBuses))}
	for _, bus := range p.Order {
		end := int32(len(l.later) + len(p.Later[bus]))
		for _, other := range p.Later[bus] {
			step := p.Position[other]
			l.earlier[step], l.later = append(l.earlier[step], span{int32(len(l.later)), end}), append(l.later, int32(step))
		}
		l.first = append(l.first, end)
	}
	for branch, buses := range branchBuses {
		near, far, side := p.Position[buses[0]], p.Position[buses[1]], int32(0)
		if far < near {
			near, far, side = far, near, 1
		}
		l.branches[near] = append(l.branches[near], attachment{int32(branch), side, int32(far)})
	}
	return l
}

// lists returns empty lists with room for these counts, in one block of memory.
func lists[T span | attachment](counts []int, total int) [][]T {
	room, all := make([]T, total), make([][]T, len(counts))
	for i, count := range counts {
		all[i], room = room[:0:count], room[count:]
	}
	return all
}

// mirrored is a block in a step's row and a later step's column, and the block opposite it.
type mirrored struct{ upper, lower block }

// jacobian is a sparse matrix of blocks, with its LU factors.
type jacobian struct {
	*layout
	// The matrix is own, by bus, and across, which has the block in the row of each end of each branch.
	own    []block
	across [][2]block
	// The factors are inverse, which has each step's pivot inverted, and entries.
	inverse []block
	entries []mirrored
	work    []mirrored // all zero between calls
	sides   [][2]complex128
}

func newJacobian(l *layout, branches int) jacobian {
	steps := len(l.Order)
	return jacobian{
		layout: l, own: make([]block, steps), across: make([][2]block, branches), inverse: make([]block, steps),
		entries: make([]mirrored, len(l.later)), work: make([]mirrored, steps), sides: make([][2]complex128, steps),
	}
}

// factor does not pivot: a bus's own block outweighs the rest of its row. A
// singular one leaves infinities, which the caller finds in the mismatch.
func (j *jacobian) factor() {
	work := j.work
	for step, bus := range j.Order {
		for _, a := range j.branches[step] {
			ends, into := &j.across[a.branch], &work[a.farStep]
			into.upper.add(ends[a.side&1])
			into.lower.add(ends[1-a.side&1])
		}
		pivot := j.own[bus]
		for _, s := range j.earlier[step] {
			e := &j.entries[s.entry]
			if pivot.subtract(e.lower.times(e.upper)); s.entry+1 < s.end {
				eliminate(work, j.later[s.entry+1:s.end], j.entries[s.entry+1:s.end], e)
			}
		}
		inverse := pivot.inverse()
		j.inverse[step] = inverse
		for entry := j.first[step]; entry < j.first[step+1]; entry++ {
			from, into := &work[j.later[entry]], &j.entries[entry]
			into.upper, into.lower = from.upper, from.lower.times(inverse)
			*from = mirrored{}
		}
	}
}

// eliminatePlain takes an earlier step's part from a row and a column: by is its entry for them, and rest are those after it.
func eliminatePlain(work []mirrored, later []int32, rest []mirrored, by *mirrored) {
	rest = rest[:len(later)]
	lower := by.lower
	for i, step := range later {
		work[step].upper.subtract(lower.times(rest[i].upper))
	}
	upper := by.upper
	for i, step := range later {
		work[step].lower.subtract(rest[i].lower.times(upper))
	}
}

// solve replaces x and y, which are by bus, by the solutions for those right-hand sides.
func (j *jacobian) solve(x, y []complex128) {
	sides := j.sides
	for step, bus := range j.Order {
		sides[step] = [2]complex128{x[bus], y[bus]}
	}
	for step := range sides {
		a, b, from, to := sides[step][0], sides[step][1], j.first[step], j.first[step+1]
		entries := j.entries[from:to]
		for i, other := range j.later[from:to] {
			lower, into := entries[i].lower, &sides[other]
			into[0], into[1] = into[0]-lower.apply(a), into[1]-lower.apply(b)
		}
	}
	for step, bus := range slices.Backward(j.Order) {
		a, b, from, to := sides[step][0], sides[step][1], j.first[step], j.first[step+1]
		entries := j.entries[from:to]
		for i, other := range j.later[from:to] {
			upper, known := entries[i].upper, &sides[other]
			a, b = a-upper.apply(known[0]), b-upper.apply(known[1])
		}
		a, b = j.inverse[step].apply(a), j.inverse[step].apply(b)
		sides[step][0], sides[step][1], x[bus], y[bus] = a, b, a, b
	}
}
