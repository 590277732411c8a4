package commission

import (
	"fmt"
	"math"

	"github.com/sazt/sazt/internal/power/calibration"
	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/grid"
)

// roughSigma is how far impedances are taken to be off while the wiring is checked.
const roughSigma = 0.08

// impedanceSigmas are tried in turn. The first that the readings bear out is
// used, since any slack beyond that is slack for a liar too.
var impedanceSigmas = []float64{0.02, 0.04, 0.06, 0.1, 0.2}

// calibrate fits the impedances to the meters that agree.
func (x *examination) calibrate() {
	// A calibration must leave room for other operating points, so no impedance may be near the limit of the test.
	const comfortableSigmas = 2.5
	if len(x.result.Unchecked) == len(x.grid.Meters) || grid.Sum(x.outputMW) < x.grid.TotalLoadMW/20 {
		x.result.Obstacle = "the plant carries next to no power, or no meter can check another; run this again once it is loaded and metered"
		return
	}
	worst := -1
	for _, sigma := range impedanceSigmas {
		if err := x.useImpedanceSigma(sigma); err != nil {
			x.result.Obstacle = err.Error()
			return
		}
		if x.pose(); x.sample.Fit(x.trusted) != estimator.Converged {
			continue
		}
		var gap estimator.Gap
		if worst, gap = x.sample.Worst(estimator.Fact); gap.Sigmas() <= comfortableSigmas {
			x.result.Calibration = x.fittedImpedances()
			return
		}
	}
	x.result.Obstacle = "no state of the grid gives these readings; check that it is this plant's grid"
	if cure := "correct the grid's file"; worst >= 0 {
		if len(x.result.Findings) > 0 { // Among many mistakes, some hide others.
			cure = "mend the mistakes and run this again, and if it stays, " + cure
		}
		x.result.Obstacle = fmt.Sprintf("even with rough line data the readings do not fit %s; %s", x.sample.Name(worst), cure)
	}
}

func (x *examination) fittedImpedances() *calibration.Calibration {
	c := calibration.New(x.grid)
	short := func(value float64) float64 { return math.Round(value*1e4) / 1e4 }
	bounded := func(ratio float64) float64 {
		return short(min(max(ratio, 1.0/calibration.MaxRatio), calibration.MaxRatio))
	}
	for branch, name := range x.grid.BranchIDs {
		resistance, _ := x.sample.Impedance(estimator.Resistance, branch)
		reactance, sigma := x.sample.Impedance(estimator.Reactance, branch)
		c.Branches[name] = calibration.Branch{RRatio: bounded(resistance), XRatio: bounded(reactance), Sigma: short(max(sigma, impedanceSigmas[0]))}
	}
	return &c
}
