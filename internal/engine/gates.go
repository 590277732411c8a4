package engine

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sazt/sazt/internal/power/estimator"
)

// gates holds a choice of weights to the rank, redundancy and trace gates, at one noise level.
type gates struct {
	*Engine
	sigmaMW []float64
	// fullTrace is the trace with every meter in full.
	fullTrace     float64
	maxTraceRatio float64
}

func (e *Engine) newGates(generationMW []float64) gates {
	if f := &e.full; f.sigmaMW == nil || !slices.Equal(f.generationMW, generationMW) {
		f.generationMW, f.sigmaMW = append(f.generationMW[:0], generationMW...), e.SigmaMW(generationMW)
		f.trace = e.estimator.Configure(e.fullWeights, f.sigmaMW).Trace
	}
	return gates{e, slices.Clone(e.full.sigmaMW), e.full.trace, e.params.Estimator.MaxTraceRatio}
}

// configure leaves the engine's estimator set to these weights.
func (g gates) configure(weights []float64) estimator.Quality {
	return g.estimator.Configure(weights, g.sigmaMW)
}

func (g gates) traceRatio(q estimator.Quality) float64 {
	if !q.Observable {
		return 0
	}
	return finite(q.Trace / g.fullTrace)
}

// failed returns the first gate that q fails, or "".
func (g gates) failed(q estimator.Quality) Code {
	switch {
	case !q.Observable:
		return CodeRank
	case q.DOF < g.params.Estimator.MinRedundancy:
		return CodeRedundancy
	case g.traceRatio(q) > g.maxTraceRatio:
		return CodeTrace
	}
	return ""
}

// explain words the gate that weights, whose quality is q, fail.
func (g gates) explain(q estimator.Quality, weights []float64) Condition {
	c := Condition{Code: g.failed(q)}
	switch p := g.params.Estimator; c.Code {
	case CodeRank:
		c.Cause = g.explainBlindSpot(weights)
	case CodeRedundancy:
		c.Cause = fmt.Sprintf("%d meters are spare, and the bad-data test needs %d", q.DOF, p.MinRedundancy)
	default:
		c.Cause = fmt.Sprintf("the estimate's variance is %.3g times that with every meter, and the limit is %g", g.traceRatio(q), g.maxTraceRatio)
	}
	return c
}

func (c *constants) explainBlindSpot(weights []float64) string {
	states, meters := c.model.BlindSpot(weights)
	switch len(meters) {
	case 0:
		return "the meters' noise is too uneven to estimate from"
	case 1:
		return fmt.Sprintf("%s is the only meter that sees %s", c.meterIDs[meters[0]], c.nameBuses(states))
	}
	return fmt.Sprintf("no meter sees %s without %s", c.nameBuses(states), nameSome(meters, "or", func(i int) string { return c.meterIDs[i] }))
}

func (c *constants) nameBuses(states []int) string {
	noun := "buses "
	if len(states) == 1 {
		noun = "bus "
	}
	return noun + nameSome(states, "and", func(s int) string { return strconv.Itoa(c.grid.Buses[c.grid.StateBus(s)].Number) })
}

// nameSome lists the first few items in words, and counts the rest.
func nameSome(items []int, conjunction string, name func(int) string) string {
	const most = 4
	var names []string
	for _, item := range items[:min(len(items), most)] {
		names = append(names, name(item))
	}
	if len(items) > most {
		names = append(names, fmt.Sprintf("%d more", len(items)-most))
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " " + conjunction + " " + names[last]
	}
	return strings.Join(names, "")
}

// finite turns an overflow or NaN into the largest number, which fails any gate and which JSON can hold.
func finite(value float64) float64 {
	if !(math.Abs(value) <= math.MaxFloat64) {
		return math.MaxFloat64
	}
	return value
}
