package inspect

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/grid"
)

// comparer sets the meters of a sample against one another, on one kind of physics.
type comparer interface {
	// fit fits the readings that have a weight, and reports whether it could.
	fit(weights []float64) bool
	// gap sets a reading against the last fit. It reports false if nothing can check the meter.
	gap(meter int) (estimator.Gap, bool)
	correlations(meter int) func(other int) float64
	// excuse gives up an assumption about the grid, if that explains a gap of so
	// many standard deviations better than a lie does, and reports whether it did.
	excuse(sigmas float64) bool
	// excusable reports whether some assumption, whose residual moves with a meter's, is about as far off as that.
	excusable(sigmas float64, correlation func(row int) float64) bool
	// forgetExcuses takes up again the assumptions that excuse gave up.
	forgetExcuses()
}

type dcComparer struct {
	*inspection
	// standIns lists the meters for which the latest fit took expectedMW.
	standIns []int
}

// fit lets a pseudo-measurement fill any gap in the rank, whatever the policy,
// so that one blind bus does not shield every liar. It leaves no residual.
func (c *dcComparer) fit(weights []float64) (ok bool) {
	c.standIns, ok = c.dc.Fit(weights)
	return ok
}

func (c *dcComparer) gap(meter int) (estimator.Gap, bool) {
	if slices.Contains(c.standIns, meter) {
		return c.stray(meter), true
	}
	return c.dc.Gap(meter)
}

func (c *dcComparer) correlations(meter int) func(int) float64 {
	return c.dc.Correlations(meter)
}

func (*dcComparer) excuse(float64) bool { return false }

func (*dcComparer) excusable(float64, func(int) float64) bool { return false }

func (*dcComparer) forgetExcuses() {}

type acComparer struct {
	*inspection
	sample *engine.ACSample
	// open and loosened are as the epoch's estimate had them.
	open, loosened []int
}

func (c acComparer) forgetExcuses() { c.sample.Switch(c.open, c.loosened) }

func (c acComparer) fit(weights []float64) bool { return c.sample.Fit(weights) != estimator.Unfitted }

// gap judges a withheld meter by the outputs where the other meters say less of
// it than they do. Else a liar that nothing can check would be let back in.
func (c acComparer) gap(meter int) (estimator.Gap, bool) {
	gap, ok := c.sample.Gap(meter)
	if ok && c.observed[meter] && c.expectedMW != nil {
		if stray := c.stray(meter); stray.SigmaMW < gap.SigmaMW {
			return stray, true
		}
	}
	return gap, ok
}

func (c acComparer) correlations(meter int) func(int) float64 { return c.sample.Correlations(meter) }

// excuse doubts a habit or a guess, such as a power factor, if it is about as far off as the meter.
// It doubts the grid's own data only where that is clearly farther off.
func (c acComparer) excuse(sigmas float64) bool {
	const tie = engine.BenefitOfDoubt
	row, gap := c.sample.Worst(estimator.Habit, estimator.Guess)
	if gap.Sigmas() < c.params.SlackSigmas || gap.Sigmas()*gap.Sigmas() < sigmas*sigmas-tie {
		if row, gap = c.sample.Worst(estimator.Fact); gap.Sigmas()*gap.Sigmas() < sigmas*sigmas+tie {
			return false
		}
	}
	c.sample.Loosen(row)
	return true
}

func (c acComparer) excusable(sigmas float64, correlation func(int) float64) bool {
	const related = 0.5
	for row := len(c.readingsMW); row < c.sample.Rows(); row++ {
		if gap, ok := c.sample.Gap(row); ok && gap.Sigmas()*gap.Sigmas() >= sigmas*sigmas-engine.BenefitOfDoubt && !(math.Abs(correlation(row)) < related) {
			return true
		}
	}
	return false
}

// stray is a reading's gap from what the outputs predict. It needs expectedMW.
func (x *inspection) stray(meter int) estimator.Gap {
	// The outputs say little of reactive power, and of a voltage only that it is near its usual value.
	const reactiveShare, voltageSigmaPU = 0.1, 0.02
	g, sigma := x.dc.Grid, voltageSigmaPU
	switch g.Meters[meter].Kind {
	case grid.Reactive:
		sigma = math.Abs(x.expectedMW[meter]) + reactiveShare*g.BaseMVA
	case grid.Flow, grid.Injection:
		sigma = x.dc.ExpectedSigmaMW(meter)
	}
	return estimator.Gap{MW: x.readingsMW[meter] - x.expectedMW[meter], SigmaMW: sigma, OthersSigmaMW: sigma}
}

// inOwnUnit turns an allowance in MW into a meter's unit. For a voltage, 1 MW stands for 1%.
func (x *inspection) inOwnUnit(meter int, mw float64) float64 {
	if x.dc.Grid.Meters[meter].Kind == grid.Voltage {
		return mw / 100
	}
	return mw
}
