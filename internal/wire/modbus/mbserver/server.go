package mbserver

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/wire/capture"
	"github.com/sazt/sazt/internal/wire/listen"
)

// Session serves one connection. Its methods are called from one goroutine.
type Session interface {
	// Handle answers a request. For a read it fills registers, which has the
	// request's Count, with 1 or 0 for each bit that is read.
	// If it returns None for a request with a Fault, the Fault is the answer.
	Handle(r Request, registers []uint16) Exception
	// Close is told why the connection ended: ErrFraming, a panic in Handle, or nil.
	Close(cause error)
}

// Limits bound what clients can hold.
type Limits struct {
	// Connections is the most at once. A newcomer beyond it takes the place of
	// a silent connection, or is closed if there is none.
	Connections int
	// Frame is how long a client may take over one frame, or to take its reply.
	Frame time.Duration
	// Idle is how long a connection may send nothing.
	Idle time.Duration
}

const (
	// frameTimeout is how long a client may take to send one frame, before its connection is closed.
	frameTimeout = 10 * time.Second
	// idleTimeout is how long a client may be silent, before its connection is closed.
	idleTimeout = 10 * time.Minute
)

// DefaultLimits suit a testbed.
var DefaultLimits = Limits{Connections: listen.MaxConnections, Frame: frameTimeout, Idle: idleTimeout}

// Server is one listener and its connections.
type Server struct {
	listener net.Listener
	limits   Limits
	open     func(net.Conn) (Session, bool)
	done     chan struct{}
	workers  sync.WaitGroup

	mu    sync.Mutex
	conns map[*conn]struct{} // nil once closed
}

// conn's times are checked by a sweep, which keeps timers off the path of a request.
type conn struct {
	net.Conn
	opened   int64
	served   atomic.Int64 // when it last sent a whole request; 0 if never
	deadline atomic.Int64
}

func now() int64 { return int64(clock.System{}.Now()) }

// Serve takes over a listener. open admits each connection, on that
// connection's own goroutine.
func Serve(l net.Listener, limits Limits, open func(net.Conn) (Session, bool)) *Server {
	s := &Server{listener: l, limits: limits, open: open, done: make(chan struct{}), conns: map[*conn]struct{}{}}
	s.workers.Go(s.accept)
	s.workers.Go(s.sweep)
	return s
}

// Close ends every connection, and waits for requests in progress.
func (s *Server) Close() {
	_ = s.listener.Close()
	s.mu.Lock()
	if s.conns != nil {
		close(s.done)
	}
	for c := range s.conns {
		listen.HangUp(c.Conn)
	}
	s.conns = nil
	s.mu.Unlock()
	s.workers.Wait()
}

func (s *Server) accept() {
	for {
		socket, err := s.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(10 * time.Millisecond) // Out of descriptors: let some close.
			continue
		}
		c := &conn{Conn: socket, opened: now()}
		c.deadline.Store(now() + int64(s.limits.Idle))
		if !s.admit(c) {
			_ = c.Close()
			continue
		}
		s.workers.Go(func() {
			if session, ok := s.open(socket); ok {
				session.Close(s.serve(c, session))
			}
			capture.Of(socket).End()
			s.mu.Lock()
			s.drop(c)
			s.mu.Unlock()
		})
	}
}

func (s *Server) drop(c *conn) {
	listen.HangUp(c.Conn)
	delete(s.conns, c)
}

func (s *Server) admit(c *conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conns == nil {
		return false
	}
	if len(s.conns) >= s.limits.Connections {
		silent := s.mostSilent()
		if silent == nil {
			return false
		}
		s.drop(silent)
	}
	s.conns[c] = struct{}{}
	return true
}

// mostSilent prefers the oldest connection that never sent a whole request, and
// never picks one that has sent one within the frame limit.
func (s *Server) mostSilent() *conn {
	var pick *conn
	for c := range s.conns {
		served := c.served.Load()
		if served != 0 && now()-served < int64(s.limits.Frame) {
			continue
		}
		if pick == nil || served < pick.served.Load() || served == pick.served.Load() && c.opened < pick.opened {
			pick = c
		}
	}
	return pick
}

func (s *Server) sweep() {
	tick := time.NewTicker(s.limits.Frame / 10)
	defer tick.Stop()
	for {
		select {
		case <-s.done:
			return
		case <-tick.C:
		}
		s.mu.Lock()
		for c := range s.conns {
			if now() > c.deadline.Load() {
				s.drop(c)
			}
		}
		s.mu.Unlock()
	}
}

// serve makes one read and one write for each frame, on one goroutine.
func (s *Server) serve(c *conn, session Session) (cause error) {
	defer func() { // One client's request must not take the gateway from the others.
		if p := recover(); p != nil {
			cause = fmt.Errorf("a Modbus request caused a panic: %v\n%s", p, debug.Stack())
		}
	}()
	var (
		in        [2 * maxFrameBytes]byte
		out       [maxFrameBytes]byte
		registers = make([]uint16, maxReadCount)
		held      int
		tap       = capture.Of(c.Conn)
	)
	for {
		n, err := c.Read(in[held:])
		if err != nil {
			return nil // A client may hang up at any time.
		}
		if held == 0 {
			c.deadline.Store(now() + int64(s.limits.Frame))
		}
		pending := in[:held+n]
		for {
			r, size, err := Parse(pending)
			if err != nil {
				return err
			}
			if size == 0 {
				break
			}
			data := registers[:0]
			if r.Fault == None && !r.IsWrite() {
				registers = slices.Grow(registers[:0], int(r.Count)) // Only a long read of bits needs more.
				data = registers[:r.Count]
				clear(data)
			}
			c.served.Store(now()) // Before Handle, which may wait for a device.
			reply := appendReply(out[:0], r, data, cmp.Or(session.Handle(r, data), r.Fault))
			_, err = c.Write(reply)
			if tap.Handled(); err != nil {
				return nil
			}
			pending = pending[size:]
			wait := s.limits.Idle
			if len(pending) > 0 {
				wait = s.limits.Frame
			}
			c.deadline.Store(now() + int64(wait))
		}
		held = copy(in[:], pending)
	}
}
