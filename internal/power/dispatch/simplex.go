package dispatch

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The ways in which a dispatch fails.
var (
	ErrInfeasible = errors.New("no dispatch meets the load within the generators' steps and the branch limits")
	ErrPivotLimit = errors.New("dispatch did not finish within its limit on pivots")
)

const (
	feasibilityTolerance = 1e-8
	pivotTolerance       = 1e-9
	tieTolerance         = 1e-11
)

// simplex is a bounded-variable dual simplex for a linear programme whose
// variables and constraints all lie in finite ranges.
//
// Each variable starts at its cheaper end, which is dual feasible, so there is
// no first phase. Adding a constraint keeps that so: solve may be called again,
// and goes on from where it stopped.
type simplex struct {
	// These have an entry for each variable and each constraint, in the order in which they were added.
	low, high, value []float64
	// tableau[r] gives basic[r] as a combination of the non-basic variables,
	// and reduced gives the objective.
	tableau         [][]float64
	basic, nonBasic []int
	reduced         []float64
	pivots          int
	// blandFrom is the pivot from which the lowest index is preferred, which is slow but cannot cycle.
	blandFrom, maxPivots int

	longSteps   bool
	breakpoints []breakpoint
	flips       []flip
}

func (s *simplex) reset(maxPivots int) {
	*s = simplex{
		low: s.low[:0], high: s.high[:0], value: s.value[:0], tableau: s.tableau[:0],
		basic: s.basic[:0], nonBasic: s.nonBasic[:0], reduced: s.reduced[:0],
		blandFrom: maxPivots / 2, maxPivots: maxPivots, longSteps: s.longSteps, breakpoints: s.breakpoints, flips: s.flips,
	}
}

// addVariable returns the variable's place in value. No constraint so far has it.
func (s *simplex) addVariable(cost, low, high float64) int {
	for r, row := range s.tableau {
		s.tableau[r] = append(row, 0)
	}
	start := low
	if cost < 0 {
		start = high
	}
	s.nonBasic, s.reduced = append(s.nonBasic, len(s.value)), append(s.reduced, cost)
	s.low, s.high, s.value = append(s.low, low), append(s.high, high), append(s.value, start)
	return len(s.value) - 1
}

// addConstraint keeps the dot product of coefficients and the start of value in a range.
func (s *simplex) addConstraint(coefficients []float64, low, high float64) {
	n, r := len(s.nonBasic), len(s.tableau)
	s.tableau = slices.Grow(s.tableau, 1)[:r+1]
	row := slices.Grow(s.tableau[r][:0], n)[:n]
	s.tableau[r] = row
	for column, v := range s.nonBasic {
		row[column] = 0
		if v < len(coefficients) {
			row[column] = coefficients[v]
		}
	}
	for i, v := range s.basic {
		if v < len(coefficients) && coefficients[v] != 0 {
			floats.AddScaled(row, coefficients[v], s.tableau[i])
		}
	}
	s.basic = append(s.basic, len(s.value))
	s.low, s.high, s.value = append(s.low, low), append(s.high, high), append(s.value, floats.Dot(coefficients, s.value[:len(coefficients)]))
}

// solve leaves the optimum at the start of value.
func (s *simplex) solve() error {
	for v, low := range s.low {
		if !(low <= s.high[v]) {
			return ErrInfeasible
		}
	}
	for ; ; s.pivots++ {
		row, target := s.leaving()
		if row < 0 {
			return nil
		}
		if s.pivots >= s.maxPivots {
			return ErrPivotLimit
		}
		var column int
		if s.longSteps && s.pivots < s.blandFrom {
			column = s.longStep(row, target)
		} else {
			column = s.entering(row, target > s.value[s.basic[row]])
		}
		if column < 0 {
			return ErrInfeasible
		}
		s.pivot(row, column, target)
	}
}

// leaving returns the row furthest out of its range and the end that it must move to, or -1.
func (s *simplex) leaving() (row int, target float64) {
	row = -1
	worst := 0.0
	for r, v := range s.basic {
		nearest := min(max(s.value[v], s.low[v]), s.high[v])
		excess := math.Abs(s.value[v] - nearest)
		if excess <= feasibilityTolerance {
			continue
		}
		better := excess > worst
		if s.pivots >= s.blandFrom && row >= 0 {
			better = v < s.basic[row]
		}
		if better {
			row, target, worst = r, nearest, excess
		}
	}
	return row, target
}

// helps reports whether a column's variable is free to move a row, in which it has this entry, the right way.
func (s *simplex) helps(column int, entry float64, rise bool) bool {
	v := s.nonBasic[column]
	return math.Abs(entry) >= pivotTolerance && s.low[v] != s.high[v] && ((entry > 0) == rise) == (s.value[v] == s.low[v])
}

// entering returns the column that moves the row the right way at least cost, or -1.
func (s *simplex) entering(row int, rise bool) int {
	best, bestRatio, bestSize := -1, math.Inf(1), 0.0
	for column, entry := range s.tableau[row] {
		if !s.helps(column, entry, rise) {
			continue
		}
		v, size := s.nonBasic[column], math.Abs(entry)
		ratio := math.Abs(s.reduced[column]) / size
		better := ratio < bestRatio
		if math.Abs(ratio-bestRatio) <= tieTolerance {
			better = size > bestSize
			if s.pivots >= s.blandFrom {
				better = v < s.nonBasic[best]
			}
		}
		if better {
			best, bestRatio, bestSize = column, ratio, size
		}
	}
	return best
}

func (s *simplex) pivot(row, column int, target float64) {
	leaving, entering, pivotRow := s.basic[row], s.nonBasic[column], s.tableau[row]
	entry := pivotRow[column]
	step := (target - s.value[leaving]) / entry
	for r, v := range s.basic {
		s.value[v] += step * s.tableau[r][column]
	}
	s.value[entering] += step
	s.value[leaving] = target

	floats.Scale(-1/entry, pivotRow)
	pivotRow[column] = 1 / entry
	substitute := func(other []float64) {
		if factor := other[column]; factor != 0 {
			other[column] = 0
			floats.AddScaled(other, factor, pivotRow)
		}
	}
	for r, other := range s.tableau {
		if r != row {
			substitute(other)
		}
	}
	substitute(s.reduced)
	s.basic[row], s.nonBasic[column] = entering, leaving
}
