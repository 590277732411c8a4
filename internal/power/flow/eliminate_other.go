//go:build !amd64 || purego

package flow

func eliminate(work []mirrored, later []int32, rest []mirrored, by *mirrored) {
	eliminatePlain(work, later, rest, by)
}
