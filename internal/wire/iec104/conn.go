package iec104

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"time"

	"github.com/sazt/sazt/internal/wire/listen"
)

var (
	// ErrTimeout is wrapped by the end of a connection on which t1 ran out.
	ErrTimeout = errors.New("t1 ran out")
	// ErrStopped is the answer to sending while data transfer is stopped.
	ErrStopped = errors.New("data transfer is stopped")
)

// conn is what both roles share: sequence numbers, windows, timers and test frames.
// It has no queue. A sender waits for room in the window, and only then makes its ASDU.
type conn struct {
	socket net.Conn
	params Params
	frames FrameReader
	// life ends with the connection, and its cause says why.
	life context.Context
	end  context.CancelCauseFunc

	// turn guards all below, and the writing side of the socket.
	turn chan struct{}
	// moved, if not nil, is closed when a waiting sender should look again.
	moved chan struct{}
	// started says that I frames may be sent.
	started bool
	// finished says that the peer will send no more, so that a full window stays full.
	finished bool
	// ahead counts the waiting senders that go before spontaneous reports.
	ahead int
	out   []byte

	sent     uint16      // the next N(S)
	sentAt   []time.Time // for each I frame that the peer has not acknowledged
	received uint16      // the next N(S) that is expected
	// withheld is how many of the last I frames received must not be acknowledged yet.
	withheld     uint16
	acknowledged uint16    // the last N(R) sent
	owedSince    time.Time // zero if no acknowledgement is owed
	heardAt      time.Time
	testedAt     time.Time // zero if no test frame is unanswered
}

func newConn(socket net.Conn, p Params) *conn {
	c := &conn{socket: socket, params: p.WithDefaults(), turn: make(chan struct{}, 1), heardAt: time.Now()}
	c.frames.From = bufio.NewReader(socket)
	c.life, c.end = context.WithCancelCause(context.Background())
	return c
}

func (c *conn) lock()   { c.turn <- struct{}{} }
func (c *conn) unlock() { <-c.turn }

// fail ends the connection, and returns the first cause that it was given.
func (c *conn) fail(cause error) error {
	c.end(cause)
	listen.HangUp(c.socket)
	return c.err()
}

func (c *conn) err() error { return context.Cause(c.life) }

func (c *conn) wakeSenders() {
	if c.moved != nil {
		close(c.moved)
		c.moved = nil
	}
}

// read takes frames until one is at fault or the socket ends. It calls role for
// each that has passed the checks that both roles make, with the turn held.
func (c *conn) read(role func(Frame) error) error {
	for {
		f, err := c.frames.Next()
		if err == nil {
			err = c.take(f, role)
		}
		if err != nil {
			return err
		}
	}
}

func (c *conn) take(f Frame, role func(Frame) error) error {
	c.lock()
	defer c.unlock()
	c.heardAt = time.Now()
	switch f.Control {
	case TestAct:
		return c.signal(TestConfirm)
	case TestConfirm:
		c.testedAt = time.Time{}
		c.wakeSenders()
		return nil
	case Information:
		if f.Sent != c.received {
			return violation("the send sequence number is %d, where %d is next", f.Sent, c.received)
		}
		c.received = (c.received + 1) & sequenceMask
		fallthrough
	case Supervisory:
		open := int((c.sent - f.Received) & sequenceMask)
		if open > len(c.sentAt) {
			return violation("the receive sequence number is %d, where %d frames before %d await it", f.Received, len(c.sentAt), c.sent)
		}
		if open < len(c.sentAt) {
			c.sentAt = c.sentAt[:copy(c.sentAt, c.sentAt[len(c.sentAt)-open:])]
			c.wakeSenders()
		}
	}
	if err := role(f); err != nil {
		return err
	}
	return c.acknowledge(c.params.W)
}

// acknowledge sends an S frame if at least this many I frames are owed one, and otherwise sees that t2 runs.
func (c *conn) acknowledge(least int) error {
	switch owed := int((c.received - c.withheld - c.acknowledged) & sequenceMask); {
	case owed >= least:
		c.out, _ = Frame{Control: Supervisory, Received: c.settle()}.AppendBinary(c.out)
		return c.flush()
	case owed > 0 && c.owedSince.IsZero():
		c.owedSince = time.Now()
	}
	return nil
}

// settle returns the N(R) for a frame that is about to be sent.
func (c *conn) settle() uint16 {
	c.acknowledged, c.owedSince = (c.received-c.withheld)&sequenceMask, time.Time{}
	return c.acknowledged
}

