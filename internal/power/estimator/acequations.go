package estimator

import (
	"math"
	"math/cmplx"

	"github.com/sazt/sazt/internal/power/flow"
)

// terms are the derivatives of the power into one end of a branch.
type terms struct {
	// The far bus's angle has the opposite sign.
	byAngle, byVoltage, byFarVoltage, byReactance, byResistance complex128
}

// linearise works out every quantity and its derivatives at the unknowns, and sets the
// residuals. The unknown of an impedance is the logarithm of its ratio to the grid's data.
func (f *ACFit) linearise() {
	g, x, at := f.grid, f.x, f.split(f.modelled)
	for bus := range g.Buses {
		pu := x[2*bus+1]
		at.angle[bus], at.voltage[bus] = x[2*bus], pu
		f.phasors[bus], f.injectionMVA[bus], f.byOwnVoltage[bus] = 0, 0, 0
		if f.energised[bus] {
			f.phasors[bus], f.injectionMVA[bus] = cmplx.Rect(pu, x[2*bus]), scaled(flow.ShuntPU(g, bus, pu), g.BaseMVA)
			f.byOwnVoltage[bus] = scaled(f.injectionMVA[bus], 2/pu)
		}
	}
	for branch, buses := range g.BranchBuses {
		first := f.branchUnknown(branch)
		at.reactance[branch], at.resistance[branch] = x[first], x[first+1]
		var fromMVA, toMVA complex128
		if f.topology.Closed[branch] {
			fromMVA, toMVA = f.lineariseBranch(branch)
		} else {
			f.terms[branch] = [2]terms{}
		}
		f.fromMVA[branch], f.toMVA[branch], at.activeFlow[branch], at.reactiveFlow[branch] = fromMVA, toMVA, real(fromMVA), imag(fromMVA)
		f.injectionMVA[buses[0]] += fromMVA
		f.injectionMVA[buses[1]] += toMVA
	}
	for bus, power := range f.injectionMVA {
		at.active[bus], at.reactive[bus] = real(power), imag(power)
	}
	for row, quantity := range f.quantityOf {
		f.residual[row] = f.value[row] - f.modelled[quantity]
	}
	for _, meter := range f.voltageMeters {
		if !f.energised[g.MeterBus[meter]] {
			f.residual[meter] = f.value[meter]
		}
	}
}

// lineariseBranch sets a closed branch's terms, and returns the power into each end.
func (f *ACFit) lineariseBranch(branch int) (fromMVA, toMVA complex128) {
	g, first := f.grid, f.branchUnknown(branch)
	b, buses, line := &g.Branches[branch], &g.BranchBuses[branch], &f.lines[branch]
	r, x := b.RPU*exp(f.x[first+1]), b.XPU*exp(f.x[first])
	// y is the conjugate of the series admittance.
	y := scaled(complex(r, x), 1/(r*r+x*x))
	byReactance, byResistance, yMVA := complex(-x*imag(y), x*real(y)), scaled(y, -r), scaled(y, g.BaseMVA)
	near, far := f.phasors[buses[0]]*line.InverseRatio, f.phasors[buses[1]]
	cross, perNear, perFar := near*cmplx.Conj(far), 1/f.x[2*buses[0]+1], 1/f.x[2*buses[1]+1]
	for side := range 2 {
		t, square := &f.terms[branch][side], real(near)*real(near)+imag(near)*imag(near)
		own, mutual, charging := scaled(yMVA, square), yMVA*cross, complex(0, -g.BaseMVA*line.Charging/2*square)
		series := own - mutual
		t.byAngle, t.byVoltage, t.byFarVoltage = complex(imag(mutual), -real(mutual)), scaled(own+series+charging+charging, perNear), scaled(mutual, -perFar)
		t.byReactance, t.byResistance = series*byReactance, series*byResistance
		fromMVA, toMVA = toMVA, series+charging
		near, cross, perNear, perFar = far, cmplx.Conj(cross), perFar, perNear
	}
	return fromMVA, toMVA
}

// exp is math.Exp, and several times quicker for the few percent by which an impedance is usually off.
func exp(x float64) float64 {
	if !(math.Abs(x) < 1.0/16) {
		return math.Exp(x)
	}
	square := x * x
	tail := (1.0/24 + x*(1.0/120)) + square*(1.0/720+x*(1.0/5040)+square*(1.0/40320))
	return 1 + (x + square*(0.5+x*(1.0/6)+square*tail))
}

func scaled(c complex128, by float64) complex128 { return complex(real(c)*by, imag(c)*by) }
