package simplant

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/lab/actual"
)

// meddling is what an instructor or a drill has done to the plant. The world's lock guards it.
type meddling struct {
	offsets []*[]float64
	shifts  []*[]float64
	accused []*[]int
}

// falsify adds the offsets to lies, and marks their meters as lying.
func (m *meddling) falsify(lies []float64, lying []bool) {
	for _, offsets := range m.offsets {
		for meter, offset := range *offsets {
			lies[meter] += offset
			lying[meter] = lying[meter] || offset != 0
		}
	}
}

// fakeLoad adds what the moved load would show. That touches nearly every meter,
// so it marks only those on which the change stands out from the noise.
func (m *meddling) fakeLoad(lies []float64, lying []bool, sigmas []float64, physics *actual.System) {
	const plainSigmas = 2
	if len(m.shifts) == 0 {
		return
	}
	movedMW := make([]float64, len(*m.shifts[0]))
	for _, shiftMW := range m.shifts {
		floats.Add(movedMW, *shiftMW)
	}
	for meter, offset := range physics.Offsets(movedMW) {
		lies[meter] += offset
		lying[meter] = lying[meter] || math.Abs(offset) > plainSigmas*sigmas[meter]
	}
}

func (m *meddling) accuse(alerts []bool) {
	for _, meters := range m.accused {
		for _, meter := range *meters {
			alerts[meter] = true
		}
	}
}

func hold[T any](w *world, list *[]*T, item T) (undo func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	*list = append(*list, &item)
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		*list = slices.DeleteFunc(*list, func(held *T) bool { return held == &item })
	}
}

// Falsify adds an offset to each meter's readings, until undo is called. The
// detector does not notice. offsetMW has an entry for each meter, in that meter's own unit.
func (p *Plant) Falsify(offsetMW []float64) (undo func()) {
	return hold(p.world, &p.world.meddling.offsets, slices.Clone(offsetMW))
}

// FakeLoad has every meter read as if each bus drew so much more, until undo is
// called. Each scan is then that of another power flow, so the lie leaves no
// residual, and the detector does not notice. It panics unless movedMW has an entry for each bus.
func (p *Plant) FakeLoad(movedMW []float64) (undo func()) {
	if len(movedMW) != len(p.options.Grid.Buses) {
		panic("simplant: FakeLoad needs an entry for each bus")
	}
	return hold(p.world, &p.world.meddling.shifts, slices.Clone(movedMW))
}

// Accuse has the detector flag these meters in every report, whatever the
// truth, until undo is called.
func (p *Plant) Accuse(meters []int) (undo func()) {
	return hold(p.world, &p.world.meddling.accused, slices.Clone(meters))
}

// ScaleLoad steps the demand, and its forecast, to a multiple of the base.
func (p *Plant) ScaleLoad(factor float64) {
	w := p.world
	w.mu.Lock()
	defer w.mu.Unlock()
	w.catchUp()
	w.load.Step = factor - 1
}
