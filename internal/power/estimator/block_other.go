//go:build !amd64 || purego

package estimator

func addOuter(dst []block, at []int32, a []block, scale *[4]float64, b *block) {
	addOuterPlain(dst, at, a, scale, b)
}

func addInner(dst *block, a, b []block, at []int32) { addInnerPlain(dst, a, b, at) }
