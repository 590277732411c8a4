package debrief

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

const (
	// maxBins bounds a trace, and so a plot, however long the log is.
	maxBins   = 500
	firstBinS = 0.05
	// maxFollowed is how many units or clients have a trace of one kind at a time.
	maxFollowed = 256
)

// trace is a quantity over time. When it is full, its bins are made twice as wide.
// Each keeps its least and greatest value, so that no peak is lost.
type trace struct {
	bins []bin
	binS float64
}

type bin struct {
	fromS, toS float64
	low, high  float64
	// falling says that the greatest value came before the least.
	falling bool
}

func (b *bin) join(next bin) {
	lower, higher := next.low < b.low, next.high > b.high
	if lower && higher {
		b.falling = next.falling
	} else if lower || higher {
		b.falling = lower
	}
	b.toS, b.low, b.high = max(b.toS, next.toS), min(b.low, next.low), max(b.high, next.high)
}

// add takes values in the order of their times. If the clock is set back, they join the last bin.
func (t *trace) add(atS, value float64) {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return
	}
	t.binS = cmp.Or(t.binS, firstBinS)
	t.put(bin{fromS: atS, toS: atS, low: value, high: value})
	for len(t.bins) > maxBins {
		narrow := t.bins
		t.bins, t.binS = t.bins[:0], 2*t.binS
		for _, b := range narrow {
			t.put(b)
		}
	}
}

func (t *trace) put(b bin) {
	if n := len(t.bins); n > 0 && math.Floor(b.fromS/t.binS) <= math.Floor(t.bins[n-1].fromS/t.binS) {
		t.bins[n-1].join(b)
	} else {
		t.bins = append(t.bins, b)
	}
}

// points has a NaN wherever nothing was recorded for longer than gapS.
func (t *trace) points(gapS float64) (atS, values []float64) {
	for i, b := range t.bins {
		if i > 0 && b.fromS-t.bins[i-1].toS > gapS {
			atS, values = append(atS, b.fromS), append(values, math.NaN())
		}
		first, last := b.low, b.high
		if b.falling {
			first, last = last, first
		}
		if atS, values = append(atS, b.fromS), append(values, first); b.toS > b.fromS || first != last {
			atS, values = append(atS, b.toS), append(values, last)
		}
	}
	return atS, values
}

// leaders follows the maxFollowed names that have scored highest. One that joins late has no trace from before.
type leaders struct {
	traces map[string]*trace
	scores map[string]float64
	// floor is no more than the lowest of those scores.
	floor float64
	// pinned are followed whatever they score. crowded says that some other name has gone unfollowed.
	pinned  []string
	crowded bool
}

func (l *leaders) add(name string, score, atS, value float64) {
	if l.traces == nil {
		l.traces, l.scores = map[string]*trace{}, map[string]float64{}
	}
	if l.traces[name] == nil {
		if len(l.traces) >= maxFollowed && !slices.Contains(l.pinned, name) && !l.makeRoom(score) {
			return
		}
		l.traces[name] = &trace{}
	}
	l.scores[name] = max(l.scores[name], score)
	l.traces[name].add(atS, value)
}

func (l *leaders) makeRoom(score float64) bool {
	if l.crowded = true; score <= l.floor {
		return false
	}
	last := ""
	for name := range l.scores {
		if (last == "" || l.order(name, last) > 0) && !slices.Contains(l.pinned, name) {
			last = name
		}
	}
	if l.floor = l.scores[last]; score <= l.floor {
		return false
	}
	delete(l.traces, last)
	delete(l.scores, last)
	return true
}

func (l *leaders) order(a, b string) int {
	return cmp.Or(cmp.Compare(l.scores[b], l.scores[a]), cmp.Compare(a, b))
}

// ranked has the highest score first.
func (l *leaders) ranked() []string { return slices.SortedFunc(maps.Keys(l.scores), l.order) }
