package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/internal/power/lanes"
)

// plain is the estimator as the textbook has it: dense, by pseudo-inverse.
type plain struct {
	Quality
	design         *mat.Dense
	solve, testFit *mat.Dense
	testRoot       []float64
}

// pseudoInverse returns the matrix that takes readings to the estimate.
func pseudoInverse(design *mat.Dense, root []float64) (solve *mat.Dense, rank int, trace float64) {
	weighting := mat.NewDiagDense(len(root), root)
	var weighted mat.Dense
	weighted.Mul(weighting, design)
	var svd mat.SVD
	svd.Factorize(&weighted, mat.SVDThin)
	rank, solve = svd.Rank(1e-11), &mat.Dense{}
	svd.SolveTo(solve, mat.DenseCopyOf(weighting), rank)
	for _, s := range svd.Values(nil)[:rank] {
		trace += 1 / (s * s)
	}
	return solve, rank, trace
}

func newPlain(m *Model, weights, sigmaMW []float64) plain {
	p := plain{design: mat.NewDense(len(m.rows), m.states, nil), testRoot: make([]float64, len(m.rows))}
	root := make([]float64, len(m.rows))
	for i, row := range m.rows {
		scatter(p.design.RawRowView(i), row)
		root[i], p.testRoot[i] = math.Sqrt(weights[i])/sigmaMW[i], float64(admission(weights[i]))/sigmaMW[i]
		p.DOF += admission(weights[i])
	}
	p.testFit, _, _ = pseudoInverse(p.design, p.testRoot)
	p.solve, p.Rank, p.Trace = pseudoInverse(p.design, root)
	p.DOF -= p.Rank
	if p.Observable = p.Rank == m.states; !p.Observable {
		p.Trace = 0
	}
	return p
}

func times(a *mat.Dense, x []float64) []float64 {
	var product mat.VecDense
	product.MulVec(a, mat.NewVecDense(len(x), x))
	return product.RawVector().Data
}

func (p plain) estimate(readingsMW []float64) (anglesRad []float64, statistic float64) {
	for i, mw := range times(p.design, times(p.testFit, readingsMW)) {
		residual := p.testRoot[i] * (readingsMW[i] - mw)
		statistic += residual * residual
	}
	return times(p.solve, readingsMW), statistic
}

func (p plain) risk(b *Bank, belief, sigmaMW []float64) float64 {
	threshold, sum := distuv.ChiSquared{K: float64(p.DOF)}.Quantile(0.95), 0.0
	for k := range b.Size() {
		direction, attackMW := b.Attack(k, sigmaMW)
		floats.Mul(attackMW, belief)
		shift, noncentrality := p.estimate(attackMW)
		sum += min(floats.Norm(shift, 2)/floats.Norm(direction, 2), 1) * plainPassChance(p.DOF, threshold, noncentrality)
	}
	return sum / float64(b.Size())
}

func plainPassChance(dof int, threshold, noncentrality float64) (chance float64) {
	poisson := distuv.Poisson{Lambda: max(noncentrality/2, 1e-300)}
	for j, central := 0.0, 1.0; central > 1e-15; j++ {
		central = mathext.GammaIncReg(float64(dof)/2+j, threshold/2)
		chance += poisson.Prob(j) * central
	}
	return chance
}

func sameQuality(a, b Quality) bool {
	return a.Rank == b.Rank && a.Observable == b.Observable && a.DOF == b.DOF && math.Abs(a.Trace-b.Trace) <= 1e-6*b.Trace
}

// trial is a random choice of weights on one of two grids.
type trial struct {
	grid             *grid.Grid
	model            *Model
	random           *rand.Rand
	weights, sigmaMW []float64
}

func eachTrial(count int, mostWithheld float64, run func(trial)) {
	for _, g := range []*grid.Grid{grid.PaperIEEE30(), gridtest.Awkward(2, 24, 5)} {
		c := trial{grid: g, model: NewModel(g, 0.05), random: rand.New(rand.NewPCG(7, 0)), sigmaMW: g.SigmaMW(g.ProportionalMW(g.TotalLoadMW), 0.02, 0.001)}
		for n := range count {
			withheld := mostWithheld * c.random.Float64()
			c.weights = slices.Repeat([]float64{1}, len(g.Meters))
			for i := range c.weights {
				if u := c.random.Float64(); u < withheld {
					c.weights[i] = 0
				} else if u > 0.8 && n%2 == 0 {
					c.weights[i] = 0.35
				}
			}
			run(c)
		}
	}
}

