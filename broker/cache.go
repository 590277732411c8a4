package broker

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/policy"
)

// scansKept is how many scans of each reading are kept, so that an estimate can find one that all devices share. The oldest is
// overwritten.
const scansKept = 16

type reading struct {
	value float64
	at    time.Duration
	scan  uint32
	set   bool
}

type channel struct {
	latest reading
	scans  [scansKept]reading
	// staleAfter is the channel's own if slow is set, and else the cache's.
	staleAfter time.Duration
	slow       bool
	// takenAt is when a slow channel's latest reading is taken to have been measured.
	takenAt time.Duration
}

func (ch *channel) fresh(r reading, now time.Duration) bool {
	return r.set && now-r.at <= ch.staleAfter
}

func (ch *channel) live(now time.Duration) bool { return ch.fresh(ch.latest, now) }

// Cache holds the recent readings of a fixed set of channels. The first are
// the meters, numbered as in the rules. The rest are protected values, such as
// generator outputs, to which no telemetry mode applies. It is safe to share.
type Cache struct {
	meters int

	mu       sync.RWMutex
	channels []channel
}

// NewCache returns an empty cache whose readings go stale after staleAfter.
func NewCache(meters, protected int, staleAfter time.Duration) *Cache {
	return &Cache{meters: meters, channels: slices.Repeat([]channel{{staleAfter: staleAfter}}, meters+protected)}
}

// SetSlow gives a channel a staleAfter of its own, for a device that reports seldom.
// Its reading joins every sample while it is fresh, and a meter's is listed there with its age.
func (c *Cache) SetSlow(n int, staleAfter time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.channels[n].slow, c.channels[n].staleAfter = true, staleAfter
}

// Put stores values that one device took together. scan is 0 if the device
// does not number its scans. A value that is not finite makes its channel stale.
func (c *Cache) Put(channels []int, values []float64, scan uint32, now time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, n := range channels {
		ch := &c.channels[n]
		r := reading{value: values[i], at: now, scan: scan, set: !math.IsNaN(values[i]) && !math.IsInf(values[i], 0)}
		if scan != 0 && scan == ch.latest.scan {
			r.at = ch.latest.at // Reading one scan again does not make it younger.
		}
		// A device that is polled more often than it measures repeats itself. By staleAfter it has measured again.
		if ch.slow && (!ch.latest.set || r.value != ch.latest.value || now-ch.takenAt >= ch.staleAfter) {
			ch.takenAt = now
		}
		ch.latest, ch.scans[scan%scansKept] = r, r
	}
}

// latest returns a channel's value, NaN if stale, and the reading's age.
func (c *Cache) latest(n int, now time.Duration) (value float64, age time.Duration) {
	c.mu.RLock()
	r, live := c.channels[n].latest, c.channels[n].live(now)
	c.mu.RUnlock()
	if !live {
		return math.NaN(), now - r.at
	}
	return r.value, now - r.at
}

// Meter returns what a consumer may know of meter i, and the reading's age.
func (c *Cache) Meter(i int, rules policy.Rules, to Consumer, now time.Duration) (View, time.Duration) {
	value, age := c.latest(i, now)
	return Filter(value, rules.Meter(i), to), age
}

// Protected returns the i-th protected value, NaN if stale, and its age.
func (c *Cache) Protected(i int, now time.Duration) (float64, time.Duration) {
	return c.latest(c.meters+i, now)
}

// Channel is Protected by the channel's number. A meter's channel gives NaN,
// since its value must pass Filter.
func (c *Cache) Channel(n int, now time.Duration) (float64, time.Duration) {
	if n < c.meters {
		return math.NaN(), 0
	}
	return c.latest(n, now)
}

// ChannelIn returns a protected channel's value in one of this cache's samples.
func (c *Cache) ChannelIn(s Sample, n int) float64 { return s.Protected[n-c.meters] }

// Stale lists the meters that have no fresh reading, whatever their modes.
func (c *Cache) Stale(now time.Duration) []int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	var stale []int
	for i := range c.meters {
		if !c.channels[i].live(now) {
			stale = append(stale, i)
		}
	}
	return stale
}
