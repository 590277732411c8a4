package flow

import (
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestThisProcessorEliminatesAsAnyOther(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	pair := func() complex128 { return complex(random.NormFloat64(), random.NormFloat64()) }
	draw := func(count int) (entries []mirrored) {
		for range count {
			entries = append(entries, mirrored{block{pair(), pair()}, block{pair(), pair()}})
		}
		return entries
	}
	for _, later := range [][]int32{nil, {0}, {1, 2, 5, 7}} {
		got, rest, by := draw(8), draw(len(later)), &draw(1)[0]
		want := slices.Clone(got)
		eliminate(got, later, rest, by)
		eliminatePlain(want, later, rest, by)
		for step, gap := range got {
			gap.upper.subtract(want[step].upper)
			gap.lower.subtract(want[step].lower)
			if size := cmplx.Abs(gap.upper.byAngle) + cmplx.Abs(gap.upper.bySize) + cmplx.Abs(gap.lower.byAngle) + cmplx.Abs(gap.lower.bySize); !(size < 1e-13) {
				t.Errorf("with steps %v, step %d has %v, want %v", later, step, got[step], want[step])
			}
		}
	}
}
