package modbus

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed/pty"
	"github.com/sazt/sazt/internal/site"
)

func (b *bus) onALine(t *testing.T) Options {
	t.Helper()
	path, far := pty.Open(t)
	b.rtu = true
	go b.serve(far)
	return Options{ModbusLine: lineOf(&config.ModbusLink{Serial: path, Baud: 115200, Parity: site.ParityNone})}
}

func TestAStrayReplyOnASerialLineIsNeverTaken(t *testing.T) {
	t.Parallel()
	requireNoStrayIsTaken(t, func(t *testing.T, b *bus) Options { return b.onALine(t) })
}

func TestASerialPortHasItsSettingsAndOneMaster(t *testing.T) {
	t.Parallel()
	o := (&bus{}).onALine(t)
	_, first := watch(t, o, meters(1, longWait, 0))
	first.awaitReads(1, 100)
	if _, second := watch(t, o, meters(1, longWait, 10)); !strings.Contains(second.firstFault().Error(), "is in use") {
		t.Errorf("a second master got %v", second.firstFault())
	}
	port, err := os.OpenFile(o.Address, os.O_RDWR|unix.O_NOCTTY, 0)
	noError(t, err)
	defer port.Close()
	settings, err := unix.IoctlGetTermios(int(port.Fd()), unix.TCGETS)
	if noError(t, err); settings.Cflag&unix.CBAUD != unix.B115200 || settings.Cflag&unix.CSTOPB == 0 {
		t.Errorf("the port's flags are %o", settings.Cflag)
	}
}

func TestAnAdapterIsPluggedInLateAndThenReplaced(t *testing.T) {
	t.Parallel()
	name := filepath.Join(t.TempDir(), "by-id")
	_, w := watch(t, Options{ModbusLine: lineOf(&config.ModbusLink{Serial: name})}, meters(1, shortTimeout, 0))
	if !strings.Contains(w.firstFault().Error(), "plugged in") {
		t.Errorf("with no adapter: %v", w.firstFault())
	}
	for range 2 {
		path, far := pty.Open(t)
		b := &bus{rtu: true}
		go b.serve(far)
		noError(t, os.Symlink(path, name))
		w.await("polls on the new port", func() bool { return len(b.seen()) > 4 })
		noError(t, os.Remove(name))
		noError(t, far.Close())
	}
	w.awaitReads(2, 100)
}
