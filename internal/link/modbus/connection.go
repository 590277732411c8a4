package modbus

import (
	"errors"
	"time"

	"github.com/simonvetter/modbus"
)

// connection is the one connection to an address, or the one open serial port. Only the
// holder of the turn may use it: the library sets the unit id and sends in two steps.
type connection struct {
	options Options
	timeout time.Duration
	dialler dialler
	stop    <-chan struct{} // closing it ends any wait for a connection
	client  *session        // nil when closed
	usedAt  time.Time
	// trustIdle is how long the connection may have been idle and still be
	// trusted with a write. It shrinks when the device hangs up sooner.
	trustIdle time.Duration
	// firstOwed says that the first request of an earlier connection timed out.
	// The library numbers each connection's requests from 1, so a serial bridge
	// that hands the late answer to the next connection makes it look like the
	// answer to that one's first.
	firstOwed bool
	// owed is nil if replies carry their request's transaction id.
	owed ledger
	// restUntil keeps the line quiet while the rest of a garbled reply may be on its way.
	restUntil time.Time
	// real is false for an emulated device. answered is set by the first reply that makes sense.
	real, answered bool
	hangUps        hangUps
}

func newConnection(o Options, timeout time.Duration, stop <-chan struct{}) connection {
	c := connection{options: o, timeout: timeout, stop: stop, trustIdle: timeout, dialler: dialler{Options: o, timeout: timeout}}
	if o.RTU || o.AnyTransactionID {
		c.owed = ledger{}
	}
	return c
}

// wait returns errStopped if it is cut short.
func (c *connection) wait(d time.Duration) error {
	if d <= 0 {
		return nil
	}
	select {
	case <-time.After(d):
		return nil
	case <-c.stop:
		return errStopped
	}
}

func (c *connection) open() error {
	if err := c.wait(time.Until(c.restUntil)); err != nil {
		return err
	}
	// With no transaction ids, whatever has come unasked would pass for the next reply. Opening again discards it.
	if c.client != nil && c.owed != nil && c.client.used && (c.client.spoilt || c.client.readable()) {
		c.lost(0)
	}
	if c.client != nil {
		return nil
	}
	client, err := c.dialler.dial(c.stop)
	if err != nil {
		return err
	}
	if err := client.dropUnsent(true); err != nil {
		return errors.Join(err, client.Close())
	}
	c.client = client
	if err = c.wait(c.options.ConnectPause); err != nil {
		c.close()
	}
	return err
}

// close hangs up in the orderly way, since every request has had its answer.
func (c *connection) close() {
	if c.dialler.abandon(); c.client != nil {
		_ = c.client.dropUnsent(false) // At worst the device sees a reset.
		c.abort()
	}
}

// abort closes the connection, which drops whatever it has not sent.
func (c *connection) abort() {
	if c.client != nil {
		_ = c.client.Close()
		c.client = nil
	}
}

// setPatience sets how long the next requests wait. The library fixes that when it connects.
func (c *connection) setPatience(patience time.Duration) {
	if c.dialler.timeout != patience {
		c.close()
		c.dialler.timeout = patience
	}
}

// pause waits out the gap that the device needs between requests, or a longer one.
func (c *connection) pause(atLeast time.Duration) {
	if gap := max(c.options.RequestPause, atLeast); gap > 0 {
		time.Sleep(gap - time.Since(c.usedAt))
	}
}

// exchange makes one request on the open connection. After a fault the
// connection is dropped, so a late or partial reply can never meet a later request.
func (c *connection) exchange(unit, function uint8, request func(client) error) (time.Duration, error) {
	start, first := time.Now(), !c.client.used
	err := c.client.SetUnitId(unit)
	if err == nil {
		err = asException(request(c.client.client))
	}
	c.usedAt, c.client.used = time.Now(), true
	c.client.vigil.note(c.usedAt.Sub(start))
	if err == nil || refused(err) {
		c.answered, c.hangUps.kept = true, c.hangUps.kept || !first
		c.owed.clear(c.sender(unit))
		return c.usedAt.Sub(start), err
	}
	timedOut := errors.Is(err, modbus.ErrRequestTimedOut)
	c.firstOwed = c.firstOwed || first && timedOut && c.owed == nil
	err = c.explain(err)
	if c.owed != nil { // Even after hanging up, a serial server may hand the reply to the next connection.
		c.owed.add(c.sender(unit), function, c.usedAt)
		if !hungUp(err) && !isException(err) {
			c.restUntil = start.Add(c.dialler.timeout)
		}
	}
	if c.options.Serial && !hungUp(err) {
		c.client.spoilt = !timedOut // The port stays open until the line has rested.
	} else {
		c.abort()
	}
	return c.usedAt.Sub(start), err
}

// maxReadTries bounds the tries of one read on connections that turn out to be closed.
const maxReadTries = 6

// read tries again at once if the device has hung up, or if the answer may be an
// earlier request's. Reads, unlike writes, can afford that. gap is the least pause before each request.
func (c *connection) read(unit uint8, b block, gap time.Duration) (words []uint16, took time.Duration, err error) {
	for range maxReadTries {
		c.pause(gap)
		if c.owed != nil && c.fickle() { // Otherwise each hang-up would call for a fence, and use up the next connection.
			c.close()
		}
		if err := c.open(); err != nil {
			return nil, 0, err
		}
		asked, fault := c.fenceFor(unit, b.function(), b.start)
		if fault != nil {
			return nil, 0, fault
		}
		fenced, reused, idle := asked.count > 0, c.client.used, time.Since(c.usedAt)
		if !fenced {
			asked = b
		}
		took, err = c.exchange(unit, asked.function(), func(client client) error {
			words, err = asked.fetch(client)
			return err
		})
		switch answered := err == nil || refused(err); {
		case answered && (fenced || !reused && c.firstOwed):
			c.firstOwed, err = false, errNeverInStep
		case !hungUp(err) || c.options.Serial || !reused && !c.answered:
			return words, took, err
		case reused:
			c.lost(idle)
		}
	}
	return nil, took, err
}

var errNeverInStep = errors.New("the device keeps hanging up before it answers")
