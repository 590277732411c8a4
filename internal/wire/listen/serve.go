package listen

import (
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sazt/sazt/internal/wire/capture"
)

// MaxConnections is the most connections on one port of Modbus, IEC 104 or DNP3. Beyond it a newcomer takes the place of a client
// that has been silent, or else is closed.
const MaxConnections = 2048

// Server gives each connection of a listener a goroutine, and bounds their number.
type Server struct {
	listener net.Listener
	workers  sync.WaitGroup

	mu     sync.Mutex
	conns  []*held // oldest first
	closed bool
}

type held struct {
	net.Conn
	kept atomic.Bool
}

// Serve takes over a listener, and hangs up on each connection when serve returns.
// A newcomer beyond the limit takes the place of the oldest connection for which
// serve has not called keep, or is closed if there is none.
func Serve(l net.Listener, limit int, serve func(conn net.Conn, keep func())) *Server {
	s := &Server{listener: l}
	s.workers.Go(func() {
		for {
			socket, err := l.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil {
				time.Sleep(10 * time.Millisecond) // Out of descriptors: let some close.
				continue
			}
			c := &held{Conn: socket}
			if !s.admit(c, limit) {
				HangUp(socket)
				continue
			}
			s.workers.Go(func() {
				serve(socket, func() { c.kept.Store(true) })
				capture.Of(socket).End()
				s.mu.Lock()
				defer s.mu.Unlock()
				s.drop(c)
			})
		}
	})
	return s
}

func (s *Server) admit(c *held, limit int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	if len(s.conns) >= limit {
		i := slices.IndexFunc(s.conns, func(other *held) bool { return !other.kept.Load() })
		if i < 0 {
			return false
		}
		s.drop(s.conns[i])
	}
	s.conns = append(s.conns, c)
	return true
}

func (s *Server) drop(c *held) {
	HangUp(c.Conn)
	s.conns = slices.DeleteFunc(s.conns, func(other *held) bool { return other == c })
}

// Close ends every connection, and waits for each serve to return.
func (s *Server) Close() {
	_ = s.listener.Close()
	s.mu.Lock()
	s.closed = true
	for _, c := range s.conns {
		HangUp(c.Conn)
	}
	s.mu.Unlock()
	s.workers.Wait()
}
