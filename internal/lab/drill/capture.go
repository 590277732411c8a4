package drill

import (
	"net"
	"slices"
	"sync"
	"time"
)

const (
	firstClientPort = 49152
	// maxSegmentBytes keeps a packet within what an IP header can describe.
	maxSegmentBytes = 32 << 10
)

// capture holds the bytes that one run's clients sent and received. Its
// addresses are made up, within 127/8, so that each run can be told apart.
type capture struct {
	client, server net.IP

	mu       sync.Mutex
	streams  uint16
	segments []segment
}

// stream is one connection, with the next sequence number of each end.
type stream struct {
	clientPort, serverPort uint16
	clientSeq, serverSeq   uint32
}

// segment is one packet. Its stream is as it stood before the packet.
type segment struct {
	stream
	at              time.Time
	fromServer, syn bool
	payload         []byte
}

func newCapture(drill int, run byte) *capture {
	return &capture{client: net.IP{127, byte(drill + 1), run, 2}, server: net.IP{127, byte(drill + 1), run, 1}}
}

// tap records what passes over conn from now on.
func (c *capture) tap(conn net.Conn, serverPort uint16) net.Conn {
	c.mu.Lock()
	t := &tapped{Conn: conn, capture: c, stream: stream{clientPort: firstClientPort + c.streams, serverPort: serverPort}}
	c.streams++
	c.mu.Unlock()
	for _, handshake := range []segment{{syn: true}, {syn: true, fromServer: true}, {}} {
		t.add(handshake)
	}
	return t
}

// turns returns what the client has sent, cut wherever it had heard from the server in between.
func (c *capture) turns() (sent [][]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	heard := true
	for _, s := range c.segments {
		switch {
		case len(s.payload) == 0:
		case s.fromServer:
			heard = true
		case heard:
			sent, heard = append(sent, slices.Clone(s.payload)), false
		default:
			sent[len(sent)-1] = append(sent[len(sent)-1], s.payload...)
		}
	}
	return sent
}

type tapped struct {
	net.Conn
	capture *capture
	stream  stream // The capture's lock guards it.
	// writing keeps an answer from being recorded ahead of its request.
	writing sync.Mutex
}

func (t *tapped) Read(p []byte) (int, error) {
	n, err := t.Conn.Read(p)
	t.writing.Lock()
	defer t.writing.Unlock()
	t.record(true, p[:n])
	return n, err
}

func (t *tapped) Write(p []byte) (int, error) {
	t.writing.Lock()
	defer t.writing.Unlock()
	n, err := t.Conn.Write(p)
	t.record(false, p[:n])
	return n, err
}

func (t *tapped) record(fromServer bool, data []byte) {
	for payload := range slices.Chunk(slices.Clone(data), maxSegmentBytes) {
		t.add(segment{fromServer: fromServer, payload: payload})
	}
}

func (t *tapped) add(s segment) {
	t.capture.mu.Lock()
	defer t.capture.mu.Unlock()
	s.stream, s.at = t.stream, time.Now()
	t.capture.segments = append(t.capture.segments, s)
	next := &t.stream.clientSeq
	if s.fromServer {
		next = &t.stream.serverSeq
	}
	if *next += uint32(len(s.payload)); s.syn {
		*next++
	}
}
