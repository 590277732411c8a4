package debrief

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

func TestALongTraceKeepsItsPeaksAndGaps(t *testing.T) {
	var long trace
	for s := range 200_000 {
		if s < 50_000 || s > 60_000 {
			long.add(float64(s), map[int]float64{777: -3, 123_456: 9}[s])
		}
	}
	atS, values := long.points(5)
	gaps := len(values) - len(slices.DeleteFunc(slices.Clone(values), math.IsNaN))
	if len(values) > 2*maxBins+1 || gaps != 1 || !slices.IsSorted(atS) {
		t.Fatalf("%d points with %d gaps", len(values), gaps)
	}
	if dip, peak := slices.Index(values, -3), slices.Index(values, 9); dip < 0 || peak < 0 || math.Abs(atS[peak]-123_456) > long.binS {
		t.Errorf("the dip is point %d, and the peak %d", dip, peak)
	}
}

func TestALateSuspectDisplacesAQuietMeter(t *testing.T) {
	l := leaders{pinned: []string{"5000"}}
	for epoch := range 20 {
		for meter := range 10_000 {
			belief := 0.01
			if meter == 9_999 && epoch >= 10 {
				belief = 0.9
			}
			l.add(fmt.Sprint(meter), belief, float64(epoch), belief)
		}
	}
	if top := l.ranked(); len(l.traces) != maxFollowed+1 || len(l.traces["5000"].bins) != 20 || top[0] != "9999" || len(l.traces[top[0]].bins) != 10 {
		t.Errorf("%d traces, led by %s", len(l.traces), top[0])
	}
}
