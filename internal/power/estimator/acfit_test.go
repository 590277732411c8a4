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
	"github.com/sazt/sazt/internal/power/grid/gridtest"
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
	f = NewACModel(g, ACParams{ImpedanceSigma: 0.02, HeldVoltageSigmaPU: 0.01, FloorMW: 0.1, Significance: 0.05, Curvature: true}).New()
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
		f.relax()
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

// MW meters see a voltage only through the losses, and here the lines are short and resistive. Noise that asks for less
// loss than any voltage gives used to swing a fit about its solution, and honest samples were refused.
func TestHonestReadingsOnALossyGridAlwaysSettle(t *testing.T) {
	c := gridtest.IEEE30()
	c.Branches, c.Generators = slices.Clone(c.Branches), slices.Clone(c.Generators)
	for i := range c.Generators {
		c.Generators[i].VoltagePU = 1
	}
	for i := range c.Branches {
		b := &c.Branches[i]
		b.RPU, b.XPU, b.Tap = b.XPU/10, b.XPU/5, 1
	}
	g := gridtest.FullyMetered(c, false)
	s := Scene{Topology: g.Topology, OutputMW: g.WrittenOutputsMW(), LoadMVA: flow.BaseLoadMVA(g, 1)}
	var err error
	if s.Expected, err = flow.NewNetwork(g).NewSolver().Solve(flow.Problem{GenerationMW: s.OutputMW, LoadMVA: s.LoadMVA}); err != nil {
		t.Fatal(err)
	}
	unsettled := func(curvature bool) (samples int) {
		f := NewACModel(g, ACParams{ImpedanceSigma: 0.02, HeldVoltageSigmaPU: 0.01, FloorMW: 0.1, Significance: 0.05, Curvature: curvature}).New()
		random := rand.New(rand.NewPCG(1, 1))
		for range 200 {
			readings, sigma := s.Expected.Readings(g), make([]float64, len(g.Meters))
			for i, mw := range readings {
				sigma[i] = max(0.02*math.Abs(mw), 0.1)
				readings[i] += sigma[i] * random.NormFloat64()
			}
			if f.Pose(s); f.Solve(readings, sigma, slices.Repeat([]float64{1}, len(sigma))) != Converged {
				samples++
			}
		}
		return samples
	}
	if plain, curved := unsettled(false), unsettled(true); plain < 10 || curved > 0 {
		t.Errorf("of 200 honest samples, %d do not settle, and %d without the curvature; want none, and many", curved, plain)
	}
}
