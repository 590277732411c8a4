//go:build !purego

package flow

import "golang.org/x/sys/cpu"

func eliminate(work []mirrored, later []int32, rest []mirrored, by *mirrored) {
	if cpu.X86.HasAVX {
		eliminateAVX(work, later, rest[:len(later)], by)
	} else {
		eliminatePlain(work, later, rest, by)
	}
}

// eliminateAVX trusts that each of later is a place in work, as a layout's steps are.
//
//go:noescape
func eliminateAVX(work []mirrored, later []int32, rest []mirrored, by *mirrored)
