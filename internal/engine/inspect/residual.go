package inspect

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/power/estimator"
)

// maxRivals bounds the work of telling one outlier from the meters that resemble it.
const maxRivals = 16

// fit is what the meters say of one another once the outliers are set aside.
type fit struct {
	// gaps holds those of the meters marked in judged.
	gaps   []estimator.Gap
	judged []bool
}

func newFit(meters int) fit { return fit{make([]estimator.Gap, meters), make([]bool, meters)} }

// fitWithoutOutliers judges each meter by those that have influence, unless an objection to it has been upheld.
func (x *inspection) fitWithoutOutliers(impossible []finding) fit {
	f := x.hearObjections(impossible)
	weights, withheld := make([]float64, len(impossible)), make([]bool, len(impossible))
	for meter, found := range impossible {
		switch {
		case found != passed || f.judged[meter]:
		case x.observed[meter] || x.skewed[meter]:
			withheld[meter] = true
		default:
			weights[meter] = 1
		}
	}
	return x.setOutliersAside(f, weights, withheld)
}

// setOutliersAside takes the weight from the meter with the largest normalised
// residual and fits again, until the rest agree. One lie spreads into its neighbours'
// residuals, so they and the compared meters are judged only by a fit that is rid of it.
// It adds their gaps to f.
func (x *inspection) setOutliersAside(f fit, weights []float64, compared []bool) fit {
	gaps := make([]estimator.Gap, len(weights))
	blurred := make([]bool, len(weights))
	for outliers := 0; x.compare.fit(weights); outliers++ {
		checked := x.measureGaps(gaps, func(meter int) bool { return weights[meter] > 0 })
		outlying := slices.DeleteFunc(slices.Clone(checked), func(meter int) bool { return !x.outlying(meter, gaps[meter]) })
		if len(outlying) == 0 {
			watched := x.measureGaps(gaps, func(meter int) bool { return compared != nil && compared[meter] })
			for _, meter := range slices.Concat(checked, watched) {
				f.gaps[meter], f.judged[meter] = gaps[meter], !blurred[meter]
			}
			break
		}
		if outliers == x.maxFits {
			break
		}
		byGap := func(a, b int) int { return cmp.Compare(gaps[a].Sigmas(), gaps[b].Sigmas()) }
		largest := []int{slices.MaxFunc(checked, byGap)}
		if x.large {
			slices.SortStableFunc(outlying, func(a, b int) int { return byGap(b, a) })
			largest = x.unrelated(outlying, gaps)
		}
		if x.compare.excuse(gaps[largest[0]].Sigmas()) {
			continue
		}
		stuck := false
		for _, meter := range largest {
			worst, rivals := x.singleOut(meter, checked, gaps)
			if rivals != nil && x.excess(worst, gaps[worst]) >= x.params.AccuseSigmas {
				stuck = true // The wrong choice would leave a gross lie in the fit.
				continue
			}
			f.gaps[worst], f.judged[worst], weights[worst] = gaps[worst], rivals == nil, 0
			for _, rival := range rivals {
				blurred[rival] = true
			}
		}
		if stuck {
			break
		}
	}
	return f
}

// unrelated returns the first of these outliers, which are by falling gap, and each other
// that no larger one moves and no assumption might explain. So one fit serves for liars that are far apart.
func (x *inspection) unrelated(outlying []int, gaps []estimator.Gap) (apart []int) {
	moved := make([]bool, len(outlying))
	for k, tried := 0, 0; k < len(outlying) && tried < x.params.MaxOutliers; k++ {
		if moved[k] {
			continue
		}
		tried++
		correlation, sigmas := x.compare.correlations(outlying[k]), gaps[outlying[k]].Sigmas()
		for j, other := range outlying {
			// Setting the larger of the two aside would move the other's gap by a standard deviation or more.
			if j != k && !(math.Abs(correlation(other))*max(sigmas, gaps[other].Sigmas()) < 1) {
				moved[max(j, k)] = true
			}
		}
		if k == 0 || !moved[k] && !x.compare.excusable(sigmas, correlation) {
			apart = append(apart, outlying[k])
		}
	}
	return apart
}

