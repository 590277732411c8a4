package dnp3

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/wire/capture"
)

// ErrSilent means that the peer answered no keep-alive.
var ErrSilent = errors.New("the peer has fallen silent, and did not answer a request for its link status")

// channel is the link layer and the transport function of one connection. One
// goroutine receives, and any may send. It sends only unconfirmed user data, as
// the standard asks over TCP, and takes both kinds.
type channel struct {
	conn net.Conn
	// direction is fromMaster at a master, and 0 at an outstation.
	direction uint8
	local     uint16
	// maxFragment bounds reassembly.
	maxFragment int
	// timeout bounds a write, and the wait for the answer to a keep-alive.
	timeout, keepAlive time.Duration
	// refuse hears of each frame that is dropped while the connection goes on.
	refuse func(Refusal)
	// count, if set, is called for each frame that completes no fragment.
	count func()

	in       [4 * maxFrameBytes]byte
	unparsed []byte
	inHand   bool // a frame has been parsed, and no capture has been told that it is handled
	data     [1 + segmentBytes]byte
	heardAt  time.Time
	askedAt  time.Time // when an unanswered keep-alive went out

	wasReset     bool
	nextCountBit uint8

	fragment    []byte
	assembling  bool
	nextSegment uint8

	sending sync.Mutex
	// remote is fixed at a master. An outstation answers whichever master spoke last.
	remote   uint16
	sequence uint8
	out      []byte
}

// receive returns the next fragment, which is good until the next call. It returns
// nil when wakeAt has come, unless that is zero.
func (c *channel) receive(wakeAt time.Time) ([]byte, error) {
	for {
		if c.inHand {
			c.inHand = false
			capture.Of(c.conn).Handled()
		}
		f, size, err := parseFrame(c.unparsed, c.data[:0])
		if err != nil {
			return nil, err
		}
		if size == 0 {
			if woken, err := c.fill(wakeAt); woken || err != nil {
				return nil, err
			}
			continue
		}
		c.unparsed, c.inHand = c.unparsed[size:], true
		segment, err := c.take(f)
		if err != nil {
			return nil, err
		}
		if len(segment) > 0 && c.assemble(segment) {
			return c.fragment, nil
		}
		if c.count != nil {
			c.count()
		}
	}
}

// fill waits for more bytes, and keeps the link alive meanwhile.
func (c *channel) fill(wakeAt time.Time) (woken bool, err error) {
	linkDue := c.heardAt.Add(c.keepAlive)
	if !c.askedAt.IsZero() {
		linkDue = c.askedAt.Add(c.timeout)
	}
	forCaller := !wakeAt.IsZero() && wakeAt.Before(linkDue)
	if !forCaller {
		wakeAt = linkDue
	}
	if err := c.conn.SetReadDeadline(wakeAt); err != nil {
		return false, err
	}
	held := copy(c.in[:], c.unparsed)
	n, err := c.conn.Read(c.in[held:])
	c.unparsed = c.in[:held+n]
	switch {
	case n > 0:
		return false, nil
	case !errors.Is(err, os.ErrDeadlineExceeded):
		return false, err
	case forCaller:
		return true, nil
	case held > 0:
		return false, fmt.Errorf("%w: it stops after %d bytes", ErrFraming, held)
	case !c.askedAt.IsZero():
		return false, ErrSilent
	}
	c.askedAt = time.Now()
	return false, c.sendLink(primary | requestLinkStatus)
}

// take follows the link layer's procedures, and returns any segment that the frame delivers.
func (c *channel) take(f frame) ([]byte, error) {
	if !c.meantForUs(f) {
		return nil, nil
	}
	c.heardAt, c.askedAt = time.Now(), time.Time{}
	if f.from != c.remote {
		c.sending.Lock()
		c.remote, c.wasReset, c.assembling = f.from, false, false
		c.sending.Unlock()
	}
	function := f.control & linkFunction
	isPrimary, counted := f.control&primary != 0, function == testLink || function == confirmedData
	carriesData := isPrimary && (function == confirmedData || function == unconfirmedData)
	switch {
	case carriesData != (len(f.data) > 0), isPrimary && counted != (f.control&countBitValid != 0):
		c.drop(Malformed, "a frame with control byte %#02x and %d bytes of data", f.control, len(f.data))
		return nil, nil
	case !isPrimary:
		return nil, nil // It answers a keep-alive.
	case function == unconfirmedData:
		return f.data, nil
	case function == requestLinkStatus:
		return nil, c.sendLink(linkStatus)
	case function == resetLink:
		c.wasReset, c.nextCountBit = true, countBit
		return nil, c.sendLink(linkAck)
	case !counted:
		c.drop(BadFunction, "link function %d", function)
		return nil, c.sendLink(linkNotSupported)
	case !c.wasReset:
		c.drop(Malformed, "link function %d before the link was reset", function)
		return nil, c.sendLink(linkNack)
	case f.control&countBit != c.nextCountBit:
		capture.Of(c.conn).Ignore()
		return nil, c.sendLink(linkAck) // The peer missed the last acknowledgement.
	}
	c.nextCountBit ^= countBit
	return f.data, c.sendLink(linkAck)
}

