package estimator

// blockFactor factors a symmetric matrix of blocks, in each of which the first
// two pivots are negative and the last two positive. Such a matrix needs no search for pivots.
//
// Where the diagonal block of a column has become D, N D N' is diagonal for a
// unit lower triangular N. The factor keeps N there, and each block below times N'.
type blockFactor struct {
	*layout
	// lower is the caller's to fill with the matrix, which factor replaces. Of a diagonal block only the lower triangle is read.
	lower []block
	// scale is minus one over each pivot.
	scale [][4]float64
	// inverse has the inverse's block for each entry, and then each of those transposed.
	inverse, spare []block
	slot, at       []int32
}

func newBlockFactor(l *layout) *blockFactor {
	return &blockFactor{
		layout: l, lower: make([]block, len(l.row)), spare: make([]block, l.tallest), scale: make([][4]float64, len(l.order)),
		slot: make([]int32, len(l.order)), at: make([]int32, l.tallest*l.tallest),
	}
}

// factor reports false if rounding gives a pivot the wrong sign.
func (f *blockFactor) factor() bool {
	ones, slot := [4]float64{1, 1, 1, 1}, f.slot
	for k := range f.order {
		first, end := f.start[k], f.start[k+1]
		for i, row := range f.row[first:end] {
			slot[row] = first + int32(i)
		}
		for _, entry := range f.left(k) {
			earlier := f.column[entry]
			rows := f.row[entry:f.start[earlier+1]]
			at := f.at[:len(rows)]
			for i, row := range rows {
				at[i] = slot[row]
			}
			addOuter(f.lower, at, f.lower[entry:], &f.scale[earlier], &f.lower[entry])
		}
		copy(f.spare, f.lower[first:end])
		if clear(f.lower[first:end]); !pivot(&f.lower[first], &f.scale[k], &f.spare[0]) {
			return false
		}
		at := f.at[:end-first-1]
		for i := range at {
			at[i] = first + 1 + int32(i)
		}
		addOuter(f.lower, at, f.spare[1:], &ones, &f.lower[first])
	}
	return true
}

// pivot works out N and the scale of a diagonal block. n must be clear.
func pivot(n *block, scale *[4]float64, d *block) bool {
	s0 := -1 / d[0][0]
	n10, m20, m30 := s0*d[1][0], s0*d[2][0], s0*d[3][0]
	d21, d31 := d[2][1]+m20*d[1][0], d[3][1]+m30*d[1][0]
	s1 := -1 / (d[1][1] + n10*d[1][0])
	n21, m31 := s1*d21, s1*d31
	d32 := d[3][2] + m30*d[2][0] + m31*d21
	s2 := -1 / (d[2][2] + m20*d[2][0] + n21*d21)
	n32 := s2 * d32
	last := d[3][3] + m30*d[3][0] + m31*d31 + n32*d32
	n20 := m20 + n21*n10
	n[0][0], n[1][1], n[2][2], n[3][3] = 1, 1, 1, 1
	n[1][0], n[2][0], n[2][1] = n10, n20, n21
	n[3][0], n[3][1], n[3][2] = m30+m31*n10+n32*n20, m31+n32*n21, n32
	scale[0], scale[1], scale[2], scale[3] = s0, s1, s2, -1/last
	return s0 > 0 && s1 > 0 && s2 < 0 && last > 0
}

