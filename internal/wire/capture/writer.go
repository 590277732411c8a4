package capture

import (
	"fmt"
	"strconv"
	"time"

	"github.com/sazt/sazt/internal/wire/pcapng"
)

const (
	// verdictPatience is how long a request, and all later packets, may wait for its verdict. After that it is `unknown`.
	verdictPatience = 30 * time.Second
	// maxHeldBytes is the memory for packets that wait for a verdict. Beyond it the oldest request is `unknown` at once.
	maxHeldBytes = 32 << 20
	// packetBytes is about what a held packet takes beside its message and comments, and traceBytes what a connection does.
	packetBytes, traceBytes = 128, 512
	// maxClosingComments is the most verdicts on a connection as a whole, such as a refused handshake. They are on its FIN.
	maxClosingComments = 8
	chunkBytes         = 64 << 10
)

// preface is the file's own account of itself. Its first line gives the version of the comments' format.
var preface = []string{
	"sazt capture, format 1. The gateway recorded its own connections; no network was sniffed.",
	"Real: each message's bytes, and the time at which the gateway read it or began to send it.",
	"Synthesised: all IP and TCP headers, addresses, ports, handshakes and closes, and the cut into one packet for each message. " +
		"The gateway is 10.0/16, clients are 10.1/16 and devices 10.2/16. The comment on each SYN has the real addresses.",
	"Changed: TLS is shown decrypted. MQTT passwords and wills read \"" + standIn + "\", and the gateway's secrets anywhere else are asterisks. " +
		"Bytes that are not of a port's protocol are left out, and counted on the FIN.",
	"Not recorded: HTTP, a cluster's own traffic, and Modbus RTU.",
}

// flow is what the writer knows of a connection.
type flow struct {
	tcp *pcapng.Connection
	// undecided has the requests that wait for a verdict, by their numbers.
	undecided map[uint64]*packet
	closing   []string
}

// packet is a message, or the opening or the end of a connection.
type packet struct {
	event
	message  []byte
	comments []string
	// heldBytes is its part of the writer's.
	heldBytes int
	// waits holds it back. asks says that it must have a verdict, and ruled that it has one.
	waits, asks, ruled, deferred bool
}

// writer turns events into the file.
type writer struct {
	Options
	addresses addressBook
	secrets   secrets
	held      []*packet
	heldBytes int
	out, text []byte
	err       error
}

func newWriter(o Options) *writer {
	w := &writer{Options: o, secrets: secrets{known: map[string]bool{}}}
	w.out = pcapng.AppendHeader(nil, o.Application, preface, sideNames[:]...)
	w.flush()
	return w
}

// take writes a batch, but for what must wait for a verdict. After the last, nothing waits.
func (w *writer) take(b *batch, last bool) {
	w.secrets.learn(w.Secrets())
	messages, verdicts := b.messages, b.verdicts
	for _, e := range b.events {
		f := &e.trace.flow
		switch e.kind {
		case opened, sent, requested:
			w.hold(e, messages[:e.length])
			messages = messages[e.length:]
		case ruled:
			w.rule(f, e.request, &verdicts[0])
			verdicts = verdicts[1:]
		case ended:
			w.close(e)
		default:
			w.finish(f.undecided[e.request], e.kind)
		}
	}
	overdueUS := time.Now().Add(-verdictPatience).UnixMicro()
	for len(w.held) > 0 && w.err == nil {
		p := w.held[0]
		if p.waits && !last && p.atUS > overdueUS && w.heldBytes < maxHeldBytes {
			break
		}
		w.finish(p, unlabelled)
		w.held[0], w.held, w.heldBytes = nil, w.held[1:], w.heldBytes-p.heldBytes
		if w.write(p); len(w.out) >= chunkBytes {
			w.flush()
		}
	}
	w.flush()
}

func (w *writer) hold(e event, message []byte) *packet {
	p, g, f := &packet{event: e}, grammars[e.trace.link.Protocol], &e.trace.flow
	if len(message) > 0 {
		p.asks = e.kind == requested && (g.asks == nil || g.asks(message))
		p.message = w.secrets.blot(redact(e.trace.link.Protocol, message))
	}
	if e.withheldBytes > 0 {
		p.asks = e.kind == requested
	}
	if p.waits = e.kind == requested; p.waits {
		if f.undecided == nil {
			f.undecided = map[uint64]*packet{}
		}
		f.undecided[e.request] = p
	}
	w.held = append(w.held, p)
	w.charge(p, packetBytes+len(p.message))
	return p
}

