//go:build !amd64

package lanes

func sum(dst, src []Row, steps []step) { plainSum(dst, src, steps, false) }

func sumSquares(dst, src []Row, steps []step) { plainSum(dst, src, steps, true) }

func weigh(rows *[WeighedRows]Row, c *Change, curve Curve, perPlace float64) [4]float64 {
	return plainWeigh(rows, c, curve, perPlace)
}

func sweep(x []Pair, steps []step) { plainSweep(x, steps) }

func countWithin(x []Pair, gaps []gap, reach float64) int { return plainCountWithin(x, gaps, reach) }