// outlying reports whether a meter must be set aside before the others are judged. Among thousands, noise alone takes
// dozens past the slack. So there a gap must also take the meter's doubt further than chance would, well before it can accuse.
func (x *inspection) outlying(meter int, gap estimator.Gap) bool {
	excess := x.excess(meter, gap)
	return excess > 0 && excess+x.doubt[meter] > x.chance
}

// measureGaps fills in the gaps of the wanted meters, and lists those that have one.
func (x *inspection) measureGaps(gaps []estimator.Gap, wanted func(meter int) bool) (measured []int) {
	for meter := range x.readingsMW {
		if !wanted(meter) {
			continue
		}
		if gap, ok := x.compare.gap(meter); ok {
			gaps[meter], measured = gap, append(measured, meter)
		}
	}
	return measured
}

// singleOut returns the likeliest liar, and the rivals that it cannot be told
// from. Residuals cannot part the members of a critical set, so among meters
// whose residuals move together, straying from the outputs' prediction counts too.
func (x *inspection) singleOut(largest int, meters []int, gaps []estimator.Gap) (worst int, rivals []int) {
	squared := func(g estimator.Gap) float64 { return g.Sigmas() * g.Sigmas() }
	alike, correlations := []int{largest}, sync.OnceValue(func() func(int) float64 { return x.compare.correlations(largest) })
	for _, meter := range meters {
		if meter != largest && len(alike) <= maxRivals && squared(gaps[largest])-squared(gaps[meter]) < x.params.Margin &&
			math.Abs(correlations()(meter)) >= x.params.RivalCorrelation {
			alike = append(alike, meter)
		}
	}
	score := func(meter int) float64 {
		if x.expectedMW == nil {
			return squared(gaps[meter])
		}
		return squared(gaps[meter]) + squared(x.stray(meter))
	}
	worst = slices.MaxFunc(alike, func(a, b int) int { return cmp.Compare(score(a), score(b)) })
	for _, meter := range alike {
		if meter != worst && score(worst)-score(meter) < x.params.Margin {
			rivals = append(rivals, meter)
		}
	}
	return worst, rivals
}

// excess is by how many standard deviations a gap exceeds what is put down to
// noise, to a real meter's coarseness, and to its reading a little early or late.
func (x *inspection) excess(meter int, gap estimator.Gap) float64 {
	allowedMW := x.inOwnUnit(meter, x.params.ToleranceMW)
	if x.expectedMW != nil && x.lastExpectedMW != nil {
		allowedMW += x.params.SkewShare * math.Abs(x.expectedMW[meter]-x.lastExpectedMW[meter])
	}
	return (math.Abs(gap.MW)-allowedMW)/gap.SigmaMW - x.params.SlackSigmas
}

// weighGaps adds each gap to its meter's doubt, so that a gross lie shows soon
// and a modest one when it persists. The sum is the same in every mode, so a lie
// that put a meter out keeps it out; its cap lets a mended meter clear quickly.
// Only a sound estimate may speak for a withheld meter. On AC physics, one that fails for want of
// meters is sound enough, or meters that were withheld in an island could never come back once it is joined again.
func (x *inspection) weighGaps(f fit, sound bool) (residual, comparison []finding) {
	residual, comparison = make([]finding, len(f.gaps)), make([]finding, len(f.gaps))
	p := &x.params
	mostPerSample := p.AccuseSigmas / (float64(x.persist) - 0.5)
	for meter, gap := range f.gaps {
		if !f.judged[meter] {
			continue
		}
		x.doubt[meter] = min(max(x.doubt[meter]+min(x.excess(meter, gap), mostPerSample), 0), p.AccuseSigmas+p.SlackSigmas)
		switch found := accusedIf(x.doubt[meter] >= p.AccuseSigmas); {
		case !x.observed[meter]:
			residual[meter] = found
		case sound || found == accused:
			comparison[meter] = found
		}
	}
	return residual, comparison
}
