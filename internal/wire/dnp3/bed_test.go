package dnp3

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// table is a Handler whose points a test sets. Each starts online, at 0.
type table struct {
	mu       sync.Mutex
	values   map[[2]int]Point
	busy     bool
	begun    int
	operated []Command
	refusals []Refusal
}

// lockedOutput is the analog output that the table refuses.
const lockedOutput = 1

func (d *table) set(kind Kind, index int, value float64, flags Flags) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.values == nil {
		d.values = map[[2]int]Point{}
	}
	d.values[[2]int{int(kind), index}] = Point{Value: value, Flags: flags}
}

func (d *table) Begin() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.begun++
	return !d.busy
}

func (d *table) Read(points []Point) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for i, p := range points {
		held, ok := d.values[[2]int{int(p.Kind), int(p.Index)}]
		if !ok {
			held.Flags = Online
		}
		points[i].Value, points[i].Flags = held.Value, held.Flags
	}
}

func (d *table) Select(c Command) Status {
	if c.Kind == AnalogOutput && c.Index == lockedOutput {
		return NotAuthorized
	}
	return Success
}

func (d *table) Operate(c Command) Status {
	d.mu.Lock()
	defer d.mu.Unlock()
	status := d.Select(c)
	if status == Success {
		d.operated = append(d.operated, c)
	}
	return status
}

func (d *table) Refused(r Refusal) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.refusals = append(d.refusals, r)
}

// taken returns what has been operated and refused since the last call.
func (d *table) taken() (operated []Command, causes []Cause) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, r := range d.refusals {
		causes = append(causes, r.Cause)
	}
	operated, d.operated, d.refusals = d.operated, nil, nil
	return operated, causes
}

// socketPair is a net.Pipe with room for writes that have not been read, as a socket has.
func socketPair() (net.Conn, net.Conn) {
	a, innerA := net.Pipe()
	b, innerB := net.Pipe()
	carry := func(from, to net.Conn) {
		queue := make(chan []byte, 256)
		go func() {
			for data := range queue {
				_, _ = to.Write(data)
			}
			_ = to.Close()
		}()
		defer close(queue)
		for buffer := make([]byte, 8192); ; {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			queue <- bytes.Clone(buffer[:n])
		}
	}
	go carry(innerA, innerB)
	go carry(innerB, innerA)
	return a, b
}

// peer is the far end of a connection, which a test drives byte by byte. It works only under synctest.
type peer struct {
	t    *testing.T
	conn net.Conn
	// control, to and from make the frames that it sends.
	control  uint8
	to, from uint16

	mu    sync.Mutex
	heard []byte
}

func newPeer(t *testing.T, conn net.Conn, direction uint8, to, from uint16) *peer {
	p := &peer{t: t, conn: conn, control: direction | primary | unconfirmedData, to: to, from: from}
	t.Cleanup(func() { _ = conn.Close() })
	go func() {
		for buffer := make([]byte, 8192); ; {
			n, err := conn.Read(buffer)
			if err != nil {
				return
			}
			p.mu.Lock()
			p.heard = append(p.heard, buffer[:n]...)
			p.mu.Unlock()
		}
	}()
	return p
}

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func (p *peer) write(data []byte) {
	_, _ = p.conn.Write(data) // A test that expects a hang-up looks for it.
	synctest.Wait()
}

func (p *peer) sendBytes(fragment []byte) {
	p.write(appendSegments(nil, frame{control: p.control, to: p.to, from: p.from}, new(uint8), fragment))
}

func (p *peer) send(fragment string) { p.sendBytes(unhex(fragment)) }

// frames returns what has come since the last call.
func (p *peer) frames() []frame {
	p.t.Helper()
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	frames := framesOf(p.t, p.heard)
	p.heard = nil
	return frames
}

