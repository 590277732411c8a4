package timing

import (
	"math"
	"slices"
	"time"
)

// WindowSize is how many of a device's latest requests a live gateway keeps.
const WindowSize = 100

// Window holds a device's latest delays. The zero value is empty.
type Window struct {
	delays     [WindowSize]time.Duration
	next, held int
}

// Add records a request's time to its answer, or to its timeout.
func (w *Window) Add(delay time.Duration) {
	w.delays[w.next] = delay
	w.next, w.held = (w.next+1)%WindowSize, min(w.held+1, WindowSize)
}

// Recent sums up a Window.
type Recent struct {
	Samples     int
	Low, Median time.Duration
	// High is the second longest delay. That is the p99 of a full window, and a
	// floor under it while the window fills.
	High time.Duration
}

// Full reports whether there are enough samples for a p99, and to plan on.
func (r Recent) Full() bool { return r.Samples == WindowSize }

// Recent sums the window up.
func (w *Window) Recent() Recent {
	sorted := slices.Clone(w.delays[:w.held])
	slices.Sort(sorted)
	r := Recent{Samples: len(sorted)}
	if r.Samples >= 2 {
		at := func(share float64) time.Duration { return sorted[int(math.Ceil(share*float64(r.Samples)))-1] }
		r.Low, r.Median, r.High = at(LowQuantile), at(MiddleQuantile), sorted[r.Samples-2]
	}
	return r
}
