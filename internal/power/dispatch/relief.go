package dispatch

import (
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

// Relieve always has an answer, unless it fails with ErrPivotLimit. In order, it
// balances the load, lowers the worst overload, lowers the others, keeps each branch's
// headroom, keeps room for each governor, and saves cost. It does not use Settings.LimitMW.
func (s *Solver) Relieve(p Problem, aims Aims) (Relief, error) {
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
		return r.generate(p, shedMW)
	}
	return out, nil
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

// side is one direction of a branch's flow: 0 is out of its from-bus, and 1 into it.
type side struct{ branch, way int }

func (w side) sign() float64 { return float64(1 - 2*w.way) }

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
	err := r.optimise(p, madeMW, func() {
		owner = owner[:0]
		for i := range p.LowMW {
			for range r.offer(p, i) {
				owner = append(owner, i)
			}
		}
	}, r.priceBranches, func(w side) float64 { return r.aims.RatingMW[w.branch] - r.headroomMW[w.branch][w.way] })
	if err != nil {
		return Relief{}, err
	}
	out := Relief{Solution: Solution{GenerationMW: slices.Clone(p.LowMW), ShedMW: shedMW}, SurplusMW: madeMW - needMW}
	for v, i := range owner {
		out.GenerationMW[i] = min(max(out.GenerationMW[i]+r.lp.value[v], p.LowMW[i]), p.HighMW[i])
	}
	for branch, mw := range r.flowMW {
		if loading := math.Abs(mw) / r.aims.RatingMW[branch]; loading > out.Loading {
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

func (r *relief) inject(bus int, price, roomMW float64) {
	r.bus = append(r.bus, bus)
	r.lp.addVariable(price, 0, roomMW)
}

// addSlack adds a way past a limit, and returns its variable.
func (r *relief) addSlack(price, mostMW float64) int {
	r.lp.addVariable(price, 0, mostMW)
	return len(r.lp.value) - 1
}

// priceBranches lets each watched side use its headroom, and then pass its rating. It returns
// those slacks, and a function that charges for the worst overload once there are no more variables.
func (r *relief) priceBranches() (slacks [][]int, finish func()) {
	largestMW := 0.0
	for _, w := range r.watched {
		largestMW = max(largestMW, r.aims.RatingMW[w.branch])
		slacks = append(slacks, []int{r.addSlack(headroomPrice*r.unit, r.headroomMW[w.branch][w.way]), r.addSlack(overloadPrice*r.unit, ampleMW)})
	}
	worst := r.addSlack(worstPrice*r.unit, ampleMW) // It is in MW on the largest of the branches.
	return slacks, func() {
		for k, w := range r.watched {
			clear(r.coefficients)
			r.coefficients[slacks[k][1]], r.coefficients[worst] = 1, -r.aims.RatingMW[w.branch]/largestMW
			r.lp.addConstraint(r.coefficients, math.Inf(-1), 0)
		}
	}
}

// shed returns the least shedding that, with any generation, brings the branches down to ShedAbove or as near as it can.
func (r *relief) shed(p Problem) ([]float64, error) {
	mostMW := r.sheddableMW(p)
	madeMW := min(max(grid.Sum(p.LoadMW)+p.LossMW, grid.Sum(p.LowMW)), grid.Sum(p.HighMW)+grid.Sum(mostMW))
	err := r.optimise(p, madeMW, func() {
		for bus, mw := range mostMW {
			r.inject(bus, 1, mw)
		}
		for i, bus := range r.grid.GeneratorBus {
			r.inject(bus, 0, p.HighMW[i]-p.LowMW[i])
		}
	}, func() (slacks [][]int, finish func()) {
		for range r.watched {
			slacks = append(slacks, []int{r.addSlack(1/leastRelief, ampleMW)})
		}
		return slacks, func() {}
	}, func(w side) float64 { return r.aims.ShedAbove * r.aims.RatingMW[w.branch] })
	shedMW := make([]float64, len(mostMW))
	for bus := range shedMW {
		if mw := r.lp.value[bus]; mw > feasibilityTolerance {
			shedMW[bus] = min(mw, mostMW[bus])
		}
	}
	return shedMW, err
}

// optimise solves a programme in which the generators start from their lowest, and the injections
// bring their sum to madeMW. A side joins it once its limit is broken, and it is then posed afresh. The flows are left in flowMW.
func (r *relief) optimise(p Problem, madeMW float64, injections func(), price func() ([][]int, func()), limitMW func(side) float64) error {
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
	for more := true; more; more = r.watchBroken(p, limitMW) {
		r.lp.reset(r.settings.MaxPivots)
		r.bus = r.bus[:0]
		injections()
		slacks, finish := price()
		r.coefficients = make([]float64, len(r.lp.value))
		for v := range r.bus {
			r.coefficients[v] = 1
		}
		riseMW := madeMW - grid.Sum(p.LowMW)
		r.lp.addConstraint(r.coefficients, riseMW-balanceToleranceMW, riseMW)
		for k, w := range r.watched {
			clear(r.coefficients)
			sensitivity := r.grid.Sensitivity(w.branch)
			for v, bus := range r.bus {
				r.coefficients[v] = w.sign() * sensitivity[bus]
			}
			for _, v := range slacks[k] {
				r.coefficients[v] = -1
			}
			r.lp.addConstraint(r.coefficients, math.Inf(-1), limitMW(w)-w.sign()*r.startFlowMW[w.branch])
		}
		finish()
		if err := r.lp.solve(); err != nil {
			return err
		}
	}
	return nil
}

// balanceToleranceMW keeps rounding from putting the load out of reach when every generator is at an end.
const balanceToleranceMW = 1e-7

// watchBroken adds the sides whose limits the optimum so far breaks, and reports whether there were any.
func (r *relief) watchBroken(p Problem, limitMW func(side) float64) (found bool) {
	copy(r.injectionMW, r.startMW)
	for v, bus := range r.bus {
		r.injectionMW[bus] += r.lp.value[v]
	}
	r.solveFlows(r.flowMW, r.injectionMW, p)
	for branch, mw := range r.flowMW {
		for way := range 2 {
			if w := (side{branch, way}); w.sign()*mw > limitMW(w)+feasibilityTolerance && !slices.Contains(r.watched, w) {
				r.watched, found = append(r.watched, w), true
			}
		}
	}
	return found
}
