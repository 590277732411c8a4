package capture

import (
	"errors"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sazt/sazt/internal/wire/pcapng"
)

// These keep one client from using up the queue or the file with a few requests.
const (
	// maxVerdicts is the most verdicts on one request, such as a subscription with many refused filters. The rest are left out.
	maxVerdicts = 32
	// longRequestBytes is the length above which a client's message is recorded only while the allowance for long ones lasts.
	// Otherwise an empty packet has its verdict and `withheld_bytes=N`.
	longRequestBytes = 1 << 10
	// longBurstBytes is that allowance, which all clients share.
	longBurstBytes = 2 << 20
	// longBytesPerS is how much of it comes back in each second.
	longBytesPerS = 64 << 10
)

// Side is where a connection's peer stands. It is the number of an interface in the file.
type Side uint8

// The sides.
const (
	Clients Side = iota
	Devices
)

var sideNames = [...]string{Clients: "clients", Devices: "devices"}

// Link describes a connection, or all those of a listener.
type Link struct {
	Side     Side
	Protocol Protocol
	// Name is that of the listener, or of what was dialled.
	Name string
}

// Tap is a connection that records what passes over it.
type Tap struct {
	net.Conn
	*trace
}

// trace is all that the recorder keeps of a connection. Packets may wait long after
// it has ended, so they must not keep the connection itself, with its buffers, alive.
type trace struct {
	recorder *Recorder
	link     Link
	// gateway is the end that the gateway is. local is its address, and peer that of the other.
	gateway     pcapng.End
	local, peer string
	secure      bool
	// read is set by the first Read, and peerLeft once one has met the end of the stream.
	read, peerLeft atomic.Bool
	client         atomic.Pointer[identity]

	// The recorder's lock guards these.
	framers [2]framer
	// requests counts those that have been read, and finished those that the server is done with.
	requests, finished uint64
	// finish is how the request in hand will count, and rulings how many verdicts it has had.
	finish  eventKind
	rulings int
	awaited []awaited
	ended   bool

	// flow is the writer's own.
	flow flow
}

type identity struct{ name, role string }

// awaited is a command whose verdict comes after its request has been handled.
type awaited struct {
	request uint64
	id      []byte
}

// Of returns nil unless conn is tapped.
func Of(conn net.Conn) *Tap {
	t, _ := conn.(*Tap)
	return t
}

// judged reports whether the connection's requests get verdicts.
func (t *trace) judged() bool { return t.link.Side == Clients && t.gateway == pcapng.Server }

func (t *Tap) Read(p []byte) (int, error) {
	t.read.Store(true)
	n, err := t.Conn.Read(p)
	if n > 0 {
		t.record(t.gateway.Other(), p[:n])
	}
	if err != nil && errors.Is(err, io.EOF) {
		t.peerLeft.Store(true)
	}
	return n, err
}

// Write records first, or the answer could be recorded ahead of it.
func (t *Tap) Write(p []byte) (int, error) {
	t.record(t.gateway, p)
	return t.Conn.Write(p)
}

func (t *Tap) record(from pcapng.End, data []byte) {
	r := t.recorder
	if !r.lock() {
		return
	}
	defer r.mu.Unlock()
	if t.ended {
		return
	}
	f := &t.framers[from]
	f.feed(data, func(message []byte) {
		e := event{trace: t.trace, kind: sent, from: from, droppedBefore: r.unreported}
		if from == pcapng.Client && t.judged() && (f.handled == nil || f.handled(message)) {
			t.requests++
			e.kind, e.request = requested, t.requests
		}
		if len(message) > longRequestBytes && t.link.Side == Clients && from != t.gateway && !r.longRequests.AllowN(time.Now(), len(message)) {
			e.withheldBytes, message = int32(len(message)), nil
		}
		if r.queue.add(e, message) {
			r.unreported = 0
		} else {
			r.unreported++
			r.dropped[t.link.Side]++
		}
	})
}

// Close closes the connection beneath.
func (t *Tap) Close() error { return t.Untap().Close() }

// Untap returns the connection beneath, for the caller to close. A server that has begun
// to read may still have verdicts to give, so its record goes on until it calls End.
func (t *Tap) Untap() net.Conn {
	if t.gateway == pcapng.Client || !t.read.Load() {
		t.End()
	}
	return t.Conn
}

// Identify gives the client's name and role, once it has been admitted.
func (t *Tap) Identify(name, role string) {
	if t != nil {
		t.client.Store(&identity{name, role})
	}
}

// Handled says that the server has finished with the oldest request. On IEC 104 only
// I frames count as requests here, and on the other protocols every frame or packet does.
func (t *Tap) Handled() {
	if t == nil || !t.judged() || !t.recorder.lock() {
		return
	}
	defer t.recorder.mu.Unlock()
	if t.ended {
		return
	}
	t.finished++
	t.recorder.queue.add(event{trace: t.trace, kind: t.finish, request: t.finished}, nil) // Without it, the verdict is unknown.
	t.finish, t.rulings = handled, 0
}

// Ignore says that the request in hand is not acted on. With no verdict it would otherwise count as allowed.
func (t *Tap) Ignore() {
	if t == nil || !t.judged() || !t.recorder.lock() {
		return
	}
	defer t.recorder.mu.Unlock()
	t.finish = skipped
}

// Await says that the request in hand is a command, whose one verdict may come after Handled. That verdict must
// carry this very slice, and no copy: a client may give several commands one id, and they may be decided in any order.
func (t *Tap) Await(id []byte) {
	if t == nil || !t.judged() || !t.recorder.lock() {
		return
	}
	defer t.recorder.mu.Unlock()
	t.finish, t.awaited = deferred, append(t.awaited, awaited{t.finished + 1, id})
}

// awaiting finds the command that a verdict answers, or returns -1.
func (t *trace) awaiting(v *Verdict) int {
	return slices.IndexFunc(t.awaited, func(a awaited) bool { return len(v.ID) > 0 && len(a.id) > 0 && &a.id[0] == &v.ID[0] })
}

// rule needs the recorder's lock.
func (t *trace) rule(v *Verdict) {
	var request uint64
	if i := t.awaiting(v); i >= 0 {
		request = t.awaited[i].request
	} else if t.finished < t.requests {
		if t.rulings++; t.rulings > maxVerdicts {
			return
		}
		request = t.finished + 1
	}
	t.awaited = slices.DeleteFunc(t.awaited, func(a awaited) bool { return a.request == request })
	if !t.recorder.queue.addVerdict(t, request, *v) && request == t.finished+1 {
		t.finish = unlabelled
	}
	t.recorder.forgetIfOver(t)
}

// End says that the server has finished with the connection.
func (t *Tap) End() {
	if t == nil || !t.recorder.lock() {
		return
	}
	defer t.recorder.mu.Unlock()
	if t.ended {
		return
	}
	e := event{trace: t.trace, kind: ended, from: t.gateway}
	if t.peerLeft.Load() {
		e.from = t.gateway.Other()
	}
	t.framers[pcapng.Client].end()
	t.framers[pcapng.Server].end()
	t.ended = true // The framers are the writer's from here on.
	t.recorder.queue.add(e, nil)
	t.recorder.forgetIfOver(t.trace)
}
