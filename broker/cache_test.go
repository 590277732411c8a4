package broker

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/policy"
)

const (
	ms         = time.Millisecond
	staleAfter = 2000 * ms
	maxSkew    = 250 * ms
)

func trusting(meters int) policy.Rules {
	return policy.NewRules(1, slices.Repeat([]policy.MeterRule{{Weight: 1}}, meters), nil, nil)
}

// put stores a reading whose value is its scan.
func put(c *Cache, channel int, scan uint32, at time.Duration) {
	c.Put([]int{channel}, []float64{float64(scan)}, scan, at)
}

func TestStaleness(t *testing.T) {
	c, rules := NewCache(4, 1, staleAfter), trusting(4)
	c.Put([]int{0, 1, 2, 4}, []float64{1, 2, 3, 60}, 7, 0)
	c.Put([]int{0}, []float64{1}, 7, 1000*ms) // A frozen device repeats its scan.
	c.Put([]int{1}, []float64{2}, 8, 1000*ms)
	c.Put([]int{2}, []float64{math.Inf(1)}, 8, 1000*ms)
	for now, want := range map[time.Duration][]int{staleAfter: {2, 3}, staleAfter + 1: {0, 2, 3}} {
		if got := c.Stale(now); !slices.Equal(got, want) {
			t.Errorf("at %s: stale %v, want %v", now, got, want)
		}
		sample := c.Sample(rules, now, maxSkew)
		for i := range 4 {
			v, _ := c.Meter(i, rules, Monitor, now)
			if stale := slices.Contains(want, i); stale != (v.Quality == Stale) || stale != math.IsNaN(v.ValueMW) || stale && slices.Contains(sample.Meters, i) {
				t.Errorf("at %s: meter %d is %v, and the sample %v", now, i, v, sample)
			}
		}
		if v, age := c.Protected(0, now); math.IsNaN(v) != (now > staleAfter) || age != now {
			t.Errorf("at %s: protected value %v, aged %s", now, v, age)
		}
	}
}

func TestZeroRulesShowNothing(t *testing.T) {
	c := NewCache(1, 0, staleAfter)
	put(c, 0, 1, 0)
	v, _ := c.Meter(0, policy.Rules{}, Monitor, 0)
	if s := c.Sample(policy.Rules{}, 0, maxSkew); v.Quality != Withheld || !math.IsNaN(v.ValueMW) || len(s.Meters) > 0 {
		t.Errorf("got %v and %v", v, s)
	}
}

func TestSampleTakesTheNewestCommonScan(t *testing.T) {
	for name, tc := range map[string]struct {
		scans  [3][]uint32
		scan   uint32
		meters []int
	}{
		"in step":           {[3][]uint32{{1, 2}, {1, 2}, {1, 2}}, 2, []int{0, 1, 2}},
		"one behind":        {[3][]uint32{{1, 2, 3}, {1, 2}, {1, 2, 3}}, 2, []int{0, 1, 2}},
		"missed scans":      {[3][]uint32{{1, 2, 4}, {1, 2, 3}, {1, 2, 3}}, 2, []int{0, 1, 2}},
		"wrong counter":     {[3][]uint32{{900, 901, 902}, {1, 2}, {1, 2}}, 2, []int{1, 2}},
		"one silent":        {[3][]uint32{{1, 2}, nil, {1, 2}}, 2, []int{0, 2}},
		"the counter wraps": {[3][]uint32{{math.MaxUint32, 1}, {math.MaxUint32, 1}, nil}, 1, []int{0, 1}},
		"nothing":           {},
	} {
		for _, step := range []time.Duration{0, 100 * ms} { // A bench's clock may stand still.
			c := NewCache(3, 0, staleAfter)
			for channel, scans := range tc.scans {
				for i, scan := range scans {
					put(c, channel, scan, time.Duration(i)*step)
				}
			}
			s := c.Sample(trusting(3), 300*ms, maxSkew)
			if s.Scan != tc.scan || !slices.Equal(s.Meters, tc.meters) || !slices.Equal(s.ReadingsMW, slices.Repeat([]float64{float64(tc.scan)}, len(tc.meters))) {
				t.Errorf("%s, step %s: got %+v, want scan %d of %v", name, step, s, tc.scan, tc.meters)
			}
		}
	}
}

func TestMeterWithoutInfluenceCannotHoldTheSampleBack(t *testing.T) {
	rules := policy.NewRules(1, []policy.MeterRule{{Weight: 1}, {Mode: policy.MeterObservationOnly, Weight: 1}}, nil, nil)
	c := NewCache(2, 2, staleAfter)
	c.Put([]int{0, 1, 2}, []float64{1, 1, 1}, 1, 0)
	c.Put([]int{0, 2}, []float64{2, 2}, 2, 100*ms)
	put(c, 2, 3, 200*ms)
	s := c.Sample(rules, 200*ms, maxSkew)
	if s.Scan != 2 || !slices.Equal(s.Meters, []int{0}) || s.Protected[0] != 2 || !math.IsNaN(s.Protected[1]) {
		t.Errorf("got %+v", s)
	}
}

func TestSkewLimitsUnnumberedReadings(t *testing.T) {
	for scan, want := range map[uint32][]int{5: {0, 1, 3}, 0: {0, 3}} {
		c := NewCache(4, 0, staleAfter)
		put(c, 0, scan, 1000*ms)
		put(c, 1, 0, 1000*ms-maxSkew)
		put(c, 2, 0, 1000*ms-maxSkew-1)
		put(c, 3, 0, 1100*ms) // With no scan to go by, the newest reading sets the instant.
		if s := c.Sample(trusting(4), 1200*ms, maxSkew); s.Scan != scan || !slices.Equal(s.Meters, want) {
			t.Errorf("scan %d: got %+v, want meters %v", scan, s, want)
		}
	}
}

func TestObservedMetersShareTheInstantButDoNotChooseIt(t *testing.T) {
	watched := policy.MeterRule{Mode: policy.MeterObservationOnly}
	rules := policy.NewRules(1, []policy.MeterRule{{Weight: 1}, watched, watched, watched, watched, watched, {Mode: policy.MeterIsolated}}, nil, nil)
	c := NewCache(7, 0, staleAfter)
	put(c, 4, 0, 0) // Too early for the limit on skew.
	c.Put([]int{0, 1, 6}, []float64{5, 5, 5}, 5, 1000*ms)
	c.Put([]int{1, 2, 3}, []float64{6, 6, 6}, 6, 1100*ms) // A majority, were they counted.
	put(c, 5, 0, 1100*ms)
	s := c.Sample(rules, 1100*ms, maxSkew)
	if s.Scan != 5 || !slices.Equal(s.Meters, []int{0}) || !slices.Equal(s.Observed, []int{1, 5}) || !slices.Equal(s.ObservedMW, []float64{5, 0}) {
		t.Errorf("got %+v", s)
	}
}
