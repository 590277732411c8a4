package dispatch

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
)

// Aims are what Relieve seeks, where Solve has limits that it must meet.
type Aims struct {
	// RatingMW is infinite for a branch that has none.
	RatingMW []float64
	// Room is kept for the load to move by LoadShare, on each branch and at each
	// generator. A branch also keeps DoubtShare of its rating for the estimate's error.
	LoadShare, DoubtShare float64
	// HeadroomMW, if positive, is kept on every branch instead.
	HeadroomMW float64
	// ShedAbove is the share of its rating beyond which a branch is worth shedding load for.
	ShedAbove float64
	// IgnoreCosts leaves only the cost of moving away from the anchors.
	IgnoreCosts bool
}

// Relief is the best dispatch that the steps allow. Its Cost is not worked out.
type Relief struct {
	Solution
	// Loading is the largest share of its rating that a branch would carry, and Branch that one.
	Loading float64
	Branch  int
	// SurplusMW is the generation left over at the ends of the steps, or missing if negative.
	SurplusMW float64
}

// The price of each MW by which an aim is missed, in units of the dearest exchange
// of a MW between two generators. So a generator is moved for a branch's headroom if a twentieth of the move shows there.
const (
	reservePrice  = 2
	headroomPrice = 20
	overloadPrice = 200
	worstPrice    = 20_000
)

const (
	// leastRelief is the part of a MW shed that must come off overloaded branches.
	leastRelief = 0.05
	// Load is shed only for what patientSteps steps would leave, unless the first leaves
	// a branch above urgentLoading, where relays would not wait for the others.
	patientSteps  = 3
	urgentLoading = 1.4
	// ampleMW stands for no bound, which the simplex does not have.
	ampleMW = 1e9
)

// Relieve always has an answer to a problem of finite numbers, unless it fails with ErrPivotLimit. In order, it
// balances the load, lowers the worst overload, lowers the others, keeps each branch's
// headroom, keeps room for each governor, and saves cost. It does not use Settings.LimitMW.
func (s *Solver) Relieve(p Problem, aims Aims) (Relief, error) {
	if err := p.check(); err != nil {
		return Relief{}, err
	}
	r := relief{Solver: s, aims: aims, reserveMW: reservesMW(s.grid, aims.LoadShare*grid.Sum(p.LoadMW)), unit: 1}
	r.headroomMW = r.headrooms(p)
	if !aims.IgnoreCosts {
		cheapest, dearest := math.Inf(1), math.Inf(-1)
		for _, gen := range s.grid.Generators {
			cheapest, dearest = min(cheapest, gen.Cost), max(dearest, gen.Cost)
		}
		r.unit += dearest - cheapest
	}
	r.unit += 2 * s.settings.RedispatchCost

	out, err := r.generate(p, make([]float64, len(p.LoadMW)))
	if err != nil || out.Loading <= aims.ShedAbove || s.settings.ShedShare == 0 {
		return out, err
	}
	later := p
	if out.Loading <= urgentLoading {
		later = r.widened(p)
	}
	// If the shedding cannot be worked out, the generators still do what they can.
	if shedMW, err := r.shed(later); err == nil && grid.Sum(shedMW) > 0 {
		if relieved, err := r.generate(p, shedMW); err == nil {
			return relieved, nil
		}
	}
	return out, nil
}

// check refuses what is not a number, which no comparison with a limit would notice.
func (p Problem) check() error {
	for _, part := range []struct {
		name string
		mw   []float64
	}{
		{"a load", p.LoadMW}, {"a setpoint", p.AnchorMW}, {"a generator's step", p.LowMW}, {"a generator's step", p.HighMW},
		{"the loss", []float64{p.LossMW}}, {"a branch's AC flow", p.FlowOffsetMW},
	} {
		if sumMW := grid.Sum(part.mw); math.IsNaN(sumMW) || math.IsInf(sumMW, 0) {
			return fmt.Errorf("%s is not a finite number", part.name)
		}
	}
	return nil
}

// relief is one call of Relieve.
type relief struct {
	*Solver
	aims       Aims
	unit       float64
	reserveMW  []float64
	headroomMW [][2]float64
	// watched lists the sides of branches that have joined the programme.
	watched []side
}

// widened gives each generator that can move patientSteps of its steps.
func (r *relief) widened(p Problem) Problem {
	p.LowMW, p.HighMW = slices.Clone(p.LowMW), slices.Clone(p.HighMW)
	for i, gen := range r.grid.Generators {
		if lowMW, highMW := p.LowMW[i], p.HighMW[i]; lowMW < highMW {
			moreMW := (patientSteps - 1) * min(max(p.AnchorMW[i]-lowMW, highMW-p.AnchorMW[i]), highMW-lowMW)
			p.LowMW[i], p.HighMW[i] = max(lowMW-moreMW, gen.MinMW), min(highMW+moreMW, gen.MaxMW)
		}
	}
	return p
}

func (r *relief) sheddableMW(p Problem) []float64 {
	mostMW := make([]float64, len(p.LoadMW))
	for bus, mw := range p.LoadMW {
		mostMW[bus] = r.settings.ShedShare * r.grid.SheddableMW(bus, mw)
	}
	return mostMW
}

