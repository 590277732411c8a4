package modbus

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// unit is a device on a link, with what has been learnt of its manners.
type unit struct {
	Device
	conn *connection

	// These belong to the poller.
	blocks []block
	// splitAt is when a block was last split, or zero if none has been.
	splitAt   time.Time
	answering bool
	// slowest is its longest wait for an answer, which fades with each quicker one.
	slowest time.Duration
	backoff time.Duration
	retryAt time.Time

	// These belong to the holder of the turn. busyGap is the pause that last got round the
	// unit's being busy, at busyAt. stillBusyAt is when no pause did.
	busyGap             time.Duration
	busyAt, stillBusyAt time.Time
}

// rejoinAfter is how long a block that a device refused stays split, before the whole is tried again. The device may have refused it
// only while it started.
const rejoinAfter = 5 * time.Minute

func (p Point) polled() bool { return p.Use != Command && !p.WriteOnly }

// plan gives the unit its blocks, each as long as is allowed.
func (u *unit) plan() {
	most := cmp.Or(u.MaxRegisters, maxReadRegisters)
	if baud := u.conn.options.Baud; baud > 0 { // A reply must not take more than half of the timeout to send.
		const bitsPerRegister = 22
		most = min(most, int(u.conn.timeout.Seconds()/2*float64(baud)/bitsPerRegister))
	}
	u.blocks, u.splitAt = planReads(slices.DeleteFunc(slices.Clone(u.Points), func(p Point) bool { return !p.polled() }), most), time.Time{}
}

// readSplitting reads the i-th block. While a real device refuses that, it is replaced by its
// halves, so the outcome is that of whichever block is then the i-th.
func (u *unit) readSplitting(i int) (words []uint16, took time.Duration, err error) {
	for {
		words, took, err = u.read(u.blocks[i])
		// An emulated device's values must come with their scan number.
		if !u.Verify || !refused(err) || errors.Is(err, busy) || errors.Is(err, illegalFunction) || errors.Is(err, pathUnavailable) {
			return words, took, err
		}
		halves := u.blocks[i].halves()
		if halves == nil {
			return words, took, err
		}
		u.blocks, u.splitAt = slices.Replace(u.blocks, i, i+1, halves...), time.Now()
	}
}

// A read that finds its unit busy is tried again after a pause, which doubles each time.
const (
	// firstBusyGap is the first pause before a read that got exception 06 is tried again. A write is never repeated.
	firstBusyGap = 10 * time.Millisecond
	// lastBusyGap is the longest such pause, or half of `timeout` if that is less. The pause that worked then goes before the unit's
	// other requests, for a minute.
	lastBusyGap = 160 * time.Millisecond
	// busyRest is how long a unit that stayed busy through them all gets only one try for each read.
	busyRest = time.Second
)

// gapWithin is the pause that the unit has needed within the last while.
func (u *unit) gapWithin(while time.Duration) time.Duration {
	if u.busyGap == 0 || time.Since(u.busyAt) > while {
		return 0
	}
	return u.busyGap
}

func longerGap(gap time.Duration) time.Duration { return max(2*gap, firstBusyGap) }

func (u *unit) read(b block) (words []uint16, took time.Duration, err error) {
	usual := u.gapWithin(memory)
	for gap := usual; ; gap = longerGap(gap) {
		switch words, took, err = u.conn.read(u.UnitID, b, gap); {
		case !errors.Is(err, busy):
			if gap > usual {
				u.busyGap, u.busyAt = gap, time.Now()
			}
			return words, took, err
		case time.Since(u.stillBusyAt) < busyRest:
			return words, took, err
		case longerGap(gap) > min(lastBusyGap, u.conn.timeout/2):
			u.stillBusyAt = time.Now()
			return words, took, fmt.Errorf("%w; if the device needs time between requests, set `request_pause`", err)
		}
	}
}

// report tells the sink how a read went, and returns its fault with the block named.
func (m *Link) report(u *unit, b block, words []uint16, took time.Duration, err error) error {
	switch {
	case err == nil:
		b.deliver(words, m.sink)
	case errors.Is(err, errStopped): // That is no fault of the device.
		return err
	default:
		err = fmt.Errorf("reading %s: %w", b, err)
	}
	m.sink.Heard(u.ID, took, err)
	return err
}
