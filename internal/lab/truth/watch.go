package truth

import (
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/simplant"
)

// queuedFrames is how many scans of the plant's truth may wait to be written. Further ones are left out, and their trips go with the next.
const queuedFrames = 64

type watcher struct {
	plant  *simplant.Plant
	steps  func() []int
	frames chan Frame
	// scan is the latest, and the rest is about the latest frame.
	scan     simplant.Scan
	framedAt time.Time
	lastTrip int
}

// Watch gives take a frame for each scan that is at least interval after the last frame, and one more when it is stopped.
// take has a goroutine of its own, so the plant never waits for it, and is done when stop returns. steps may be nil.
func Watch(plant *simplant.Plant, interval time.Duration, steps func() []int, take func(Frame)) (stop func()) {
	w := &watcher{plant: plant, steps: steps, frames: make(chan Frame, queuedFrames)}
	if trips := plant.Truth().Trips; len(trips) > 0 {
		w.lastTrip = trips[len(trips)-1].Number
	}
	var taking sync.WaitGroup
	taking.Go(func() {
		for f := range w.frames {
			take(f)
		}
	})
	unwatch := plant.WatchScans(func(scan simplant.Scan) {
		if w.scan = scan; time.Since(w.framedAt) >= interval && len(w.frames) < queuedFrames {
			w.frames <- w.frame()
		}
	})
	return sync.OnceFunc(func() {
		if unwatch(); !w.framedAt.IsZero() {
			w.frames <- w.frame()
		}
		close(w.frames)
		taking.Wait()
	})
}

func (w *watcher) frame() Frame {
	now := w.plant.Truth()
	w.framedAt = time.Now()
	f := Frame{
		Time: w.framedAt.UTC(), Scan: w.scan.Number, FrequencyHz: now.FrequencyHz,
		DemandMW: now.DemandMW, ShedMW: grid.Sum(now.ShedMW), LostMW: now.LoadLostMW,
		Readings: now.Readings, FlowsMW: now.FlowsMW, OutputsMW: now.OutputsMW, SetpointsMW: now.SetpointsMW,
		Open: now.OpenBranches, Stopped: now.TrippedGenerators, Liars: w.scan.Liars, Compromised: now.Compromised, Accused: now.Accused,
	}
	if finite(now.LossesMW) {
		f.LossesMW = now.LossesMW
	}
	if slices.ContainsFunc(w.scan.Lies, func(lie float64) bool { return lie != 0 }) {
		f.Lies = w.scan.Lies
	}
	if w.steps != nil {
		f.Steps = w.steps()
	}
	for _, t := range now.Trips {
		if t.Number > w.lastTrip {
			f.Trips, w.lastTrip = append(f.Trips, Trip{harm.Dated(t, w.plant.Started()), t.Loading}), t.Number
		}
	}
	return f
}
