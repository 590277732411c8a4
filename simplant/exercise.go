package simplant

import "slices"

// meddling is what an instructor or a drill has done to the plant. The world's lock guards it.
type meddling struct {
	offsets []*[]float64
	accused []*[]int
}

func (m *meddling) falsify(readingsMW []float64) {
	for _, offsetMW := range m.offsets {
		for meter, mw := range *offsetMW {
			readingsMW[meter] += mw
		}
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
// detector does not notice. offsetMW has an entry for each meter.
func (p *Plant) Falsify(offsetMW []float64) (undo func()) {
	return hold(p.world, &p.world.meddling.offsets, slices.Clone(offsetMW))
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
	w.physics.load.step = factor - 1
}
