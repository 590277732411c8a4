// Package listen opens TCP listeners, and says what to do when it cannot.
package listen

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"

	"github.com/sazt/sazt/internal/wire/capture"
)

// TCP listens on address. what names the server in an error.
func TCP(what, address string) (net.Listener, error) {
	l, err := net.Listen("tcp", address)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s: %s is in use; stop what holds it, or pass --ports auto", what, address)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", what, err)
	}
	return l, nil
}

// HangUp closes a connection at once. Closing a TLS connection in the usual way
// writes a goodbye, and so can wait for seconds on a peer that does not read.
func HangUp(conn net.Conn) {
	if tap := capture.Of(conn); tap != nil {
		conn = tap.Untap()
	}
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	_ = conn.Close()
}

// TLS returns the TLS connection that conn is, even if it is tapped for a capture.
func TLS(conn net.Conn) (secure *tls.Conn, ok bool) {
	if tap := capture.Of(conn); tap != nil {
		conn = tap.Conn
	}
	secure, ok = conn.(*tls.Conn)
	return secure, ok
}

// Silent reports whether err means only that a peer left, or never spoke, as a
// health check does. That is no refused request.
func Silent(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, net.ErrClosed) || errors.Is(err, syscall.ECONNRESET)
}

// Address says how to reach a listener. For one on every interface, that is loopback.
func Address(l net.Listener) string {
	at := *l.Addr().(*net.TCPAddr)
	if at.IP.IsUnspecified() {
		at.IP = net.IPv4(127, 0, 0, 1)
	}
	return at.String()
}
