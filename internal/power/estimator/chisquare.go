package estimator

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/mathext"

	"github.com/sazt/sazt/internal/power/lanes"
)

// chiSquareTest is the bad-data test at one number of degrees of freedom.
type chiSquareTest struct {
	threshold float64
	// table is built on first use, as most callers want only the threshold.
	table func() *passTable
}

func newChiSquareTest(dof int, significance float64) *chiSquareTest {
	t := &chiSquareTest{}
	if dof > 0 {
		t.threshold = chiSquareLimit(float64(dof), significance)
	}
	t.table = sync.OnceValue(func() *passTable { return newPassTable(dof, t.threshold) })
	return t
}

// chiSquareLimit is the statistic that honest samples exceed with the chance significance.
func chiSquareLimit(dof, significance float64) float64 {
	return 2 * mathext.GammaIncRegCompInv(dof/2, significance)
}

// passTable holds the chance that a sample passes the test, as a function of the
// noncentrality that an attack adds: the noncentral chi-square distribution at
// the threshold. It is a cubic Hermite spline, good to 1e-8.
type passTable struct {
	piecesPerUnit float64
	pieces        lanes.Curve
}

// tailChance is where the table ends.
const tailChance = 1e-10

func newPassTable(dof int, threshold float64) *passTable {
	if dof == 0 {
		return &passTable{pieces: lanes.Curve{{1}}} // With no redundancy, nothing leaves a residual.
	}
	// central[j] is the chance of passing with 2j more degrees of freedom.
	var central []float64
	for chance := 1.0; chance > 1e-16; {
		chance = mathext.GammaIncReg(float64(dof)/2+float64(len(central)), threshold/2)
		central = append(central, chance)
	}
	// The curve flattens as the statistic's spread grows.
	width := max(1, math.Sqrt(float64(dof))/2) / 16
	table := &passTable{piecesPerUnit: 1 / width}
	value, slope := poissonMixture(central, 0)
	for value > tailChance {
		nextValue, nextSlope := poissonMixture(central, width*float64(len(table.pieces)+1))
		rise, left, right := nextValue-value, width*slope, width*nextSlope
		table.pieces = append(table.pieces, [4]float64{value, left, 3*rise - 2*left - right, left + right - 2*rise})
		value, slope = nextValue, nextSlope
	}
	table.pieces = append(table.pieces, [4]float64{})
	return table
}

// poissonMixture returns the mean of central[j] for j Poisson with mean half the
// noncentrality, and its derivative. It sums outwards from the likeliest j, whose
// weight cannot underflow.
func poissonMixture(central []float64, noncentrality float64) (value, slope float64) {
	add := func(j int, weight float64) {
		if j+1 < len(central) {
			value += weight * central[j]
			slope += weight * (central[j+1] - central[j]) / 2
		}
	}
	mean := noncentrality / 2
	mode, peak := int(mean), math.Exp(-mean)
	if mode > 0 {
		logFactorial, _ := math.Lgamma(float64(mode + 1))
		peak = math.Exp(float64(mode)*math.Log(mean) - mean - logFactorial)
	}
	const least = 1e-16
	for j, weight := mode, peak; weight > least && j < len(central); j++ {
		add(j, weight)
		weight *= mean / float64(j+1)
	}
	for j, weight := mode, peak; weight > least && j > 0; j-- {
		weight *= float64(j) / mean
		add(j-1, weight)
	}
	return value, slope
}
