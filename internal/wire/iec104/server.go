package iec104

import (
	"net"
	"time"

	"github.com/sazt/sazt/internal/wire/listen"
)

// Serve takes over a listener, as a controlled station. Each connection is independent of the
// others, and holds its place once it has sent STARTDT. open admits it, on that connection's own
// goroutine, and has t0 for any handshake. The session starts when open returns.
func Serve(l net.Listener, p Params, open func(*Session) (Handler, bool)) *listen.Server {
	return serve(l, listen.MaxConnections, p.WithDefaults(), open)
}

func serve(l net.Listener, limit int, p Params, open func(*Session) (Handler, bool)) *listen.Server {
	return listen.Serve(l, limit, func(socket net.Conn, keep func()) {
		session := NewSession(socket, p)
		defer session.HangUp()
		session.keep = keep
		t0 := time.AfterFunc(p.T0, session.HangUp)
		handler, admitted := open(session)
		if t0.Stop(); admitted {
			session.Run(handler)
		}
	})
}
