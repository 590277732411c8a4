package iec104

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/wire/listen"
)

// ClientOptions say how to be a controlling station.
type ClientOptions struct {
	Params Params
	// TLS, if set, secures what Dial opens.
	TLS *tls.Config
	// Receive, if set, hears every ASDU in order, and before any call that it answers returns.
	// It must not wait, or call the client.
	Receive func(ASDU)
}

// Client is a controlling station's connection. It is safe for concurrent use, and does not reconnect.
type Client struct {
	c       *conn
	receive func(ASDU)
	workers sync.WaitGroup

	// The connection's turn guards these.
	calls []*call // oldest first
	// awaited is the confirmation that Start or Stop waits for, and confirmed is closed when it comes.
	awaited   Control
	confirmed chan struct{}
}

// Dial connects within t0, and starts data transfer.
func Dial(ctx context.Context, address string, o ClientOptions) (*Client, error) {
	plain := &net.Dialer{Timeout: o.Params.WithDefaults().T0}
	dial := plain.DialContext
	if o.TLS != nil {
		dial = (&tls.Dialer{NetDialer: plain, Config: o.TLS}).DialContext
	}
	socket, err := dial(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	client := NewClient(socket, o)
	if err := client.Start(ctx); err != nil {
		client.Close()
		return nil, err
	}
	return client, nil
}

// NewClient takes over a connection, on which data transfer is stopped until Start.
func NewClient(socket net.Conn, o ClientOptions) *Client {
	client := &Client{c: newConn(socket, o.Params), receive: o.Receive}
	client.workers.Go(client.c.keepTime)
	client.workers.Go(func() {
		err := client.c.read(client.take)
		if errors.Is(err, io.EOF) {
			err = fmt.Errorf("the station hung up: %w", err)
		}
		_ = client.c.fail(err)
	})
	return client
}

// Done is closed when the connection has ended.
func (c *Client) Done() <-chan struct{} { return c.c.life.Done() }

// Err says why the connection has ended, or is nil.
func (c *Client) Err() error { return c.c.err() }

// Close hangs up. Receive is not called after it returns.
func (c *Client) Close() {
	if secure, ok := listen.TLS(c.c.socket); ok && c.Err() == nil {
		// A station may raise an alarm if TLS ends with no goodbye, but one that does not read must not hold us.
		c.c.end(net.ErrClosed)
		impatience := time.AfterFunc(100*time.Millisecond, func() { listen.HangUp(secure) })
		_ = secure.CloseWrite()
		impatience.Stop()
	}
	_ = c.c.fail(net.ErrClosed)
	c.workers.Wait()
}

// Start sends STARTDT, and waits for its confirmation. If that fails, the connection ends.
func (c *Client) Start(ctx context.Context) error {
	return c.transfer(ctx, "STARTDT", StartAct, StartConfirm)
}

// Stop does the same with STOPDT. Calls of Start and Stop must not overlap.
func (c *Client) Stop(ctx context.Context) error {
	return c.transfer(ctx, "STOPDT", StopAct, StopConfirm)
}

func (c *Client) transfer(ctx context.Context, name string, act, confirm Control) error {
	confirmed := make(chan struct{})
	c.c.lock()
	c.awaited, c.confirmed, c.c.started = confirm, confirmed, false
	c.c.wakeSenders()
	err := errors.Join(c.c.acknowledge(1), c.c.signal(act))
	c.c.unlock()
	if err != nil {
		return c.Err()
	}
	t1 := time.NewTimer(c.c.params.T1)
	defer t1.Stop()
	select {
	case <-confirmed:
		return nil
	case <-c.Done():
		return fmt.Errorf("%s was not confirmed: %w", name, c.Err())
	case <-ctx.Done():
		return c.c.fail(fmt.Errorf("%s was not confirmed: %w", name, ctx.Err()))
	case <-t1.C:
		return c.c.fail(fmt.Errorf("%w: %s was not confirmed in %s", ErrTimeout, name, c.c.params.T1))
	}
}

// take accepts data in any state, since some stations send their end of initialisation ahead of STARTDT's confirmation.
func (c *Client) take(f Frame) error {
	switch f.Control {
	case Information:
		if c.receive != nil {
			c.receive(f.ASDU)
		}
		c.answer(f.ASDU)
		if c.awaited == StopConfirm { // The station confirms only when all is acknowledged.
			return c.c.acknowledge(1)
		}
	case StartAct, StopAct:
		return violation("the peer sent STARTDT or STOPDT, so it is a controlling station too")
	case c.awaited:
		c.c.started, c.awaited = f.Control == StartConfirm, Information
		close(c.confirmed)
	}
	return nil
}

// Test sends TESTFR, unless one is on its way, and waits for the confirmation.
func (c *Client) Test(ctx context.Context) error {
	c.c.lock()
	defer c.c.unlock()
	if c.c.testedAt.IsZero() {
		c.c.testedAt = time.Now()
		_ = c.c.signal(TestAct) // A failure ends the connection.
	}
	for asked := c.c.testedAt; c.c.testedAt.Equal(asked); c.c.wait(ctx) {
		if err := cmp.Or(c.Err(), ctx.Err()); err != nil {
			return fmt.Errorf("no answer to a test frame: %w", err)
		}
	}
	return nil
}

// Send sends an ASDU when the window has room, and waits for no answer.
func (c *Client) Send(ctx context.Context, a ASDU) error { return c.c.send(ctx, a) }
