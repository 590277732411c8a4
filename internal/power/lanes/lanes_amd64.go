package lanes

import "golang.org/x/sys/cpu"

func sum(dst, src []Row, steps []step) {
	switch {
	case cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ:
		sumAVX512(dst, src, steps)
	case cpu.X86.HasAVX2:
		sumAVX2(dst, src, steps)
	default:
		plainSum(dst, src, steps, false)
	}
}

func sumSquares(dst, src []Row, steps []step) {
	if cpu.X86.HasAVX2 {
		sumSquaresAVX2(dst, src, steps)
	} else {
		plainSum(dst, src, steps, true)
	}
}

func weigh(rows *[WeighedRows]Row, c *Change, curve Curve, perPlace float64) (sums [4]float64) {
	if !cpu.X86.HasAVX2 {
		return plainWeigh(rows, c, curve, perPlace)
	}
	weighAVX2(&sums, rows, c, &curve[0], float64(len(curve)-1), perPlace)
	return sums
}

//go:noescape
func sumAVX2(dst, src []Row, steps []step)

//go:noescape
func sumAVX512(dst, src []Row, steps []step)

//go:noescape
func sumSquaresAVX2(dst, src []Row, steps []step)

//go:noescape
func weighAVX2(sums *[4]float64, rows *[WeighedRows]Row, c *Change, curve *[4]float64, last, perPlace float64)

// These two need only SSE2, which every amd64 processor has.

//go:noescape
func sweep(x []Pair, steps []step)

//go:noescape
func countWithin(x []Pair, gaps []gap, reach float64) int
