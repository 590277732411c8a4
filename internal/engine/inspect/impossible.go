package inspect

import (
	"math"

	"github.com/sazt/sazt/internal/power/grid"
)

// meterCapacitiesMW returns the rating of each meter's branch, or the sum of
// those at its bus. None exceeds the grid's whole generation, which also stands
// in for a missing rating. A voltage's is 1 per unit. The rating scale is not applied,
// since it changes a study's limits and not what a line can carry.
func meterCapacitiesMW(g *grid.Grid) []float64 {
	generationMW := 0.0
	for _, gen := range g.Generators {
		generationMW += max(gen.MaxMW, -gen.MinMW)
	}
	branchMW, busMW := make([]float64, len(g.Branches)), make([]float64, len(g.Buses))
	for branch, ends := range g.BranchBuses {
		if branchMW[branch] = g.Branches[branch].RateMW; !(branchMW[branch] > 0) {
			branchMW[branch] = generationMW
		}
		busMW[ends[0]], busMW[ends[1]] = busMW[ends[0]]+branchMW[branch], busMW[ends[1]]+branchMW[branch]
	}
	capacityMW := make([]float64, len(g.Meters))
	for i, m := range g.Meters {
		if capacityMW[i] = busMW[g.MeterBus[i]]; g.MeterBranch[i] >= 0 {
			capacityMW[i] = branchMW[g.MeterBranch[i]]
		}
		if capacityMW[i] = min(capacityMW[i], generationMW); m.Kind == grid.Voltage {
			capacityMW[i] = 1
		}
	}
	return capacityMW
}

// findImpossible accuses readings far beyond both the capacity and what the
// outputs predict, so that a meter is not blamed for a true overload.
func (x *inspection) findImpossible() []finding {
	findings := make([]finding, len(x.readingsMW))
	for meter, mw := range x.readingsMW {
		if math.IsNaN(mw) {
			continue
		}
		limitMW := x.capacityMW[meter]
		if x.expectedMW != nil {
			limitMW = max(limitMW, math.Abs(x.expectedMW[meter]))
		}
		findings[meter] = accusedIf(math.Abs(mw) > x.params.ImpossibleFactor*limitMW)
	}
	return findings
}