// generate finds the generation for the load that shedMW leaves. If the steps cannot reach that, it adds to shedMW at every bus.
func (r *relief) generate(p Problem, shedMW []float64) (Relief, error) {
	needMW := grid.Sum(p.LoadMW) + p.LossMW - grid.Sum(shedMW)
	if shortMW := needMW - grid.Sum(p.HighMW); shortMW > 0 {
		roomMW := r.sheddableMW(p)
		floats.Sub(roomMW, shedMW)
		if allMW := grid.Sum(roomMW); allMW > 0 {
			floats.AddScaled(shedMW, min(shortMW/allMW, 1), roomMW)
			needMW -= min(shortMW, allMW)
		}
	}
	p.LoadMW = floats.SubTo(make([]float64, len(shedMW)), p.LoadMW, shedMW)
	madeMW := min(max(needMW, grid.Sum(p.LowMW)), grid.Sum(p.HighMW))
	// The generators share a change of the load. Where costs are equal, one would otherwise take it all.
	p.AnchorMW = balanced(p, p.AnchorMW, madeMW)
	var owner []int
	var worst int // It is the worst overload, in MW on the largest of the watched branches.
	var largestMW float64
	err := r.optimise(p, madeMW, formulation{
		begin: func() {
			owner = owner[:0]
			for i := range p.LowMW {
				for range r.offer(p, i) {
					owner = append(owner, i)
				}
			}
			worst, largestMW = r.lp.addVariable(worstPrice*r.unit, 0, ampleMW), r.largestWatchedMW()
		},
		holds:   func() bool { return r.largestWatchedMW() == largestMW },
		limitMW: func(w side) float64 { return r.aims.RatingMW[w.branch] - r.headroomMW[w.branch][w.way] },
		slacks: func(w side) []int { // A side may use its headroom, and then pass its rating.
			headroom := r.lp.addVariable(headroomPrice*r.unit, 0, r.headroomMW[w.branch][w.way])
			overload := r.lp.addVariable(overloadPrice*r.unit, 0, ampleMW)
			row := r.newRow()
			row[overload], row[worst] = 1, -r.aims.RatingMW[w.branch]/largestMW
			r.lp.addConstraint(row, math.Inf(-1), 0)
			return []int{headroom, overload}
		},
	})
	if err != nil {
		return Relief{}, err
	}
	out := Relief{Solution: Solution{GenerationMW: slices.Clone(p.LowMW), ShedMW: shedMW}, SurplusMW: madeMW - needMW}
	for v, i := range owner {
		out.GenerationMW[i] = min(max(out.GenerationMW[i]+r.lp.value[v], p.LowMW[i]), p.HighMW[i])
	}
	for branch, mw := range r.flowMW {
		switch loading := math.Abs(mw) / r.aims.RatingMW[branch]; {
		case math.IsNaN(loading):
			return Relief{}, fmt.Errorf("the loading of branch %s is not a number", r.grid.BranchIDs[branch])
		case loading > out.Loading:
			out.Loading, out.Branch = loading, branch
		}
	}
	return out, nil
}

// offer adds a variable for each stretch of a generator's envelope that has one price, and returns how many.
func (r *relief) offer(p Problem, generator int) (stretches int) {
	gen, anchorMW := r.grid.Generators[generator], p.AnchorMW[generator]
	floorMW, ceilingMW := gen.MinMW+r.reserveMW[generator], gen.MaxMW-r.reserveMW[generator]
	endsMW := []float64{floorMW, anchorMW, ceilingMW, p.HighMW[generator]}
	slices.Sort(endsMW)
	fromMW := p.LowMW[generator]
	for _, toMW := range endsMW {
		if toMW = min(toMW, p.HighMW[generator]); toMW <= fromMW {
			continue
		}
		price := r.settings.RedispatchCost
		if toMW <= anchorMW {
			price = -price
		}
		if !r.aims.IgnoreCosts {
			price += gen.Cost
		}
		if toMW <= floorMW {
			price -= reservePrice * r.unit
		} else if fromMW >= ceilingMW {
			price += reservePrice * r.unit
		}
		r.inject(r.grid.GeneratorBus[generator], price, toMW-fromMW)
		fromMW, stretches = toMW, stretches+1
	}
	return stretches
}

// shed returns the least shedding that, with any generation, brings the branches down to ShedAbove or as near as it can.
func (r *relief) shed(p Problem) ([]float64, error) {
	mostMW := r.sheddableMW(p)
	madeMW := min(max(grid.Sum(p.LoadMW)+p.LossMW, grid.Sum(p.LowMW)), grid.Sum(p.HighMW)+grid.Sum(mostMW))
	err := r.optimise(p, madeMW, formulation{
		begin: func() {
			for bus, mw := range mostMW {
				if mw > 0 {
					r.inject(bus, 1, mw)
				}
			}
			for i, bus := range r.grid.GeneratorBus {
				r.inject(bus, 0, p.HighMW[i]-p.LowMW[i])
			}
		},
		holds:   func() bool { return true },
		limitMW: func(w side) float64 { return r.aims.ShedAbove * r.aims.RatingMW[w.branch] },
		slacks:  func(side) []int { return []int{r.lp.addVariable(1/leastRelief, 0, ampleMW)} },
	})
	shedMW := make([]float64, len(mostMW))
	for v, bus := range r.bus[:len(r.bus)-len(p.LowMW)] {
		if mw := r.lp.value[v]; mw > feasibilityTolerance {
			shedMW[bus] = min(mw, mostMW[bus])
		}
	}
	return shedMW, err
}
