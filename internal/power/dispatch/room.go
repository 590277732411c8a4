package dispatch

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
)

// reservesMW is each governor's part of a move of the load, and at most a quarter of its generator's range.
func reservesMW(g *grid.Grid, moveMW float64) []float64 {
	reserveMW := g.DroopsMWPerHz()
	wholeMWPerHz := g.Machines().DroopMWPerHz
	for i, gen := range g.Generators {
		reserveMW[i] = min(max(moveMW, 0)*reserveMW[i]/wholeMWPerHz, (gen.MaxMW-gen.MinMW)/4)
	}
	return reserveMW
}

// headrooms returns what each branch keeps free, each way. That is what a rise or a fall of the load
// would add, whether the governors answer it or balancing does, with the estimate's error in quadrature.
func (r *relief) headrooms(p Problem) [][2]float64 {
	g, headroomMW := r.grid, make([][2]float64, len(r.grid.Branches))
	upMW, downMW := make([]float64, len(p.AnchorMW)), make([]float64, len(p.AnchorMW))
	for i, mw := range p.AnchorMW {
		upMW[i], downMW[i] = max(p.HighMW[i]-mw, 0), max(mw-p.LowMW[i], 0)
	}
	droops := g.DroopsMWPerHz()
	clear(r.injectionMW)
	g.SolveFlowsMW(r.startFlowMW, r.injectionMW) // Phase shifters drive these whatever the load.
	for _, move := range []struct {
		sign    float64
		weights []float64
	}{{1, droops}, {-1, droops}, {1, upMW}, {-1, downMW}} {
		share, whole := move.sign*r.aims.LoadShare, grid.Sum(move.weights)
		if !(whole > 0) {
			continue
		}
		floats.ScaleTo(r.injectionMW, -share, p.LoadMW)
		movedMW := share * grid.Sum(p.LoadMW)
		for i, bus := range g.GeneratorBus {
			r.injectionMW[bus] += movedMW * move.weights[i] / whole
		}
		g.SolveFlowsMW(r.flowMW, r.injectionMW)
		for branch, mw := range r.flowMW {
			mw -= r.startFlowMW[branch]
			headroomMW[branch] = [2]float64{max(headroomMW[branch][0], mw), max(headroomMW[branch][1], -mw)}
		}
	}
	for branch, ratingMW := range r.aims.RatingMW {
		for way, mw := range headroomMW[branch] {
			if mw = math.Hypot(mw, r.aims.DoubtShare*ratingMW); r.aims.HeadroomMW > 0 {
				mw = r.aims.HeadroomMW
			}
			if headroomMW[branch][way] = min(mw, ratingMW); math.IsInf(ratingMW, 1) {
				headroomMW[branch][way] = 0
			}
		}
	}
	return headroomMW
}

// RatingsMW returns each branch's rating times scale, which is infinite for one that has none.
func RatingsMW(g *grid.Grid, scale float64) []float64 {
	ratingMW := make([]float64, len(g.Branches))
	for i, b := range g.Branches {
		if ratingMW[i] = scale * b.RateMW; b.RateMW <= 0 {
			ratingMW[i] = math.Inf(1)
		}
	}
	return ratingMW
}
