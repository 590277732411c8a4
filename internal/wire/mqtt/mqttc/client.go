// Package mqttc is an MQTT client that is safe to send setpoints with.
//
// It makes a new paho client for each connection, because paho's own
// reconnection sends queued messages late and forgets subscriptions. Here a
// message goes out now, or not at all.
package mqttc

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"golang.org/x/sync/semaphore"
)

// MaxPayloadBytes is the largest payload that the gateway takes. A larger one is refused as `too-large`.
const MaxPayloadBytes = 64 << 10

const (
	// connectTimeout is how long the gateway waits to connect to a broker.
	connectTimeout = 10 * time.Second
	// writeTimeout is how long the gateway waits to publish, before that attempt fails.
	writeTimeout = time.Second
	keepAlive    = 10 * time.Second
	firstRetry   = 20 * time.Millisecond
	// lastRetry is the longest pause before a broker is tried again.
	lastRetry = time.Second
	// A broker hangs up on a client when another connects with its id, so
	// brief connections, one after another, point to a shared id.
	briefConnection = 3 * time.Second
	briefInARow     = 3
)

// ErrOffline means that a message was not sent, and never will be.
var ErrOffline = errors.New("not connected to the MQTT broker")

// Message is a received publication.
type Message struct {
	Topic   string
	Payload []byte
	// Retained marks an old message, replayed from the broker's store.
	Retained bool
	// TooLarge marks a message whose payload was dropped for its size.
	TooLarge bool
}

// Subscription is a filter and its handler. Handlers run one at a time, in the
// order of arrival, and must not block.
type Subscription struct {
	Filter string
	Handle func(Message)
	// Refused, if set, hears that the broker has refused the filter. The client then
	// goes on without it, and asks again each second. Otherwise the connection fails.
	Refused func(error)
}

// Options configure a client.
type Options struct {
	// Address is host:port.
	Address        string
	TLS            *tls.Config
	User, Password string
	// ClientID is unique and random if left empty.
	ClientID      string
	Subscriptions []Subscription
	// OnState, if set, hears nil once subscribed, and each failure's cause.
	OnState func(error)
	// Tap, if set, wraps each connection, inside any TLS.
	Tap func(net.Conn) net.Conn
}

// Client keeps itself connected until it is closed.
type Client struct {
	options    Options
	current    atomic.Pointer[connection]
	failure    atomic.Pointer[error]
	subscribed atomic.Bool
	refused    sync.Map // has each filter that the client goes on without
	ready      chan struct{}
	cancel     context.CancelFunc
	worker     sync.WaitGroup
}

// connection is one login at the broker. link ends when it does.
type connection struct {
	paho.Client
	socket   *boundedConn
	link     context.Context
	inFlight *semaphore.Weighted
}

