package estimator

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/lanes"
)

// Bank is a fixed set of stealthy attacks. Each shifts the angles by some c and
// the readings by Hc, whose norm is a set share of the noise's. It is safe to share.
type Bank struct {
	share float64
	size  int
	// rows is H, on the topology for which the bank was drawn.
	rows  []grid.Row
	tiles []bankTile
}

// bankTile is as many attacks as are worked on together. The last is filled up with zeros.
type bankTile struct {
	// direction has each c by state, scaled so that Hc has norm 1.
	direction []lanes.Row
	// inverseNorm2 is one over the squared norm of each c.
	inverseNorm2 lanes.Row
}

// GaussianDirections draws count shifts of the angles.
func (m *Model) GaussianDirections(seed uint64, count int) [][]float64 {
	random := rand.New(rand.NewPCG(seed, 0))
	directions := newMatrix(count, m.states)
	for _, direction := range directions {
		for s := range direction {
			direction[s] = random.NormFloat64()
		}
	}
	return directions
}

// NewBank makes an attack of each direction, which some meter must see.
func (m *Model) NewBank(directions [][]float64, share float64) *Bank {
	b := &Bank{share: share, size: len(directions), rows: m.rows[:m.meters]}
	for some := range slices.Chunk(directions, lanes.Width) {
		tile := bankTile{direction: make([]lanes.Row, m.states)}
		for k, direction := range some {
			var readingsNorm2, norm2 float64
			for _, row := range b.rows {
				mw := row.Dot(direction)
				readingsNorm2 += mw * mw
			}
			scale := 1 / math.Sqrt(readingsNorm2)
			for s, rad := range direction {
				tile.direction[s][k] = scale * rad
				norm2 += scale * rad * scale * rad
			}
			tile.inverseNorm2[k] = 1 / norm2
		}
		b.tiles = append(b.tiles, tile)
	}
	return b
}

// Size is the number of attacks.
func (b *Bank) Size() int { return b.size }

// Attack returns the k-th attack at this noise: its shift of the angles, and of each reading.
func (b *Bank) Attack(k int, sigmaMW []float64) (anglesRad, readingsMW []float64) {
	scale, direction := b.normMW(sigmaMW), b.tiles[k/lanes.Width].direction
	anglesRad, readingsMW = make([]float64, len(direction)), make([]float64, len(b.rows))
	for s := range anglesRad {
		anglesRad[s] = scale * direction[s][k%lanes.Width]
	}
	for i, row := range b.rows {
		readingsMW[i] = row.Dot(anglesRad)
	}
	return anglesRad, readingsMW
}

func (b *Bank) normMW(sigmaMW []float64) float64 {
	return b.share * math.Sqrt(floats.Dot(sigmaMW, sigmaMW))
}
