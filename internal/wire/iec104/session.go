package iec104

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime/debug"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/wire/capture"
)

// Handler is a controlled station's side of one connection.
type Handler interface {
	// Handle answers a request through the Session. Requests come one at a time, in
	// order. It may wait for a device: acknowledgements and reports go on meanwhile.
	Handle(request ASDU)
	// Report returns the next spontaneous ASDU, if there is one. It is asked when data transfer
	// starts and after Wake, until it has none. All that is said of Stream's next holds for it.
	Report() (ASDU, bool)
	// Close comes last. Its cause wraps ErrProtocol or ErrTimeout, or tells of a
	// panic or of an ASDU that could not be encoded. It is nil if either side just hung up.
	Close(cause error)
}

const (
	// promptBacklog is how many of a connection's requests may wait and still be acknowledged at once. Later ones are acknowledged as
	// those ahead are answered, which holds a client back by its own k.
	promptBacklog = 32
	// MaxBacklog is how many of a connection's requests may wait. One more closes the connection.
	MaxBacklog = 256
)

// Session is one connection of a controlled station.
type Session struct {
	c *conn
	// backlog has requests, and STARTDT and STOPDT, which take effect in their order among them.
	backlog chan *waitingFrame
	wake    chan struct{}
	// keep is called when the peer shows itself to be a controlling station.
	keep func()
	// arrivedAt is when the request that is being handled was read.
	arrivedAt time.Time

	// The connection's turn guards these.
	accepting bool // the last that the peer sent of STARTDT and STOPDT was STARTDT
	stopping  bool // STOPDT is confirmed once all that was sent is acknowledged
	waiting   int  // the I frames in the backlog
}

type waitingFrame struct {
	Frame
	arrivedAt time.Time
}

// NewSession takes over a connection. Serve does this for each that it accepts.
func NewSession(socket net.Conn, p Params) *Session {
	return &Session{c: newConn(socket, p), backlog: make(chan *waitingFrame, MaxBacklog), wake: make(chan struct{}, 1), keep: func() {}}
}

// Conn is the connection, for learning who the peer is. Only the session reads and writes it.
func (s *Session) Conn() net.Conn { return s.c.socket }

// Waited is the time since the request arrived. Only Handle may ask.
func (s *Session) Waited() time.Duration { return time.Since(s.arrivedAt) }

// Done is closed when the connection has ended.
func (s *Session) Done() <-chan struct{} { return s.c.life.Done() }

// HangUp ends the connection. It does not wait.
func (s *Session) HangUp() { _ = s.c.fail(net.ErrClosed) }

// Wake says that the handler may have something to Report. It does not wait.
func (s *Session) Wake() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Send waits for room in the window. It is for confirmations: values should go through Stream.
// Send and Stream fail only when nothing more can be sent, so a handler need not check them.
func (s *Session) Send(asdus ...ASDU) error { return s.c.send(context.Background(), asdus...) }

// Stream sends what next gives, until it gives no more. next is called only when its ASDU can go
// on the wire at once, so no value waits in a queue. No two calls of any next or of Report
// overlap, and their ASDUs are sent in the order of the calls. It must not wait, Send or Stream.
func (s *Session) Stream(next func() (ASDU, bool)) error {
	return s.c.stream(context.Background(), unlimited, false, next)
}

// Answer is Stream for one ASDU.
func (s *Session) Answer(next func() ASDU) error {
	return s.c.stream(context.Background(), 1, false, func() (ASDU, bool) { return next(), true })
}

// Run serves the connection until it ends, and then closes the handler.
func (s *Session) Run(h Handler) {
	var workers sync.WaitGroup
	workers.Go(s.c.keepTime)
	workers.Go(func() { s.guard(func() { s.report(h) }) })
	workers.Go(func() {
		s.guard(func() { s.work(h) })
		s.HangUp()
	})
	s.guard(func() {
		// A peer that has only finished sending still gets its answers.
		if err := s.c.read(s.take); !errors.Is(err, io.EOF) {
			_ = s.c.fail(err)
		}
		s.c.lock()
		defer s.c.unlock()
		s.c.finished = true
		s.c.wakeSenders()
	})
	close(s.backlog)
	workers.Wait()
	for f := range s.backlog {
		s.skip(f)
	}
	cause, socketFault := s.c.err(), new(*net.OpError)
	if errors.Is(cause, net.ErrClosed) || errors.Is(cause, io.ErrClosedPipe) || errors.Is(cause, io.ErrUnexpectedEOF) || errors.As(cause, socketFault) {
		cause = nil
	}
	h.Close(cause)
}

// guard keeps one client's request from taking the station from the others.
func (s *Session) guard(run func()) {
	defer func() {
		if p := recover(); p != nil {
			_ = s.c.fail(fmt.Errorf("an IEC 104 request caused a panic: %v\n%s", p, debug.Stack()))
		}
	}()
	run()
}

func (s *Session) take(f Frame) error {
	switch f.Control {
	case Supervisory:
		return s.confirmStop()
	case StartAct, StopAct:
		s.accepting = f.Control == StartAct
		s.keep()
	case Information:
		if !s.accepting {
			return violation("data came while transfer was stopped; send STARTDT first")
		}
		s.countWaiting(+1)
	default:
		return violation("only a controlled station confirms STARTDT or STOPDT")
	}
	select {
	case s.backlog <- &waitingFrame{f, s.c.heardAt}:
		return nil
	default:
		return violation("more than %d requests are waiting; keep to the window k", MaxBacklog)
	}
}

func (s *Session) countWaiting(change int) {
	s.waiting += change
	s.c.withheld = uint16(max(s.waiting-promptBacklog, 0))
}

func (s *Session) confirmStop() error {
	if !s.stopping || len(s.c.sentAt) > 0 {
		return nil
	}
	s.stopping = false
	return s.c.signal(StopConfirm)
}

func (s *Session) work(h Handler) {
	for f := range s.backlog {
		if s.begin(f.Control) != nil || s.c.life.Err() != nil {
			s.skip(f)
			return
		}
		if f.Control == Information {
			s.arrivedAt = f.arrivedAt
			h.Handle(f.ASDU)
			capture.Of(s.c.socket).Handled()
		}
	}
}

// skip tells a capture of a request that gets no answer, so that the cause of the connection's end is not put on it.
func (s *Session) skip(f *waitingFrame) {
	if f.Control == Information {
		tap := capture.Of(s.c.socket)
		tap.Ignore()
		tap.Handled()
	}
}

// begin is the connection's part in a frame that has left the backlog.
func (s *Session) begin(control Control) error {
	c := s.c
	c.lock()
	defer c.unlock()
	if control == Information {
		s.countWaiting(-1)
		return c.acknowledge(c.params.W)
	}
	c.started, s.stopping = control == StartAct, control == StopAct
	c.wakeSenders()
	if c.started {
		s.Wake()
		return c.signal(StartConfirm)
	}
	return errors.Join(c.acknowledge(1), s.confirmStop())
}

func (s *Session) report(h Handler) {
	for {
		select {
		case <-s.Done():
			return
		case <-s.wake:
			_ = s.c.stream(context.Background(), unlimited, true, h.Report) // STARTDT wakes it again.
		}
	}
}
