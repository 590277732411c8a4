package iec104

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func withClient(t *testing.T, test func(*testing.T, *peer, *Client)) {
	synctest.Test(t, func(t *testing.T) {
		p, socket := newPeer(t)
		c := NewClient(socket, ClientOptions{})
		defer c.Close()
		started := later(func() error { return c.Start(t.Context()) })
		p.expect(StartAct, 0)
		p.signal(StartConfirm)
		if err := <-started; err != nil {
			t.Fatal(err)
		}
		test(t, p, c)
	})
}

func later(f func() error) chan error {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return result
}

func do(ctx context.Context, c *Client, request ASDU) chan error {
	return later(func() error { _, err := c.Do(ctx, request); return err })
}

func TestT1EndsAStartThatIsNotConfirmed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, socket := newPeer(t)
		c := NewClient(socket, ClientOptions{})
		defer c.Close()
		started := later(func() error { return c.Start(t.Context()) })
		p.expect(StartAct, 0)
		p.expectHangUp(15 * time.Second)
		if err := <-started; !errors.Is(err, ErrTimeout) {
			t.Fatal(err)
		}
	})
}

func TestAClientKeepsTheTimers(t *testing.T) {
	withClient(t, func(t *testing.T, p *peer, c *Client) {
		p.send(ASDU{Type: Float, Cause: Spontaneous})
		p.expect(Supervisory, 10*time.Second)
		p.expect(TestAct, 10*time.Second)
		p.expectHangUp(15 * time.Second)
		if !errors.Is(c.Err(), ErrTimeout) {
			t.Fatal(c.Err())
		}
	})
}

func TestTestWaitsForItsConfirmation(t *testing.T) {
	withClient(t, func(t *testing.T, p *peer, c *Client) {
		test := func() error { return c.Test(t.Context()) }
		first, second := later(test), later(test)
		p.expect(TestAct, 0)
		if p.expectNothing(); len(first)+len(second) > 0 {
			t.Fatal("a test ended with no answer")
		}
		p.signal(TestConfirm)
		if err := errors.Join(<-first, <-second); err != nil {
			t.Fatal(err)
		}
		if err := test(); !errors.Is(err, ErrTimeout) {
			t.Fatalf("a test with no answer gives %v", err)
		}
	})
}

func TestAClientAcknowledgesAtOnceWhileItStops(t *testing.T) {
	withClient(t, func(t *testing.T, p *peer, c *Client) {
		stopped := later(func() error { return c.Stop(t.Context()) })
		p.expect(StopAct, 0)
		p.send(ASDU{Type: Float, Cause: Spontaneous})
		p.expect(Supervisory, 0)
		p.signal(StopConfirm)
		if err, sending := <-stopped, c.Send(t.Context(), setpoint(1)); err != nil || !errors.Is(sending, ErrStopped) {
			t.Fatalf("Stop gives %v, and then Send %v", err, sending)
		}
	})
}

func TestOnlyItsOwnConfirmationEndsACommand(t *testing.T) {
	withClient(t, func(t *testing.T, p *peer, c *Client) {
		result := do(t.Context(), c, setpoint(1))
		request := p.expect(Information, 0).ASDU
		for _, other := range []ASDU{
			Order(SetFloat, 2, Object{Address: 7}).Confirm(true), Order(SetFloat, 1, Object{Address: 8}).Confirm(true),
			Order(SetScaled, 1, Object{Address: 7}).Confirm(true), Order(SetFloat, 1, Object{Address: 7, Select: true}).Confirm(true),
			request.Mirror(Termination),
		} {
			p.send(other)
			if synctest.Wait(); len(result) > 0 {
				t.Fatalf("%s ended it", other)
			}
		}
		p.send(request.Mirror(UnknownAddress))
		if refused := new(RefusedError); !errors.As(<-result, &refused) || refused.Reply.Cause != UnknownAddress {
			t.Fatalf("got %+v", refused)
		}
	})
}

