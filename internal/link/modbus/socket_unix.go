//go:build unix

package modbus

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// socketHandle is how this system names a socket.
type socketHandle = int

const canTellReadable = true

func readable(handle socketHandle) bool {
	asked := []unix.PollFd{{Fd: int32(handle), Events: unix.POLLIN}}
	_, err := unix.Poll(asked, 0)
	return err == nil && asked[0].Revents&(unix.POLLIN|unix.POLLHUP|unix.POLLERR) != 0
}

// port is a second descriptor of a serial port, which holds its lock.
type port struct{ descriptor int }

func portName(path string) string { return path }

// claimPort keeps other programs that lock the port off it, since two masters on a line would take each other's replies.
func claimPort(path string) (*port, error) {
	// The library waits with select, which takes no descriptor from 1,024 on. Its own will be the next one free.
	const maxDescriptor = 1000
	descriptor, err := unix.Open(path, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.EACCES):
		return nil, fmt.Errorf("%s: %w; add this user to the port's group, which is often dialout", path, err)
	case err != nil:
		return nil, fmt.Errorf("%s: %w; check that the adapter is plugged in, and its name", path, err)
	}
	p := &port{descriptor}
	if descriptor > maxDescriptor {
		p.release()
		return nil, fmt.Errorf("%s cannot be opened while this process has over %d files and connections open", path, maxDescriptor)
	}
	if err := unix.Flock(descriptor, unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		p.release()
		return nil, fmt.Errorf("%s is in use, perhaps by a running gateway or under another name; a line has one master, so stop the other", path)
	}
	return p, nil
}

func (p *port) readable() bool { return readable(p.descriptor) }

func (p *port) release() { _ = unix.Close(p.descriptor) }