func (w *writer) charge(p *packet, bytes int) {
	p.heldBytes, w.heldBytes = p.heldBytes+bytes, w.heldBytes+bytes
}

// annotate adds a comment to a packet that is held.
func (w *writer) annotate(p *packet, comment string) {
	p.comments = append(p.comments, comment)
	w.charge(p, len(comment))
}

func (w *writer) rule(f *flow, request uint64, v *Verdict) {
	switch p := f.undecided[request]; {
	case p != nil:
		w.annotate(p, w.comment(v))
		if p.ruled = true; p.deferred {
			w.finish(p, handled)
		}
	case request == 0 && len(f.closing) < maxClosingComments:
		f.closing = append(f.closing, w.comment(v))
	}
}

// verdictsByDefault are for a request on which the gateway has put nothing on record.
var verdictsByDefault = [...]string{handled: "allowed", skipped: "ignored", unlabelled: "unknown"}

// finish lets a request go, unless its verdict is still to come.
func (w *writer) finish(p *packet, how eventKind) {
	if p == nil || !p.waits {
		return
	}
	if p.deferred = how == deferred; p.deferred && !p.ruled {
		return
	}
	p.waits = false
	if delete(p.trace.flow.undecided, p.request); p.asks && !p.ruled {
		v := Verdict{Verdict: verdictsByDefault[how]}
		if client := p.trace.client.Load(); client != nil {
			v.Client, v.Role = client.name, client.role
		}
		w.annotate(p, w.comment(&v))
	}
}

func (w *writer) close(e event) {
	t := e.trace
	for _, p := range t.flow.undecided {
		if p.request > t.finished { // It was read ahead, or it ended the connection.
			w.finish(p, skipped)
		}
	}
	p := w.hold(e, nil)
	w.charge(p, traceBytes)
	for _, comment := range t.flow.closing {
		w.annotate(p, comment)
	}
	for end, name := range [...]string{pcapng.Client: "source", pcapng.Server: "destination"} {
		if n := t.framers[end].withheldBytes; n > 0 {
			w.annotate(p, fmt.Sprintf("withheld_bytes_of_%s=%d", name, n))
		}
	}
}

// comment quotes what a client may have chosen, so that it can forge no field or line.
func (w *writer) comment(v *Verdict) string {
	text := append(append(w.text[:0], "verdict="...), v.Verdict...)
	if v.Reason != "" {
		text = append(append(text, " reason="...), v.Reason...)
	}
	if v.AuditSeq != 0 {
		text = strconv.AppendUint(append(text, " audit_seq="...), v.AuditSeq, 10)
	}
	for _, field := range [...]struct{ key, value string }{{" client=", v.Client}, {" role=", v.Role}, {" unit=", v.Unit}} {
		if field.value != "" {
			text = strconv.AppendQuote(append(text, field.key...), string(w.secrets.blot([]byte(field.value))))
		}
	}
	w.text = text
	return string(text)
}

func (w *writer) write(p *packet) {
	f, at := &p.trace.flow, time.UnixMicro(p.atUS)
	if f.tcp == nil { // Its opening may have been dropped.
		f.tcp = w.addresses.connect(p.trace)
		w.out = f.tcp.AppendOpen(w.out, at, describe(p.trace))
	}
	if p.withheldBytes > 0 {
		p.comments = append(p.comments, fmt.Sprintf("withheld_bytes=%d", p.withheldBytes))
	}
	if p.droppedBefore > 0 {
		p.comments = append(p.comments, fmt.Sprintf("dropped_before=%d", p.droppedBefore))
	}
	if p.kind == ended {
		w.out = f.tcp.AppendClose(w.out, at, p.from, p.comments...)
	} else if p.kind != opened {
		w.out = f.tcp.AppendData(w.out, at, p.from, p.message, p.comments...)
	}
}

// flush writes even when it has nothing, to learn that the file has been stopped.
func (w *writer) flush() {
	if w.err == nil {
		_, w.err = w.File.Write(w.out)
	}
	w.out = w.out[:0]
}

// end writes each side's count of drops, and why the capture ends.
func (w *writer) end(dropped [2]uint64) {
	why := "The capture ran until the gateway stopped."
	if w.err != nil {
		why = fmt.Sprintf("The capture stopped early: %.200s.", w.err)
	}
	for side, n := range dropped {
		w.out = pcapng.AppendStatistics(w.out, uint32(side), time.Now(), n, why)
	}
	if file, ok := w.File.(interface{ WriteLast([]byte) }); ok {
		file.WriteLast(w.out)
	} else {
		w.flush()
	}
}
