// Package clock gives the monotonic time that every age, lease and delay is
// counted in. The date can jump, as it does when a Raspberry Pi first reaches
// a time server, so it is only ever written down, never computed with.
package clock

import (
	"sync/atomic"
	"time"
)

// Clock is a source of time.
type Clock interface {
	// Now is the time since an arbitrary origin. It never goes back.
	Now() time.Duration
	// Date is the calendar time, for records.
	Date() time.Time
}

var origin = time.Now()

// System is the machine's clock. Every System in one process has one origin.
type System struct{}

// Now implements Clock.
func (System) Now() time.Duration { return time.Since(origin) }

// Date implements Clock.
func (System) Date() time.Time { return time.Now() }

// Manual moves only when it is told to. The bench uses it to run in lock-step.
type Manual struct{ elapsed atomic.Int64 }

// Advance moves the clock on.
func (m *Manual) Advance(d time.Duration) { m.elapsed.Add(int64(d)) }

// Now implements Clock.
func (m *Manual) Now() time.Duration { return time.Duration(m.elapsed.Load()) }

// Date implements Clock.
func (m *Manual) Date() time.Time { return origin.Add(m.Now()) }

// Milliseconds converts d, keeping microseconds.
func Milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
