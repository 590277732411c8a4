// Package lanes does the same arithmetic on many cases at once, such as the
// attacks of a bank. Its assembly for amd64 takes the same steps in the same
// order as its Go, so the processor's features change no bit of a result.
package lanes

import "math"

// Width is how many cases go together. Their sums just fit a processor's registers.
const Width = 32

// Row is one quantity in each case.
type Row [Width]float64

// step adds weight times a row to a running sum. Unless to is negative, it then stores the sum there and begins another.
type step struct {
	from, to int32
	weight   float64
}

// Program is a list of weighted sums of rows. The zero value is empty.
type Program struct {
	steps []step
	// sources and targets are how many rows it needs.
	sources, targets int
}

// Reset empties p, and keeps its memory.
func (p *Program) Reset() { *p = Program{steps: p.steps[:0]} }

// Add puts a term in the sum that the next Store ends.
func (p *Program) Add(weight float64, from int) {
	p.steps, p.sources = append(p.steps, step{rowIndex(from), -1, weight}), max(p.sources, from+1)
}

// Store ends a sum. One with no terms is 0 times the first row.
func (p *Program) Store(to int) {
	if len(p.steps) == 0 || p.steps[len(p.steps)-1].to >= 0 {
		p.Add(0, 0)
	}
	p.steps[len(p.steps)-1].to, p.targets = rowIndex(to), max(p.targets, to+1)
}

func rowIndex(row int) int32 {
	if uint(row) > math.MaxInt32 {
		panic("lanes: a row's index is out of range")
	}
	return int32(row)
}

// Run works out the sums in order. If dst is src, each sees those before it.
func (p *Program) Run(dst, src []Row) { sum(dst[:p.targets], src[:p.sources], p.steps) }

// RunSquares is Run on the squares of src.
func (p *Program) RunSquares(dst, src []Row) { sumSquares(dst[:p.targets], src[:p.sources], p.steps) }

// The conversions to float64 below keep a compiler from fusing a product into a sum.

func plainSum(dst, src []Row, steps []step, squared bool) {
	const part = 8
	for at := 0; at < Width; at += part {
		var s0, s1, s2, s3, s4, s5, s6, s7 float64
		for _, s := range steps {
			v, w := (*[part]float64)(src[s.from][at:]), s.weight
			if squared {
				v = &[part]float64{v[0] * v[0], v[1] * v[1], v[2] * v[2], v[3] * v[3], v[4] * v[4], v[5] * v[5], v[6] * v[6], v[7] * v[7]}
			}
			s0, s1, s2, s3 = s0+float64(w*v[0]), s1+float64(w*v[1]), s2+float64(w*v[2]), s3+float64(w*v[3])
			s4, s5, s6, s7 = s4+float64(w*v[4]), s5+float64(w*v[5]), s6+float64(w*v[6]), s7+float64(w*v[7])
			if s.to >= 0 {
				*(*[part]float64)(dst[s.to][at:]) = [part]float64{s0, s1, s2, s3, s4, s5, s6, s7}
				s0, s1, s2, s3, s4, s5, s6, s7 = 0, 0, 0, 0, 0, 0, 0, 0
			}
		}
	}
}

// The rows that Weigh reads, by their places.
const (
	Square = iota
	Scale
	Place
	Along
	Slope
	Away
	WeighedRows
)

// Curve is a cubic spline, with a piece for each unit from 0. The last piece's first coefficient holds from there on.
type Curve [][4]float64

// Change moves each case's Square by a (2 Slope + a Bend), where a is Gain times Along, and its Place by AwayGain times Away squared.
type Change struct{ Gain, Bend, AwayGain float64 }

// Weigh sums, over the cases after a change, the root of Square times Scale,
// which is 1 at most, times the curve at Place times perPlace. The curve needs a piece.
func Weigh(rows *[WeighedRows]Row, c Change, curve Curve, perPlace float64) float64 {
	_ = curve[0]
	sums := weigh(rows, &c, curve, perPlace)
	return (sums[0] + sums[1]) + (sums[2] + sums[3])
}

func plainWeigh(rows *[WeighedRows]Row, c *Change, curve Curve, perPlace float64) (sums [4]float64) {
	last := float64(len(curve) - 1)
	for k := range Width {
		along, slope, away := c.Gain*rows[Along][k], rows[Slope][k], rows[Away][k]
		square := math.Abs((rows[Square][k] + float64(along*(slope+slope+float64(along*c.Bend)))) * rows[Scale][k])
		if !(square < 1) {
			square = 1
		}
		x := float64((rows[Place][k] + float64(away*away*c.AwayGain)) * perPlace)
		if !(x < last) {
			x = last
		} else if x < 0 {
			x = 0
		}
		piece, u := &curve[int(x)], x-float64(int(x))
		sums[k%4] += float64(math.Sqrt(square) * (piece[0] + float64(u*(piece[1]+float64(u*(piece[2]+float64(u*piece[3])))))))
	}
	return sums
}
