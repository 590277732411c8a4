package modbus

import (
	"net"
	"syscall"
	"testing"
)

// With its backlog full, Linux answers no SYN, and so looks like an unplugged device.
func TestConnectingKeepsToTheTimeout(t *testing.T) {
	l := listenOnLoopback(t)
	raw, err := l.(*net.TCPListener).SyscallConn()
	noError(t, err)
	noError(t, raw.Control(func(fd uintptr) { noError(t, syscall.Listen(int(fd), 0)) }))
	filler, err := net.Dial("tcp", l.Addr().String())
	noError(t, err)
	defer filler.Close()
	requireGivingUp(t, Options{ModbusLine: at(l.Addr().String())})
}
