package estimator

import "math"

// leastSpare is the share of a meter's variance left in its residual below
// which the meter counts as critical: the rest is rounding.
const leastSpare = 1e-6

// Gap is how far a reading lies from what the other meters say that it should be.
type Gap struct {
	MW float64
	// SigmaMW is the standard deviation of an honest meter's gap, and
	// OthersSigmaMW the part of it that is the estimate's own.
	SigmaMW, OthersSigmaMW float64
}

// Sigmas is the size of the gap in standard deviations. For an admitted meter
// that is its normalised residual.
func (g Gap) Sigmas() float64 { return math.Abs(g.MW) / g.SigmaMW }

// newGap takes a row's residual, the variance of its noise, and that of the
// estimate of it. It reports false for a critical row, of which the others say nothing.
func newGap(residual, noise, variance float64, admitted bool) (Gap, bool) {
	if admitted {
		spare := 1 - variance/noise
		if spare < leastSpare {
			return Gap{}, false
		}
		residual, variance = residual/spare, variance/spare
	}
	return Gap{residual, math.Sqrt(noise + variance), math.Sqrt(variance)}, true
}

// Gap compares a reading with the estimate anglesRad, less that meter's own part
// in it. It reports false for a critical meter, of which the others say nothing.
// e must be Observable, with every weight 0 or 1.
func (e *Estimator) Gap(meter int, readingMW float64, anglesRad []float64) (Gap, bool) {
	if e.model.ignored[meter] {
		return Gap{}, false
	}
	row := e.model.rows[meter]
	return newGap(readingMW-e.model.offsetMW[meter]-row.Dot(anglesRad), e.sigmaMW[meter]*e.sigmaMW[meter], e.gain.variance(row), e.weights[meter] > 0)
}

// Correlations returns a function that gives the correlation of an admitted
// meter's residual with this one's, until the next Configure. Neither may be
// critical. It is 1 or -1 for two members of a critical set.
func (e *Estimator) Correlations(meter int) func(other int) float64 {
	rows := e.model.rows
	spread := func(i int) float64 { return math.Sqrt(e.sigmaMW[i]*e.sigmaMW[i] - e.gain.variance(rows[i])) }
	direction, own := make([]float64, e.model.states), spread(meter)
	e.influence(direction, meter)
	return func(other int) float64 { return -rows[other].Dot(direction) / (own * spread(other)) }
}
