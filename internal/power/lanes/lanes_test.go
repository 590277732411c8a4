package lanes

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func drawRows(random *rand.Rand, count int) []Row {
	rows := make([]Row, count)
	for i := range rows {
		for k := range Width {
			rows[i][k] = random.NormFloat64()
		}
	}
	return rows
}

func TestProgramsGiveTheBitsOfALoop(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for round := range 40 {
		start, squared := drawRows(random, 9), round%2 == 1
		want := slices.Clone(start)
		var p Program
		for range round / 4 {
			var total Row
			for range random.IntN(5) {
				weight, from := random.NormFloat64()/4, random.IntN(len(want))
				p.Add(weight, from)
				for k, v := range want[from] {
					if squared {
						v *= v
					}
					total[k] += float64(weight * v)
				}
			}
			to := random.IntN(len(want))
			p.Store(to)
			want[to] = total
		}
		got, plain := slices.Clone(start), slices.Clone(start)
		if plainSum(plain, plain, p.steps, squared); squared {
			p.RunSquares(got, got)
		} else {
			p.Run(got, got)
		}
		if !slices.Equal(got, want) || !slices.Equal(plain, want) {
			t.Fatalf("round %d differs", round)
		}
	}
}

func TestAProgramStaysWithinItsRows(t *testing.T) {
	for _, rows := range [][2]int{{3, 0}, {0, 3}, {-1, 0}, {0, -1}} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("from %d to %d ran on three rows", rows[0], rows[1])
				}
			}()
			var p Program
			p.Add(1, rows[0])
			p.Store(rows[1])
			p.Run(make([]Row, 3), make([]Row, 3))
		}()
	}
}

func TestWeighGivesTheBitsOfItsPlainVersion(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	curve := Curve{{1, -0.1, 0.2, -0.3}, {0.8, -0.4, 0.1, 0.05}, {0.55, -0.2, -0.1, 0.01}, {0.25}}
	for round := range 200 {
		rows, c := (*[WeighedRows]Row)(drawRows(random, WeighedRows)), Change{random.NormFloat64(), random.Float64(), random.NormFloat64()}
		rows[round%WeighedRows][round%Width] = []float64{math.NaN(), math.Inf(1), math.Inf(-1), 1e300, 0}[round%5]
		if got, want := weigh(rows, &c, curve, 1.5), plainWeigh(rows, &c, curve, 1.5); got != want {
			t.Fatalf("round %d: %v, want %v", round, got, want)
		}
	}
}

func TestPairsGiveTheBitsOfTheirPlainVersions(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 0))
	beyond := 0
	for round := range 60 {
		var (
			s Sweep
			g Gaps
		)
		x := make([]Pair, 7)
		for i := range x {
			x[i] = Pair{random.NormFloat64(), random.NormFloat64()}
		}
		for range round / 2 {
			s.Add(random.NormFloat64()/4, random.IntN(len(x)), random.IntN(len(x)))
			g.Add(random.NormFloat64(), random.IntN(len(x)), random.IntN(len(x)), -3*random.Float64(), 3*random.Float64())
		}
		want := slices.Clone(x)
		plainSweep(want, s.steps)
		if s.Run(x); !slices.Equal(x, want) {
			t.Fatalf("round %d: %v, want %v", round, x, want)
		}
		if round%3 == 0 {
			x[round%7][round%2] = math.NaN()
		}
		for start := range len(g.gaps) + 1 {
			want := start + plainCountWithin(x, g.gaps[start:], 1.1)
			if beyond++; want == len(g.gaps) {
				want, beyond = -1, beyond-1
			}
			if got := g.NextBeyond(start, x, 1.1); got != want {
				t.Fatalf("round %d from %d: %d, want %d", round, start, got, want)
			}
		}
	}
	if beyond < 100 {
		t.Errorf("only %d gaps left their range", beyond)
	}
}
