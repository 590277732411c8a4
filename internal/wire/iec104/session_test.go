package iec104

import (
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// withSession runs a test in a bubble, against a session with the default parameters that has been started.
func withSession(t *testing.T, test func(*testing.T, *peer, *station)) {
	synctest.Test(t, func(t *testing.T) {
		p, socket := newPeer(t)
		s := newStation(NewSession(socket, Params{}))
		go s.session.Run(s)
		defer s.session.HangUp()
		p.signal(StartAct)
		p.expect(StartConfirm, 0)
		synctest.Wait()
		test(t, p, s)
	})
}

func (s *station) endsWith(t *testing.T, want error) {
	t.Helper()
	if cause := <-s.closed; !errors.Is(cause, want) {
		t.Fatalf("the session ended with %v, want %v", cause, want)
	}
}

func TestT1EndsASessionThatIsNotAcknowledged(t *testing.T) {
	withSession(t, func(t *testing.T, p *peer, s *station) {
		time.Sleep(time.Second)
		s.report(1)
		p.expect(Information, 0)
		time.Sleep(3 * time.Second)
		s.report(1)
		p.expect(Information, 0)
		time.Sleep(11 * time.Second)
		p.write(Frame{Control: Supervisory, Received: 1}) // Just in time for the first, so t1 counts from the second.
		p.expectHangUp(4 * time.Second)
		s.endsWith(t, ErrTimeout)
	})
}

func TestT1EndsAWriteThatIsNotTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		s, start := newStation(NewSession(far, Params{})), time.Now()
		go s.session.Run(s)
		_, _ = near.Write(unhex(t, "68 04 43000000"))
		if s.endsWith(t, ErrTimeout); time.Since(start) != 15*time.Second {
			t.Errorf("it ended after %s", time.Since(start))
		}
	})
}

func TestT2AndWAcknowledge(t *testing.T) {
	withSession(t, func(t *testing.T, p *peer, s *station) {
		s.handle = func(ASDU) {}
		time.Sleep(time.Second)
		p.send(setpoint(1))
		time.Sleep(4 * time.Second)
		p.send(setpoint(1))
		if f := p.expect(Supervisory, 6*time.Second); f.Received != 2 {
			t.Fatalf("t2 acknowledged %d", f.Received)
		}
		for range 7 {
			p.send(setpoint(1))
		}
		p.expectNothing()
		p.send(setpoint(1))
		if f := p.expect(Supervisory, 0); f.Received != 10 {
			t.Fatalf("w acknowledged %d", f.Received)
		}
	})
}

func TestT3TestsASilentPeer(t *testing.T) {
	withSession(t, func(t *testing.T, p *peer, s *station) {
		time.Sleep(7 * time.Second)
		p.signal(TestAct)
		p.expect(TestConfirm, 0)
		p.expect(TestAct, 20*time.Second)
		p.signal(TestConfirm)
		_, _ = p.socket.Write([]byte{startByte, 14, 0}) // A part of a frame is no sign of life.
		p.expect(TestAct, 20*time.Second)
		p.expectHangUp(15 * time.Second)
		s.endsWith(t, ErrTimeout)
	})
}

func TestAFullWindowAsksForNoValue(t *testing.T) {
	withSession(t, func(t *testing.T, p *peer, s *station) {
		s.report(20)
		for range 12 {
			p.expect(Information, 0)
		}
		if p.expectNothing(); len(s.values) != 8 {
			t.Fatalf("%d values are left with the handler, want 8", len(s.values))
		}
		p.write(Frame{ASDU: setpoint(1)})
		p.expectNothing()
		p.write(Frame{Control: Supervisory, Received: 2})
		if first, second := p.expect(Information, 0), p.expect(Information, 0); first.ASDU.Cause != Confirmation || second.ASDU.First().Value != 12 {
			t.Fatalf("got %s and %s, want the confirmation ahead of the next report", first.ASDU, second.ASDU)
		}
		p.expectNothing()
	})
}

func TestStopWaitsForAnswersAndAcknowledgements(t *testing.T) {
	withSession(t, func(_ *testing.T, p *peer, s *station) {
		s.handle = func(r ASDU) { time.Sleep(time.Second); _ = s.session.Send(r.Confirm(true)) }
		p.send(setpoint(1))
		p.signal(StopAct)
		p.expect(Information, time.Second)
		p.expectNothing()
		p.acknowledge()
		p.expect(StopConfirm, 0)
		s.report(1)
		p.expectNothing()
		p.signal(StartAct)
		p.expect(StartConfirm, 0)
		p.expect(Information, 0)
	})
}

func TestReportsAndTestsGoOnWhileARequestWaits(t *testing.T) {
	withSession(t, func(_ *testing.T, p *peer, s *station) {
		s.handle = func(ASDU) { <-s.session.Done() }
		p.send(setpoint(1))
		s.report(1)
		p.expect(Information, 0)
		p.signal(TestAct)
		p.expect(TestConfirm, 0)
	})
}

