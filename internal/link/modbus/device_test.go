package modbus

import (
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/trust/pki"
)

// longWait bounds what should come at once.
const longWait = 20 * time.Second

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func receive[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(longWait):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func listenOnLoopback(t *testing.T) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	noError(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// fakeDevice holds 450 in every register, and takes function 6.
type fakeDevice struct {
	address string
	// quirk, if set, replaces the reply to a request. A nil reply is silence.
	quirk               atomic.Pointer[func(request, reply []byte) []byte]
	connections, writes atomic.Int32
	// ended has the error with which each of the first connections ended.
	ended chan error
}

func startDevice(l net.Listener) *fakeDevice {
	d := &fakeDevice{address: l.Addr().String(), ended: make(chan error, 16)}
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			d.connections.Add(1)
			go func() {
				defer conn.Close()
				select {
				case d.ended <- d.serve(conn):
				default:
				}
			}()
		}
	}()
	return d
}

func (d *fakeDevice) serve(conn net.Conn) error {
	for {
		frame := make([]byte, 12) // Functions 3, 4 and 6 all have this size.
		if _, err := io.ReadFull(conn, frame); err != nil {
			return err
		}
		request := frame[7:]
		reply := request
		if request[0] == 6 {
			d.writes.Add(1)
		} else {
			reply = append([]byte{request[0], 2 * request[4]}, slices.Repeat([]byte{450 >> 8, 450 & 0xFF}, int(request[4]))...)
		}
		if quirk := d.quirk.Load(); quirk != nil {
			reply = (*quirk)(request, reply)
		}
		if reply == nil {
			continue
		}
		header := append(binary.BigEndian.AppendUint16(frame[:4:4], uint16(len(reply)+1)), frame[6])
		if _, err := conn.Write(append(header, reply...)); err != nil {
			return err
		}
	}
}

// answerWrites gives each write this reply.
func (d *fakeDevice) answerWrites(with []byte) {
	d.quirk.Store(new(func(request, reply []byte) []byte {
		if request[0] == 6 {
			return with
		}
		return reply
	}))
}

var setpointRegister = Point{Use: Output, Table: point.Holding, Format: point.Format{Type: point.Int16, Scale: 0.1}, SingleWrite: true}

// pollLog is a Sink that keeps the first outcomes of polls and writes.
type pollLog struct {
	faults chan error
	heldMW atomic.Pointer[float64]
}

func (*pollLog) Readings([]int, []float64, uint32) {}

func (l *pollLog) Holds(_ int, mw float64, _ bool) { l.heldMW.Store(&mw) }

func (l *pollLog) Heard(_ int, _ time.Duration, fault error) {
	select {
	case l.faults <- fault:
	default:
	}
}

type testLink struct {
	link.Writer
	*pollLog
	stop func()
}

// startLink polls once at the start, and then only when a write asks for it.
func startLink(t *testing.T, o Options, timeout time.Duration) testLink {
	sink := &pollLog{faults: make(chan error, 16)}
	o.Poll, o.Devices = time.Hour, []Device{{UnitID: 1, Timeout: timeout, Points: []Point{setpointRegister}}}
	m := Start(o, sink)
	l := testLink{m.Writers()[0], sink, sync.OnceFunc(m.Close)}
	t.Cleanup(l.stop)
	return l
}

func at(address string) site.ModbusLine { return site.ModbusLine{Address: address} }

func always() bool { return true }

// certificates returns the settings of a device and of the gateway that calls it.
func certificates(t *testing.T) (device, gateway *tls.Config) {
	t.Helper()
	dir := pki.In(t.TempDir())
	noError(t, dir.Init(nil))
	_, err := dir.IssueClient("caller", "control", nil, time.Hour)
	noError(t, err)
	gateway, err = dir.ClientTLS("caller")
	noError(t, err)
	pairs, err := dir.ServerCertificates()
	noError(t, err)
	return &tls.Config{Certificates: pairs, ClientCAs: gateway.RootCAs, ClientAuth: tls.RequireAndVerifyClientCert}, gateway
}
