package link

import (
	"sync/atomic"
	"time"
)

// maxYields is how many writes in a row may go ahead of one poll. Without a limit, a flood of writes would leave the device's
// readings stale.
const maxYields = 16

// Turn gives a connection one owner at a time, with writes ahead of polls.
type Turn struct {
	held    chan struct{}
	writers atomic.Int32
}

// NewTurn returns a turn that nobody holds.
func NewTurn() *Turn { return &Turn{held: make(chan struct{}, 1)} }

// TakeForWrite reports whether the turn came within patience.
func (t *Turn) TakeForWrite(patience time.Duration) bool {
	select {
	case t.held <- struct{}{}:
		return true
	default:
	}
	t.writers.Add(1)
	defer t.writers.Add(-1)
	timer := time.NewTimer(patience)
	defer timer.Stop()
	select {
	case t.held <- struct{}{}:
		return true
	case <-timer.C:
		return false
	}
}

// TakeForPoll waits for the turn, and lets waiting writes go first.
func (t *Turn) TakeForPoll() {
	t.held <- struct{}{}
	for range maxYields {
		if t.writers.Load() == 0 {
			return
		}
		t.Release() // A channel hands over to its longest waiter.
		t.held <- struct{}{}
	}
}

// Release hands the turn on.
func (t *Turn) Release() { <-t.held }