func TestARequestBehindAFullWindowCanBeWithdrawn(t *testing.T) {
	withClient(t, func(t *testing.T, p *peer, c *Client) {
		for range 12 {
			_ = c.Send(t.Context(), setpoint(1))
			p.expect(Information, 0)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := <-do(ctx, c, setpoint(2)); !errors.Is(err, ErrNotSent) {
			t.Fatal(err)
		}
		permitted := true
		result := later(func() error { _, err := c.DoIf(t.Context(), setpoint(3), func() bool { return permitted }); return err })
		synctest.Wait()
		permitted = false
		p.acknowledge()
		if err := <-result; !errors.Is(err, ErrNotSent) || !errors.Is(err, ErrNotPermitted) {
			t.Fatal(err)
		}
		p.expectNothing()
	})
}

func loopback(t *testing.T) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func confirming(s *Session) (Handler, bool) { return newStation(s), true }

// The peer counts for itself, so the two sides cannot agree on a wrong wrap.
func TestSequenceNumbersWrapInBothRoles(t *testing.T) {
	t.Parallel()
	const rounds = (sequenceMask+1)/12 + 2 // The window is full as the numbers wrap.
	withSession(t, func(_ *testing.T, p *peer, _ *station) {
		for range rounds {
			for range 12 {
				p.send(setpoint(1))
				if f := p.expect(Information, 0); f.Received != p.sent {
					p.t.Fatalf("N(R) is %d, want %d", f.Received, p.sent)
				}
			}
		}
	})
	withClient(t, func(t *testing.T, p *peer, c *Client) {
		for range rounds {
			for range 12 {
				if err := c.Send(t.Context(), setpoint(1)); err != nil {
					t.Fatal(err)
				}
				p.expect(Information, 0)
			}
			p.acknowledge()
		}
	})
}

func TestManyCallersShareAClient(t *testing.T) {
	l := loopback(t)
	defer Serve(l, Params{}, confirming).Close()
	c, err := Dial(t.Context(), l.Addr().String(), ClientOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	var callers sync.WaitGroup
	for caller := range 40 {
		callers.Go(func() {
			for i := range 20 {
				value := float64(100*caller + i)
				if reply, err := c.Do(t.Context(), setpoint(value)); err != nil || reply.First().Value != value {
					t.Errorf("%g was answered with %g, %v", value, reply.First().Value, err)
				}
			}
		})
	}
	callers.Wait()
}

func TestAPeerThatHasFinishedSendingIsAnswered(t *testing.T) {
	l := loopback(t)
	defer Serve(l, Params{}, confirming).Close()
	socket, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	_, _ = socket.Write(unhex(t, "68 04 07000000 68 0e 00000000 64 01 0600 0100 000000 14"))
	_ = socket.(*net.TCPConn).CloseWrite()
	if got, _ := io.ReadAll(socket); string(got) != string(unhex(t, "68 04 0b000000 68 0e 00000200 64 01 0700 0100 000000 14")) {
		t.Fatalf("got % x", got)
	}
}

func TestT0BoundsAHandshakeInBothRoles(t *testing.T) {
	short, silent := Params{T0: 20 * time.Millisecond}, loopback(t)
	var timeout net.Error
	if _, err := Dial(t.Context(), silent.Addr().String(), ClientOptions{Params: short, TLS: &tls.Config{}}); !errors.As(err, &timeout) || !timeout.Timeout() {
		t.Errorf("dialling gives %v", err)
	}
	l := loopback(t)
	defer Serve(l, short, func(s *Session) (Handler, bool) { _, _ = s.Conn().Read(make([]byte, 1)); return nil, false }).Close()
	socket, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	if _, err := socket.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("a silent client gets %v", err)
	}
}

func TestAFullServerDropsOnlyThoseThatNeverStarted(t *testing.T) {
	l := loopback(t)
	defer serve(l, 2, Params{}.WithDefaults(), confirming).Close()
	dial := func() (*Client, error) { return Dial(t.Context(), l.Addr().String(), ClientOptions{}) }
	first, err := dial()
	if err != nil {
		t.Fatal(err)
	}
	defer first.Close()
	silent, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	second, err := dial()
	if err != nil {
		t.Fatalf("a silent connection kept a client out: %v", err)
	}
	defer second.Close()
	if _, err := dial(); err == nil {
		t.Error("a third client was let in")
	}
	if _, err := first.Do(t.Context(), setpoint(1)); err != nil {
		t.Errorf("the first client was dropped: %v", err)
	}
}
