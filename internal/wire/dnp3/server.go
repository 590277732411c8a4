package dnp3

import (
	"net"

	"github.com/sazt/sazt/internal/wire/listen"
)

// Serve takes over a listener, and is an outstation of its own to each master that connects.
// open admits a connection on that connection's goroutine, and returns a nil Handler to refuse it.
// Any ended is then called with what ServeOutstation returns.
func Serve(l net.Listener, o OutstationOptions, open func(net.Conn) (h Handler, ended func(cause error))) *listen.Server {
	return listen.Serve(l, listen.MaxConnections, func(conn net.Conn, keep func()) {
		h, ended := open(conn)
		if h == nil {
			return
		}
		if cause := ServeOutstation(conn, o, keeping{h, keep}); ended != nil {
			ended(cause)
		}
	})
}

// keeping holds a connection's place once its master has made a request.
type keeping struct {
	Handler
	keep func()
}

func (k keeping) Begin() bool {
	k.keep()
	return k.Handler.Begin()
}
