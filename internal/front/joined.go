package front

import (
	"errors"
	"net"
	"sync"

	"github.com/sazt/sazt/internal/trust/identity"
)

// joined is a plain listener that accepts, beside its own connections, those that it is lent.
type joined struct {
	net.Listener
	role    identity.Role
	opening []byte
	host    string

	accepting, closing sync.Once
	arrivals           chan arrival // unbuffered, and never closed
	closed             chan struct{}
}

type arrival struct {
	conn net.Conn
	err  error
}

// Accept implements net.Listener.
func (j *joined) Accept() (net.Conn, error) {
	j.accepting.Do(func() { go j.acceptOwn() })
	select {
	case a := <-j.arrivals:
		return a.conn, a.err
	case <-j.closed:
		return nil, net.ErrClosed
	}
}

func (j *joined) acceptOwn() {
	for {
		conn, err := j.Listener.Accept()
		if errors.Is(err, net.ErrClosed) || !j.pass(arrival{conn, err}) {
			return
		}
	}
}

func (j *joined) pass(a arrival) bool {
	select {
	case j.arrivals <- a:
		return true
	case <-j.closed:
		if a.conn != nil {
			_ = a.conn.Close()
		}
		return false
	}
}

// lend hands over a connection of which first has been read already, and returns when either side has closed it.
func (j *joined) lend(conn *told, first []byte) {
	if conn.unread = first; j.pass(arrival{conn: conn}) {
		<-conn.closed
	}
}

// Close implements net.Listener.
func (j *joined) Close() error {
	j.closing.Do(func() { close(j.closed) })
	return j.Listener.Close()
}

// telling is a listener whose connections are each a *told.
type telling struct{ net.Listener }

// Accept implements net.Listener.
func (l telling) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &told{Conn: conn, closed: make(chan struct{})}, nil
}

// told is a connection that tells when it is closed, and can give bytes to be read again.
type told struct {
	net.Conn
	unread  []byte
	closing sync.Once
	closed  chan struct{}
}

// Read implements net.Conn.
func (c *told) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// Close implements net.Conn.
func (c *told) Close() error {
	c.closing.Do(func() { close(c.closed) })
	return c.Conn.Close()
}
