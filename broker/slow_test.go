package broker

import (
	"math"
	"slices"
	"testing"
	"time"
)

func TestASlowChannelHasItsOwnAge(t *testing.T) {
	const second = time.Second
	c, rules := NewCache(2, 1, staleAfter), trusting(2)
	c.SetSlow(1, 15*second)
	c.SetSlow(2, 15*second)
	want := func(now time.Duration, meters []int, slow ...SlowReading) Sample {
		t.Helper()
		s := c.Sample(rules, now, maxSkew)
		if !slices.Equal(s.Meters, meters) || !slices.Equal(s.Slow, slow) {
			t.Errorf("at %s the sample has %v and %+v, want %v and %+v", now, s.Meters, s.Slow, meters, slow)
		}
		return s
	}
	c.Put([]int{0}, []float64{1}, 0, 0)
	c.Put([]int{1, 2}, []float64{2, 3}, 0, second)
	want(second, []int{0, 1}, SlowReading{Meter: 1, TakenAt: second}) // Its report pushes no other reading out.
	if s := want(9*second, []int{1}, SlowReading{1, second, 8 * second, true}); s.Age != 0 || s.Protected[0] != 3 {
		t.Errorf("the sample's age is %s, and its protected value %g", s.Age, s.Protected[0])
	}
	// A poll that finds the same value keeps it fresh, but makes it no younger until the device must have measured again.
	c.Put([]int{1}, []float64{2}, 0, 10*second)
	want(20*second, []int{1}, SlowReading{1, second, 19 * second, true})
	c.Put([]int{1}, []float64{2}, 0, 20*second)
	want(20*second, []int{1}, SlowReading{Meter: 1, TakenAt: 20 * second})
	want(36*second, nil)
	if value, _ := c.Channel(2, 36*second); !math.IsNaN(value) || !slices.Equal(c.Stale(35*second), []int{0}) {
		t.Errorf("the protected value is %g, and meters %v are stale", value, c.Stale(35*second))
	}
}