// Start begins connecting, and returns at once.
func Start(o Options) *Client {
	if o.ClientID == "" {
		o.ClientID = "sazt" + rand.Text()[:19] // 23 characters, which every broker must take.
	}
	if o.OnState == nil {
		o.OnState = func(error) {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	c := &Client{options: o, ready: make(chan struct{}), cancel: cancel}
	c.worker.Go(func() { c.run(ctx) })
	return c
}

// Connect is Start and Wait, for a client that is of no use without its broker.
func Connect(ctx context.Context, o Options) (*Client, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	c := Start(o)
	if err := c.Wait(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Wait returns once the client has connected and subscribed for the first time.
func (c *Client) Wait(ctx context.Context) error {
	select {
	case <-c.ready:
		return nil
	case <-ctx.Done():
		cause := ctx.Err()
		if failure := c.failure.Load(); failure != nil {
			cause = *failure
		}
		return fmt.Errorf("MQTT broker %s: %w", c.options.Address, cause)
	}
}

// Subscribed reports whether the client is connected, and the broker has
// answered for every subscription.
func (c *Client) Subscribed() bool { return c.subscribed.Load() }

// Hears reports whether the subscription to a filter stands.
func (c *Client) Hears(filter string) bool {
	_, refused := c.refused.Load(filter)
	return c.Subscribed() && !refused
}

// Close gives the messages in flight up to a second, and disconnects.
func (c *Client) Close() {
	if conn := c.current.Load(); conn != nil {
		_ = conn.reserve(maxInFlight) // What is not through by then is lost.
	}
	c.cancel()
	c.worker.Wait()
}

func (c *Client) run(ctx context.Context) {
	markReady := sync.OnceFunc(func() { close(c.ready) })
	retry, brief := firstRetry, 0
	for {
		var since time.Time
		err := c.session(ctx, func() {
			since = time.Now()
			markReady()
			c.options.OnState(nil)
		})
		if ctx.Err() != nil {
			return
		}
		// A broker may also turn away a client that it has just replaced, so a
		// failed login neither counts nor starts the count again.
		var network *net.OpError
		switch {
		case errors.As(err, &network) && network.Op == "dial":
			brief = 0
		case since.IsZero():
		case time.Since(since) > briefConnection:
			brief = 0
		default:
			brief++
		}
		if !since.IsZero() && brief >= briefInARow {
			err = fmt.Errorf("%w; the broker keeps hanging up, so another client probably has the id %q", err, c.options.ClientID)
		}
		if !since.IsZero() && brief < briefInARow {
			retry = firstRetry
		}
		c.failure.Store(&err)
		c.options.OnState(err)
		select {
		case <-ctx.Done():
			return
		case <-time.After(retry):
		}
		retry = min(2*retry, lastRetry)
	}
}

// session runs one connection to its end.
func (c *Client) session(ctx context.Context, connected func()) error {
	socket, err := c.dial(ctx)
	if err != nil {
		return err
	}
	if c.options.Tap != nil {
		socket = c.options.Tap(socket)
	}
	defer socket.Close()
	abort := context.AfterFunc(ctx, func() { _ = socket.Close() })
	defer abort()
	link, lose := context.WithCancelCause(ctx)
	defer lose(nil)
	bounded := newBoundedConn(socket)
	client := paho.NewClient(paho.NewClientOptions().
		AddBroker("tcp://" + c.options.Address).SetProtocolVersion(4).
		SetClientID(c.options.ClientID).SetUsername(c.options.User).SetPassword(c.options.Password).
		SetAutoReconnect(false).SetKeepAlive(keepAlive).SetConnectTimeout(connectTimeout).SetWriteTimeout(writeTimeout).
		SetDefaultPublishHandler(byTopic(c.options.Subscriptions)).
		SetLogger(slog.New(slog.DiscardHandler)). // Its own default formats a line for each packet, then drops it.
		SetConnectionLostHandler(func(_ paho.Client, err error) { lose(err) }).
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return bounded, nil }))
	// Closing the socket ends a login, and paho must see it through to stop its goroutines.
	if err := await(context.WithoutCancel(ctx), client.Connect()); err != nil {
		return err
	}
	defer client.Disconnect(uint(writeTimeout.Milliseconds()))
	// Handlers may reply as soon as their subscription stands.
	conn := &connection{client, bounded, link, semaphore.NewWeighted(maxInFlight)}
	c.current.Store(conn)
	defer c.current.Store(nil)
	c.refused.Clear()
	missing, err := c.subscribe(conn, c.options.Subscriptions)
	if err != nil {
		return err
	}
	abort() // From here on, Close says goodbye to the broker.
	c.subscribed.Store(true)
	defer c.subscribed.Store(false)
	connected()
	for len(missing) > 0 {
		select {
		case <-link.Done():
			return context.Cause(link)
		case <-time.After(lastRetry):
		}
		if missing, err = c.subscribe(conn, missing); err != nil {
			return err
		}
	}
	<-link.Done()
	return context.Cause(link)
}

func (c *Client) dial(ctx context.Context) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: connectTimeout, Control: boundSending}
	if c.options.TLS != nil {
		return (&tls.Dialer{NetDialer: dialer, Config: c.options.TLS}).DialContext(ctx, "tcp", c.options.Address)
	}
	return dialer.DialContext(ctx, "tcp", c.options.Address)
}

// await also ends with the link, since paho can leave a token open when the
// connection is lost just as a request is made.
func await(link context.Context, token paho.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-link.Done():
		return context.Cause(link)
	case <-time.After(connectTimeout):
		return fmt.Errorf("no answer within %s", connectTimeout)
	}
}
