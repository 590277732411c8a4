package dispatch

import "math"

// breakpoint is where a column's reduced cost changes sign, as a row is priced.
type breakpoint struct {
	ratio, size float64
	column      int
}

func (b breakpoint) before(c breakpoint) bool {
	return b.ratio < c.ratio || b.ratio == c.ratio && b.size > c.size
}

// sink restores a heap below one of its places.
func sink(heap []breakpoint, at int) {
	for child := 2*at + 1; child < len(heap); at, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(heap[at]) {
			return
		}
		heap[at], heap[child] = heap[child], heap[at]
	}
}

// longStep is entering, but each cheaper variable whose whole range would not bring the row to its
// target goes to its other end on the way. One pivot then moves hundreds of generators.
func (s *simplex) longStep(row int, target float64) int {
	gap := target - s.value[s.basic[row]]
	heap := s.breakpoints[:0]
	for column, entry := range s.tableau[row] {
		if s.helps(column, entry, gap > 0) {
			heap = append(heap, breakpoint{math.Abs(s.reduced[column] / entry), math.Abs(entry), column})
		}
	}
	s.breakpoints, s.flips = heap, s.flips[:0]
	for at := len(heap)/2 - 1; at >= 0; at-- {
		sink(heap, at)
	}
	for left := math.Abs(gap); len(heap) > 0; {
		next := heap[0]
		v := s.nonBasic[next.column]
		if left -= next.size * (s.high[v] - s.low[v]); left <= feasibilityTolerance {
			s.flip()
			return next.column
		}
		s.flips = append(s.flips, flip{column: next.column})
		heap[0], heap = heap[len(heap)-1], heap[:len(heap)-1]
		sink(heap, 0)
	}
	return -1
}

type flip struct {
	column int
	by     float64
}

// flip sends the variables of flips to their other ends.
func (s *simplex) flip() {
	for i, f := range s.flips {
		v := s.nonBasic[f.column]
		end := s.low[v]
		if s.value[v] == end {
			end = s.high[v]
		}
		s.flips[i].by, s.value[v] = end-s.value[v], end
	}
	for r, v := range s.basic {
		row, sum := s.tableau[r], 0.0
		for _, f := range s.flips {
			sum += f.by * row[f.column]
		}
		s.value[v] += sum
	}
}
