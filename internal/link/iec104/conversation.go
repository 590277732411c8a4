package iec104

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/wire/iec104"
	"github.com/sazt/sazt/policy"
)

// conversation is one device's part in a line. It implements telecontrol.Conversation.
type conversation struct {
	line     *line
	link     site.IEC104Link
	listener telecontrol.Listener
	// began is to the millisecond, as a time tag is.
	began time.Time

	// The line's lock guards the rest. taps has the tap that is read at each address.
	taps map[uint32]site.Tap
	// mistyped has the addresses whose wrong type is on record.
	mistyped map[uint32]bool
	updates  []telecontrol.Update
}

func newConversation(l *line, d site.Device, listener telecontrol.Listener) *conversation {
	c := &conversation{line: l, link: d.IEC104, listener: listener, began: time.Now().Truncate(time.Millisecond), taps: map[uint32]site.Tap{}, mistyped: map[uint32]bool{}}
	for _, tap := range d.Taps {
		if tap.Kind != site.Switching && !tap.WriteOnly {
			c.taps[source(tap).Address] = tap
		}
	}
	return c
}

// forms has, for each type of point, its element and its commands without and with a time tag.
var forms = map[point.Type]struct {
	element      iec104.Element
	plain, timed iec104.Type
}{
	point.Single:     {iec104.SingleElement, iec104.SingleCommand, iec104.SingleCommandTimed},
	point.Double:     {iec104.DoubleElement, iec104.DoubleCommand, iec104.DoubleCommandTimed},
	point.Normalised: {iec104.NormalisedElement, iec104.SetNormalised, iec104.SetNormalisedTimed},
	point.Scaled:     {iec104.ScaledElement, iec104.SetScaled, iec104.SetScaledTimed},
	point.Float:      {iec104.FloatElement, iec104.SetFloat, iec104.SetFloatTimed},
}

// receive skips what the gateway has no use for, such as counters, and data that is marked as a test.
func (c *conversation) receive(a iec104.ASDU) {
	switch {
	case a.Test:
	case a.Type == iec104.EndOfInitialisation:
		c.listener.Resync()
	case a.Type.IsCommand() && a.Cause == iec104.Termination && a.Negative:
		c.listener.Unwanted(abandonedError{a.First().Address})
		c.listener.Resync()
	case a.Type.IsMeasurement() && !a.Negative && !a.Cause.Rejects():
		c.updates = c.updates[:0]
		for _, o := range a.Objects {
			c.updates = append(c.updates, c.updateOf(a, o))
		}
		c.listener.Updates(c.updates)
	}
}

func (c *conversation) updateOf(a iec104.ASDU, o iec104.Object) telecontrol.Update {
	u := telecontrol.Update{Key: telecontrol.Key{Address: o.Address}, Raw: o.Value, Change: a.Cause != iec104.Requested && a.Cause < iec104.Interrogated}
	u.Old = u.Change && a.Type.Timed() && o.Time.Before(c.began)
	element := a.Type.Element()
	switch tap, wanted := c.taps[o.Address]; {
	case wanted && !suits(tap, element):
		u.Bad = fmt.Sprintf("%s, which is not the point's type, %s; set `type: %s`, or check the ioa", a.Type, tap.Object.Type, typeOf(element))
		if !c.mistyped[o.Address] {
			c.mistyped[o.Address] = true
			c.listener.Unwanted(fmt.Errorf("%s at ioa %d comes as %s", tap.Name, o.Address, u.Bad))
		}
	case o.Quality != 0:
		u.Bad = o.Quality.String()
	case element == iec104.DoubleElement && o.Value != iec104.Off && o.Value != iec104.On:
		u.Bad = "indeterminate"
	case element == iec104.DoubleElement:
		u.Raw -= iec104.Off
	}
	return u
}

