package broker

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/policy"
)

// Sample is the grid at one instant.
type Sample struct {
	// Scan is the scan that the readings share, or 0 if none is numbered.
	Scan uint32
	// Meters lists the meters that may have influence, and ReadingsMW their readings.
	Meters     []int
	ReadingsMW []float64
	// Observed lists the observation-only meters, and ObservedMW their readings.
	// They are for judging those meters, never for estimating.
	Observed   []int
	ObservedMW []float64
	// Protected has each protected value at that instant, NaN where unknown.
	Protected []float64
	// Age is that of the oldest meter's reading without a scan number, or 0 if there is none. It leaves out those in Slow.
	Age time.Duration
	// Slow has an entry for each of Meters and Observed whose channel is slow.
	Slow []SlowReading
}

// SlowReading dates the reading of a meter that reports seldom.
type SlowReading struct {
	Meter int `json:"meter"`
	// TakenAt is on the cache's clock, and tells one of the meter's readings from the next.
	TakenAt time.Duration `json:"taken_at"`
	Age     time.Duration `json:"age"`
	// Skewed says that it is too old to pass for one of the sample's instant.
	Skewed bool `json:"skewed,omitzero"`
}

// Sample takes the newest scan that the live channels have in common. If they
// have none, it takes the scan that most of them have, so that one device with
// a wrong counter loses only its own readings. A channel without scan numbers
// joins if its reading arrived within maxSkew of that scan, or if it is slow. An observation-only
// meter has no say in which scan is taken.
func (c *Cache) Sample(rules policy.Rules, now, maxSkew time.Duration) Sample {
	return c.SampleAt(0, rules, now, maxSkew)
}

// SampleAt is Sample of a given scan, so that several caches can agree on one.
// With 0 it chooses as Sample does.
func (c *Cache) SampleAt(wanted uint32, rules policy.Rules, now, maxSkew time.Duration) Sample {
	c.mu.RLock()
	defer c.mu.RUnlock()
	live := make([]int, 0, len(c.channels))
	var observed []int
	for n := range c.channels {
		switch {
		case !c.channels[n].live(now):
		case n >= c.meters || Filter(0, rules.Meter(n), Control).Weight > 0:
			live = append(live, n)
		case Filter(0, rules.Meter(n), Monitor).Quality == ObservationOnly:
			observed = append(observed, n)
		}
	}
	scan, instant := c.commonScan(live, now)
	scan = cmp.Or(wanted, scan)
	s := Sample{
		Scan: scan, Meters: make([]int, 0, c.meters), ReadingsMW: make([]float64, 0, c.meters),
		Protected: slices.Repeat([]float64{math.NaN()}, len(c.channels)-c.meters),
	}
	atInstant := func(n int) (reading, bool) {
		ch := &c.channels[n]
		r := ch.latest
		if r.scan != 0 {
			return c.atScan(n, scan, now)
		}
		if age := max(now-ch.takenAt, 0); ch.slow {
			if n < c.meters {
				s.Slow = append(s.Slow, SlowReading{Meter: n, TakenAt: ch.takenAt, Age: age, Skewed: age > maxSkew})
			}
			return r, true
		}
		near := (r.at - instant).Abs() <= maxSkew
		if near && n < c.meters {
			s.Age = max(s.Age, now-r.at)
		}
		return r, near
	}
	for _, n := range observed {
		if r, ok := atInstant(n); ok {
			s.Observed, s.ObservedMW = append(s.Observed, n), append(s.ObservedMW, r.value)
		}
	}
	for _, n := range live {
		switch r, ok := atInstant(n); {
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
	return r, r.scan == scan && c.channels[n].fresh(r, now)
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
			if !ch.slow { // Else its report would push out the others' readings, which it need not be near.
				instant = max(instant, ch.latest.at)
			}
			continue
		}
		for slot, r := range &ch.scans {
			if r.scan == 0 || !ch.fresh(r, now) {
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
