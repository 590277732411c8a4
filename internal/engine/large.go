package engine

import (
	"math"
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/power/grid"
)

// largeBuses is the size above which the searches are narrowed to keep the deadline. No
// release that searched otherwise ran such a grid, so this needs no setting for replay's sake.
const largeBuses = 500

// largeBankSize caps the bank of a large grid under the robust policy, which records r_fdi and chooses nothing by it.
const largeBankSize = 64

// Large reports whether g is decided by narrower searches. The diagnosis then looks for a cause only
// where a gap exceeds ChanceSigmas, and begins no trial of a branch after six fits. The robust policy
// screens fewer vectors of meter modes, and dispatch tries one plan fewer against voltage collapse.
func Large(g *grid.Grid) bool { return len(g.Buses) > largeBuses }

// ChanceSigmas is about the largest gap that noise alone makes among a large grid's meters, and 0 on any other.
func ChanceSigmas(g *grid.Grid) float64 {
	if !Large(g) {
		return 0
	}
	return math.Sqrt(2 * math.Log(float64(len(g.Meters))))
}

// tolerancePU is how closely the engine's own power flows are solved, or 0 for the usual. It is a tenth of a
// meter's least noise, but never so loose that a grid beyond collapse could pass as solved.
func (c *constants) tolerancePU() float64 {
	if !Large(c.grid) {
		return 0
	}
	const loosestPU = 1e-4
	return min(c.params.Estimator.NoiseFloorPU/10, loosestPU)
}

// memo keeps the latest results of a pure function, for an Engine and its clones. It is safe to share.
type memo[V any] struct {
	mu      sync.Mutex
	entries []memoEntry[V]
}

type memoEntry[V any] struct {
	open     []int
	outputMW []float64
	value    func() V
}

// get keeps so many results, and neither slice.
func (m *memo[V]) get(kept int, open []int, outputMW []float64, work func() V) V {
	m.mu.Lock()
	var e memoEntry[V]
	if at := slices.IndexFunc(m.entries, func(e memoEntry[V]) bool { return slices.Equal(e.open, open) && slices.Equal(e.outputMW, outputMW) }); at >= 0 {
		e = m.entries[at]
		m.entries = slices.Delete(m.entries, at, at+1)
	} else {
		e = memoEntry[V]{slices.Clone(open), slices.Clone(outputMW), sync.OnceValue(work)}
	}
	m.entries = append(slices.Delete(m.entries, 0, max(len(m.entries)+1-kept, 0)), e)
	m.mu.Unlock()
	return e.value()
}
