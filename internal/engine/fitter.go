package engine

import (
	"slices"

	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/grid"
)

// Fitter fits readings as the Engine does, for a caller that chooses the meters
// itself, and decides nothing. It has scratch space of its own, so a sample that
// it returns is valid until the next of the same kind. It is not safe for concurrent use.
type Fitter struct{ engine *Engine }

// NewFitter returns a Fitter that uses pseudo-measurements whatever the policy.
func (e *Engine) NewFitter() Fitter {
	own := e.Clone()
	own.predicts = true
	return Fitter{own}
}

// NewACSample is as Engine.NewACSample.
func (f Fitter) NewACSample(readings, outputMW []float64) *ACSample {
	return f.engine.NewACSample(readings, outputMW)
}

// DCSample fits one set of readings to the DC model, on one topology. On AC
// physics an ACSample does the fitting, and this only predicts.
type DCSample struct {
	// Grid has the sample's open branches switched out.
	Grid *grid.Grid
	// Expected is what each meter would read by the outputs and the load pattern,
	// or nil while an output is unknown. Sigma is each meter's noise.
	Expected, Sigma []float64

	// gates holds nothing to a trace, and so lacks the one with every meter.
	gates                 gates
	outlook               *outlook
	readingsMW, anglesRad []float64
}

// NewDCSample takes a reading for each meter, and keeps readingsMW. A reading
// that is never given a weight may be NaN.
func (f Fitter) NewDCSample(readingsMW, outputMW []float64, open []int, slow []SlowReading) *DCSample {
	e := f.engine.under(open)
	// The outputs serve the load of this instant, so no forecast is wanted.
	s := &DCSample{
		Grid: e.grid, gates: gates{Engine: e, sigmaMW: e.SigmaMW(outputMW)}, outlook: e.newOutlook(outputMW, 0),
		readingsMW: readingsMW, anglesRad: make([]float64, e.grid.States),
	}
	if !e.grid.AC {
		e.assumeDeclared(outputMW)
	}
	e.widen(s.gates.sigmaMW, slow)
	if s.Sigma = s.gates.sigmaMW; s.outlook != nil {
		s.Expected = s.outlook.readingsMW(e.grid)()
	}
	return s
}

// ExpectedSigmaMW is how far an honest meter's reading strays from Expected, which must not be nil.
func (s *DCSample) ExpectedSigmaMW(meter int) float64 { return s.gates.pseudoSigmaMW(meter, s.outlook) }

// Fit fits the readings that have a weight, and reports whether it could. Where
// they leave a bus unseen, Expected stands in for the fewest other meters that
// will do. Those are listed, since they leave no residual.
func (s *DCSample) Fit(weights []float64) (standIns []int, ok bool) {
	var absent []int
	for meter, w := range weights {
		if w == 0 {
			absent = append(absent, meter)
		}
	}
	covered := s.gates.cover(weights, absent, s.outlook)
	if !covered.quality.Observable {
		return nil, false
	}
	readingsMW := slices.Clone(s.readingsMW)
	for _, meter := range covered.critical {
		readingsMW[meter] = s.Expected[meter]
	}
	s.gates.estimator.Estimate(s.anglesRad, readingsMW)
	return covered.critical, true
}

// Gap sets a reading against what the other meters of the last fit say, if they say anything of it.
func (s *DCSample) Gap(meter int) (estimator.Gap, bool) {
	return s.gates.estimator.Gap(meter, s.readingsMW[meter], s.anglesRad)
}

// Correlations returns how closely each other meter's residual in the last fit moves with this one's.
func (s *DCSample) Correlations(meter int) func(other int) float64 {
	return s.gates.estimator.Correlations(meter)
}
