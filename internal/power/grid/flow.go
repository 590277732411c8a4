package grid

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Sum adds values in order. The rounding of gonum's floats.Sum depends on where
// the slice lies in memory, so a decision that used it could not be replayed.
func Sum(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += v
	}
	return sum
}

// AnglesRad solves the DC power flow. The reference bus takes any mismatch.
func (g *Grid) AnglesRad(generationMW, loadMW []float64) []float64 {
	injectionMW := floats.ScaleTo(make([]float64, len(loadMW)), -1, loadMW)
	for i, mw := range generationMW {
		injectionMW[g.GeneratorBus[i]] += mw
	}
	floats.Sub(injectionMW, g.busOffsetMW)
	if g.dense != nil {
		return g.dense.anglesRad(injectionMW)
	}
	g.linear.solve(injectionMW)
	angles := slices.Delete(injectionMW, g.reference, g.reference+1)
	floats.Scale(1/g.BaseMVA, angles)
	return angles
}

// ReadingsMW returns what each meter would read at these angles, without noise.
func (g *Grid) ReadingsMW(anglesRad []float64) []float64 {
	return g.evaluate(g.MeterRows, g.MeterOffsetMW, anglesRad)
}

// FlowsMW returns each branch's flow, positive out of its from-bus.
func (g *Grid) FlowsMW(anglesRad []float64) []float64 {
	return g.evaluate(g.BranchRows, g.branchOffsetMW, anglesRad)
}

// InjectionsMW returns each bus's generation less its load.
func (g *Grid) InjectionsMW(anglesRad []float64) []float64 {
	return g.evaluate(g.BusRows, g.busOffsetMW, anglesRad)
}

func (g *Grid) evaluate(rows []Row, offsetMW, anglesRad []float64) []float64 {
	mw := make([]float64, len(rows))
	for i, row := range rows {
		mw[i] = g.BaseMVA*row.Dot(anglesRad) + offsetMW[i]
	}
	return mw
}

// LoadPatternMW spreads a total over the buses as the base load is spread. Shunts draw the same at any total.
func (g *Grid) LoadPatternMW(totalMW float64) []float64 {
	loadMW, factor := make([]float64, len(g.Buses)), (totalMW-g.TotalShuntMW)/(g.TotalLoadMW-g.TotalShuntMW)
	for i := range loadMW {
		loadMW[i] = factor*g.Buses[i].LoadMW + g.Buses[i].ShuntMW
	}
	return loadMW
}

// SheddableMW is the part of a bus's load that customers draw.
func (g *Grid) SheddableMW(bus int, loadMW float64) float64 {
	return max(loadMW-g.Buses[bus].ShuntMW, 0)
}

// CapacityMW returns the least and the most that the generators make together.
func (g *Grid) CapacityMW() (lowMW, highMW float64) {
	for _, gen := range g.Generators {
		lowMW, highMW = lowMW+gen.MinMW, highMW+gen.MaxMW
	}
	return lowMW, highMW
}

// CheckSupply refuses a grid whose generators cannot follow its load.
func (g *Grid) CheckSupply() error {
	switch lowMW, highMW := g.CapacityMW(); {
	case g.TotalLoadMW <= max(g.TotalShuntMW, 0):
		return fmt.Errorf("the total load is %g MW; give the grid a positive one", g.TotalLoadMW-max(g.TotalShuntMW, 0))
	case g.TotalLoadMW < lowMW || g.TotalLoadMW > highMW || lowMW == highMW:
		return fmt.Errorf("the generators in service make %.6g to %.6g MW, and cannot follow a load of %.6g MW", lowMW, highMW, g.TotalLoadMW)
	}
	return nil
}

// WrittenOutputsMW returns the case's own outputs, with 0 for one that is left
// out. If all are, the load is shared as at the start of a run.
func (g *Grid) WrittenOutputsMW() []float64 {
	mw, written := make([]float64, len(g.Generators)), false
	for i, gen := range g.Generators {
		if gen.OutputMW != nil {
			mw[i], written = *gen.OutputMW, true
		}
	}
	if written || g.CheckSupply() != nil {
		return mw
	}
	return g.ProportionalMW(g.TotalLoadMW)
}

// ProportionalMW shares a total among the generators in proportion to capacity.
func (g *Grid) ProportionalMW(totalMW float64) []float64 {
	var floorMW, rangeMW float64
	for _, gen := range g.Generators {
		floorMW += gen.MinMW
		rangeMW += gen.MaxMW - gen.MinMW
	}
	mw := make([]float64, len(g.Generators))
	for i, gen := range g.Generators {
		mw[i] = gen.MinMW + (gen.MaxMW-gen.MinMW)*(totalMW-floorMW)/rangeMW
	}
	return mw
}

// SigmaMW returns each meter's noise: a share of what it would read under this
// generation and the base load pattern, and at least floorPU. No reported
// reading enters, or a lying meter could choose its own weight.
func (g *Grid) SigmaMW(generationMW []float64, share, floorPU float64) []float64 {
	sigma := g.ReadingsMW(g.AnglesRad(generationMW, g.LoadPatternMW(Sum(generationMW))))
	for i, mw := range sigma {
		sigma[i] = max(share*math.Abs(mw), floorPU*g.BaseMVA)
	}
	return sigma
}

// LoadProfile is the public forecast's multiplier at an epoch, whole or not.
func LoadProfile(epoch float64) float64 { return 1 + 0.05*math.Sin(2*math.Pi*epoch/20) }

// Machines are the aggregate constants of the swing and governor equations.
type Machines struct {
	NominalHz float64
	// InertiaMWsPerHz is M in M df/dt = mechanical - electrical - D f.
	InertiaMWsPerHz float64
	DampingMWPerHz  float64
	DroopMWPerHz    float64
	GovernorLagS    float64
}

// Machines returns the paper's constants for the 30-bus system, scaled by this
// grid's generating capacity.
func (g *Grid) Machines() Machines {
	const paperCapacityMW = 900.2
	scale := 0.0
	for _, gen := range g.Generators {
		scale += max(gen.MaxMW, 0) / paperCapacityMW
	}
	return Machines{
		NominalHz:       60,
		InertiaMWsPerHz: scale * 2 * 3.45012 * 451.2 / 60,
		DampingMWPerHz:  scale * 10.70667,
		DroopMWPerHz:    scale * 248.84622,
		GovernorLagS:    0.26554,
	}
}

// DroopsMWPerHz shares the machines' droop among the generators by their capacity. A fixed unit has no governor.
func (g *Grid) DroopsMWPerHz() []float64 {
	droops := make([]float64, len(g.Generators))
	for i, gen := range g.Generators {
		if gen.MaxMW != gen.MinMW {
			droops[i] = max(gen.MaxMW, -gen.MinMW)
		}
	}
	if capacityMW := Sum(droops); capacityMW > 0 {
		floats.Scale(g.Machines().DroopMWPerHz/capacityMW, droops)
	}
	return droops
}
