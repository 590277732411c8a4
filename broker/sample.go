package broker

import (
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

// commonScan also returns when that scan arrived. The newest common scan is
// always some channel's latest, so only those are tried.
func (c *Cache) commonScan(live []int, now time.Duration) (scan uint32, instant time.Duration) {
	var tried []uint32
	most := 0
	for _, n := range live {
		latest := c.channels[n].latest
		if latest.scan == 0 && most == 0 {
			instant = max(instant, latest.at)
		}
		if latest.scan == 0 || slices.Contains(tried, latest.scan) {
			continue
		}
		tried = append(tried, latest.scan)
		sharing := 0
		for _, other := range live {
			if _, ok := c.atScan(other, latest.scan, now); ok {
				sharing++
			}
		}
		if sharing > most || sharing == most && latest.at > instant {
			most, scan, instant = sharing, latest.scan, latest.at
		}
	}
	return scan, instant
}
