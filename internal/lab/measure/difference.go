package measure

import (
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// Neighbouring samples are alike, since whatever slows one command often slows the next. An interval
// that took them as independent would be too narrow. So the pairs are cut, in the order of time,
// into a few long blocks, and only the blocks' medians are taken as independent.
const (
	// maxBlocks gives 97.9% if the blocks are independent, which leaves room for their not quite being so.
	maxBlocks = 10
	// minBlocks is the fewest whose extremes make a 95% interval.
	minBlocks     = 6
	minBlockPairs = 5
	minPairs      = minBlocks * minBlockPairs
	confidence    = 0.95
)

// difference is the median of the blocks' medians, and an interval for it.
type difference struct {
	middle, low, high float64
	blocks            int
}

// differenceOf takes each pair's difference, in the order of time. Its interval is the sign test's, which
// assumes nothing about the shape of the delays. It reports false if there are fewer than minPairs.
func differenceOf(values []float64) (difference, bool) {
	blocks := min(len(values)/minBlockPairs, maxBlocks)
	if blocks < minBlocks {
		return difference{}, false
	}
	medians := make([]float64, blocks)
	for i := range medians {
		medians[i] = median(values[i*len(values)/blocks : (i+1)*len(values)/blocks])
	}
	slices.Sort(medians)
	// Each block's median is as likely to lie below the true one as above it. Leave out as many at each end as the confidence allows.
	below, beyond := distuv.Binomial{N: float64(blocks), P: 0.5}, 0
	for 2*below.CDF(float64(beyond+1)) <= 1-confidence {
		beyond++
	}
	return difference{median(medians), medians[beyond], medians[blocks-1-beyond], blocks}, true
}

// median needs a value, and changes none.
func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
