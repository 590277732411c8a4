package engine

import (
	"cmp"
	"fmt"
	"slices"
)

// climb counts another epoch of each restricted unit's dwell, loosens by one
// mode each unit that has served it, and returns the new counts. While paused,
// a dwell can be broken but does not advance.
func (s *selection[M]) climb(l Ladder, calm []int, belief []float64, paused bool) []int {
	next := make([]int, len(belief))
	copy(next, calm)
	for unit, p := range belief {
		switch {
		case s.own[unit] == full || p > l.RestoreUpTo:
			next[unit] = 0
		case paused:
		case next[unit] < l.DwellEpochs-1:
			next[unit]++
		default:
			s.own[unit]--
			next[unit] = 0
			s.why[unit] = fmt.Sprintf("belief has stayed at or below %g for %s", l.RestoreUpTo, countEpochs(l.DwellEpochs))
		}
	}
	if slices.Max(next) == 0 {
		return nil
	}
	return next
}

func countEpochs(n int) string {
	if n == 1 {
		return "an epoch"
	}
	return fmt.Sprintf("%d epochs", n)
}

func suspicion(belief, threshold float64) string {
	return fmt.Sprintf("belief %.2f has reached %g", belief, threshold)
}

// sortByFallingBelief keeps the grid's order among equals.
func sortByFallingBelief(units []int, belief []float64) {
	slices.SortStableFunc(units, func(a, b int) int { return cmp.Compare(belief[b], belief[a]) })
}
