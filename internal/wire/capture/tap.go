package capture

import (
	"errors"
	"io"
	"net"
	"slices"
	"sync/atomic"

	"github.com/sazt/sazt/internal/wire/pcapng"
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
	recorder *Recorder
	link     Link
	// gateway is the end that the gateway is, and peer the address of the other.
	gateway pcapng.End
	peer    string
	// read is set by the first Read, and peerLeft once one has met the end of the stream.
	read, peerLeft atomic.Bool
	client         atomic.Pointer[identity]

	// The recorder's lock guards these.
	framers [2]framer
	// requests counts those that have been read, and finished those that the server is done with.
	requests, finished uint64
	// finish is how the request in hand will count.
	finish  eventKind
	awaited []awaited
	ended   bool

	// flow is the writer's own.
	flow flow
}

type identity struct{ name, role string }

// awaited is a command whose verdict comes after its request has been handled.
type awaited struct {
	request  uint64
	unit, id string
}

// Of returns nil unless conn is tapped.
func Of(conn net.Conn) *Tap {
	t, _ := conn.(*Tap)
	return t
}

// judged reports whether the connection's requests get verdicts.
func (t *Tap) judged() bool { return t.link.Side == Clients && t.gateway == pcapng.Server }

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
		e := event{tap: t, kind: sent, from: from, droppedBefore: r.unreported}
		if from == pcapng.Client && t.judged() && (f.handled == nil || f.handled(message)) {
			t.requests++
			e.kind, e.request = requested, t.requests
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
	if t != nil {
		t.advance(false)
	}
}

// Skipped is Handled for a request that will never be acted on.
func (t *Tap) Skipped() {
	if t != nil {
		t.advance(true)
	}
}

func (t *Tap) advance(skip bool) {
	if !t.judged() || !t.recorder.lock() {
		return
	}
	defer t.recorder.mu.Unlock()
	if t.ended {
		return
	}
	if t.finished++; skip {
		t.finish = skipped
	}
	t.recorder.queue.add(event{tap: t, kind: t.finish, request: t.finished}, nil) // Without it, the verdict is unknown.
	t.finish = handled
}

// Await says that the request in hand is a command, whose one verdict may come after Handled.
func (t *Tap) Await(unit string, id []byte) {
	if t == nil || !t.judged() || !t.recorder.lock() {
		return
	}
	defer t.recorder.mu.Unlock()
	t.finish, t.awaited = deferred, append(t.awaited, awaited{t.finished + 1, unit, string(id)})
}

// awaiting finds the oldest command that a verdict answers, or returns -1. A unit's commands keep their order.
func (t *Tap) awaiting(v *Verdict) int {
	return slices.IndexFunc(t.awaited, func(a awaited) bool { return a.unit == v.Unit && a.id == string(v.ID) })
}

// rule needs the recorder's lock.
func (t *Tap) rule(v *Verdict) {
	var request uint64
	if i := t.awaiting(v); i >= 0 {
		request = t.awaited[i].request
	} else if t.finished < t.requests {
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
	e := event{tap: t, kind: ended, from: t.gateway}
	if t.peerLeft.Load() {
		e.from = t.gateway.Other()
	}
	t.ended = true // The framers are the writer's from here on.
	t.recorder.queue.add(e, nil)
	t.recorder.forgetIfOver(t)
}