func TestABacklogHoldsBackAcknowledgementsAndIsBounded(t *testing.T) {
	withSession(t, func(t *testing.T, p *peer, s *station) {
		proceed := make(chan struct{})
		s.handle = func(ASDU) { <-proceed }
		p.send(setpoint(1))
		synctest.Wait()
		for range MaxBacklog {
			p.send(setpoint(1))
		}
		for range promptBacklog / 8 {
			p.expect(Supervisory, 0)
		}
		p.expectNothing()
		for range 7 {
			proceed <- struct{}{}
		}
		if f := p.expect(Supervisory, 0); f.Received != promptBacklog+8 {
			t.Fatalf("%d are acknowledged", f.Received)
		}
		for range 8 {
			p.send(setpoint(1))
		}
		p.expectHangUp(0)
		proceed <- struct{}{} // The session ends only if no more of the backlog is handled.
		s.endsWith(t, ErrProtocol)
	})
}

func TestABreachEndsTheSession(t *testing.T) {
	for name, frames := range map[string][]Frame{
		"a skipped N(S)":          {{Sent: 1, ASDU: setpoint(1)}},
		"a repeated N(S)":         {{ASDU: setpoint(1)}, {ASDU: setpoint(1)}},
		"N(R) for what is unsent": {{Control: Supervisory, Received: 1}},
		"N(R) that goes back":     {{Control: Supervisory, Received: sequenceMask}},
		"data while stopped":      {{Control: StopAct}, {ASDU: setpoint(1)}},
		"a station's own frame":   {{Control: StartConfirm}},
	} {
		t.Run(name, func(t *testing.T) {
			withSession(t, func(t *testing.T, p *peer, s *station) {
				handled := 0
				s.handle = func(ASDU) { handled++ }
				for _, f := range frames {
					p.write(f)
				}
				if s.endsWith(t, ErrProtocol); handled >= len(frames) {
					t.Error("the frame at fault was handled")
				}
			})
		})
	}
}

func TestAPanicEndsOnlyItsSession(t *testing.T) {
	withSession(t, func(t *testing.T, p *peer, s *station) {
		s.handle = func(ASDU) { _ = s.session.Answer(func() ASDU { panic("a fault") }) }
		p.send(setpoint(1))
		if cause := <-s.closed; cause == nil || !strings.Contains(cause.Error(), "a fault") {
			t.Fatalf("it ended with %v", cause)
		}
	})
}

// halfClosed is a peer that has sent all that it will, and still listens.
type halfClosed struct {
	net.Conn
	in io.Reader
}

func (c halfClosed) Read(b []byte) (int, error) { return c.in.Read(b) }

// Closing the socket tells a session nothing once it has stopped reading, so a server's Close would wait for t1.
func TestAFullWindowEndsASessionWhosePeerHasFinishedSending(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, _ := Frame{Control: StartAct}.AppendBinary(nil)
		for i := range 20 {
			in, _ = Frame{Sent: uint16(i), ASDU: setpoint(1)}.AppendBinary(in)
		}
		p, socket := newPeer(t)
		s := newStation(NewSession(halfClosed{socket, strings.NewReader(string(in))}, Params{}))
		go s.session.Run(s)
		s.endsWith(t, nil)
		answers := 0
		for f := range p.frames {
			if f.Control == Information {
				answers++
			}
		}
		if answers != 12 {
			t.Errorf("%d answers, want a window's worth", answers)
		}
	})
}

// FuzzSession sends any bytes to a station. It must not panic or hang, and all that it answers must parse.
func FuzzSession(f *testing.F) {
	const start = "68 04 07000000"
	for _, text := range malformed {
		f.Add(unhex(f, start+text))
	}
	for i := range layouts {
		if typ := Type(i); typ.Known() || i == 47 {
			seed, _ := Frame{ASDU: Order(typ, 1, Object{Value: 1, Time: time.Unix(1e9, 0)})}.AppendBinary(unhex(f, start))
			f.Add(append(seed, unhex(f, "68 04 01000200 68 04 13000000")...))
		}
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			s := newStation(NewSession(halfClosed{far, strings.NewReader(string(in))}, Params{}))
			s.handle = func(r ASDU) {
				_ = s.session.Send(r.Mirror(r.Screen(1)))
				if r.Type.Known() {
					_ = s.session.Send(r) // This one goes through the encoder.
				}
			}
			go s.session.Run(s)
			for reader := (FrameReader{From: near}); ; {
				if _, err := reader.Next(); errors.Is(err, io.EOF) {
					break
				} else if err != nil && !strings.Contains(err.Error(), "ends inside") { // A hang-up can cut a write short.
					t.Fatal(err)
				}
			}
			if cause := <-s.closed; cause != nil && !errors.Is(cause, ErrProtocol) && !errors.Is(cause, ErrTimeout) {
				t.Fatal(cause)
			}
		})
	})
}
