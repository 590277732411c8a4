package iec104

import (
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/front/station"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/wire/iec104"
	"github.com/sazt/sazt/policy"
)

// orderOf has no item if the address takes no command of that type. It reports false for a scaled
// or normalised setpoint: its scale could only be guessed, and a wrong guess would be clamped and confirmed.
func (s *session) orderOf(a iec104.ASDU) (_ station.Order, known bool) {
	o, group := a.First(), site.SwitchingGroup
	order := station.Order{Value: o.Value, Form: uint64(a.Type)<<8 | uint64(o.Qualifier), Expires: new(s.expiryOf(a))}
	switch a.Type.Element() {
	case iec104.FloatElement:
		group = site.SetpointGroup
	case iec104.DoubleElement:
		order.Value -= iec104.Off
	case iec104.SingleElement:
	default:
		return order, false
	}
	if item := s.points.AtIOA(o.Address); item != nil && item.Group == group {
		order.Item = item
	}
	return order, true
}

func (s *session) command(r *edge.Request, a iec104.ASDU) {
	order, known := s.orderOf(a)
	pending, selected := s.client.Selected()
	selected = selected && pending.Item == order.Item
	// The station refuses a client with no role, or an order with no item, ahead of anything here.
	sound := r.MayCommand() && order.Item != nil
	switch {
	case !known:
		s.reject(a, iec104.UnknownType)
	case sound && a.Test:
		s.refuse(a, policy.BadFunction, "a command with the test bit is never carried out")
	case sound && a.Cause == iec104.Deactivation && selected:
		s.send(a.Confirm(s.client.Cancel()))
	case sound && a.Cause == iec104.Deactivation:
		s.refuse(a, policy.NotSelected, "a deactivation with no select")
	case sound && a.Type.Timed() && s.ageOf(a).Abs() > s.settings.MaxCommandAge:
		s.client.Cancel()
		s.client.Deny(r, order, policy.Expired, s.describeTag(a))
		s.send(negative(a))
	case a.First().Select:
		s.confirm(a, s.client.Select(r, order))
	case selected || s.settings.RequireSelect:
		s.confirm(a, s.client.Operate(r, order))
	default:
		s.confirm(a, s.client.Direct(r, order))
	}
}

// expiryOf counts a command's age from its arrival, or from its time tag if that is earlier.
func (s *session) expiryOf(a iec104.ASDU) time.Time {
	given := s.clock.Date().Add(-s.wire.Waited())
	if tag := a.First().Time; a.Type.Timed() && tag.Before(given) {
		given = tag
	}
	return given.Add(s.settings.MaxCommandAge)
}

func (s *session) ageOf(a iec104.ASDU) time.Duration { return s.clock.Date().Sub(a.First().Time) }

func (s *session) describeTag(a iec104.ASDU) string {
	if a.First().Time.IsZero() {
		return "the time tag is invalid"
	}
	return fmt.Sprintf("the time tag is %s from the gateway's clock in UTC, and the limit is %s", s.ageOf(a).Abs().Round(time.Millisecond), s.settings.MaxCommandAge)
}

// confirm repeats the command as it came, even if it was clamped, since clients match the two.
func (s *session) confirm(a iec104.ASDU, outcome station.Outcome) {
	switch {
	case outcome == station.UnknownAddress:
		s.send(a.Mirror(iec104.UnknownAddress))
	case outcome == station.Done && !a.First().Select:
		s.send(a.Confirm(true), a.Mirror(iec104.Termination))
	default:
		s.send(a.Confirm(outcome == station.Done))
	}
}
