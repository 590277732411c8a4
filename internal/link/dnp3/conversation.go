package dnp3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/wire/dnp3"
)

var eventClasses = dnp3.Classes(1, 2, 3)

// conversation implements telecontrol.Conversation.
type conversation struct {
	master   *dnp3.Master
	settings site.DNP3Link
	hearing  *hearing
	// sources are the points that the device's taps read.
	sources []source
	// probing says that only present values are read.
	probing bool
	// enabled says that unsolicited reports have been asked for since the device last restarted.
	enabled bool
	// poll is what each poll reads.
	poll     []byte
	watching sync.WaitGroup
}

func newConversation(conn net.Conn, d site.Device, l telecontrol.Listener, probing bool) *conversation {
	c := &conversation{settings: d.DNP3, hearing: &hearing{listener: l}, probing: probing, poll: eventClasses}
	for _, tap := range d.Taps {
		if tap.Kind != site.Switching && !tap.WriteOnly {
			c.sources = append(c.sources, sourceOf(tap))
		}
	}
	c.master = dnp3.NewMaster(conn, dnp3.MasterOptions{
		Address: d.DNP3.Master, Outstation: d.DNP3.Outstation,
		Timeout: max(time.Minute, 4*d.Timeout), // Each call's context ends sooner.
		Heard:   c.hearing.take, Refused: func(r dnp3.Refusal) { l.Unwanted(r) },
	})
	c.watching.Go(func() { // Nothing must be vouched for between a hang-up and the next poll.
		<-c.master.Done()
		l.Resync()
	})
	return c
}

// open begins the start-up sequence, which the first interrogation completes.
// A device that has no unsolicited reports may reject the request to disable them.
func open(ctx context.Context, conn net.Conn, d site.Device, l telecontrol.Listener) (telecontrol.Conversation, error) {
	c := newConversation(conn, d, l, false)
	if _, err := c.request(ctx, dnp3.DisableUnsolicited, eventClasses); err != nil {
		c.Close()
		if ctx.Err() != nil {
			err = fmt.Errorf("outstation %d did not answer master %d in time; check both addresses: %w", d.DNP3.Outstation, d.DNP3.Master, err)
		}
		return nil, err
	}
	return c, nil
}

func openToProbe(_ context.Context, conn net.Conn, d site.Device, l telecontrol.Listener) (telecontrol.Conversation, error) {
	return newConversation(conn, d, l, true), nil
}

func (c *conversation) Close() {
	c.master.Close()
	c.watching.Wait()
}

// within makes one call of the master, and ends the connection if ctx ends first.
func within[T any](ctx context.Context, c *conversation, call func() (T, error)) (T, error) {
	defer context.AfterFunc(ctx, c.master.Close)()
	result, err := call()
	switch {
	case err == nil:
	case ctx.Err() != nil:
		err = ctx.Err()
	case errors.Is(c.master.Err(), dnp3.ErrFraming):
		err = c.master.Err()
		c.hearing.listener.Unwanted(err)
	case errors.Is(c.master.Err(), io.EOF):
		err = errors.New("the device has hung up")
	}
	return result, err
}

func (c *conversation) request(ctx context.Context, function dnp3.Function, objects []byte) (dnp3.Response, error) {
	return within(ctx, c, func() (dnp3.Response, error) { return c.master.Request(function, objects) })
}

// Interrogate is an integrity poll. After a restart it also clears that bit first, and enables reports last.
func (c *conversation) Interrogate(ctx context.Context) error {
	if c.probing {
		return c.readAll(ctx, dnp3.Classes(0))
	}
	if c.hearing.restarted.Load() {
		if _, err := within(ctx, c, c.master.ClearRestart); err != nil {
			return err
		}
		c.hearing.restarted.Store(false)
		c.enabled = false
	}
	if err := c.readAll(ctx, dnp3.Classes(1, 2, 3, 0)); err != nil || c.enabled || c.settings.PollOnly {
		return err
	}
	c.enabled = true
	_, err := c.request(ctx, dnp3.EnableUnsolicited, eventClasses) // If the device rejects this, polls bring its events.
	return err
}

// readAll reads classes, and then each group that has a point which they left out.
func (c *conversation) readAll(ctx context.Context, classes []byte) error {
	given := map[source]bool{}
	var rejection error
	read := func(objects []byte) error {
		r, err := c.request(ctx, dnp3.Read, objects)
		for _, p := range r.Points {
			if !p.Event {
				given[source{p.Kind, p.Index}] = true
			}
		}
		rejection = cmp.Or(rejection, r.Err())
		return err
	}
	if err := read(classes); err != nil {
		return err
	}
	var asked []dnp3.Kind
	c.poll = eventClasses
	for _, s := range c.sources {
		if !given[s] && !slices.Contains(asked, s.kind) {
			asked = append(asked, s.kind)
			if err := read(dnp3.All(s.kind.Group(), 0)); err != nil {
				return err
			}
		}
		// Few devices have events for an output's status, so each poll reads it.
		if s.kind == dnp3.AnalogOutput && given[s] {
			c.poll = slices.Concat(eventClasses, dnp3.All(s.kind.Group(), 0))
		}
	}
	if len(given) == 0 && rejection != nil {
		return fmt.Errorf("%w: %w", telecontrol.ErrRefused, rejection)
	}
	return nil
}

// Poll reads the events. If some may have been missed, an interrogation follows.
func (c *conversation) Poll(ctx context.Context) error {
	r, err := c.request(ctx, dnp3.Read, c.poll)
	if r.Err() != nil {
		c.hearing.listener.Resync()
	}
	return err
}

func (c *conversation) Operate(ctx context.Context, tap site.Tap, raw float64, permit func() bool) error {
	command, function := commandFor(tap, raw, c.settings), dnp3.DirectOperate
	if tap.Object.Select {
		function = dnp3.Operate
		if err := c.command(ctx, dnp3.Select, command); errors.Is(err, telecontrol.ErrRefused) {
			return err
		} else if err != nil {
			return fmt.Errorf("%w, since its select failed: %w", telecontrol.ErrNotSent, err)
		}
	}
	if err := c.master.Err(); err != nil {
		return fmt.Errorf("%w: %w", telecontrol.ErrNotSent, err)
	}
	if !permit() {
		return telecontrol.ErrNotPermitted
	}
	return c.command(ctx, function, command)
}

func (c *conversation) command(ctx context.Context, function dnp3.Function, command dnp3.Command) error {
	status, err := within(ctx, c, func() (dnp3.Status, error) { return c.master.Command(function, command) })
	switch {
	case errors.As(err, new(dnp3.RejectedError)):
		return fmt.Errorf("%w %v: %w; check the point's type and select", telecontrol.ErrRefused, function, err)
	case err == nil && status != dnp3.Success:
		return fmt.Errorf("%w %v with %v", telecontrol.ErrRefused, function, status)
	}
	return err
}
