package estimator

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
)

// Quality is what weights and noise say about an estimate before any reading is taken.
type Quality struct {
	Rank int
	// Observable says that Rank is full.
	Observable bool
	// DOF is the number of admitted meters less the rank that they give.
	DOF int
	// Trace is that of the inverse gain matrix, in rad². It is 0 unless Observable.
	Trace float64
}

// Estimator estimates under one choice of weights and noise at a time. It
// reuses scratch space, so each goroutine needs its own.
type Estimator struct {
	model *Model
	// meterObserver leaves out the declared pseudo-measurements, and is nil if there are none.
	observer, meterObserver *observer
	quality                 Quality
	weights                 []float64
	sigmaMW                 []float64

	// The estimate uses precision, which is weight over variance. The bad-data
	// statistic does not depend on weights: it uses testPrecision, which counts
	// each admitted meter in full. Unless some weight is partial, they are equal.
	precision, testPrecision []float64
	gain, testGain           *cholesky
	partial                  bool

	work []float64
	// linearMW is the part of each row's value that the angles explain.
	linearMW []float64
	// declaredMW is the same for the declared pseudo-measurements, as Assume left it.
	declaredMW []float64
}

// New returns an Estimator that is ready for Configure.
func (m *Model) New() *Estimator {
	rows := len(m.rows)
	e := &Estimator{
		model: m, observer: newObserver(m, rows),
		weights: slices.Repeat([]float64{1}, rows), sigmaMW: make([]float64, rows),
		precision: make([]float64, rows), testPrecision: make([]float64, rows),
		gain: newCholesky(m.pattern), testGain: newCholesky(m.pattern),
		work: make([]float64, m.states), linearMW: make([]float64, rows), declaredMW: make([]float64, len(m.declaredBuses)),
	}
	if m.firstDeclared < rows {
		e.meterObserver = newObserver(m, m.firstDeclared)
	}
	for i, mw := range m.fixedSigmaMW {
		e.precision[m.meters+i], e.testPrecision[m.meters+i] = 1/(mw*mw), 1/(mw*mw)
	}
	return e
}

// Assume gives the declared pseudo-measurements their values for Estimate, from these outputs and loads.
func (e *Estimator) Assume(g *grid.Grid, outputMW, loadMW []float64) {
	for i, bus := range e.model.declaredBuses {
		e.declaredMW[i] = -loadMW[bus] - e.model.offsetMW[e.model.firstDeclared+i]
	}
	for generator, bus := range g.GeneratorBus {
		for _, i := range e.model.declaredAt[bus] {
			e.declaredMW[i] += outputMW[generator]
		}
	}
}

// Configure sets each meter's weight and noise, which must be positive. It keeps neither slice.
func (e *Estimator) Configure(weights, sigmaMW []float64) Quality {
	copy(e.weights, weights)
	copy(e.sigmaMW, sigmaMW)
	e.partial = false
	for i, w := range weights {
		e.precision[i], e.testPrecision[i] = 0, 0
		if e.model.ignored[i] {
			e.weights[i] = 0
		} else if w > 0 {
			e.testPrecision[i] = 1 / (sigmaMW[i] * sigmaMW[i])
			e.precision[i] = w * e.testPrecision[i]
			e.partial = e.partial || w != 1
		}
	}
	q := Quality{Rank: e.observer.rank(e.weights)}
	if q.Rank == e.model.states {
		q.Observable = e.gain.factor(e.precision) &&
			(!e.partial || e.testGain.factor(e.testPrecision))
		if q.Observable {
			q.Trace = e.gain.invert().trace
		} else {
			q.Rank-- // A direction lost to rounding is as unknown as one that no meter sees.
		}
	}
	q.DOF = e.spareMeters(q.Rank)
	e.quality = q
	return q
}

// spareMeters takes the rank of all the admitted rows. A declared pseudo-measurement makes no meter spare.
func (e *Estimator) spareMeters(rank int) int {
	m := e.model
	if e.meterObserver != nil {
		rank = e.meterObserver.rank(e.weights)
	}
	admitted := 0
	for _, w := range e.weights[:m.firstDeclared] {
		admitted += admission(w)
	}
	return admitted - rank
}

