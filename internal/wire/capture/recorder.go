package capture

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/sazt/sazt/internal/wire/pcapng"
)

const (
	// writeInterval is how often packets are written to the file.
	writeInterval = 50 * time.Millisecond
	// closePatience is how long a gateway that stops waits for its last packets to be written.
	closePatience = 10 * time.Second
)

// Options configure a recorder. All are required.
type Options struct {
	// File gets whole blocks in each Write, and its first error stops the capture. The
	// closing statistics go to its method WriteLast([]byte), if it has one, even after an error.
	File io.Writer
	// Application names the program in the file.
	Application string
	// Secrets lists passwords and tokens, which are blotted out wherever they stand. It is asked before each batch.
	Secrets func() []string
	// Stopped hears why the capture has stopped early, and Dropping that it has begun to drop packets.
	Stopped  func(cause error)
	Dropping func()
}

// Recorder is one capture.
type Recorder struct {
	stopped       atomic.Bool
	closing, done chan struct{}

	mu    sync.Mutex
	queue *batch
	// dropped counts messages by Side, and unreported those since the last that was taken.
	dropped      [2]uint64
	unreported   uint32
	longRequests *rate.Limiter
	// judged has the connections that may get a verdict, by the peer's address.
	judged map[string][]*trace
}

// Start begins a capture. Close ends it.
func Start(o Options) *Recorder {
	r := &Recorder{closing: make(chan struct{}), done: make(chan struct{}), queue: newBatch(), judged: map[string][]*trace{}}
	r.longRequests = rate.NewLimiter(longBytesPerS, longBurstBytes)
	go r.run(o)
	return r
}

// lock takes the lock, unless the capture has stopped.
func (r *Recorder) lock() bool {
	if r.stopped.Load() {
		return false
	}
	r.mu.Lock()
	return true
}

// Dialled taps a connection that the gateway has made.
func (r *Recorder) Dialled(conn net.Conn, l Link) net.Conn { return r.tap(conn, l, pcapng.Client) }

// Listener taps each connection that a listener accepts. Its server must call Tap.End for each that it reads from.
func (r *Recorder) Listener(inner net.Listener, l Link) net.Listener {
	if r == nil {
		return inner
	}
	return listener{inner, r, l}
}

type listener struct {
	net.Listener
	recorder *Recorder
	link     Link
}

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.recorder.tap(conn, l.link, pcapng.Server), nil
}

func (r *Recorder) tap(conn net.Conn, l Link, gateway pcapng.End) net.Conn {
	g := grammars[l.Protocol]
	if r == nil || g == nil {
		return conn
	}
	_, secure := conn.(*tls.Conn)
	t := &trace{recorder: r, link: l, gateway: gateway, local: conn.LocalAddr().String(), peer: conn.RemoteAddr().String(), secure: secure, finish: handled}
	t.framers = [2]framer{pcapng.Client: {grammar: g, opening: true}, pcapng.Server: {grammar: g}}
	if !r.lock() {
		return conn
	}
	defer r.mu.Unlock()
	if r.queue.add(event{trace: t, kind: opened}, nil); t.judged() {
		r.judged[t.peer] = append(r.judged[t.peer], t)
	}
	return &Tap{conn, t}
}

// forgetIfOver needs the lock.
func (r *Recorder) forgetIfOver(t *trace) {
	if !t.ended || len(t.awaited) > 0 {
		return
	}
	if r.judged[t.peer] = slices.DeleteFunc(r.judged[t.peer], func(other *trace) bool { return other == t }); len(r.judged[t.peer]) == 0 {
		delete(r.judged, t.peer)
	}
}

// Verdict is what the gateway has made of a request.
type Verdict struct {
	// Protocol and Address say which connection it came over.
	Protocol              Protocol
	Address, Client, Role string
	Verdict, Reason, Unit string
	// ID is a command's own, as it was given to Tap.Await.
	ID []byte
	// AuditSeq is 0 if the log has no record of this one request.
	AuditSeq uint64
}

// Label puts a verdict on its request. It ignores one for a connection that is not tapped.
func (r *Recorder) Label(v Verdict) {
	if !r.lock() {
		return
	}
	defer r.mu.Unlock()
	var best *trace
	for _, t := range r.judged[v.Address] {
		if t.link.Protocol == v.Protocol && (best == nil || t.claim(&v) >= best.claim(&v)) {
			best = t
		}
	}
	if best != nil {
		best.rule(&v)
	}
}

// claim ranks connections from one address and port, which a host may use towards several listeners at once.
func (t *trace) claim(v *Verdict) (rank int) {
	client := t.client.Load()
	for _, holds := range [...]bool{t.awaiting(v) >= 0, !t.ended, client == nil || *client == identity{v.Client, v.Role}, t.finished < t.requests} {
		if rank *= 2; holds {
			rank++
		}
	}
	return rank
}

// run is the writer's goroutine.
func (r *Recorder) run(o Options) {
	defer close(r.done)
	defer func() { // It works on bytes that clients choose, and a fault in that must not end the gateway.
		if fault := recover(); fault != nil {
			r.stopped.Store(true)
			o.Stopped(fmt.Errorf("an internal error: %v", fault))
		}
	}()
	w, spare := newWriter(o), newBatch()
	tick := time.NewTicker(writeInterval)
	defer tick.Stop()
	var dropped [2]uint64
	for last := false; !last && w.err == nil; {
		select {
		case <-tick.C:
		case <-r.closing:
			last = true
		}
		before := dropped
		r.mu.Lock()
		r.queue, spare, dropped = spare, r.queue, r.dropped
		r.mu.Unlock()
		if before == [2]uint64{} && dropped != before {
			o.Dropping()
		}
		w.take(spare, last)
		spare.reset()
	}
	r.stopped.Store(true)
	if w.end(dropped); w.err != nil {
		o.Stopped(w.err)
	}
}

// Close writes what is left. Connections that are still open go on untapped.
func (r *Recorder) Close() error {
	close(r.closing)
	select {
	case <-r.done:
		return nil
	case <-time.After(closePatience):
		return fmt.Errorf("the capture's last packets were not written within %s", closePatience)
	}
}
