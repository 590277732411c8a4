package drill

import (
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/wire/pcapng"
)

const firstClientPort = 49152

// capture holds the bytes that one run's clients sent and received. Its
// addresses are made up, within 127/8, so that each run can be told apart.
type capture struct {
	client, server netip.Addr

	mu       sync.Mutex
	streams  uint16
	segments []segment
}

// segment is some bytes of a connection or, with none, its opening.
type segment struct {
	connection *pcapng.Connection
	at         time.Time
	from       pcapng.End
	payload    []byte
}

func newCapture(drill int, run byte) *capture {
	return &capture{client: netip.AddrFrom4([4]byte{127, byte(drill + 1), run, 2}), server: netip.AddrFrom4([4]byte{127, byte(drill + 1), run, 1})}
}

// tap records what passes over conn from now on.
func (c *capture) tap(conn net.Conn, serverPort uint16) net.Conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	connection := &pcapng.Connection{Classic: true, Addresses: [2]netip.AddrPort{
		pcapng.Client: netip.AddrPortFrom(c.client, firstClientPort+c.streams), pcapng.Server: netip.AddrPortFrom(c.server, serverPort),
	}}
	c.streams++
	c.segments = append(c.segments, segment{connection: connection, at: time.Now()})
	return &tapped{Conn: conn, capture: c, connection: connection}
}

// turns returns what the client has sent, cut wherever it had heard from the server in between.
func (c *capture) turns() (sent [][]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	heard := true
	for _, s := range c.segments {
		switch {
		case len(s.payload) == 0:
		case s.from == pcapng.Server:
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
	capture    *capture
	connection *pcapng.Connection
	// writing keeps an answer from being recorded ahead of its request.
	writing sync.Mutex
}

func (t *tapped) Read(p []byte) (int, error) {
	n, err := t.Conn.Read(p)
	t.writing.Lock()
	defer t.writing.Unlock()
	t.record(pcapng.Server, p[:n])
	return n, err
}

func (t *tapped) Write(p []byte) (int, error) {
	t.writing.Lock()
	defer t.writing.Unlock()
	n, err := t.Conn.Write(p)
	t.record(pcapng.Client, p[:n])
	return n, err
}

func (t *tapped) record(from pcapng.End, data []byte) {
	t.capture.mu.Lock()
	defer t.capture.mu.Unlock()
	if len(data) > 0 {
		t.capture.segments = append(t.capture.segments, segment{t.connection, time.Now(), from, slices.Clone(data)})
	}
}
