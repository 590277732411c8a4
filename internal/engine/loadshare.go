package engine

import (
	"math"
	"sync"

	"github.com/sazt/sazt/internal/power/grid"
)

// loadShare says how an error in the load reaches one meter's reading, for each MW of total load.
type loadShare struct {
	// together is for an error that all buses share, and apart for independent ones.
	together, apart float64
}

// loadShares works out each meter's loadShare when it is first asked for. It is safe to share.
type loadShares struct {
	grid  *grid.Grid
	mu    sync.Mutex
	known map[int]loadShare
	// idleRad is what the phase shifters alone make of the angles.
	idleRad []float64
}

func newLoadShares(g *grid.Grid) *loadShares { return &loadShares{grid: g, known: map[int]loadShare{}} }

func (l *loadShares) of(meter int) loadShare {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, known := l.known[meter]; !known && grid.HasDenseAngles(l.grid) {
		l.findAll()
	} else if !known {
		l.known[meter] = l.find(meter)
	}
	return l.known[meter]
}

// find needs one solve. The DC model is symmetric, so the angles under a load
// that is the meter's row say how the meter follows the load at each bus.
func (l *loadShares) find(meter int) (share loadShare) {
	g := l.grid
	loadMW := make([]float64, len(g.Buses))
	if l.idleRad == nil {
		l.idleRad = g.AnglesRad(nil, loadMW)
	}
	for _, t := range g.MeterRows[meter] {
		loadMW[g.StateBus(t.State)] += t.Value
	}
	for state, rad := range g.AnglesRad(nil, loadMW) {
		part := g.BaseMVA * (rad - l.idleRad[state]) * g.Buses[g.StateBus(state)].LoadMW / g.TotalLoadMW
		share.together, share.apart = share.together+part, share.apart+part*part
	}
	share.apart = math.Sqrt(share.apart)
	return share
}

// findAll takes a solve for each bus, and has the rounding with which an old log was written.
func (l *loadShares) findAll() {
	g, shares := l.grid, make([]loadShare, len(l.grid.Meters))
	loadMW := make([]float64, len(g.Buses))
	idleMW := g.ReadingsMW(g.AnglesRad(nil, loadMW))
	for bus, b := range g.Buses {
		loadMW[bus] = b.LoadMW / g.TotalLoadMW
		for meter, part := range g.ReadingsMW(g.AnglesRad(nil, loadMW)) {
			part -= idleMW[meter]
			shares[meter] = loadShare{shares[meter].together + part, math.Hypot(shares[meter].apart, part)}
		}
		loadMW[bus] = 0
	}
	for meter, share := range shares {
		l.known[meter] = share
	}
}

// stiffness is a meter's largest coefficient: the larger, the less angle an error is worth.
func stiffness(row grid.Row) (largest float64) {
	for _, t := range row {
		largest = max(largest, math.Abs(t.Value))
	}
	return largest
}
