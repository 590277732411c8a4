package modbus

import (
	"strings"
	"syscall"
)

// socketHandle is how this system names a socket.
type socketHandle = syscall.Handle

const canTellReadable = false

// readable cannot tell on this system, so only a request finds out that a device has hung up.
func readable(socketHandle) bool { return false }

// port has nothing to hold, since Windows lets only one program open a serial port.
type port struct{}

// portName gives COM10 and later ports the only name by which they can be opened.
func portName(name string) string { return `\\.\` + strings.TrimPrefix(name, `\\.\`) }

func claimPort(string) (*port, error) { return &port{}, nil }

func (*port) readable() bool { return false }

func (*port) release() {}
