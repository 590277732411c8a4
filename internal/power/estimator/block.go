package estimator

// On a large grid an AC fit spends most of its time in the two loops of this file. Each
// has a twin in block_amd64.s that rounds alike: it multiplies and adds in the
// same order, and fuses nothing.

// block is a 4 by 4 matrix, by rows.
type block [4][4]float64

func (b *block) transposeOf(a *block) {
	for i := range a {
		b[0][i], b[1][i], b[2][i], b[3][i] = a[i][0], a[i][1], a[i][2], a[i][3]
	}
}

// times returns b x.
func (b *block) times(x0, x1, x2, x3 float64) (y0, y1, y2, y3 float64) {
	return b[0][0]*x0 + b[0][1]*x1 + b[0][2]*x2 + b[0][3]*x3, b[1][0]*x0 + b[1][1]*x1 + b[1][2]*x2 + b[1][3]*x3,
		b[2][0]*x0 + b[2][1]*x1 + b[2][2]*x2 + b[2][3]*x3, b[3][0]*x0 + b[3][1]*x1 + b[3][2]*x2 + b[3][3]*x3
}

// addOuterPlain adds a[n] diag(scale) b' to dst[at[n]], for each n in at.
func addOuterPlain(dst []block, at []int32, a []block, scale *[4]float64, b *block) {
	var scaled block
	for i := range b {
		scaled[i] = [4]float64{b[i][0] * scale[0], b[i][1] * scale[1], b[i][2] * scale[2], b[i][3] * scale[3]}
	}
	for n, to := range at {
		for i := range 4 {
			row, sum := &a[n][i], &dst[to][i]
			y0, y1, y2, y3 := scaled.times(row[0], row[1], row[2], row[3])
			sum[0], sum[1], sum[2], sum[3] = sum[0]+y0, sum[1]+y1, sum[2]+y2, sum[3]+y3
		}
	}
}

// addInnerPlain adds a[n]' b[at[n]] to dst, for each n in at.
func addInnerPlain(dst *block, a, b []block, at []int32) {
	for n, from := range at {
		x, y := &a[n], &b[from]
		for i := range 4 {
			x0, x1, x2, x3, sum := x[0][i], x[1][i], x[2][i], x[3][i], &dst[i]
			sum[0] += x0*y[0][0] + x1*y[1][0] + x2*y[2][0] + x3*y[3][0]
			sum[1] += x0*y[0][1] + x1*y[1][1] + x2*y[2][1] + x3*y[3][1]
			sum[2] += x0*y[0][2] + x1*y[1][2] + x2*y[2][2] + x3*y[3][2]
			sum[3] += x0*y[0][3] + x1*y[1][3] + x2*y[2][3] + x3*y[3][3]
		}
	}
}
