package iec104

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

var (
	// ErrNotSent is wrapped by the error of a request that never reached the wire.
	ErrNotSent = errors.New("not sent")
	// ErrNotPermitted is wrapped as well if that was its permit's doing.
	ErrNotPermitted = errors.New("no longer permitted")
)

// RefusedError is a station's negative answer.
type RefusedError struct{ Reply ASDU }

func (e *RefusedError) Error() string {
	switch a := e.Reply; a.Cause {
	case UnknownType:
		return fmt.Sprintf("the station does not take %s (cause 44)", a.Type)
	case UnknownCause:
		return fmt.Sprintf("the station does not take %s with that cause of transmission (cause 45)", a.Type)
	case UnknownCommonAddress:
		return fmt.Sprintf("the station does not have common address %d (cause 46)", a.CommonAddress)
	case UnknownAddress:
		return fmt.Sprintf("the station has no object %d for %s (cause 47)", a.First().Address, a.Type)
	}
	return fmt.Sprintf("the station gave a negative confirmation (%s)", e.Reply)
}

// call is a request that awaits its answer.
type call struct {
	request ASDU
	reply   chan ASDU
}

// endsWith reports whether a is the call's last word. The standard gives requests
// no numbers, so an answer belongs to the oldest call that it fits.
func (c *call) endsWith(a ASDU) bool {
	asked := c.request
	switch {
	case a.CommonAddress != asked.CommonAddress && asked.CommonAddress != Broadcast:
		return false
	case asked.Type == Read && a.Type.IsMeasurement():
		return a.Cause == Requested && slices.ContainsFunc(a.Objects, func(o Object) bool { return o.Address == asked.First().Address })
	case a.Type != asked.Type || a.Type.Known() && a.First().Address != asked.First().Address:
		return false
	case a.Cause.Rejects():
		return true
	case a.Type == Interrogation && asked.Cause == Activation:
		return a.Negative || a.Cause == Termination
	case a.Negative:
		return a.Cause != Termination // That would be about an earlier command.
	}
	// A select's confirmation, if it comes twice, must not pass for that of the execute.
	return a.Cause == asked.Confirm(true).Cause && a.Test == asked.Test && (asked.First().Select || !a.First().Select)
}

func (c *Client) answer(a ASDU) {
	if i := slices.IndexFunc(c.calls, func(waiting *call) bool { return waiting.endsWith(a) }); i >= 0 {
		c.calls[i].reply <- a
		c.calls = slices.Delete(c.calls, i, i+1)
	}
}

// Do sends a request once, and returns its answer: a command's confirmation, a read's value, or an
// interrogation's termination. A negative answer comes with a *RefusedError. If ctx ends first,
// a late answer could pass for that of the next such request, so close the client if that matters.
func (c *Client) Do(ctx context.Context, request ASDU) (ASDU, error) {
	return c.DoIf(ctx, request, func() bool { return true })
}

// DoIf is Do, but first asks permit, at the moment when the request can go on the wire.
func (c *Client) DoIf(ctx context.Context, request ASDU, permit func() bool) (ASDU, error) {
	waiting, sent := &call{request, make(chan ASDU, 1)}, false
	err := c.c.stream(ctx, 1, false, func() (ASDU, bool) {
		if sent = permit(); sent {
			c.calls = append(c.calls, waiting)
		}
		return request, sent
	})
	if !sent {
		if err == nil {
			err = ErrNotPermitted
		}
		return ASDU{}, fmt.Errorf("%w: %w", ErrNotSent, err)
	}
	select {
	case reply := <-waiting.reply:
		return outcome(reply)
	case <-ctx.Done():
		err = ctx.Err()
	case <-c.Done():
		err = c.Err()
	}
	c.c.lock()
	defer c.c.unlock()
	c.calls = slices.DeleteFunc(c.calls, func(other *call) bool { return other == waiting })
	if len(waiting.reply) > 0 { // A station may answer and hang up at once.
		return outcome(<-waiting.reply)
	}
	return ASDU{}, fmt.Errorf("no answer to %s: %w", request.Type, err)
}

func outcome(reply ASDU) (ASDU, error) {
	if reply.Negative || reply.Cause.Rejects() {
		return reply, &RefusedError{reply}
	}
	return reply, nil
}

// Interrogate asks a station for all its points, and returns when Receive has heard them.
func (c *Client) Interrogate(ctx context.Context, commonAddress uint16) error {
	_, err := c.Do(ctx, Order(Interrogation, commonAddress, Object{Qualifier: Station}))
	return err
}

// Read asks for one point.
func (c *Client) Read(ctx context.Context, commonAddress uint16, address uint32) (Object, error) {
	reply, err := c.Do(ctx, ASDU{Type: Read, Cause: Requested, CommonAddress: commonAddress, Objects: []Object{{Address: address}}})
	if err != nil {
		return Object{}, err
	}
	if i := slices.IndexFunc(reply.Objects, func(o Object) bool { return o.Address == address }); i >= 0 && reply.Type != Read {
		return reply.Objects[i], nil
	}
	return Object{}, fmt.Errorf("the station answered a read with no value (%s)", reply)
}
