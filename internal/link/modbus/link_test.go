package modbus

import (
	"fmt"
	"math"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/policy"
)

func TestEveryExceptionIsReportedWithItsCode(t *testing.T) {
	d := startDevice(listenOnLoopback(t))
	l := startLink(t, Options{ModbusLine: at(d.address)}, longWait)
	for code := 255; code >= 0; code-- { // 06 comes late, since each write after it pauses.
		want := policy.DeviceRefused
		if code == 0x05 || code == 0x0B {
			want = policy.NoReply
		}
		d.answerWrites([]byte{0x86, byte(code)})
		if r := l.Write(46, always); r.Failure != want || !strings.Contains(r.Cause.Error(), fmt.Sprintf("exception %02X", code)) {
			t.Errorf("exception %02X: receipt %+v", code, r)
		}
	}
	if connections, writes := d.connections.Load(), d.writes.Load(); connections != 3 || writes != 256 {
		t.Errorf("%d connections and %d writes; want a new connection only after 05 and 0B, and each write once", connections, writes)
	}
}

func TestRefusedReadKeepsTheConnection(t *testing.T) {
	d := startDevice(listenOnLoopback(t))
	d.quirk.Store(new(func(request, _ []byte) []byte { return []byte{request[0] | 0x80, 0x07} }))
	c := newConnection(Options{ModbusLine: at(d.address)}, longWait, nil)
	defer c.close()
	for range 3 {
		if _, _, err := c.read(1, blockOf(setpointRegister), 0); !refused(err) || err.Error() != "negative acknowledge (exception 07)" {
			t.Fatalf("got %v", err)
		}
	}
	if n := d.connections.Load(); n != 1 {
		t.Errorf("%d connections", n)
	}
}

func TestWriteIsSentOnlyIfPermitted(t *testing.T) {
	d := startDevice(listenOnLoopback(t))
	l := startLink(t, Options{ModbusLine: at(d.address)}, longWait)
	if noError(t, receive(t, l.faults)); math.Abs(*l.heldMW.Load()-45) > 1e-9 {
		t.Errorf("read back %g MW", *l.heldMW.Load())
	}
	if r := l.Write(46, func() bool { return false }); r.Failure != policy.RulesChanged || d.writes.Load() != 0 {
		t.Errorf("receipt %+v, and %d writes", r, d.writes.Load())
	}
	if r := l.Write(46, always); r.Failure != "" || d.writes.Load() != 1 || *l.heldMW.Load() != 46 {
		t.Errorf("receipt %+v, %d writes, and %g MW held", r, d.writes.Load(), *l.heldMW.Load())
	}
}

// tappedListener gives a test the first connection that it accepts.
type tappedListener struct {
	net.Listener
	first chan *net.TCPConn
}

func (l tappedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil && len(l.first) == 0 {
		l.first <- conn.(*net.TCPConn)
	}
	return conn, err
}

func TestWriteIntoAResetConnectionCountsAsUnsent(t *testing.T) {
	listener := tappedListener{listenOnLoopback(t), make(chan *net.TCPConn, 1)}
	d := startDevice(listener)
	l := startLink(t, Options{ModbusLine: at(d.address)}, longWait)
	noError(t, receive(t, l.faults))
	r := l.Write(46, func() bool {
		conn := receive(t, listener.first)
		noError(t, conn.SetLinger(0))
		noError(t, conn.Close())
		return receive(t, d.ended) != nil
	})
	if r.Failure != policy.Unreachable || d.writes.Load() != 0 {
		t.Errorf("receipt %+v, and %d writes", r, d.writes.Load())
	}
}

func TestWriteInDoubtIsNeverSentAgain(t *testing.T) {
	for name, reply := range map[string][]byte{"silence": nil, "a wrong echo": {6, 0, 9, 0, 9}, "a short reply": {6}} {
		d := startDevice(listenOnLoopback(t))
		d.answerWrites(reply)
		l := startLink(t, Options{ModbusLine: at(d.address)}, 500*time.Millisecond)
		noError(t, receive(t, l.faults))
		if r := l.Write(46, always); r.Failure != policy.NoReply || receive(t, l.faults) == nil {
			t.Errorf("%s: receipt %+v", name, r)
		}
		noError(t, receive(t, l.faults)) // The read that follows, on a new connection.
		if connections, writes := d.connections.Load(), d.writes.Load(); connections != 2 || writes != 1 {
			t.Errorf("%s: %d connections and %d writes", name, connections, writes)
		}
	}
}
