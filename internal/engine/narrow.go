package engine

import (
	"cmp"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/estimator"
)

// improveNarrowly is improve on a large grid, where each account that is tried costs a tenth of the epoch's time.
// A row's gap already tells about what doubting it would gain, so only the best row is weighed, and it is
// fitted only if it might win. The first branch that leaves no row strained ends the search.
func (d *diagnosis) improveNarrowly(rows []proposal) bool {
	row := proposal{account: d.best}
	for _, p := range rows {
		if p.gain-p.cost > row.gain-row.cost {
			row = p
		}
	}
	branches := d.proposeBranches(d.calmBranches())
	if branches == nil && !slices.ContainsFunc(rows, func(p proposal) bool { return p.fault == "" }) {
		d.worst = cmp.Or(d.worst, row.fault) // Nothing innocent is in question, so no fit could change the topology or a habit.
		return false
	}
	// A gain is that of linear equations, so it may be somewhat too low.
	const mostGainShare = 1.2
	chosen, rowAtBest := proposal{account: d.best}, d.best.misfit-mostGainShare*row.gain+row.cost
	if d.result != estimator.Converged {
		rowAtBest = 0
	}
	weigh := func(p proposal) bool {
		if p.account = d.try(p.account); p.misfit+p.cost >= chosen.misfit+chosen.cost {
			return false
		}
		chosen = p
		return true
	}
	for _, p := range branches {
		if d.fits >= d.maxFits() {
			break
		}
		if weigh(p) && d.result == estimator.Converged {
			if _, strained := d.proposeRows(); !strained {
				break
			}
		}
	}
	// The row gets its fit whatever has been spent, or a lie could pass for a trip.
	if row.cost > 0 && rowAtBest < chosen.misfit+chosen.cost {
		weigh(row)
	}
	d.best, d.worst = chosen.account, cmp.Or(d.worst, chosen.fault)
	return chosen.cost > 0
}

// calmBranches tells at which branches no row is nearly as far out as the worst. A large grid has idle branches everywhere.
func (d *diagnosis) calmBranches() func(branch int) bool {
	g, worst := d.engine.grid, 0.0
	atBus, atBranch := make([]float64, len(g.Buses)), make([]float64, len(g.Branches))
	for row := range d.Rows() {
		gap, ok := d.Gap(row)
		if !ok || row < len(g.Meters) && (d.admitted[row] == 0 || slices.Contains(d.best.liars, row)) {
			continue
		}
		note := func(strain *float64) { *strain, worst = max(*strain, gap.Sigmas()), max(worst, gap.Sigmas()) }
		if row < len(g.Meters) {
			if note(&atBus[g.MeterBus[row]]); g.MeterBranch[row] >= 0 {
				note(&atBus[g.BranchBuses[g.MeterBranch[row]][1]])
			}
		} else if q, index := d.Subject(row); q >= estimator.Reactance {
			note(&atBranch[index])
		} else {
			note(&atBus[index])
		}
	}
	least := max(math.Sqrt(costOfTrip), worst/2)
	return func(branch int) bool {
		return max(atBranch[branch], atBus[g.BranchBuses[branch][0]], atBus[g.BranchBuses[branch][1]]) < least
	}
}

// plainlyCalledFor reports whether a branch's own meter bears out its state in the best account, while
// the fitted angles across it would drive far more than nothing. Its other state is then not worth a fit.
func (d *diagnosis) plainlyCalledFor(branch int) bool {
	const margin = 20
	g, meter := d.engine.grid, d.flowMeters()[branch]
	ends, open := g.BranchBuses[branch], slices.Contains(d.best.open, branch)
	if d.refit(); meter < 0 || d.result != estimator.Converged || d.engine.readsNothing(d.readings[meter]) != open {
		return false
	}
	b, angleRad := &g.Branches[branch], d.Solution().AngleRad
	drivenMW := g.BaseMVA * (angleRad[ends[0]] - angleRad[ends[1]] - b.ShiftDeg*math.Pi/180) / b.XPU
	return d.scene.Topology.Live(ends[0]) && d.scene.Topology.Live(ends[1]) && !d.engine.readsNothing(drivenMW/margin)
}
