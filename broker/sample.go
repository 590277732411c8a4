package broker

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/policy"
)

// Sample is the grid at one instant, as far as it may have influence.
type Sample struct {
	// Scan is the scan that the readings share, or 0 if none is numbered.
	Scan uint32
	// Meters lists the meters in the sample, and ReadingsMW their readings.
	Meters     []int
	ReadingsMW []float64
	// Protected has each protected value at that instant, NaN where unknown.
	Protected []float64
}

// Sample takes the newest scan that the live channels have in common. If they
// have none, it takes the scan that most of them have, so that one device with
// a wrong counter loses only its own readings. A channel without scan numbers
// joins if its reading arrived within maxSkew of that scan.
func (c *Cache) Sample(rules policy.Rules, now, maxSkew time.Duration) Sample {
	c.mu.RLock()
	defer c.mu.RUnlock()
	live := make([]int, 0, len(c.channels))
	for n := range c.channels {
		if c.fresh(c.channels[n].latest, now) && (n >= c.meters || Filter(0, rules.Meter(n), Control).Weight > 0) {
			live = append(live, n)
		}
	}
	scan, instant := c.commonScan(live, now)
	s := Sample{
		Scan: scan, Meters: make([]int, 0, c.meters), ReadingsMW: make([]float64, 0, c.meters),
		Protected: slices.Repeat([]float64{math.NaN()}, len(c.channels)-c.meters),
	}
	for _, n := range live {
		r := c.channels[n].latest
		ok := (r.at - instant).Abs() <= maxSkew
		if r.scan != 0 {
			r, ok = c.atScan(n, scan, now)
		}
		switch {
		case !ok:
		case n < c.meters:
			s.Meters, s.ReadingsMW = append(s.Meters, n), append(s.ReadingsMW, r.value)
		default:
			s.Protected[n-c.meters] = r.value
		}
	}
	return s
}

func (c *Cache) atScan(n int, scan uint32, now time.Duration) (reading, bool) {
	r := c.channels[n].scans[scan%scansKept]
	return r, r.scan == scan && c.fresh(r, now)
}

// tally counts the channels that hold one scan.
type tally struct {
	scan     uint32
	channels int
	arrived  time.Duration // at the first of them
}

func (t tally) beats(other tally) bool {
	// The difference of two scans keeps its sign when the counter wraps.
	return cmp.Or(cmp.Compare(t.channels, other.channels), cmp.Compare(t.arrived, other.arrived), int(int32(t.scan-other.scan))) > 0
}

// commonScan also returns when that scan arrived, or, if no channel is numbered,
// when the newest reading did. A poll can miss a scan, so the one in common
// need not be any channel's latest.
func (c *Cache) commonScan(live []int, now time.Duration) (scan uint32, instant time.Duration) {
	var slots [scansKept][]tally
	for _, n := range live {
		ch := &c.channels[n]
		if ch.latest.scan == 0 {
			instant = max(instant, ch.latest.at)
			continue
		}
		for slot, r := range &ch.scans {
			if r.scan == 0 || !c.fresh(r, now) {
				continue
			}
			i := slices.IndexFunc(slots[slot], func(t tally) bool { return t.scan == r.scan })
			if i < 0 {
				i, slots[slot] = len(slots[slot]), append(slots[slot], tally{scan: r.scan, arrived: r.at})
			}
			t := &slots[slot][i]
			t.channels, t.arrived = t.channels+1, min(t.arrived, r.at)
		}
	}
	var best tally
	for _, tallies := range &slots {
		for _, t := range tallies {
			if t.beats(best) {
				best, instant = t, t.arrived
			}
		}
	}
	return best.scan, instant
}
