package estimator

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
)

// posedFit has every meter on the built-in grid, with a phase shifter and a
// shunt added, and a scene whose loads are a tenth below those that the meters read.
func posedFit(t *testing.T, open ...int) (f *ACFit, truth *flow.Solution, sigma, weights []float64) {
	c := grid.IEEE30().WithReactiveMeters()
	c.Branches, c.Buses = slices.Clone(c.Branches), slices.Clone(c.Buses)
	c.Branches[10].ShiftDeg, c.Buses[4].ShuntMW = 2, 3
	g, err := grid.New(c)
	if err != nil {
		t.Fatal(err)
	}
	var s Scene
	for _, factor := range []float64{1, 0.9} {
		truth, s = s.Expected, Scene{Topology: g.Connect(open), OutputMW: g.ProportionalMW(factor * g.TotalLoadMW), LoadMVA: flow.BaseLoadMVA(g, factor)}
		if s.Expected, err = flow.NewNetwork(g).NewSolver().Solve(flow.Problem{GenerationMW: s.OutputMW, LoadMVA: s.LoadMVA, Topology: s.Topology}); err != nil {
			t.Fatal(err)
		}
	}
	f = NewACModel(g, ACParams{ImpedanceSigma: 0.02, HeldVoltageSigmaPU: 0.01, FloorMW: 0.1, Significance: 0.05}).New()
	f.Pose(s)
	for i, reading := range truth.Readings(g) {
		if sigma = append(sigma, max(0.02*math.Abs(reading), 0.1)); g.Meters[i].Kind == grid.Voltage {
			sigma[i] = 0.003
		}
	}
	return f, truth, sigma, slices.Repeat([]float64{1}, len(sigma))
}

func TestACFitFindsTheStateThatTheMetersRead(t *testing.T) {
	f, truth, sigma, weights := posedFit(t)
	if result := f.Solve(truth.Readings(f.grid), sigma, weights); result != Converged {
		t.Fatalf("result %d", result)
	}
	for branch, power := range f.Solution().FromMVA {
		if cmplx.Abs(power-truth.FromMVA[branch]) > 0.05 {
			t.Errorf("branch %s carries %.3f, and is estimated at %.3f", f.grid.BranchIDs[branch], truth.FromMVA[branch], power)
		}
	}
}

// The textbook's step, variances and correlations come from a dense gain matrix of derivatives by central differences.
func TestACStepMatchesDenseNormalEquations(t *testing.T) {
	for _, open := range [][]int{nil, {4, 33}} { // The second cuts off bus 26.
		f, truth, sigma, weights := posedFit(t, open...)
		for i := 0; i < len(weights); i += 7 {
			weights[i] = 0
		}
		f.Solve(truth.Readings(f.grid), sigma, weights)
		design, gain := mat.NewDense(f.Rows(), f.unknowns, nil), mat.NewSymDense(f.unknowns, nil)
		for unknown, x := range slices.Clone(f.x) {
			const step = 1e-5
			for _, sign := range []float64{-1, 1} {
				f.x[unknown] = x + sign*step
				f.linearise()
				for row, quantity := range f.quantityOf {
					design.Set(row, unknown, design.At(row, unknown)+sign*f.modelled[quantity]/(2*step))
				}
			}
			f.x[unknown] = x
		}
		f.linearise()
		pull := mat.NewVecDense(f.unknowns, nil)
		for row, w := range f.precision {
			gain.SymRankOne(gain, w, design.RowView(row))
			pull.AddScaledVec(pull, w*f.residual[row], design.RowView(row))
		}
		var (
			factor              mat.Cholesky
			step                mat.VecDense
			spread, covariances mat.Dense
		)
		if !factor.Factorize(gain) || factor.SolveVecTo(&step, pull) != nil || factor.SolveTo(&spread, design.T()) != nil {
			t.Fatal("the dense gain is singular")
		}
		covariances.Mul(design, &spread)
		if f.advance(); !floats.EqualApprox(f.step, step.RawVector().Data, 1e-8) {
			t.Errorf("open %v: the step is %v, want %v", open, f.step, step.RawVector().Data)
		}
		spare := func(row int) float64 { return f.sigma[row]*f.sigma[row] - covariances.At(row, row) }
		correlation := f.Correlations(1)
		for row := range f.Rows() {
			if f.standing[row] == Fixed {
				continue
			}
			if got, want := f.estimateVariance(row), covariances.At(row, row); math.Abs(got-want) > 1e-6*want {
				t.Errorf("open %v, row %d: the variance is %g, want %g", open, row, got, want)
			}
			if want := -covariances.At(1, row) / math.Sqrt(spare(1)*spare(row)); f.precision[row] > 0 && math.Abs(correlation(row)-want) > 1e-5 {
				t.Errorf("open %v, row %d: the correlation is %g, want %g", open, row, correlation(row), want)
			}
		}
	}
}

func TestACTestRejectsNoMoreThanItsSignificance(t *testing.T) {
	f, truth, sigma, weights := posedFit(t)
	random := rand.New(rand.NewPCG(1, 1))
	rejected := func(noise float64) (samples int) {
		for range 200 {
			readings := truth.Readings(f.grid)
			for i := range readings {
				readings[i] += noise * sigma[i] * random.NormFloat64()
			}
			f.Solve(readings, sigma, weights)
			if statistic, threshold := f.Test(); statistic > threshold {
				samples++
			}
		}
		return samples
	}
	if honest, noisy := rejected(1), rejected(2); honest > 10 || noisy < 190 {
		t.Errorf("of 200 samples, %d honest ones and %d with twice the noise were rejected", honest, noisy)
	}
}
