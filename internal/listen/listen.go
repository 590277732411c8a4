// Package listen opens TCP listeners, and says what to do when it cannot.
package listen

import (
	"errors"
	"fmt"
	"net"
	"syscall"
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
