package iec104

import (
	"errors"
	"net"
	"slices"
	"sync"
	"time"
)

// MaxConnections is the most that a Server holds. A newcomer beyond it takes the place of
// the oldest that has never sent STARTDT, or is closed if there is none.
const MaxConnections = 2048

// Server is a controlled station's listener and its connections. Each connection
// is independent of the others: there are no redundancy groups.
type Server struct {
	listener net.Listener
	params   Params
	open     func(*Session) (Handler, bool)
	limit    int
	workers  sync.WaitGroup

	mu       sync.Mutex
	sessions []*Session // oldest first
	closed   bool
}

// Serve takes over a listener. open admits each connection, on that connection's own
// goroutine, and has t0 for any handshake. The session starts when it returns.
func Serve(l net.Listener, p Params, open func(*Session) (Handler, bool)) *Server {
	s := &Server{listener: l, params: p.WithDefaults(), open: open, limit: MaxConnections}
	s.workers.Go(s.accept)
	return s
}

// Wake wakes every session.
func (s *Server) Wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, session := range s.sessions {
		session.Wake()
	}
}

// Close ends every connection, and waits for requests in progress.
func (s *Server) Close() {
	_ = s.listener.Close()
	s.mu.Lock()
	s.closed = true
	for _, session := range s.sessions {
		session.HangUp()
	}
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
		if session := NewSession(socket, s.params); s.admit(session) {
			s.workers.Go(func() { s.serve(session) })
		} else {
			session.HangUp()
		}
	}
}

func (s *Server) admit(session *Session) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	if len(s.sessions) >= s.limit {
		i := slices.IndexFunc(s.sessions, func(other *Session) bool { return !other.everStarted.Load() })
		if i < 0 {
			return false
		}
		s.sessions[i].HangUp()
		s.sessions = slices.Delete(s.sessions, i, i+1)
	}
	s.sessions = append(s.sessions, session)
	return true
}

func (s *Server) serve(session *Session) {
	t0 := time.AfterFunc(s.params.T0, session.HangUp)
	handler, admitted := s.open(session)
	t0.Stop()
	if admitted {
		session.Run(handler)
	}
	session.HangUp()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sessions = slices.DeleteFunc(s.sessions, func(other *Session) bool { return other == session })
}
