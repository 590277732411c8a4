package estimator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
)

const (
	// A fit gives up after maxSteps, or after maxPlainSteps without Curvature.
	maxSteps, maxPlainSteps = 30, 12
	// settledGain is what a step takes off the misfit once it moves nothing by more
	// than a third of its own standard deviation. A large misfit may fall by settledShare more.
	settledGain, settledShare = 0.1, 1e-4
	// A voltage beyond these is outside the range in which the equations mean anything.
	lowestPU, highestPU = 0.3, 2
)

// ACFit is a weighted least-squares fit of readings and assumptions to the AC
// equations. Pose a scene, then Solve as often as needed. It reuses scratch
// space, so each goroutine needs its own.
type ACFit struct {
	*ACModel
	system *blockFactor
	links  []link
	// stiffened says that some link may have a stiffness.
	stiffened bool

	topology  grid.Topology
	energised []bool
	// unjudged marks the reactive and voltage meters of an island, which may or may not be alive.
	unjudged []bool

	// These have an entry for each row.
	standing                          []Standing
	value, sigma, precision, residual []float64

	// These have one for each quantity. variance is that of the last Solve if inverted is set.
	modelled, weight, pull, change, variance []float64
	inverted                                 bool

	start, x, step, lastStep []float64
	// warm says that x is a solution for this scene, and so a better start.
	warm  bool
	steps int

	phasors, injectionMVA, fromMVA, toMVA []complex128
	terms                                 [][2]terms
	// byOwnVoltage is the derivative of what each bus's shunt draws.
	byOwnVoltage []complex128
	// rootWeight has the roots of the weights of each bus's two powers.
	rootWeight [][2]float64
	byPosition [][4]float64
}

// New returns an ACFit that is ready for Pose.
func (m *ACModel) New() *ACFit {
	buses, branches, rows := len(m.grid.Buses), len(m.grid.Branches), len(m.quantityOf)
	perRow, perUnknown := func() []float64 { return make([]float64, rows) }, func() []float64 { return make([]float64, m.unknowns) }
	return &ACFit{
		ACModel: m, system: newBlockFactor(m.layout), links: make([]link, branches),
		energised: make([]bool, buses), unjudged: make([]bool, len(m.grid.Meters)),
		standing: slices.Repeat([]Standing{Metered}, rows), value: perRow(), sigma: perRow(), precision: perRow(), residual: perRow(),
		modelled: m.newQuantities(), weight: m.newQuantities(), pull: m.newQuantities(), change: m.newQuantities(),
		start: perUnknown(), x: perUnknown(), step: perUnknown(), lastStep: perUnknown(),
		phasors: make([]complex128, buses), injectionMVA: make([]complex128, buses), byOwnVoltage: make([]complex128, buses),
		fromMVA: make([]complex128, branches), toMVA: make([]complex128, branches), terms: make([][2]terms, branches),
		rootWeight: make([][2]float64, buses), byPosition: make([][4]float64, buses),
	}
}

// Result says how far a fit got.
type Result uint8

// The results, from worst to best.
const (
	// Unfitted means that rounding defeated the fit, and nothing can be asked of it.
	Unfitted Result = iota
	// Linearised means that the readings are too far from any state of the grid. The
	// fit is then that of the equations as they are at the scene's expected state,
	// which is no estimate, but shows which rows disagree.
	Linearised
	Converged
)

// Solve fits the meters that have a weight. Each list has an entry for every
// meter, in that meter's own unit, and none is kept. A reading without a weight can still be given to Gap.
func (f *ACFit) Solve(readings, sigma, weights []float64) Result {
	copy(f.value, readings)
	copy(f.sigma, sigma)
	clear(f.weight)
	for row, s := range f.sigma {
		f.precision[row] = 1 / (s * s)
		if row < len(weights) {
			if f.precision[row] *= weights[row]; f.unjudged[row] {
				f.precision[row] = 0
			}
		}
		f.weight[f.quantityOf[row]] += f.precision[row]
	}
	if f.inverted = false; !f.warm {
		copy(f.x, f.start)
	}
	if f.warm = f.settle(); f.warm {
		return Converged
	}
	f.relax()
	copy(f.x, f.start)
	if gain := f.advance(); math.IsNaN(gain) || math.IsInf(gain, 0) {
		return Unfitted
	}
	return Linearised
}

// settle steps from x until nothing more is gained, and reports whether it got there.
func (f *ACFit) settle() bool {
	most, lastGain := maxPlainSteps, math.Inf(1)
	if f.params.Curvature {
		most = maxSteps
	}
	f.relax()
	for f.steps = 0; f.steps < most; {
		if f.params.Curvature && f.steps > 0 {
			f.stiffen()
		}
		f.step, f.lastStep = f.lastStep, f.step
		gain := f.advance()
		if f.steps++; gain < settledGain+settledShare*f.Misfit() && f.sane() {
			return true
		}
		if f.swings(gain / lastGain) {
			floats.AddScaled(f.x, -0.5, f.step)
		}
		if lastGain = gain; math.IsNaN(gain) || !f.sane() {
			break
		}
	}
	return false
}