func (c *channel) meantForUs(f frame) bool {
	switch {
	case f.control&fromMaster == c.direction:
		c.drop(Malformed, "a frame from address %d whose direction bit is wrong", f.from)
	case f.to >= firstBroadcast:
		c.drop(BadFunction, "a broadcast from address %d", f.from)
	case f.to != c.local:
		c.drop(WrongStation, "a frame for address %d, and this station is %d", f.to, c.local)
	case f.from > MaxAddress || c.direction == fromMaster && f.from != c.remote:
		c.drop(WrongStation, "a frame from address %d, and not from %d", f.from, c.remote)
	default:
		return true
	}
	return false
}

// assemble reports whether a segment completes a fragment.
func (c *channel) assemble(segment []byte) bool {
	mark, sequence := segment[0], segment[0]&segmentSequence
	switch {
	case mark&firstSegment != 0:
		if c.assembling {
			c.drop(Malformed, "a fragment that stops after %d bytes", len(c.fragment))
		}
		c.fragment = c.fragment[:0]
	case !c.assembling || sequence != c.nextSegment:
		c.assembling = false
		c.drop(Malformed, "transport segment %d is out of sequence", sequence)
		return false
	}
	if len(c.fragment)+len(segment[1:]) > c.maxFragment {
		c.assembling = false
		c.drop(Malformed, "a fragment of more than %d bytes", c.maxFragment)
		return false
	}
	c.fragment = append(c.fragment, segment[1:]...)
	c.assembling, c.nextSegment = mark&finalSegment == 0, (sequence+1)&segmentSequence
	if !c.assembling && len(c.fragment) < requestHeaderBytes {
		c.drop(Malformed, "a fragment of %d bytes, which is too short for its header", len(c.fragment))
		return false
	}
	return !c.assembling
}

func (c *channel) drop(cause Cause, format string, args ...any) {
	c.refuse(Refusal{Cause: cause, Detail: fmt.Sprintf(format, args...)})
}

// send writes all of a fragment's frames at once.
func (c *channel) send(fragment []byte) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	f := frame{control: c.direction | primary | unconfirmedData, to: c.remote, from: c.local}
	return c.write(appendSegments(c.out[:0], f, &c.sequence, fragment))
}

func (c *channel) sendLink(control uint8) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	return c.write(frame{control: c.direction | control, to: c.remote, from: c.local}.appendTo(c.out[:0]))
}

func (c *channel) write(frames []byte) error {
	c.out = frames
	if err := c.conn.SetWriteDeadline(time.Now().Add(c.timeout)); err != nil {
		return err
	}
	_, err := c.conn.Write(frames)
	return err
}

// Refusal is something that a peer sent, and that was not acted on.
type Refusal struct {
	Cause  Cause
	Detail string
	// Command is set for NotSelected and SelectExpired, which are told of each command.
	Command Command
}

func (r Refusal) Error() string { return r.Detail }

// Cause is the kind of a Refusal.
type Cause uint8

// The causes.
const (
	// Malformed is a bad length, sequence number, qualifier or value.
	Malformed Cause = iota + 1
	// BadFunction is a function that is not carried out, such as a restart, a write of the time or any broadcast.
	BadFunction
	// BadObject is a group, variation or index that the station lacks.
	BadObject
	// WrongStation is a frame with another station's link address.
	WrongStation
	// NotSelected is an operate that follows no select of the same objects.
	NotSelected
	// SelectExpired is an operate that came too long after its select.
	SelectExpired
	// Repeated is a command that came twice. It is answered again, and not carried out again.
	Repeated
)