func TestEstimateMatchesThePseudoInverse(t *testing.T) {
	deficient, total := 0, 0
	eachTrial(60, 0.5, func(c trial) {
		e, want := c.model.New(), newPlain(c.model, c.weights, c.sigmaMW)
		if got := e.Configure(c.weights, c.sigmaMW); !sameQuality(got, want.Quality) {
			t.Fatalf("%s: quality = %+v, want %+v", c.grid.Name, got, want.Quality)
		}
		readingsMW := c.grid.ReadingsMW(c.grid.AnglesRad(c.grid.ProportionalMW(c.grid.TotalLoadMW), c.grid.BaseLoadMW))
		for i := range readingsMW {
			readingsMW[i] += c.sigmaMW[i] * c.random.NormFloat64()
		}
		anglesRad := make([]float64, c.grid.States)
		statistic := e.Estimate(anglesRad, readingsMW)
		if wantRad, wantStatistic := want.estimate(readingsMW); !floats.EqualApprox(anglesRad, wantRad, 1e-6) || math.Abs(statistic-wantStatistic) > 1e-6 {
			t.Fatalf("%s: estimate = %v, %v; want %v, %v", c.grid.Name, anglesRad, statistic, wantRad, wantStatistic)
		}
		if total++; !want.Observable {
			deficient++
		}
	})
	if deficient < 10 || total-deficient < 10 {
		t.Errorf("%d of %d trials lack full rank; want many of each kind", deficient, total)
	}
}

func TestRankOneUpdatesMatchSolvingAfresh(t *testing.T) {
	compared := 0
	eachTrial(12, 0.15, func(c trial) {
		e, bank := c.model.New(), c.model.NewBank(c.model.GaussianDirections(1, 5), 0.5)
		if !e.Configure(c.weights, c.sigmaMW).Observable {
			return
		}
		belief := make([]float64, len(c.weights))
		for i := range belief {
			belief[i] = math.Pow(c.random.Float64(), 4)
		}
		x := bank.NewExposure(e)
		x.Load(belief)
		for _, meter := range c.random.Perm(len(belief))[:4] {
			for _, weight := range []float64{0, 0.35, 1} {
				weights := slices.Clone(c.weights)
				weights[meter] = weight
				want := newPlain(c.model, weights, c.sigmaMW)
				if got := e.Try(meter, weight); !sameQuality(got, want.Quality) {
					t.Fatalf("%s: meter %d at %g: quality = %+v, want %+v", c.grid.Name, meter, weight, got, want.Quality)
				}
				if !want.Observable {
					continue
				}
				compared++
				if got, wantRisk := x.RiskWith(meter, weight), want.risk(bank, belief, c.sigmaMW); math.Abs(got-wantRisk) > 1e-7 {
					t.Fatalf("%s: meter %d at %g: risk = %v, want %v", c.grid.Name, meter, weight, got, wantRisk)
				}
			}
			// The next meter is tried from a move of this one, and not from a fresh Load.
			if weight := []float64{0, 0.35, 1}[meter%3]; e.Try(meter, weight).Observable {
				x.Move(meter, weight)
				c.weights[meter] = weight
				e.Configure(c.weights, c.sigmaMW)
			}
		}
		if got, want := x.RiskAt(belief, c.sigmaMW), newPlain(c.model, c.weights, c.sigmaMW).risk(bank, belief, c.sigmaMW); math.Abs(got-want) > 1e-7 {
			t.Fatalf("%s: risk = %v, want %v", c.grid.Name, got, want)
		}
	})
	if compared < 100 {
		t.Errorf("only %d risks were compared", compared)
	}
}

// chance reads the table as an Exposure does, for one attack that moves the estimate by all of itself.
func (t *passTable) chance(noncentrality float64) float64 {
	rows := [lanes.WeighedRows]lanes.Row{lanes.Square: {1}, lanes.Scale: {1}, lanes.Place: {noncentrality}}
	return lanes.Weigh(&rows, lanes.Change{}, t.pieces, t.piecesPerUnit)
}