// signal sends a U frame.
func (c *conn) signal(control Control) error {
	c.out, _ = Frame{Control: control}.AppendBinary(c.out)
	return c.flush()
}

func (c *conn) flush() error {
	if len(c.out) == 0 {
		return nil
	}
	_ = c.socket.SetWriteDeadline(time.Now().Add(c.params.T1)) // If this fails, so does the write.
	_, err := c.socket.Write(c.out)
	c.out = c.out[:0]
	if timeout := net.Error(nil); errors.As(err, &timeout) && timeout.Timeout() {
		err = fmt.Errorf("%w: the peer took no bytes for %s", ErrTimeout, c.params.T1)
	}
	if err != nil {
		return c.fail(err)
	}
	return nil
}

// unlimited is the limit of a stream whose length is not known.
const unlimited = math.MaxInt

// stream sends what next gives, until it gives no more or has given limit. It calls next only
// when the window has room, with the turn held. A stream that yields lets all others go first.
func (c *conn) stream(ctx context.Context, limit int, yields bool, next func() (ASDU, bool)) error {
	c.lock()
	defer c.unlock()
	if !yields {
		c.ahead++
		defer func() { c.ahead--; c.wakeSenders() }()
	}
	for limit > 0 {
		switch {
		case c.life.Err() != nil:
			return c.err()
		case ctx.Err() != nil:
			return errors.Join(ctx.Err(), c.flush())
		case !c.started:
			return ErrStopped
		case len(c.sentAt) >= c.params.K && c.finished:
			_ = c.flush() // A failure is the first cause.
			return c.fail(net.ErrClosed)
		case len(c.sentAt) >= c.params.K || yields && c.ahead > 0:
			if err := c.flush(); err != nil {
				return err
			}
			c.wait(ctx)
			continue
		}
		asdu, more := next()
		if !more {
			return c.flush()
		}
		var err error
		if c.out, err = (Frame{Sent: c.sent, Received: c.settle(), ASDU: asdu}).AppendBinary(c.out); err != nil {
			return c.fail(err)
		}
		c.sent, c.sentAt = (c.sent+1)&sequenceMask, append(c.sentAt, time.Now())
		limit--
	}
	return c.flush()
}

// send sends ASDUs that are ready, in one write if the window allows.
func (c *conn) send(ctx context.Context, asdus ...ASDU) error {
	return c.stream(ctx, len(asdus), false, func() (first ASDU, _ bool) {
		first, asdus = asdus[0], asdus[1:]
		return first, true
	})
}

// wait gives up the turn until something that a sender waits for may have happened.
func (c *conn) wait(ctx context.Context) {
	if c.moved == nil {
		c.moved = make(chan struct{})
	}
	moved := c.moved
	c.unlock()
	defer c.lock()
	select {
	case <-moved:
	case <-ctx.Done():
	case <-c.life.Done():
	}
}

// keepTime runs t1, t2 and t3 until the connection ends.
func (c *conn) keepTime() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-c.life.Done():
			return
		case <-timer.C:
		}
		sleep, err := c.runTimers()
		if err != nil {
			_ = c.fail(err)
			return
		}
		timer.Reset(sleep)
	}
}

// runTimers acts on those that are due. No timer that starts later can be due
// within the sleep that it returns, so sending and receiving reset nothing.
func (c *conn) runTimers() (sleep time.Duration, err error) {
	c.lock()
	defer c.unlock()
	p, now := c.params, time.Now()
	sleep = min(p.T1, p.T2, p.T3)
	due := func(since time.Time, limit time.Duration) bool {
		if since.IsZero() {
			return false
		}
		left := limit - now.Sub(since)
		if left > 0 {
			sleep = min(sleep, left)
		}
		return left <= 0
	}
	switch {
	case len(c.sentAt) > 0 && due(c.sentAt[0], p.T1):
		return 0, fmt.Errorf("%w: the peer acknowledged no data for %s", ErrTimeout, p.T1)
	case due(c.testedAt, p.T1):
		return 0, fmt.Errorf("%w: the peer answered no test frame for %s", ErrTimeout, p.T1)
	case c.testedAt.IsZero() && due(c.heardAt, p.T3):
		c.testedAt = now
		err = c.signal(TestAct)
	}
	if err == nil && due(c.owedSince, p.T2) {
		err = c.acknowledge(1)
	}
	return sleep, err
}
