package engine

import (
	"cmp"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/estimator"
	"github.com/sazt/sazt/internal/grid"
)

// loadShare says how an error in the load reaches one meter's reading, for each MW of total load.
type loadShare struct {
	// together is for an error that all buses share, and apart for independent ones.
	together, apart float64
	// stiffness is the meter's largest coefficient: the larger, the less angle an error is worth.
	stiffness float64
}

func newLoadShares(g *grid.Grid) []loadShare {
	shares := make([]loadShare, len(g.Meters))
	noGenerationMW, loadMW := make([]float64, len(g.Generators)), make([]float64, len(g.Buses))
	for bus, mw := range g.BaseLoadMW {
		loadMW[bus] = mw / g.TotalLoadMW
		for meter, part := range g.ReadingsMW(g.AnglesRad(noGenerationMW, loadMW)) {
			shares[meter].together += part
			shares[meter].apart = math.Hypot(shares[meter].apart, part)
		}
		loadMW[bus] = 0
	}
	for meter, row := range g.MeterRows {
		for _, t := range row {
			shares[meter].stiffness = max(shares[meter].stiffness, math.Abs(t.Value))
		}
	}
	return shares
}

// outlook is what the gateway knows of the grid without any meter.
type outlook struct {
	outputMW []float64
	// demandMW is the total load, and demandSigmaMW its standard deviation.
	demandMW, demandSigmaMW float64
}

// newOutlook returns nil if the policy uses no pseudo-measurements, or there is
// nothing to predict them from. The outputs' sum serves for an unknown forecast.
func (e *Engine) newOutlook(outputMW []float64, forecastMW float64) *outlook {
	if e.loadShares == nil {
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

// withheld lists the meters whose influence the policy itself took away. Only
// these get a pseudo-measurement: a fault or an override is not papered over.
func withheld(modes []meterMode, overridden []OwnMode[meterMode]) []int {
	var meters []int
	for meter, mode := range modes {
		if !mode.Influential() && !slices.ContainsFunc(overridden, func(o OwnMode[meterMode]) bool { return o.Unit == meter }) {
			meters = append(meters, meter)
		}
	}
	return meters
}

// cover is an estimator's setting, with the pseudo-measurements that give it full rank.
type cover struct {
	quality estimator.Quality
	// pseudo lists the meters stood in for, and sigmaMW has their noise in place of the meters'.
	pseudo  []int
	sigmaMW []float64
	outlook *outlook
}

// measuredRank is the rank of the real readings alone.
func (c cover) measuredRank() int { return c.quality.Rank - len(c.pseudo) }

func (e *Engine) maxPseudo() int {
	return int(math.Ceil(e.params.Robust.PseudoShare * float64(e.grid.States)))
}

// cover configures the estimator to these weights and, if they lack full rank
// and some of the candidates can complete it, to the fewest that do. Each is then
// critical and leaves no residual, so a wrong forecast can neither fail the
// bad-data test, nor pass for redundancy, nor move what the real meters see.
func (g gates) cover(weights []float64, candidates []int, o *outlook) cover {
	c := cover{quality: g.configure(weights), sigmaMW: g.sigmaMW, outlook: o}
	missing := g.grid.States - c.quality.Rank
	if missing == 0 || o == nil || missing > g.maxPseudo() {
		return c
	}
	pseudoSigmaMW := make([]float64, len(weights))
	for _, meter := range candidates {
		share := g.loadShares[meter]
		loadErrorMW := math.Hypot(share.together*o.demandSigmaMW, share.apart*g.params.Robust.BusLoadSigma*o.demandMW)
		// With the meter's own noise added, losing a meter never looks like a gain.
		pseudoSigmaMW[meter] = math.Hypot(loadErrorMW, g.sigmaMW[meter])
	}
	vagueness := func(meter int) float64 { return pseudoSigmaMW[meter] / g.loadShares[meter].stiffness }
	candidates = slices.SortedStableFunc(slices.Values(candidates), func(a, b int) int { return cmp.Compare(vagueness(a), vagueness(b)) })
	pseudo := g.estimator.Complete(weights, candidates)
	if len(pseudo) != missing {
		return c
	}
	slices.Sort(pseudo)
	completed, sigmaMW := slices.Clone(weights), slices.Clone(g.sigmaMW)
	for _, meter := range pseudo {
		completed[meter], sigmaMW[meter] = 1, pseudoSigmaMW[meter]
	}
	if q := g.estimator.Configure(completed, sigmaMW); q.Observable {
		return cover{q, pseudo, sigmaMW, o}
	}
	c.quality = g.configure(weights)
	return c
}

// pseudoMeasurements predicts the readings that c stands in for.
func (e *Engine) pseudoMeasurements(c cover) (used []PseudoMeasurement) {
	if c.pseudo == nil {
		return nil
	}
	readingsMW := e.grid.ReadingsMW(e.grid.AnglesRad(c.outlook.outputMW, e.grid.LoadPatternMW(c.outlook.demandMW)))
	for _, meter := range c.pseudo {
		used = append(used, PseudoMeasurement{meter, e.meterIDs[meter], readingsMW[meter], c.sigmaMW[meter]})
	}
	return used
}
