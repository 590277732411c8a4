package telecontrol

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/policy"
)

// maxBackoff is the longest pause between attempts to connect to a device on IEC 104 or DNP3.
const maxBackoff = time.Second

// deviceLink keeps a conversation with one device going.
type deviceLink struct {
	driver Driver
	device site.Device
	poll   time.Duration
	image  *image
	loop   *link.Loop
	ctx    context.Context
	cancel func()

	// turn guards the rest. conversation is nil while there is none.
	turn                              *link.Turn
	conversation                      Conversation
	provenAt, interrogatedAt, retryAt time.Time
	backoff                           time.Duration
}

func start(d Driver, device site.Device, id int, poll time.Duration, sink link.Sink) *deviceLink {
	l := &deviceLink{driver: d, device: device, poll: poll, image: newImage(d, device, id, sink), loop: link.NewLoop(), turn: link.NewTurn()}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	l.loop.Start(poll, l.round)
	return l
}

func (l *deviceLink) close() {
	l.cancel()
	l.loop.Stop()
	l.hangUp()
}

func (l *deviceLink) hangUp() {
	if l.conversation != nil {
		l.conversation.Close()
		l.conversation = nil
		l.image.forget()
	}
}

// due allows for a round that comes a little early.
func (l *deviceLink) due(last time.Time, interval time.Duration) bool {
	return time.Since(last) >= interval-l.poll/2
}

// round vouches for the device's values, if the link is alive.
func (l *deviceLink) round() {
	l.turn.TakeForPoll()
	defer l.turn.Release()
	var err error
	switch r := l.device.Remote; {
	case l.conversation == nil && time.Now().Before(l.retryAt):
		return
	case l.conversation == nil:
		err = l.connect()
	case l.image.needsInterrogation() || l.due(l.interrogatedAt, r.InterrogateEvery) || l.image.hasDoubts() && l.due(l.interrogatedAt, r.ProveEvery):
		err = l.interrogate()
	case l.due(l.provenAt, r.ProveEvery):
		err = l.prove()
	}
	if err == nil {
		l.image.vouch()
	}
}

func (l *deviceLink) connect() (err error) {
	if l.conversation, err = l.driver.dial(l.ctx, l.device, l.image); err != nil {
		l.heard(0, err)
	} else if err = l.interrogate(); err == nil {
		l.backoff = 0
		return nil
	}
	l.retryAt = time.Now().Add(l.backoff)
	l.backoff = min(max(2*l.backoff, l.poll), maxBackoff)
	return err
}

func (l *deviceLink) interrogate() error {
	l.image.beginInterrogation()
	if _, err := l.exchange(interrogationTimeouts*l.device.Timeout, "interrogating", l.conversation.Interrogate); err != nil {
		l.hangUp() // Nothing can be vouched for, even if the device merely refuses.
		return err
	}
	l.provenAt, l.interrogatedAt = time.Now(), time.Now()
	l.image.endInterrogation()
	return nil
}

// prove is not put off by a write that the device has answered, since a poll may fetch events.
func (l *deviceLink) prove() error {
	_, err := l.exchange(l.device.Timeout, "polling", l.conversation.Poll)
	if err != nil {
		l.hangUp()
		return err
	}
	l.provenAt = time.Now()
	return nil
}

// exchange makes one call of the conversation, within patience, and reports on it.
func (l *deviceLink) exchange(patience time.Duration, doing string, call func(context.Context) error) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(l.ctx, patience)
	defer cancel()
	began := time.Now()
	err := call(ctx)
	took := time.Since(began)
	switch {
	case err == nil:
		l.heard(took, nil)
	case errors.Is(err, ErrNotPermitted):
	case errors.Is(err, ErrRefused):
		l.heard(took, fmt.Errorf("%s: %w", doing, err))
	case errors.Is(err, context.DeadlineExceeded):
		err = fmt.Errorf("%s: no answer within %s: %w", doing, patience, err)
		l.heard(took, err)
	default:
		l.heard(0, fmt.Errorf("%s: %w", doing, err))
	}
	return took, err
}

func (l *deviceLink) heard(took time.Duration, fault error) {
	if l.ctx.Err() == nil { // Closing is no fault of the device.
		l.image.sink.Heard(l.image.id, took, fault)
	}
}

func (l *deviceLink) writers() map[int]link.Writer {
	writers := map[int]link.Writer{}
	for _, tap := range l.device.Taps {
		if tap.Kind.IsOutput() {
			writers[tap.Index] = writer{l, tap}
		}
	}
	return writers
}

type writer struct {
	*deviceLink
	tap site.Tap
}

func (w writer) Nearest(mw, lowMW, highMW float64) (float64, bool) {
	return w.tap.Format.Nearest(mw, lowMW, highMW)
}

func (w writer) Write(mw float64, permit func() bool) link.Receipt {
	began := time.Now()
	if !w.turn.TakeForWrite(2 * w.device.Timeout) {
		return link.Receipt{Failure: policy.Busy, Queue: time.Since(began)}
	}
	defer w.turn.Release()
	r := w.attempt(mw, permit, began)
	if errors.Is(r.Cause, ErrNotSent) { // The device had hung up.
		r = w.attempt(mw, permit, began)
	}
	return r
}

func (w writer) attempt(mw float64, permit func() bool, began time.Time) link.Receipt {
	if w.conversation == nil {
		if err := w.connect(); err != nil {
			return link.Receipt{Failure: policy.Unreachable, Cause: err, Queue: time.Since(began)}
		}
	}
	r, patience := link.Receipt{Queue: time.Since(began)}, w.device.Timeout
	if w.tap.Object.Select {
		patience *= 2
	}
	w.image.writing(w.tap)
	r.Device, r.Cause = w.exchange(patience, "writing "+w.tap.Name, func(ctx context.Context) error {
		return w.conversation.Operate(ctx, w.tap, w.tap.Format.Raw(mw)/stepsPerRaw(w.tap), permit)
	})
	w.image.written(w.tap, mw, r.Cause == nil)
	switch {
	case r.Cause == nil:
	case errors.Is(r.Cause, ErrNotPermitted):
		r.Failure, r.Cause, r.Device = policy.RulesChanged, nil, 0
	case errors.Is(r.Cause, ErrRefused):
		r.Failure = policy.DeviceRefused
	case errors.Is(r.Cause, ErrNotSent):
		r.Failure = policy.Unreachable
		w.hangUp()
	default:
		r.Failure = policy.NoReply
		w.hangUp()
		w.loop.PollNow()
	}
	return r
}

// stepsPerRaw is how many of its format's raw steps make 1 in an Update.
func stepsPerRaw(tap site.Tap) float64 {
	if tap.Object.Type == point.Normalised {
		return point.NormalisedSteps
	}
	return 1
}