func TestPassTableIsGoodTo1e8(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 0))
	for _, significance := range []float64{1e-6, 0.05, 0.5} {
		for _, dof := range []int{1, 2, 4, 9, 26, 251, 1500} {
			test := newChiSquareTest(dof, significance)
			table := test.table()
			for range 60 {
				noncentrality := 1.1 * math.Pow(random.Float64(), 3) * float64(len(table.pieces)) / table.piecesPerUnit
				if got, want := table.chance(noncentrality), plainPassChance(dof, test.threshold, noncentrality); math.Abs(got-want) > 1e-8 {
					t.Fatalf("dof %d, significance %g, noncentrality %g: chance = %v, want %v", dof, significance, noncentrality, got, want)
				}
			}
			if got := table.chance(0); math.Abs(got-(1-significance)) > 1e-8 {
				t.Errorf("dof %d: an honest sample passes with chance %v, want %v", dof, got, 1-significance)
			}
		}
	}
}

func TestOneMeterOfTheBuiltInGridIsCritical(t *testing.T) {
	g := grid.PaperIEEE30()
	m := NewModel(g, 0.05)
	for i, meter := range g.Meters {
		weights := slices.Repeat([]float64{1}, len(g.Meters))
		weights[i] = 0
		var wantStates, wantMeters []int
		if meter.ID == "flow-25-26" {
			wantStates, wantMeters = []int{24}, []int{i}
		}
		if states, meters := m.BlindSpot(weights); !slices.Equal(states, wantStates) || !slices.Equal(meters, wantMeters) {
			t.Errorf("without %s: blind to %v for want of %v; want %v and %v", meter.ID, states, meters, wantStates, wantMeters)
		}
	}
}

func TestVariancesSurviveCancellation(t *testing.T) {
	eachTrial(6, 0.1, func(c trial) {
		for i := 0; i < len(c.sigmaMW); i += 2 { // Vague meters beside sharp ones, as where pseudo-measurements stand in.
			c.sigmaMW[i] *= 1000
		}
		e := c.model.New()
		if !e.Configure(c.weights, c.sigmaMW).Observable {
			return
		}
		for i, row := range c.model.rows {
			if got, want := e.gain.variance(row), e.gain.pathVariance(row); math.Abs(got-want) > 1e-8*want {
				t.Errorf("%s: row %d has a variance of %g, want %g", c.grid.Name, i, got, want)
			}
		}
	})
}

// With few flow meters most of the rank comes from the injections. Each answer is checked by the dense rank with one more row.
func TestBlindSpotsAndCompletionsMatchTheDenseRank(t *testing.T) {
	eachTrial(6, 0.9, func(c trial) {
		rank := func(admitted []float64, more grid.Row) int {
			design := mat.NewDense(len(admitted)+1, c.model.states, nil)
			for i, row := range append(slices.Clone(c.model.rows), more) {
				if len(row) > 0 && (i == len(admitted) || admitted[i] > 0) {
					scatter(design.RawRowView(i), row)
					floats.Scale(1/largest(row).Value, design.RawRowView(i))
				}
			}
			var svd mat.SVD
			svd.Factorize(design, mat.SVDNone)
			return svd.Rank(1e-13)
		}
		var wantStates, wantMeters, wantCompletion []int
		base, completed, candidates := rank(c.weights, nil), slices.Clone(c.weights), make([]int, len(c.weights))
		for s := range c.model.states {
			if rank(c.weights, grid.Row{{State: s, Value: 1}}) > base {
				wantStates = append(wantStates, s)
			}
		}
		for i, row := range c.model.rows {
			if candidates[i] = i; c.weights[i] == 0 && rank(c.weights, row) > base {
				if wantMeters = append(wantMeters, i); rank(completed, row) > base+len(wantCompletion) {
					wantCompletion, completed[i] = append(wantCompletion, i), 1
				}
			}
		}
		if states, meters := c.model.BlindSpot(c.weights); !slices.Equal(states, wantStates) || !slices.Equal(meters, wantMeters) {
			t.Errorf("%s: blind to %v for want of %v; want %v and %v", c.grid.Name, states, meters, wantStates, wantMeters)
		}
		e := c.model.New()
		if got := e.Complete(c.weights, candidates); !slices.Equal(got, wantCompletion) {
			t.Errorf("%s: completed by %v, want %v", c.grid.Name, got, wantCompletion)
		}
		if got := e.Configure(c.weights, c.sigmaMW).Rank; got != base {
			t.Errorf("%s: the rank after a completion is %d, want %d", c.grid.Name, got, base)
		}
	})
}