// suits takes either kind of point for a contact. A number must come in its own type, on which its scale rests.
func suits(tap site.Tap, element iec104.Element) bool {
	if tap.Kind.IsBinary() {
		return element == iec104.SingleElement || element == iec104.DoubleElement
	}
	return element == forms[tap.Object.Type].element
}

func typeOf(element iec104.Element) point.Type {
	for name, form := range forms {
		if form.element == element {
			return name
		}
	}
	return ""
}

type abandonedError struct{ address uint32 }

func (e abandonedError) Error() string {
	return fmt.Sprintf("the device confirmed a command to ioa %d, and then ended it with a negative termination", e.address)
}

func (abandonedError) Reason() policy.Reason { return policy.DeviceRefused }

// Interrogate implements telecontrol.Conversation.
func (c *conversation) Interrogate(ctx context.Context) error {
	return translate(c.line.client.Interrogate(ctx, c.link.CommonAddress))
}

// Poll implements telecontrol.Conversation. Silence here is the whole line's.
func (c *conversation) Poll(ctx context.Context) error {
	err := c.line.client.Test(ctx)
	if err != nil {
		c.line.client.Close()
	}
	return err
}

// Operate implements telecontrol.Conversation. It returns at the confirmation, since not every station sends a termination.
func (c *conversation) Operate(ctx context.Context, tap site.Tap, raw float64, permit func() bool) error {
	if !tap.Object.Select {
		return c.do(ctx, c.order(tap, raw, false), permit)
	}
	switch err := c.do(ctx, c.order(tap, raw, true), func() bool { return true }); {
	case errors.Is(err, telecontrol.ErrRefused):
		return fmt.Errorf("selecting: %w", err)
	case err != nil:
		return fmt.Errorf("%w: selecting: %w", telecontrol.ErrNotSent, err)
	}
	err := c.do(ctx, c.order(tap, raw, false), permit)
	if errors.Is(err, telecontrol.ErrNotPermitted) {
		release := c.order(tap, raw, true)
		release.Cause = iec104.Deactivation
		_ = c.do(ctx, release, func() bool { return true }) // Failing this, the select lapses in the device's own time.
	}
	return err
}

func (c *conversation) order(tap site.Tap, raw float64, isSelect bool) iec104.ASDU {
	form := forms[tap.Object.Type]
	o, typ := iec104.Object{Address: tap.Object.Address, Value: raw, Select: isSelect}, form.plain
	if form.element == iec104.DoubleElement {
		o.Value += iec104.Off
	}
	if c.link.TimeTags {
		o.Time, typ = time.Now(), form.timed
	}
	return iec104.Order(typ, c.link.CommonAddress, o)
}

// do ends the line if a command goes unanswered, so that a late confirmation cannot pass for the next command's.
func (c *conversation) do(ctx context.Context, a iec104.ASDU, permit func() bool) error {
	_, err := c.line.client.DoIf(ctx, a, permit)
	if err = translate(err); err != nil && !errors.Is(err, telecontrol.ErrRefused) && !errors.Is(err, telecontrol.ErrNotPermitted) {
		c.line.client.Close()
	}
	return err
}

func translate(err error) error {
	var refused *iec104.RefusedError
	switch {
	case errors.As(err, &refused):
		return fmt.Errorf("%w: %w%s", telecontrol.ErrRefused, err, cures[refused.Reply.Cause])
	case errors.Is(err, iec104.ErrNotPermitted):
		return telecontrol.ErrNotPermitted
	case errors.Is(err, iec104.ErrNotSent):
		return fmt.Errorf("%w: %w", telecontrol.ErrNotSent, err)
	}
	return err
}

var cures = map[iec104.Cause]string{
	iec104.UnknownType:          "; check the point's type, and the device's time_tags",
	iec104.UnknownCommonAddress: "; check the device's common_address",
	iec104.UnknownAddress:       "; check the point's ioa and type",
}

// Close implements telecontrol.Conversation.
func (c *conversation) Close() { c.line.leave(c) }
