package mqttd

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"strconv"
	"sync/atomic"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// maxRoutedBytes holds the largest packet once its topic has been escaped,
	// and the headers that nats-server counts with it.
	maxRoutedBytes = 2 * maxPacketBytes
	// maxStoreBytes is the disk for sessions and retained messages, of which one user's shares fill less than 24 MiB. When it is full,
	// logins are refused as `busy`.
	maxStoreBytes = 256 << 20
	// maxRetainedBytes is the part of that disk which retained messages may take, so that they cannot stop a login.
	maxRetainedBytes = 64 << 20
	// maxQueueBytes is the memory for messages at QoS 1 and 2 that wait for subscribers, which all users share. Beyond it the oldest is
	// dropped.
	maxQueueBytes = 16 << 20
	routerUser    = "relay"
)

// queues are the streams in which nats-server keeps messages at QoS 1 and 2, and
// which it makes itself only if they are missing. Its own are on disk and have
// no limit, and it hangs up on a publisher whose message cannot be stored. A full
// disk, or one subscriber that never comes back, would thus end every publisher's
// connection. These are in memory, and drop the oldest message that still waits.
var queues = []jetstream.StreamConfig{
	{Name: "$MQTT_msgs", Subjects: []string{"$MQTT.msgs.>"}, Retention: jetstream.InterestPolicy},
	{Name: "$MQTT_out", Subjects: []string{"$MQTT.out.>"}, Retention: jetstream.InterestPolicy},
	// A QoS 2 message passes through this one, and the relay releases it at once. One
	// that a broken connection leaves here is replaced by the next with its packet id.
	{Name: "$MQTT_qos2in", Subjects: []string{"$MQTT.qos2.in.>"}, MaxMsgsPerSubject: 1},
}

// retainedStream is the one that nats-server would make, with a limit.
var retainedStream = jetstream.StreamConfig{
	Name: "$MQTT_rmsgs", Subjects: []string{"$MQTT.rmsgs.>"}, MaxMsgsPerSubject: 1, MaxBytes: maxRetainedBytes, Discard: jetstream.DiscardNew,
}

// router is the nats-server behind the relays, on a port of loopback.
type router struct {
	nats    *server.Server
	address string
	// password is that of the one login, and never leaves the process.
	password string
	storeDir string
	// subscriptions is the most that one connection may have.
	subscriptions int
}

func startRouter(storeDir string, subscriptions int) (*router, error) {
	if err := os.RemoveAll(storeDir); err != nil {
		return nil, err
	}
	r := &router{password: rand.Text(), storeDir: storeDir, subscriptions: subscriptions}
	options := &server.Options{
		ServerName: "sazt", DontListen: true, NoSigs: true, Username: routerUser, Password: r.password,
		JetStream: true, StoreDir: storeDir, JetStreamMaxStore: maxStoreBytes, JetStreamMaxMemory: int64(len(queues)+1) * maxQueueBytes,
		MaxPayload: maxRoutedBytes, MaxConn: 2 * maxConnections, MaxSubs: subscriptions, MaxPending: maxPendingBytes, WriteDeadline: writeTimeout,
		// Each user has a share of the consumers. A limit on them all would go to whoever came first.
		JetStreamLimits: server.JSLimitOpts{DefaultMaxConsumers: -1},
		MQTT:            server.MQTTOpts{Host: "127.0.0.1", Port: server.RANDOM_PORT, AuthTimeout: loginTimeout.Seconds(), ConsumerMemoryStorage: true},
	}
	var err error
	if r.nats, err = server.NewServer(options); err != nil {
		return nil, err
	}
	log := &fatalLog{}
	r.nats.SetLogger(log, false, false)
	r.nats.Start()
	if fatal := log.cause.Load(); fatal != nil {
		err = *fatal
	} else if !r.nats.ReadyForConnections(startTimeout) {
		err = fmt.Errorf("it did not start within %s", startTimeout)
	} else {
		err = r.makeQueues()
	}
	if err != nil {
		r.close()
		return nil, err
	}
	r.address = net.JoinHostPort(options.MQTT.Host, strconv.Itoa(options.MQTT.Port))
	return r, nil
}

func (r *router) makeQueues() error {
	conn, err := nats.Connect("", nats.InProcessServer(r.nats), nats.UserInfo(routerUser, r.password), nats.Timeout(startTimeout), nats.NoReconnect())
	if err != nil {
		return err
	}
	defer conn.Close()
	streams, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	for _, queue := range queues {
		queue.Storage, queue.MaxBytes = jetstream.MemoryStorage, maxQueueBytes
		if _, err := streams.CreateStream(ctx, queue); err != nil {
			return fmt.Errorf("making the queue %s: %w", queue.Name, err)
		}
	}
	if _, err := streams.CreateStream(ctx, retainedStream); err != nil {
		return fmt.Errorf("making the store of retained messages: %w", err)
	}
	return nil
}

// full reports whether the store may lack the room for a session.
func (r *router) full() bool {
	state, err := r.nats.Jsz(nil)
	return err == nil && state.Store > maxStoreBytes-filterBytesPerUser
}

func (r *router) close() {
	r.nats.Shutdown()
	r.nats.WaitForShutdown()
	_ = os.RemoveAll(r.storeDir) // The next start empties it anyway.
}

// fatalLog keeps why nats-server could not start, which it says only in its log.
type fatalLog struct{ cause atomic.Pointer[error] }

func (l *fatalLog) Fatalf(format string, v ...any) { l.cause.Store(new(fmt.Errorf(format, v...))) }

func (*fatalLog) Errorf(string, ...any)  {}
func (*fatalLog) Noticef(string, ...any) {}
func (*fatalLog) Warnf(string, ...any)   {}
func (*fatalLog) Debugf(string, ...any)  {}
func (*fatalLog) Tracef(string, ...any)  {}