// swings reports whether a step that gained this share of what the last did has overshot the solution.
func (f *ACFit) swings(share float64) bool {
	if !f.params.Curvature {
		return share > 0.25
	}
	if share <= 0.5 || share > 1 {
		return share > 1
	}
	onward := 0.0
	for bus := range f.energised {
		onward += f.step[2*bus+1] * f.lastStep[2*bus+1]
	}
	return onward < 0
}

func (f *ACFit) sane() bool {
	for bus := range f.energised {
		if pu := f.x[2*bus+1]; !(pu >= lowestPU && pu <= highestPU) {
			return false
		}
	}
	return true
}

// advance takes one Gauss-Newton step, and returns what that would take off the
// misfit if the equations were linear, or NaN. It leaves the residuals as they would then be.
func (f *ACFit) advance() (gain float64) {
	f.linearise()
	if !f.factor() {
		return math.NaN()
	}
	f.findPulls()
	f.respond(f.step, f.change, f.pull)
	floats.Add(f.x, f.step)
	for row, quantity := range f.quantityOf {
		change := f.change[quantity]
		f.residual[row], gain = f.residual[row]-change, gain+f.precision[row]*change*change
	}
	return gain
}

// Steps is how many the last Solve took.
func (f *ACFit) Steps() int { return f.steps }

// Rows is the number of meters and assumptions.
func (f *ACFit) Rows() int { return len(f.quantityOf) }

// Misfit is the weighted sum of every squared residual, which the fit made least.
func (f *ACFit) Misfit() float64 {
	sum := 0.0
	for row, r := range f.residual {
		if f.precision[row] > 0 {
			sum += f.precision[row] * r * r
		}
	}
	return sum
}

// Test returns the bad-data statistic, which leaves out the guesses, and the
// largest that passes. Every weight must be 0 or 1.
func (f *ACFit) Test() (statistic, threshold float64) {
	// The degrees of freedom of all the rows together are the rows less the unknowns.
	dof := -float64(f.unknowns)
	for row, r := range f.residual {
		switch standing := f.standing[row]; {
		case f.precision[row] == 0:
		case standing == Guess || standing == Fixed:
			dof += f.precision[row] * f.estimateVariance(row)
		default:
			statistic, dof = statistic+f.precision[row]*r*r, dof+1
		}
	}
	return statistic, chiSquareLimit(max(dof, 1), f.params.Significance)
}

func (f *ACFit) estimateVariance(row int) float64 {
	if !f.inverted {
		f.findVariances()
		f.inverted = true
	}
	return max(f.variance[f.quantityOf[row]], 0)
}

// Gap compares a row with what all the others say, in the row's own unit. It
// reports false if they say nothing. Every weight must be 0 or 1.
func (f *ACFit) Gap(row int) (Gap, bool) {
	if f.standing[row] == Fixed || row < len(f.unjudged) && f.unjudged[row] {
		return Gap{}, false
	}
	return newGap(f.residual[row], f.sigma[row]*f.sigma[row], f.estimateVariance(row), f.precision[row] > 0)
}

// Worst returns the admitted row of these standings that has the largest gap, or -1.
func (f *ACFit) Worst(standings ...Standing) (worst int, gap Gap) {
	worst, gap = -1, Gap{SigmaMW: 1}
	for row, standing := range f.standing {
		if f.precision[row] > 0 && slices.Contains(standings, standing) {
			if g, ok := f.Gap(row); ok && g.Sigmas() > gap.Sigmas() {
				worst, gap = row, g
			}
		}
	}
	return worst, gap
}

// Correlations is as for an Estimator, until the next Solve.
func (f *ACFit) Correlations(row int) func(other int) float64 {
	spread := func(i int) float64 { return math.Sqrt(f.sigma[i]*f.sigma[i] - f.estimateVariance(i)) }
	covariance, own := f.newQuantities(), spread(row)
	clear(f.pull)
	f.pull[f.quantityOf[row]] = 1
	f.respond(make([]float64, f.unknowns), covariance, f.pull)
	return func(other int) float64 { return -covariance[f.quantityOf[other]] / (own * spread(other)) }
}

// Impedance returns the ratio of a branch's fitted Reactance or Resistance to
// the grid's, and the standard deviation of that ratio as a share.
func (f *ACFit) Impedance(q Quantity, branch int) (ratio, sigma float64) {
	return math.Exp(f.x[f.branchUnknown(branch)+int(q-Reactance)]), math.Sqrt(f.estimateVariance(f.row(q, branch)))
}

// Solution returns the fitted state, which the caller owns. It is as of the
// last step but one, which differs from the last by less than the meters' noise.
func (f *ACFit) Solution() *flow.Solution {
	s := &flow.Solution{FromMVA: slices.Clone(f.fromMVA), ToMVA: slices.Clone(f.toMVA), InjectionMVA: slices.Clone(f.injectionMVA)}
	at := f.split(f.modelled)
	s.VoltagePU, s.AngleRad = slices.Clone(at.voltage), slices.Clone(at.angle)
	for bus, energised := range f.energised {
		if !energised {
			s.VoltagePU[bus] = 0
		}
	}
	return s
}
