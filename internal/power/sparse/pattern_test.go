package sparse

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func drawGroups(t *rapid.T) (unknowns int, groups [][]int) {
	unknowns = rapid.IntRange(1, 40).Draw(t, "unknowns")
	return unknowns, rapid.SliceOfN(rapid.SliceOfN(rapid.IntRange(0, unknowns-1), 0, 4), 0, 60).Draw(t, "groups")
}

// table is elimination on a full table of who is joined to whom.
type table [][]bool

func newTable(unknowns int, groups [][]int) table {
	joined := make(table, unknowns)
	for s := range joined {
		joined[s] = make([]bool, unknowns)
	}
	for _, group := range groups {
		joined.join(group)
	}
	return joined
}

func (joined table) join(group []int) {
	for _, a := range group {
		for _, b := range group {
			joined[a][b] = a != b
		}
	}
}

func (joined table) among(s int, left []int) []int {
	return slices.DeleteFunc(slices.Clone(left), func(a int) bool { return !joined[s][a] })
}

// checkPattern checks that each step takes the lowest unknown of the least score, and lists just its neighbours.
func checkPattern(t *rapid.T, p *Pattern, joined table, score func(neighbours []int) int) {
	if len(p.Order) != len(joined) {
		t.Fatalf("the order is %v", p.Order)
	}
	for step, s := range p.Order {
		left := p.Order[step:]
		later := joined.among(s, left)
		if p.Position[s] != step || !slices.Equal(p.Later[s], later) {
			t.Fatalf("step %d: %d is at %d before %v, want %v", step, s, p.Position[s], p.Later[s], later)
		}
		for _, a := range left {
			if own, other := score(later), score(joined.among(a, left)); other < own || other == own && a < s {
				t.Fatalf("step %d takes %d with %d, not %d with %d", step, s, own, a, other)
			}
		}
		joined.join(later)
	}
}

func TestPatternIsThatOfMinimumDegree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		unknowns, groups := drawGroups(t)
		checkPattern(t, NewPattern(unknowns, groups), newTable(unknowns, groups), func(neighbours []int) int { return len(neighbours) })
	})
}

func TestLeastFillPatternAddsTheFewestEntries(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		unknowns, groups := drawGroups(t)
		joined := newTable(unknowns, groups)
		checkPattern(t, NewLeastFillPattern(unknowns, groups), joined, func(neighbours []int) (added int) {
			for _, a := range neighbours {
				added += len(neighbours) - 1 - len(joined.among(a, neighbours))
			}
			return added
		})
	})
}