// solve replaces x, which is by position, with the solution.
func (f *blockFactor) solve(x [][4]float64) {
	for k := range x {
		first, v, s := f.start[k], &x[k], &f.scale[k]
		n := &f.lower[first]
		v[1], v[2], v[3] = v[1]+n[1][0]*v[0], v[2]+n[2][0]*v[0]+n[2][1]*v[1], v[3]+n[3][0]*v[0]+n[3][1]*v[1]+n[3][2]*v[2]
		u0, u1, u2, u3 := s[0]*v[0], s[1]*v[1], s[2]*v[2], s[3]*v[3]
		for entry := first + 1; entry < f.start[k+1]; entry++ {
			b, y := &f.lower[entry], &x[f.row[entry]]
			y[0] += b[0][0]*u0 + b[0][1]*u1 + b[0][2]*u2 + b[0][3]*u3
			y[1] += b[1][0]*u0 + b[1][1]*u1 + b[1][2]*u2 + b[1][3]*u3
			y[2] += b[2][0]*u0 + b[2][1]*u1 + b[2][2]*u2 + b[2][3]*u3
			y[3] += b[3][0]*u0 + b[3][1]*u1 + b[3][2]*u2 + b[3][3]*u3
		}
	}
	for k := len(x) - 1; k >= 0; k-- {
		first, v, s := f.start[k], &x[k], &f.scale[k]
		u0, u1, u2, u3 := -v[0], -v[1], -v[2], -v[3]
		for entry := f.start[k+1] - 1; entry > first; entry-- {
			b, y := &f.lower[entry], &x[f.row[entry]]
			u0 += b[0][0]*y[0] + b[1][0]*y[1] + b[2][0]*y[2] + b[3][0]*y[3]
			u1 += b[0][1]*y[0] + b[1][1]*y[1] + b[2][1]*y[2] + b[3][1]*y[3]
			u2 += b[0][2]*y[0] + b[1][2]*y[1] + b[2][2]*y[2] + b[3][2]*y[3]
			u3 += b[0][3]*y[0] + b[1][3]*y[1] + b[2][3]*y[2] + b[3][3]*y[3]
		}
		n := &f.lower[first]
		u0, u1, u2, u3 = s[0]*u0, s[1]*u1, s[2]*u2, s[3]*u3
		v[0], v[1], v[2], v[3] = u0+n[1][0]*u1+n[2][0]*u2+n[3][0]*u3, u1+n[2][1]*u2+n[3][1]*u3, u2+n[3][2]*u3, u3
	}
}

// invert works out the blocks of the inverse that lie on the factor's pattern,
// by Takahashi's recurrence. They cost about twice what the factor did.
func (f *blockFactor) invert() {
	if f.inverse == nil {
		f.inverse = make([]block, 2*len(f.row))
	}
	var (
		scaled, sum [1]block
		only        [1]int32
	)
	for k := len(f.order) - 1; k >= 0; k-- {
		first, end := f.start[k], f.start[k+1]
		rows, n := f.row[first+1:end], &f.lower[first]
		for i, s := range &f.scale[k] {
			scaled[0][i] = [4]float64{s * n[i][0], s * n[i][1], s * n[i][2], s * n[i][3]}
		}
		f.findAmong(rows)
		for i := range rows {
			entry := int(first) + 1 + i
			above := &f.inverse[len(f.row)+entry]
			sum[0], *above = block{}, block{}
			addInner(&sum[0], f.lower[first+1:], f.inverse, f.at[i*len(rows):][:len(rows)])
			addInner(above, scaled[:], sum[:], only[:])
			f.inverse[entry].transposeOf(above)
		}
		at, own := f.at[:len(rows)], &f.inverse[first]
		for i := range at {
			at[i] = first + 1 + int32(i)
		}
		sum[0], *own = block{{-1}, {-n[1][0], -1}, {-n[2][0], -n[2][1], -1}, {-n[3][0], -n[3][1], -n[3][2], -1}}, block{}
		addInner(&sum[0], f.lower[first+1:], f.inverse, at)
		addInner(own, scaled[:], sum[:], only[:])
		own[0][1], own[0][2], own[0][3], own[1][2], own[1][3], own[2][3] = own[1][0], own[2][0], own[3][0], own[2][1], own[3][1], own[3][2]
	}
}

// findAmong fills at with a square table: in its i-th row, where inverse keeps column rows[i] for each of the rows.
func (f *blockFactor) findAmong(rows []int32) {
	at, all, size := f.at, f.row, len(rows)
	for i, column := range rows {
		entry := f.start[column]
		at[i*size+i] = entry
		for j := i + 1; j < size; j++ {
			for entry++; all[entry] != rows[j]; {
				entry++
			}
			at[i*size+j], at[j*size+i] = entry, entry+int32(len(all))
		}
	}
}
