package iec104

import (
	"net"
	"testing"
	"testing/synctest"
	"time"
)

// peer is the far end of a pipe in a synctest bubble. It sends what a test tells it to, and answers nothing.
type peer struct {
	t              *testing.T
	socket         net.Conn
	frames         chan Frame // closed when the other side hangs up
	sent, received uint16
}

func newPeer(t *testing.T) (*peer, net.Conn) {
	near, far := net.Pipe()
	p := &peer{t: t, socket: near, frames: make(chan Frame, 1024)}
	t.Cleanup(func() { _ = near.Close() })
	go func() {
		defer close(p.frames)
		for reader := (FrameReader{From: near}); ; {
			f, err := reader.Next()
			if err != nil {
				return
			}
			p.frames <- f
		}
	}()
	return p, far
}

func (p *peer) write(f Frame) {
	b, _ := f.AppendBinary(nil)
	_, _ = p.socket.Write(b) // The other side may have hung up, which the test will see.
}

func (p *peer) signal(c Control) { p.write(Frame{Control: c}) }
func (p *peer) acknowledge()     { p.write(Frame{Control: Supervisory, Received: p.received}) }

func (p *peer) send(a ASDU) {
	p.write(Frame{Sent: p.sent, Received: p.received, ASDU: a})
	p.sent = (p.sent + 1) & sequenceMask
}

// expect takes the next frame, which must be of this kind and come after exactly this long.
func (p *peer) expect(c Control, after time.Duration) Frame {
	p.t.Helper()
	start := time.Now()
	f, open := <-p.frames
	if took := time.Since(start); !open || f.Control != c || took != after {
		p.t.Fatalf("after %s came %+v (open: %t), want control %#x after %s", took, f, open, c, after)
	}
	if c == Information {
		if f.Sent != p.received {
			p.t.Fatalf("N(S) is %d, want %d", f.Sent, p.received)
		}
		p.received = (p.received + 1) & sequenceMask
	}
	return f
}

func (p *peer) expectHangUp(after time.Duration) {
	p.t.Helper()
	start := time.Now()
	if f, open := <-p.frames; open || time.Since(start) != after {
		p.t.Fatalf("after %s came %+v (open: %t), want a hang-up after %s", time.Since(start), f, open, after)
	}
}

func (p *peer) expectNothing() {
	p.t.Helper()
	synctest.Wait()
	select {
	case f, open := <-p.frames:
		p.t.Fatalf("got %+v (open: %t), want nothing", f, open)
	default:
	}
}

// station is a Handler. It confirms each request, unless handle is set, and reports what is put in values.
type station struct {
	session *Session
	handle  func(ASDU)
	values  chan float64
	closed  chan error
}

func newStation(s *Session) *station {
	return &station{session: s, values: make(chan float64, 64), closed: make(chan error, 1)}
}

func (s *station) Handle(request ASDU) {
	if s.handle != nil {
		s.handle(request)
		return
	}
	_ = s.session.Send(request.Confirm(true))
}

func (s *station) Report() (ASDU, bool) {
	select {
	case value := <-s.values:
		return ASDU{Type: Float, Cause: Spontaneous, CommonAddress: 1, Objects: []Object{{Address: 1, Value: value}}}, true
	default:
		return ASDU{}, false
	}
}

func (s *station) Close(cause error) { s.closed <- cause }

func (s *station) report(count int) {
	for i := range count {
		s.values <- float64(i)
	}
	s.session.Wake()
}

func setpoint(value float64) ASDU { return Order(SetFloat, 1, Object{Address: 7, Value: value}) }
