package dnp3

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net"
	"runtime/debug"
	"slices"
	"time"
)

// Handler is what an outstation serves on one connection. Its methods are called from one goroutine.
type Handler interface {
	// Begin comes before each request. If it returns false, the master is told that the outstation is busy.
	// It is also called for any other frame but a response's last confirm, so that it can slow every kind of flood.
	Begin() bool
	// Read sets the Value and Flags of points that are all of one Kind, and have their Index.
	// It is asked again for every fragment, and at each scan for events.
	// Once it has given a point as not Online, no earlier value of that point is sent.
	Read(points []Point)
	// Select says whether a command could be operated, and must not act on it.
	Select(Command) Status
	// Operate carries out a command that is direct, or that matches its select. It is never asked twice for one request.
	Operate(Command) Status
	// Refused hears of everything that the outstation turns down by itself.
	Refused(Refusal)
}

// Counts says how many points there are of each Kind.
type Counts [kinds]int

// OutstationOptions describe an outstation. A duration that is zero takes its default.
type OutstationOptions struct {
	// Address is the outstation's own. It answers any master, and addresses Master until one has spoken.
	Address, Master uint16
	// Points may count up to 65,536 of each kind.
	Points Counts
	// OutputEvents makes the statuses of outputs give events, in class 3. Binary inputs are in class 1, and analog inputs in class 2.
	OutputEvents bool
	// Moved says whether an analog point has left its deadband. If it is nil, any change is an event.
	Moved func(is Point, was float64) bool
	// Scan is how often points are compared with what the master was told.
	Scan time.Duration
	// SelectTimeout is how long a select waits for its operate.
	SelectTimeout time.Duration
	// Restart, if set, carries out a cold or a warm restart, which ends the connection with no answer. Otherwise both are refused.
	Restart func()
}

// The outstation's limits and default times.
const (
	// MaxCommands is how many commands one request may hold. More get status 8.
	MaxCommands = 16
	// MaxBinaryEvents is how many changes of contacts may wait for one master. Beyond it the oldest is dropped, and IIN2.3 is set. An
	// analog point has at most one event waiting.
	MaxBinaryEvents = 1024

	defaultScan          = 100 * time.Millisecond
	defaultSelectTimeout = 10 * time.Second
	// confirmTimeout is how long the outstation waits for a confirm. It asks for one with events, and for each fragment but the last.
	confirmTimeout = 5 * time.Second
	// defaultKeepAlive is how long a peer may be silent before it is asked for its link status.
	defaultKeepAlive = time.Minute
	// linkTimeout is how long a master may take to give that status, or to accept what is sent, before it is dropped.
	linkTimeout = 10 * time.Second
)

// outstation is one master's association, which lasts as long as its connection.
type outstation struct {
	OutstationOptions
	handler Handler
	link    channel
	events  eventBuffer
	// scanAt is zero until the master shows interest in values.
	scanAt    time.Time
	restarted bool

	answer    answer
	reporting reporting
	controls  controls

	headers []header
	out     []byte
}

// ServeOutstation answers a master until the connection ends, and leaves closing it to the caller.
// It returns an ErrFraming, a panic of the handler, or nil if the master has merely gone.
func ServeOutstation(conn net.Conn, options OutstationOptions, h Handler) (cause error) {
	defer func() { // One master's request must not take the process from the others.
		if p := recover(); p != nil {
			cause = fmt.Errorf("a DNP3 request caused a panic: %v\n%s", p, debug.Stack())
		}
	}()
	options.Scan, options.SelectTimeout = cmp.Or(options.Scan, defaultScan), cmp.Or(options.SelectTimeout, defaultSelectTimeout)
	o := &outstation{OutstationOptions: options, handler: h, restarted: true, link: channel{
		conn: conn, local: options.Address, remote: options.Master, maxFragment: MaxFragmentBytes,
		timeout: linkTimeout, keepAlive: defaultKeepAlive, heardAt: time.Now(), refuse: h.Refused, count: func() { h.Begin() },
	}}
	o.events.start(options, h)
	if err := o.serve(); errors.Is(err, ErrFraming) {
		return err
	}
	return nil
}

func (o *outstation) serve() error {
	for {
		wakeAt, err := o.doWhatIsDue()
		if err != nil {
			return err
		}
		fragment, err := o.link.receive(wakeAt)
		if fragment != nil {
			err = o.take(fragment)
		}
		if err != nil {
			return err
		}
	}
}