// Assist adds withheld meters to the estimate at this noise, until the next
// Configure, and returns the new trace. The bad-data test, rank and degrees of
// freedom stay as they were. e must be Observable, and Try may not follow.
// If rounding defeats the sum, it changes nothing and reports false.
func (e *Estimator) Assist(meters []int, sigmaMW []float64) (trace float64, ok bool) {
	if !e.partial {
		e.gain, e.testGain, e.partial = e.testGain, e.gain, true
	}
	precision := slices.Clone(e.precision)
	for _, i := range meters {
		precision[i] = 1 / (sigmaMW[i] * sigmaMW[i])
	}
	if !e.gain.factor(precision) {
		e.gain.factor(e.precision)
		return e.quality.Trace, false
	}
	for _, i := range meters {
		e.weights[i], e.sigmaMW[i], e.precision[i] = 1, sigmaMW[i], precision[i]
	}
	e.quality.Trace = e.gain.invert().trace
	return e.quality.Trace, true
}

func (e *Estimator) testFactor() *cholesky {
	if e.partial {
		return e.testGain
	}
	return e.gain
}

// Try returns the Quality there would be if one meter had another weight,
// without changing e, which must be Observable.
func (e *Estimator) Try(meter int, weight float64) Quality {
	q, old := e.quality, e.weights[meter]
	if weight == old || e.model.ignored[meter] {
		return q
	}
	if e.weights[meter] = weight; weight == 0 {
		q.Rank = e.observer.rank(e.weights)
	}
	q.DOF, e.weights[meter] = e.spareMeters(q.Rank), old
	if q.Rank < e.quality.Rank {
		return Quality{Rank: q.Rank, DOF: q.DOF}
	}
	leverage := e.influence(e.work, meter)
	q.Trace -= e.updateGain(meter, weight-old, leverage) * floats.Dot(e.work, e.work)
	return q
}

func admission(weight float64) int {
	if weight > 0 {
		return 1
	}
	return 0
}

// influence writes Ph into direction and returns h'Ph, where P is the inverse
// gain and h the meter's row.
func (e *Estimator) influence(direction []float64, meter int) float64 {
	scatter(direction, e.model.rows[meter])
	e.gain.solve(direction)
	return e.model.rows[meter].Dot(direction)
}

// updateGain returns k such that changing the meter's weight by delta takes
// k (Ph)(Ph)' from P. The floor keeps a meter that rounding makes look critical
// from giving a negative trace: it gives a vast one.
func (e *Estimator) updateGain(meter int, delta, leverage float64) float64 {
	precision := delta / (e.sigmaMW[meter] * e.sigmaMW[meter])
	return precision / max(1+precision*leverage, 1e-15)
}

// Threshold returns the largest statistic that passes the bad-data test.
func (e *Estimator) Threshold() float64 { return e.model.tests[e.quality.DOF]().threshold }

// Estimate writes the estimate into anglesRad and returns the bad-data
// statistic. readingsMW has an entry for every meter; those of weight 0 are not
// read. Without full rank, the estimate is the one of least norm.
func (e *Estimator) Estimate(anglesRad, readingsMW []float64) (statistic float64) {
	m := e.model
	floats.SubTo(e.linearMW[:m.meters], readingsMW, m.offsetMW[:m.meters])
	copy(e.linearMW[m.firstDeclared:], e.declaredMW)
	return e.solve(anglesRad, e.linearMW)
}

// Shift is Estimate for a change of the readings, to which phase shifters add nothing.
func (e *Estimator) Shift(anglesRad, readingsMW []float64) (statistic float64) {
	clear(e.linearMW[copy(e.linearMW, readingsMW):])
	return e.solve(anglesRad, e.linearMW)
}

func (e *Estimator) solve(anglesRad, readingsMW []float64) (statistic float64) {
	e.fit(anglesRad, readingsMW, e.precision, e.gain)
	fitted := anglesRad
	if e.partial {
		fitted = e.work
		e.fit(fitted, readingsMW, e.testPrecision, e.testGain)
	}
	for i, row := range e.model.rows[:e.model.meters] {
		if e.weights[i] > 0 {
			residual := readingsMW[i] - row.Dot(fitted)
			statistic += e.testPrecision[i] * residual * residual
		}
	}
	return statistic
}

func (e *Estimator) fit(anglesRad, readingsMW, precision []float64, gain *cholesky) {
	clear(anglesRad)
	if !e.quality.Observable {
		// With the free angles held there is one best fit, and the others differ from it by what no row sees.
		if e.observer.rank(e.weights); !gain.factorPinned(precision, e.observer.freeStates()) {
			return
		}
		defer e.observer.removeUnseen(anglesRad)
	}
	for i, row := range e.model.rows {
		if e.weights[i] > 0 {
			for _, t := range row {
				anglesRad[t.State] += precision[i] * readingsMW[i] * t.Value
			}
		}
	}
	gain.solve(anglesRad)
}
