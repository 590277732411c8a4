package dnp3

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/wire/listen"
)

const (
	// maxResponseFragmentBytes is the longest fragment that the master takes.
	maxResponseFragmentBytes = 4096
	// maxResponseFragments is the most fragments in a response that the master takes.
	maxResponseFragments = 256
	// maxResponsePoints is the most points in such a response. It bounds the memory, since a point can be one bit on the wire.
	maxResponsePoints = 1 << 18

	defaultResponseTimeout = 5 * time.Second
)

// ErrNoResponse means that a request was sent, and that its answer did not come in time.
var ErrNoResponse = errors.New("the outstation did not answer")

// MasterOptions describe a master. A duration that is zero takes its default.
type MasterOptions struct {
	// Address is the master's own.
	Address, Outstation uint16
	// Timeout bounds the wait for each fragment of a response. KeepAlive is how
	// long the outstation may be silent before it is asked for its link status.
	Timeout, KeepAlive time.Duration
	// Heard, if set, gets every fragment, asked for or not, in the order of the wire
	// and before it is confirmed. Refused, if set, gets all that is dropped.
	// Both are called on the master's own goroutine, so neither may make a request or call Close.
	Heard   func(Response)
	Refused func(Refusal)
}

// Response is one fragment, or all those that answer a request.
type Response struct {
	Unsolicited bool
	IIN         IIN
	// Points leaves out objects that hold none, such as counters.
	Points []Point
	// Unread, if set, says why the rest of a fragment could not be decoded.
	Unread error
	// Fragments counts them, and Objects is the last one's, as they came.
	Fragments int
	Objects   []byte
}

// Err is nil unless the outstation rejected some of the request, or some of its response is unread.
func (r Response) Err() error {
	if r.IIN&Rejected != 0 {
		return RejectedError{r.IIN & (Rejected | AlreadyExecuting)}
	}
	return r.Unread
}

// RejectedError has the indications by which an outstation turned a request down.
type RejectedError struct{ IIN IIN }

func (e RejectedError) Error() string { return "the outstation answered with " + e.IIN.String() }

// Master is the master's end of one connection. It confirms what it is sent, and
// answers keep-alives. It makes no request by itself, and never sends one twice.
// Its methods may be called from any goroutine, and requests take turns.
type Master struct {
	options MasterOptions
	link    channel
	done    chan struct{}
	ended   error // set before done is closed

	turn        sync.Mutex
	sequence    uint8
	lastRequest []byte

	mu      sync.Mutex
	awaited *exchange

	lastReport []byte
}

// exchange is a request that awaits its response.
type exchange struct {
	sequence uint8
	response Response
	timer    *time.Timer
	complete chan struct{}
}

// NewMaster takes over a connection.
func NewMaster(conn net.Conn, o MasterOptions) *Master {
	o.Timeout = cmp.Or(o.Timeout, defaultResponseTimeout)
	if o.Heard == nil {
		o.Heard = func(Response) {}
	}
	if o.Refused == nil {
		o.Refused = func(Refusal) {}
	}
	m := &Master{options: o, done: make(chan struct{}), link: channel{
		conn: conn, direction: fromMaster, local: o.Address, remote: o.Outstation, maxFragment: maxResponseFragmentBytes,
		timeout: o.Timeout, keepAlive: cmp.Or(o.KeepAlive, defaultKeepAlive), heardAt: time.Now(), refuse: o.Refused,
	}}
	go func() {
		m.ended = m.listen()
		listen.HangUp(conn)
		close(m.done)
	}()
	return m
}

// Close hangs up, and returns once no callback is running.
func (m *Master) Close() {
	listen.HangUp(m.link.conn)
	<-m.done
}

// Done is closed when the connection has ended.
func (m *Master) Done() <-chan struct{} { return m.done }

// Err says why the connection ended, and is nil while it lasts.
func (m *Master) Err() error {
	select {
	case <-m.done:
		return m.ended
	default:
		return nil
	}
}

// Request sends any function once, and waits for the whole of its response if it gets one.
// The error is about the exchange alone; Response.Err says whether the outstation agreed.
func (m *Master) Request(function Function, objects []byte) (Response, error) {
	m.turn.Lock()
	defer m.turn.Unlock()
	m.lastRequest = append(append(m.lastRequest[:0], onlyFragment|m.sequence, byte(function)), objects...)
	m.sequence = nextSequence(m.sequence)
	return m.exchange(m.lastRequest)
}

// Replay sends the last request again, byte for byte. It is for drills and tests.
func (m *Master) Replay() (Response, error) {
	m.turn.Lock()
	defer m.turn.Unlock()
	if m.lastRequest == nil {
		return Response{}, errors.New("there is no request to replay")
	}
	return m.exchange(m.lastRequest)
}

