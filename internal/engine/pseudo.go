package engine

import (
	"cmp"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/grid"
)

// outlook is what the gateway knows of the grid without any meter.
type outlook struct {
	outputMW []float64
	// demandMW is the total load, and demandSigmaMW its standard deviation.
	demandMW, demandSigmaMW float64
}

// newOutlook returns nil if the policy uses no pseudo-measurements, or there is
// nothing to predict them from. The outputs' sum serves for an unknown forecast.
func (e *Engine) newOutlook(outputMW []float64, forecastMW float64) *outlook {
	if !e.predicts {
		return nil
	}
	outputMW, unknown := e.knownGeneration(outputMW)
	suppliedMW := grid.Sum(outputMW)
	if !knownDemand(forecastMW) {
		forecastMW = suppliedMW
	}
	if unknown != nil || !knownDemand(forecastMW) {
		return nil
	}
	// The outputs serve the true load, so a forecast far from their sum is at least that wrong.
	return &outlook{outputMW, forecastMW, math.Hypot(e.params.Dispatch.LoadSigma*forecastMW, forecastMW-suppliedMW)}
}

// readingsMW returns the means to predict each reading on the DC model.
func (o *outlook) readingsMW(g *grid.Grid) func() []float64 {
	return func() []float64 { return g.ReadingsMW(g.AnglesRad(o.outputMW, g.LoadPatternMW(o.demandMW))) }
}

// assumeDeclared gives the DC estimator the grid's declared pseudo-measurements, at these outputs.
func (e *Engine) assumeDeclared(outputMW []float64) {
	if e.grid.PseudoBuses != nil {
		outputMW, _ = e.knownGeneration(outputMW)
		e.estimator.Assume(e.grid, outputMW, e.grid.LoadPatternMW(grid.Sum(outputMW)))
	}
}

// withheld lists the meters of MW whose influence the policy itself took away. Only
// these get a pseudo-measurement: a fault or an override is not papered over.
func (e *Engine) withheld(modes []meterMode, overridden []OwnMode[meterMode]) []int {
	var meters []int
	for meter, mode := range modes {
		if !mode.Influential() && len(e.grid.MeterRows[meter]) > 0 && !slices.ContainsFunc(overridden, func(o OwnMode[meterMode]) bool { return o.Unit == meter }) {
			meters = append(meters, meter)
		}
	}
	return meters
}

// cover is an estimator's setting, with its pseudo-measurements.
type cover struct {
	quality estimator.Quality
	outlook *outlook
	// withheld lists the meters that may be stood in for. Of those, critical are
	// needed for full rank, and assisting only sharpen the estimate.
	withheld, critical, assisting []int
}

// measuredRank is the rank of the real readings alone.
func (c cover) measuredRank() int { return c.quality.Rank - len(c.critical) }

func (c cover) pseudo() []int { return slices.Concat(c.critical, c.assisting) }

func (e *Engine) maxCritical() int {
	return int(math.Ceil(e.params.Robust.PseudoShare * float64(e.grid.States)))
}

// pseudoSigmaMW includes the meter's own noise, so that losing a meter never looks like a gain.
func (g gates) pseudoSigmaMW(meter int, o *outlook) float64 {
	share := g.loadShares.of(meter)
	loadErrorMW := math.Hypot(share.together*o.demandSigmaMW, share.apart*g.params.Robust.BusLoadSigma*o.demandMW)
	return math.Hypot(loadErrorMW, g.sigmaMW[meter])
}

// cover configures the estimator to these weights and, if they lack full rank
// and some withheld meters can complete it, to the fewest pseudo-measurements
// that do. Each is then critical and leaves no residual, so a wrong forecast can
// neither fail the bad-data test nor pass for redundancy.
func (g gates) cover(weights []float64, withheld []int, o *outlook) cover {
	c := cover{quality: g.configure(weights), outlook: o, withheld: withheld}
	missing := g.grid.States - c.quality.Rank
	if missing == 0 || o == nil || missing > g.maxCritical() {
		return c
	}
	vagueness := make([]float64, len(weights))
	for _, meter := range withheld {
		vagueness[meter] = g.pseudoSigmaMW(meter, o) / stiffness(g.grid.MeterRows[meter])
	}
	sharpestFirst := slices.SortedStableFunc(slices.Values(withheld), func(a, b int) int { return cmp.Compare(vagueness[a], vagueness[b]) })
	critical := g.estimator.Complete(weights, sharpestFirst)
	if len(critical) != missing {
		return c
	}
	completed, sigmaMW := slices.Clone(weights), slices.Clone(g.sigmaMW)
	for _, meter := range critical {
		completed[meter], sigmaMW[meter] = 1, g.pseudoSigmaMW(meter, o)
	}
	if c.quality = g.estimator.Configure(completed, sigmaMW); c.quality.Observable {
		c.critical = critical
	} else {
		c.quality = g.configure(weights)
	}
	return c
}

// assist stands in for the other withheld meters too, which wins back some of
// the accuracy lost with them. Their errors all come from one forecast and are
// not independent, so they never help c past a gate, nor enter the bad-data test.
func (g gates) assist(c cover) cover {
	if c.outlook == nil || !g.params.Robust.PseudoForAll || len(c.withheld) == len(c.critical) || g.failed(c.quality) != "" {
		return c
	}
	critical := members(c.critical, len(g.sigmaMW))
	rest := slices.DeleteFunc(slices.Clone(c.withheld), func(meter int) bool { return critical[meter] })
	sigmaMW := make([]float64, len(g.sigmaMW))
	for _, meter := range rest {
		sigmaMW[meter] = g.pseudoSigmaMW(meter, c.outlook)
	}
	if trace, ok := g.estimator.Assist(rest, sigmaMW); ok {
		c.quality.Trace, c.assisting = trace, rest
	}
	return c
}

// pseudoMeasurements predicts the readings that c stands in for, the critical ones first.
func (g gates) pseudoMeasurements(c cover, predict func() []float64) (used []PseudoMeasurement) {
	meters := c.pseudo()
	if len(meters) == 0 {
		return nil
	}
	readingsMW := predict()
	for i, meter := range meters {
		used = append(used, PseudoMeasurement{meter, g.meterIDs[meter], readingsMW[meter], g.pseudoSigmaMW(meter, c.outlook), i < len(c.critical)})
	}
	return used
}