func framesOf(t *testing.T, stream []byte) (frames []frame) {
	t.Helper()
	for len(stream) > 0 {
		f, size, err := parseFrame(stream, nil)
		if size == 0 {
			t.Fatalf("% x is no whole frame: %v", stream, err)
		}
		frames, stream = append(frames, f), stream[size:]
	}
	return frames
}

func fragmentsOf(frames []frame) (fragments [][]byte) {
	for _, f := range frames {
		if len(f.data) == 0 {
			continue
		}
		if f.data[0]&firstSegment != 0 {
			fragments = append(fragments, nil)
		}
		fragments[len(fragments)-1] = append(fragments[len(fragments)-1], f.data[1:]...)
	}
	return fragments
}

// expect checks all the fragments that have come since the last look.
func (p *peer) expect(want ...string) {
	p.t.Helper()
	got := fragmentsOf(p.frames())
	if !slices.EqualFunc(got, want, func(g []byte, w string) bool { return bytes.Equal(g, unhex(w)) }) {
		p.t.Fatalf("got % x\nwant %s", got, want)
	}
}

// response returns the one fragment that has come, with its points.
func (p *peer) response() (control uint8, iin IIN, points []Point) {
	p.t.Helper()
	got := fragmentsOf(p.frames())
	if len(got) != 1 {
		p.t.Fatalf("got %d fragments: % x", len(got), got)
	}
	headers, fault := parseHeaders(nil, got[0][responseHeaderBytes:], true)
	if fault != nil || len(got[0]) > MaxFragmentBytes {
		p.t.Fatalf("a fragment of %d bytes: %v", len(got[0]), fault)
	}
	return got[0][0], IIN(le.Uint16(got[0][2:])), decodePoints(headers)
}

func (p *peer) confirm(control uint8) {
	p.sendBytes([]byte{onlyFragment | control&(unsolicited|sequenceBits), byte(Confirm)})
}

var smallStation = OutstationOptions{Address: 10, Master: 1, Points: Counts{BinaryInput: 2, BinaryOutput: 1, AnalogInput: 2, AnalogOutput: 2}}

// bed is an outstation, and a peer in the place of its master.
type bed struct {
	*peer
	*table
	ended chan error
}

func serve(o OutstationOptions, h Handler) (net.Conn, chan error) {
	near, far := socketPair()
	ended := make(chan error, 1)
	go func() {
		ended <- ServeOutstation(far, o, h)
		_ = far.Close()
	}()
	return near, ended
}

func newBed(t *testing.T, o OutstationOptions) *bed {
	b := &bed{table: &table{}}
	conn, ended := serve(o, b.table)
	b.peer, b.ended = newPeer(t, conn, fromMaster, o.Address, o.Master), ended
	return b
}

// started runs a test on an outstation whose first report is confirmed, and whose restart bit is cleared.
func started(t *testing.T, o OutstationOptions, test func(b *bed)) {
	synctest.Test(t, func(t *testing.T) {
		b := newBed(t, o)
		b.expect("f0 82 8000")
		b.send("d0 00")
		b.send("cf 02 5001 00 0707 00")
		b.expect("cf 81 0000")
		test(b)
	})
}

// want checks how many commands have been operated, and what has been refused, since the last look.
func (b *bed) want(operations int, refused ...Cause) {
	b.t.Helper()
	if operated, causes := b.taken(); len(operated) != operations || !slices.Equal(causes, refused) {
		b.t.Fatalf("operated %v and refused %v, want %d and %v", operated, causes, operations, refused)
	}
}

// change sets a point, and lets a scan pass.
func (b *bed) change(kind Kind, index int, value float64) {
	b.set(kind, index, value, Online)
	time.Sleep(defaultScan)
	synctest.Wait()
}

// brief writes points as "kind index=value/flags".
func brief(points []Point) string {
	var words []string
	for _, p := range points {
		words = append(words, fmt.Sprintf("%s%d=%g/%x", [...]string{"bi", "db", "bo", "ai", "ao"}[p.Kind], p.Index, p.Value, p.Flags))
	}
	return strings.Join(words, " ")
}
