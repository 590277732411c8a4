package pty

import (
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// Open returns a pseudo-terminal's path, which stands for a serial port, and the far end of its line.
func Open(t testing.TB) (path string, far *os.File) {
	t.Helper()
	descriptor, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	must(t, err)
	far = os.NewFile(uintptr(descriptor), "/dev/ptmx")
	t.Cleanup(func() { _ = far.Close() })
	must(t, unix.IoctlSetPointerInt(descriptor, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(descriptor, unix.TIOCGPTN)
	must(t, err)
	// A wire neither echoes nor edits.
	must(t, unix.IoctlSetTermios(descriptor, unix.TCSETS, &unix.Termios{Cflag: unix.CS8 | unix.CREAD | unix.B38400}))
	// While nobody has the port open, reads at the far end would fail.
	path = fmt.Sprint("/dev/pts/", number)
	near, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(func() { _ = near.Close() })
	return path, far
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