// doWhatIsDue runs the timers, and returns when the next one ends.
func (o *outstation) doWhatIsDue() (time.Time, error) {
	now := time.Now()
	if due(o.scanAt, now) {
		o.events.scan()
		o.scanAt = time.Now().Add(o.Scan)
	}
	if due(o.answer.confirmBy, now) {
		o.abandonAnswer()
	}
	if err := o.report(now); err != nil {
		return time.Time{}, err
	}
	var next time.Time
	for _, at := range [...]time.Time{o.scanAt, o.answer.confirmBy, o.reporting.confirmBy, o.reporting.resumeAt} {
		if next.IsZero() || due(at, next) {
			next = at
		}
	}
	return next, nil
}

// due reports whether a timer is running and has ended.
func due(at, now time.Time) bool { return !at.IsZero() && !now.Before(at) }

func (o *outstation) startScanning() {
	if o.scanAt.IsZero() {
		o.scanAt = time.Now()
	}
}

func (o *outstation) take(fragment []byte) error {
	control, function := fragment[0], Function(fragment[1])
	sequence := control & sequenceBits
	switch {
	case control&onlyFragment != onlyFragment || control&unsolicited != 0 && function != Confirm:
		o.link.count()
		o.refuse(Malformed, "%v with the control byte %#02x; a request is one solicited fragment", function, control)
		return nil
	case function == Confirm && control&unsolicited != 0:
		return o.reportConfirmed(sequence)
	case function == Confirm:
		return o.answerConfirmed(sequence)
	}
	o.abandonAnswer()
	o.reporting.deferredRead = nil
	withinRate := o.handler.Begin()
	if Select <= function && function <= DirectOperateNoAck {
		return o.control(fragment, withinRate)
	}
	o.controls.forget()
	var faults IIN
	switch objects := fragment[requestHeaderBytes:]; {
	case !withinRate:
		faults = AlreadyExecuting | ParameterError // A master takes the first alone for success.
	case function == Read && o.reporting.holdsEvents():
		o.reporting.deferredRead = bytes.Clone(fragment)
		return nil
	case function == Read:
		return o.read(fragment)
	case function == Write:
		faults = o.write(objects)
	case function == EnableUnsolicited || function == DisableUnsolicited:
		faults = o.switchReports(function, objects)
	case (function == ColdRestart || function == WarmRestart) && o.Restart != nil:
		o.Restart()
		return net.ErrClosed
	default:
		faults = o.refuse(BadFunction, "%v", function)
	}
	return o.reply(fragment, faults, nil)
}

// write clears the restart bit, which is all that may be written.
func (o *outstation) write(objects []byte) IIN {
	headers, faults := o.parse(Write, objects, true)
	for _, h := range headers {
		switch {
		case h.object != object{iinGroup, 1}:
			o.refuse(BadFunction, "%v of %v", Write, h.object)
			faults |= ObjectUnknown
		case h.first != restartIndex || h.count != 1 || h.data[0]&1 != 0:
			faults |= o.refuse(Malformed, "%v of %v that does not just clear the restart bit", Write, h.object)
		default:
			o.restarted = false
		}
	}
	return faults
}

// parse returns no headers at all if one is at fault.
func (o *outstation) parse(function Function, objects []byte, withData bool) ([]header, IIN) {
	var fault *Refusal
	if o.headers, fault = parseHeaders(o.headers[:0], objects, withData); fault != nil {
		return nil, o.refuse(fault.Cause, "%v: %s", function, fault.Detail)
	}
	return o.headers, 0
}

// refuse tells the handler, and returns the indication that tells the master.
func (o *outstation) refuse(cause Cause, format string, args ...any) IIN {
	o.link.drop(cause, format, args...)
	switch cause {
	case BadFunction:
		return NoFunctionSupport
	case BadObject:
		return ObjectUnknown
	}
	return ParameterError
}

// reply answers a request in one fragment, if its function gets an answer.
func (o *outstation) reply(request []byte, faults IIN, objects []byte) error {
	if !Function(request[1]).answered() {
		return nil
	}
	o.out = append(o.blank(), objects...)
	return o.link.send(o.sealed(onlyFragment|request[0]&sequenceBits, faults))
}

// blank returns the buffer for a response, with room for its header.
func (o *outstation) blank() []byte {
	return slices.Grow(o.out[:0], responseHeaderBytes)[:responseHeaderBytes]
}

// sealed fills in the header of the response in the buffer.
func (o *outstation) sealed(control uint8, iin IIN) []byte {
	o.out[0], o.out[1] = control, byte(solicitedResponse)
	if control&unsolicited != 0 {
		o.out[1] = byte(unsolicitedResponse)
	}
	if o.restarted {
		iin |= DeviceRestart
	}
	le.PutUint16(o.out[2:], uint16(iin|o.events.indications()))
	return o.out
}
