package dispatch

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
)

const (
	// balanceToleranceMW keeps rounding from putting the load out of reach when every generator is at an end.
	balanceToleranceMW = 1e-7
	// On a large grid, sides join a programme worst first and sidesAtOnce at a time, since relieving those relieves
	// most others. maxSides bounds its time and memory. A side left out still counts in Relief.Loading.
	sidesAtOnce = 16
	maxSides    = 400
)

// side is one direction of a branch's flow: 0 is out of its from-bus, and 1 into it.
type side struct{ branch, way int }

func (w side) sign() float64 { return float64(1 - 2*w.way) }

// formulation is what optimise needs to know of a linear programme.
type formulation struct {
	// begin adds the injections, before any other variable. holds reports whether what it posed suits the watched sides still.
	begin func()
	holds func() bool
	// limitMW bounds a side's flow, and slacks adds the variables that take it further.
	limitMW func(side) float64
	slacks  func(side) []int
}

func (r *relief) inject(bus int, price, roomMW float64) {
	r.bus = append(r.bus, bus)
	r.lp.addVariable(price, 0, roomMW)
}

// newRow returns zeros for the coefficients of a constraint. They last until the next call.
func (r *relief) newRow() []float64 {
	r.coefficients = slices.Grow(r.coefficients[:0], len(r.lp.value))[:len(r.lp.value)]
	clear(r.coefficients)
	return r.coefficients
}

func (r *relief) largestWatchedMW() (ratingMW float64) {
	for _, w := range r.watched {
		ratingMW = max(ratingMW, r.aims.RatingMW[w.branch])
	}
	return ratingMW
}

// optimise solves a programme in which the generators start from their lowest, and the injections bring their sum to madeMW.
// A side joins it once its limit is broken. A large grid then goes on from the last optimum if it can. The flows are left in flowMW.
func (r *relief) optimise(p Problem, madeMW float64, lp formulation) error {
	// The loads share what cannot be balanced, as they do in the grid.
	scale := 1.0
	if loadMW := grid.Sum(p.LoadMW); loadMW > 0 {
		scale = (madeMW - p.LossMW) / loadMW
	}
	floats.ScaleTo(r.startMW, -scale, p.LoadMW)
	for i, bus := range r.grid.GeneratorBus {
		r.startMW[bus] += p.LowMW[i]
	}
	r.solveFlows(r.startFlowMW, r.startMW, p)
	if r.large {
		r.watched = nil
	}
	for posed := -1; posed < len(r.watched); r.watchBroken(p, lp.limitMW) {
		if posed < 0 || !r.large || !lp.holds() {
			r.lp.reset(r.settings.MaxPivots)
			r.bus, posed = r.bus[:0], 0
			lp.begin()
			row, riseMW := r.newRow(), madeMW-grid.Sum(p.LowMW)
			for v := range r.bus {
				row[v] = 1
			}
			r.lp.addConstraint(row, riseMW-balanceToleranceMW, riseMW)
		}
		for _, w := range r.watched[posed:] {
			slacks, sensitivity := lp.slacks(w), r.grid.Sensitivity(w.branch)
			row := r.newRow()
			for v, bus := range r.bus {
				row[v] = w.sign() * sensitivity[bus]
			}
			for _, v := range slacks {
				row[v] = -1
			}
			r.lp.addConstraint(row, math.Inf(-1), lp.limitMW(w)-w.sign()*r.startFlowMW[w.branch])
		}
		posed = len(r.watched)
		if err := r.lp.solve(); err != nil {
			return err
		}
	}
	return nil
}

// watchBroken adds the sides whose limits the optimum so far breaks.
func (r *relief) watchBroken(p Problem, limitMW func(side) float64) {
	copy(r.injectionMW, r.startMW)
	for v, bus := range r.bus {
		r.injectionMW[bus] += r.lp.value[v]
	}
	r.solveFlows(r.flowMW, r.injectionMW, p)
	var broken []side
	for branch, mw := range r.flowMW {
		for way := range 2 {
			if w := (side{branch, way}); w.sign()*mw > limitMW(w)+feasibilityTolerance && !slices.Contains(r.watched, w) {
				broken = append(broken, w)
			}
		}
	}
	if r.large {
		loading := func(w side) float64 { return w.sign() * r.flowMW[w.branch] / r.aims.RatingMW[w.branch] }
		slices.SortStableFunc(broken, func(a, b side) int { return cmp.Compare(loading(b), loading(a)) })
		broken = broken[:min(len(broken), sidesAtOnce, maxSides-len(r.watched))]
	}
	r.watched = append(r.watched, broken...)
}
