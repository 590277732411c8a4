package inspect

import (
	"math"
	"slices"
)

// hearObjections fits the withheld meters together with the others, and returns
// the gaps of the outliers that the prediction speaks against too. Without that,
// false alerts on a liar's neighbours would leave nothing to contradict it.
//
// Neither voice is enough alone. Withheld meters are suspects, and could agree
// to frame an honest one. The prediction knows nothing of a load that has stepped.
func (x *inspection) hearObjections(impossible []finding) fit {
	upheld := newFit(len(x.readingsMW))
	if !x.hearsWithheld || x.expectedMW == nil || !slices.Contains(x.observed, true) {
		return upheld
	}
	weights := make([]float64, len(x.readingsMW))
	for meter, found := range impossible {
		if found == passed && !x.skewed[meter] {
			weights[meter] = 1
		}
	}
	if !x.someStray(weights) { // The prediction objects to no reading, so no fit could uphold anything.
		return upheld
	}
	defer x.compare.forgetExcuses()
	heard := x.setOutliersAside(newFit(len(weights)), weights, nil)
	for meter, gap := range heard.gaps {
		if heard.judged[meter] && weights[meter] == 0 && x.excess(meter, gap) > 0 && x.predictionObjects(meter, gap.MW) {
			upheld.gaps[meter], upheld.judged[meter] = gap, true
		}
	}
	return upheld
}

// someStray reports whether a reading with a weight is far from the prediction. The prediction's error takes a solve for
// each meter, so it begins with the withheld ones, and passes over a power that its own noise would explain.
func (x *inspection) someStray(weights []float64) bool {
	for _, withheld := range [...]bool{true, false} {
		for meter, w := range weights {
			noisy := x.dc.Grid.Meters[meter].Kind.Active() && math.Abs(x.readingsMW[meter]-x.expectedMW[meter]) < x.params.SlackSigmas*x.dc.Sigma[meter]
			if w > 0 && x.observed[meter] == withheld && !noisy && x.stray(meter).Sigmas() >= x.params.SlackSigmas {
				return true
			}
		}
	}
	return false
}

// predictionObjects reports whether the prediction is clearly nearer to what the
// other meters say, which is gapMW less than the reading, than to the reading.
func (x *inspection) predictionObjects(meter int, gapMW float64) bool {
	stray := x.stray(meter)
	othersSigmas := math.Abs(stray.MW-gapMW) / stray.SigmaMW
	return stray.Sigmas()*stray.Sigmas()-othersSigmas*othersSigmas >= x.params.SlackSigmas*x.params.SlackSigmas
}
