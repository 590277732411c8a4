package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestBlockProductsMatchTheirTwinsInGo(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 0))
	draw := func(values []float64) []float64 {
		for i := range values {
			values[i] = random.NormFloat64()
		}
		return values
	}
	for count := range 6 {
		blocks, at, scale := make([]block, 12), make([]int32, count), draw(make([]float64, 4))
		for n := range blocks {
			for i := range 4 {
				draw(blocks[n][i][:])
			}
		}
		for n := range at {
			at[n] = random.Int32N(6)
		}
		wantBlocks := slices.Clone(blocks)
		addOuter(blocks, at, blocks[6:], (*[4]float64)(scale), &blocks[7])
		addOuterPlain(wantBlocks, at, wantBlocks[6:], (*[4]float64)(scale), &wantBlocks[7])
		addInner(&blocks[11], blocks[6:], blocks, at)
		addInnerPlain(&wantBlocks[11], wantBlocks[6:], wantBlocks, at)
		// For a newer processor the compiler may fuse the twins' products.
		for n := range blocks {
			for i := range 4 {
				if !floats.EqualApprox(blocks[n][i][:], wantBlocks[n][i][:], 1e-12) {
					t.Errorf("%d terms: block %d is %v, want %v", count, n, blocks[n], wantBlocks[n])
				}
			}
		}
	}
}

func TestExpIsGoodToTheLastDigits(t *testing.T) {
	for x := -0.1; x < 0.1; x += 0.0001 {
		if got, want := exp(x), math.Exp(x); math.Abs(got-want) > 5e-16 {
			t.Errorf("exp(%g) = %g, want %g", x, got, want)
		}
	}
}
