package capture

import (
	"time"

	"github.com/sazt/sazt/internal/wire/pcapng"
)

// One batch holds this much. The writer empties one while the taps fill another.
const (
	// batchEvents is how many messages, verdicts and the like may gather between two writes. Further messages are dropped, and counted.
	batchEvents = 64 << 10
	// batchBytes is the room for those messages.
	batchBytes = 4 << 20
	// batchVerdicts is how many verdicts may gather between two writes. A request whose verdict finds no room is `unknown`.
	batchVerdicts = 16 << 10
)

type eventKind uint8

const (
	opened eventKind = iota
	// sent is a message. requested is one for which the server will call Handled.
	sent
	requested
	// ruled is a verdict, on a request or, with the number 0, on the connection.
	ruled
	// These say how the server has finished with a request. It may have had its verdicts, or will
	// have one later, or has not been acted on, or has had one that the queue could not take.
	handled
	deferred
	skipped
	unlabelled
	ended
)

type event struct {
	trace *trace
	kind  eventKind
	from  pcapng.End
	// request numbers a connection's requests from 1.
	request uint64
	atUS    int64
	// length is that of the event's message. Messages and verdicts lie in the order of their events.
	length int32
	// withheldBytes is the length of a message that has been left out for its size.
	withheldBytes int32
	// droppedBefore counts the messages of any connection that were dropped just before this one.
	droppedBefore uint32
}

// batch never grows.
type batch struct {
	events   []event
	messages []byte
	verdicts []Verdict
}

func newBatch() *batch {
	return &batch{make([]event, 0, batchEvents), make([]byte, 0, batchBytes), make([]Verdict, 0, batchVerdicts)}
}

func (b *batch) reset() {
	clear(b.events)
	clear(b.verdicts)
	b.events, b.messages, b.verdicts = b.events[:0], b.messages[:0], b.verdicts[:0]
}

// add reports whether there was room.
func (b *batch) add(e event, message []byte) bool {
	if len(b.events) == cap(b.events) || len(b.messages)+len(message) > cap(b.messages) {
		return false
	}
	if e.length = int32(len(message)); e.kind <= requested || e.kind == ended {
		e.atUS = time.Now().UnixMicro()
	}
	b.events, b.messages = append(b.events, e), append(b.messages, message...)
	return true
}

func (b *batch) addVerdict(t *trace, request uint64, v Verdict) bool {
	if len(b.verdicts) == cap(b.verdicts) || !b.add(event{trace: t, kind: ruled, request: request}, nil) {
		return false
	}
	b.verdicts = append(b.verdicts, v)
	return true
}
