package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/sazt/sazt/internal/audit/journal"
)

// Network is how a node reaches the others and the store. Connect gives one on
// NATS, and a simulation stands in for it in tests.
type Network interface {
	// Call puts a request to a zone's edge, and Send one that needs no answer.
	Call(ctx context.Context, zone string, request []byte) (answer []byte, err error)
	Send(zone string, request []byte)
	// Serve has handle take a zone's requests, one at a time. It gives no answer by returning nil.
	Serve(zone string, handle func(request []byte) (answer []byte)) error
	// Read returns the lease's value as the store's leader has it. The revision is 0 if there is none.
	Read(ctx context.Context) (value []byte, revision uint64, err error)
	// Swap replaces the value if it is still at this revision, and returns the next one.
	Swap(ctx context.Context, value []byte, revision uint64) (uint64, error)
	Close()
}

const (
	bucket      = "sazt"
	leaseKey    = "engine"
	maxReplicas = 3
	// queuedRequests is how many requests can wait at a zone. More are dropped.
	queuedRequests = 64
)

// One subject for each zone keeps its requests in order.
func toZone(zone string) string   { return "sazt.to." + zone }
func fromZone(zone string) string { return "sazt.from." + zone }

// natsNetwork's Read and Swap are for one goroutine at a time.
type natsNetwork struct {
	conn     *nats.Conn
	streams  nats.JetStreamContext
	replicas int
}

// Connect returns at once, and keeps the connection up from then on. Nothing is
// buffered while it is down, since late rules and orders are worse than none.
func Connect(n Node) (Network, error) {
	settings, err := nodeTLS(n.StateDir, n.Name)
	if err != nil {
		return nil, err
	}
	var urls []string
	for _, node := range n.Cluster.NATS {
		urls = append(urls, "tls://"+node.Address)
	}
	up := func(*nats.Conn) { n.Journal.Clear(journal.ClusterAlarm, "the cluster is in reach") }
	down := func(_ *nats.Conn, err error) {
		if err != nil {
			n.Journal.Raise(journal.ClusterAlarm, "no NATS node is in reach: "+err.Error())
		}
	}
	patience := max(n.Epoch, 500*time.Millisecond)
	conn, err := nats.Connect(strings.Join(urls, ","), nats.Name(n.Name), nats.Secure(settings),
		nats.SkipHostLookup(), // The dialer then looks names up, within the timeout.
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(), nats.ReconnectBufSize(-1),
		nats.ReconnectWait(patience/10), nats.ReconnectJitter(patience/10, patience/10),
		nats.Timeout(patience), nats.FlusherTimeout(patience), nats.PingInterval(patience), nats.MaxPingsOutstanding(2),
		nats.ConnectHandler(up), nats.ReconnectHandler(up), nats.DisconnectErrHandler(down), nats.ReconnectErrHandler(down),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { n.Journal.Tell("the cluster reports: %v", err) }),
		nats.NoCallbacksAfterClientClose())
	if err != nil {
		return nil, err
	}
	streams, err := conn.JetStream()
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &natsNetwork{conn, streams, min(len(n.Cluster.NATS), maxReplicas)}, nil
}

func (n *natsNetwork) Close() { n.conn.Close() }

func (n *natsNetwork) Call(ctx context.Context, zone string, request []byte) ([]byte, error) {
	// Only this zone's edge may publish there.
	inbox, err := n.conn.SubscribeSync(fromZone(zone) + "." + rand.Text())
	if err != nil {
		return nil, err
	}
	defer func() { _ = inbox.Unsubscribe() }()
	if err := n.conn.PublishRequest(toZone(zone), inbox.Subject, squeeze(request)); err != nil {
		return nil, err
	}
	m, err := inbox.NextMsgWithContext(ctx)
	if err != nil {
		return nil, fmt.Errorf("its edge does not answer (%w)", err)
	}
	return expand(m.Data)
}

func (n *natsNetwork) Send(zone string, request []byte) {
	_ = n.conn.Publish(toZone(zone), squeeze(request)) // The next epoch makes up for what is lost.
}

func (n *natsNetwork) Serve(zone string, handle func([]byte) []byte) error {
	subscription, err := n.conn.Subscribe(toZone(zone), func(m *nats.Msg) {
		request, _ := expand(m.Data) // The edge refuses an empty one, and puts that on record.
		if answer := handle(request); answer != nil && m.Reply != "" {
			_ = m.Respond(squeeze(answer)) // To the engine, silence is an answer too.
		}
	})
	if err != nil {
		return err
	}
	return subscription.SetPendingLimits(queuedRequests, queuedRequests*maxMessageBytes)
}

// The lease is one key of a JetStream key-value bucket, which is a stream with a subject for each key.
const (
	leaseStream  = "KV_" + bucket
	leaseSubject = "$KV." + bucket + "." + leaseKey
)

// Read does not use the bucket's own Get, which followers answer too. During an
// election they would show a lease that nobody seems to renew.
func (n *natsNetwork) Read(ctx context.Context) ([]byte, uint64, error) {
	m, err := n.streams.GetLastMsg(leaseStream, leaseSubject, nats.Context(ctx))
	switch {
	case errors.Is(err, nats.ErrMsgNotFound):
		return nil, 0, nil
	case errors.Is(err, nats.ErrStreamNotFound): // The store is new, or has come back empty.
		if err := n.createBucket(ctx); err != nil {
			return nil, 0, err
		}
		return nil, 0, nil
	case err != nil:
		return nil, 0, err
	}
	value, err := expand(m.Data)
	return value, m.Sequence, err
}

func (n *natsNetwork) createBucket(ctx context.Context) error {
	js, err := jetstream.New(n.conn)
	if err == nil {
		_, err = js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: bucket, Replicas: n.replicas})
	}
	return err
}

func (n *natsNetwork) Swap(ctx context.Context, value []byte, revision uint64) (uint64, error) {
	ack, err := n.streams.Publish(leaseSubject, squeeze(value), nats.ExpectLastSequencePerSubject(revision), nats.Context(ctx), nats.RetryAttempts(0))
	if err != nil {
		return 0, err
	}
	return ack.Sequence, nil
}
