package broker

import (
	"fmt"
	"math"
	"testing"

	"github.com/sazt/sazt/policy"
)

func TestFilter(t *testing.T) {
	for _, c := range []struct {
		mode             policy.MeterMode
		reading          float64
		monitor, control string
	}{
		{policy.MeterFull, 12.5, "{12.5 good 0.5}", "{12.5 good 0.5}"},
		{policy.MeterGuarded, 12.5, "{12.5 guarded 0.5}", "{12.5 guarded 0.5}"},
		{policy.MeterObservationOnly, 12.5, "{12.5 observation-only 0}", "{NaN observation-only 0}"},
		{policy.MeterIsolated, 12.5, "{NaN withheld 0}", "{NaN withheld 0}"},
		{policy.MeterFull, math.Inf(1), "{NaN stale 0}", "{NaN stale 0}"},
		{policy.MeterObservationOnly, math.NaN(), "{NaN stale 0}", "{NaN stale 0}"},
		{policy.MeterIsolated, math.NaN(), "{NaN withheld 0}", "{NaN withheld 0}"},
	} {
		for to, want := range map[Consumer]string{Monitor: c.monitor, Control: c.control} {
			if got := fmt.Sprint(Filter(c.reading, policy.MeterRule{Mode: c.mode, Weight: 0.5}, to)); got != want {
				t.Errorf("%s, %v, consumer %d: got %s, want %s", c.mode, c.reading, to, got, want)
			}
		}
	}
}

func TestReadingDoesNotAllocate(t *testing.T) {
	c, rules := NewCache(1, 0, staleAfter), trusting(1)
	put(c, 0, 1, 0)
	var filtered, cached View
	n := testing.AllocsPerRun(100, func() {
		filtered = Filter(1, rules.Meter(0), Control)
		cached, _ = c.Meter(0, rules, Control, 0)
	})
	if n != 0 || filtered != cached {
		t.Errorf("%v allocations for %v and %v", n, filtered, cached)
	}
}