// ClearRestart clears the outstation's restart bit.
func (m *Master) ClearRestart() (Response, error) {
	return m.Request(Write, append(Range(iinGroup, 1, restartIndex, restartIndex), 0))
}

// Command sends c with Select, Operate or DirectOperate, and returns the status that the outstation gave it.
// No other request may come between a select and its operate.
func (m *Master) Command(function Function, c Command) (Status, error) {
	objects := c.Objects()
	r, err := m.Request(function, objects)
	if err != nil {
		return 0, err
	}
	if last := len(objects) - 1; len(r.Objects) == len(objects) && bytes.Equal(r.Objects[:last], objects[:last]) {
		return Status(r.Objects[last]), nil
	}
	return 0, cmp.Or(r.Err(), errors.New("the outstation's answer does not echo the command"))
}

func (m *Master) exchange(request []byte) (Response, error) {
	if !Function(request[1]).answered() {
		return Response{}, m.link.send(request)
	}
	e := &exchange{sequence: request[0] & sequenceBits, timer: time.NewTimer(m.options.Timeout), complete: make(chan struct{})}
	defer e.timer.Stop()
	m.await(e)
	err := m.link.send(request)
	if err != nil {
		m.Close() // Part of a frame may have gone.
	}
	select {
	case <-e.complete:
	case <-e.timer.C:
		err = fmt.Errorf("%w within %v", ErrNoResponse, m.options.Timeout)
	case <-m.done:
		err = cmp.Or(err, m.ended)
	}
	if unanswered := m.await(nil); unanswered != nil {
		return Response{}, err
	}
	<-e.complete
	return e.response, nil
}

// await returns the exchange that was awaited until now.
func (m *Master) await(e *exchange) *exchange {
	m.mu.Lock()
	defer m.mu.Unlock()
	e, m.awaited = m.awaited, e
	return e
}

func (m *Master) listen() error {
	for {
		fragment, err := m.link.receive(time.Time{})
		if err != nil {
			return err
		}
		if err := m.take(fragment); err != nil {
			return err
		}
	}
}

func (m *Master) take(fragment []byte) error {
	control, function := fragment[0], Function(fragment[1])
	isReport := function == unsolicitedResponse && control&(onlyFragment|unsolicited) == onlyFragment|unsolicited
	if len(fragment) < responseHeaderBytes || !isReport && (function != solicitedResponse || control&unsolicited != 0) {
		m.link.drop(Malformed, "a fragment of %d bytes with %v and the control byte %#02x is no response", len(fragment), function, control)
		return nil
	}
	r := Response{Unsolicited: isReport, IIN: IIN(le.Uint16(fragment[2:])), Fragments: 1, Objects: bytes.Clone(fragment[responseHeaderBytes:])}
	headers, fault := parseHeaders(nil, r.Objects, true)
	if r.Points = decodePoints(headers); fault != nil {
		r.Unread = *fault
	}
	if isReport {
		if !bytes.Equal(fragment, m.lastReport) { // A retry is only confirmed.
			m.lastReport = append(m.lastReport[:0], fragment...)
			m.options.Heard(r)
		}
		return m.confirm(control)
	}
	e := m.join(control, r)
	if e == nil {
		m.link.drop(Malformed, "a response with sequence number %d that is not awaited", control&sequenceBits)
		return nil
	}
	if control&finalFragment != 0 {
		defer close(e.complete) // After the confirm, which the next request must not overtake.
	}
	m.options.Heard(r)
	return m.confirm(control)
}

// join adds a fragment to the awaited response, and returns nil if it is no part of that.
func (m *Master) join(control uint8, r Response) *exchange {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.awaited
	if e == nil || control&sequenceBits != e.sequence || (control&firstFragment != 0) != (e.response.Fragments == 0) ||
		e.response.Fragments == maxResponseFragments || len(e.response.Points)+len(r.Points) > maxResponsePoints {
		return nil
	}
	all := &e.response
	all.IIN, all.Unread = all.IIN&^AnyEvents|r.IIN, cmp.Or(all.Unread, r.Unread)
	all.Points, all.Objects, all.Fragments = append(all.Points, r.Points...), r.Objects, all.Fragments+1
	if control&finalFragment != 0 {
		m.awaited = nil
	} else {
		e.sequence = nextSequence(e.sequence)
		e.timer.Reset(m.options.Timeout)
	}
	return e
}

func (m *Master) confirm(control uint8) error {
	if control&wantsConfirm == 0 {
		return nil
	}
	return m.link.send([]byte{onlyFragment | control&(unsolicited|sequenceBits), byte(Confirm)})
}
