//go:build !purego

package estimator

import "golang.org/x/sys/cpu"

// hasAVX is read by the assembly, which without it jumps to its twin in Go. The
// assembly checks no index, so each must come from a pattern. The tag purego builds with the checks.
var hasAVX = cpu.X86.HasAVX //nolint:unused // The linter reads no assembly.

//go:noescape
func addOuter(dst []block, at []int32, a []block, scale *[4]float64, b *block)

//go:noescape
func addInner(dst *block, a, b []block, at []int32)
