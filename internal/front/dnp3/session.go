package dnp3

import (
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/front/station"
	"github.com/sazt/sazt/internal/wire/dnp3"
	"github.com/sazt/sazt/policy"
)

// session is one master's connection. It implements dnp3.Handler.
type session struct {
	client *station.Session
	items  table
	// request is the one that began last, and spent says that it has carried a command.
	request edge.Request
	spent   bool
}

func (s *session) end(cause error) {
	s.client.Leave()
	if cause != nil {
		s.client.Refuse("", policy.Malformed, cause.Error())
	}
}

func (s *session) Begin() (withinRate bool) {
	s.request, withinRate = s.client.Begin()
	if s.spent = false; withinRate && !s.request.MayRead() {
		s.client.Refuse("", policy.NoAuthority, "a request from a client that may not read")
	}
	return withinRate
}

// Read gives a gap in the indexes, and whatever is withheld or stale, as 0 and not online.
func (s *session) Read(points []dnp3.Point) {
	view, items := s.client.View(), s.items[points[0].Kind]
	if points[0].Kind == dnp3.BinaryOutput {
		items = s.items[dnp3.BinaryInput] // A relay output's status is its breaker's contact.
	}
	for i := range points {
		p := &points[i]
		p.Value, p.Flags = 0, 0
		if item := at(items, p.Index); item != nil {
			if v := view.Peek(item); v.Good {
				p.Value, p.Flags = v.Number, dnp3.Online
			}
		}
	}
}

func (s *session) Select(c dnp3.Command) dnp3.Status { return s.command(c, s.client.Select) }

// Operate is direct as far as the station goes, since any select has been matched already.
func (s *session) Operate(c dnp3.Command) dnp3.Status { return s.command(c, s.client.Direct) }

// command counts each further command of one request as a request of its own.
func (s *session) command(c dnp3.Command, do func(*edge.Request, station.Order) station.Outcome) dnp3.Status {
	if s.spent && !s.Begin() {
		return dnp3.TooManyOperations
	}
	s.spent = true
	order, ok := s.orderFor(c)
	if !ok && s.request.MayCommand() && order.Item != nil {
		s.client.Refuse(order.Item.Subject, policy.BadFunction, c.String()+"; a breaker takes one trip, close, latch on or latch off")
		return dnp3.NotSupported
	}
	return statusFor(do(&s.request, order))
}

// orderFor reports whether the command asks for a value or a state at all.
func (s *session) orderFor(c dnp3.Command) (station.Order, bool) {
	order := station.Order{Item: at(s.items[c.Kind], c.Index), Value: c.Value}
	if c.Kind == dnp3.AnalogOutput {
		return order, true
	}
	closed, ok := c.State()
	if closed {
		order.Value = 1
	}
	return order, ok
}

var reasons = map[dnp3.Cause]policy.Reason{
	dnp3.Malformed:     policy.Malformed,
	dnp3.BadFunction:   policy.BadFunction,
	dnp3.BadObject:     policy.BadAddress,
	dnp3.WrongStation:  policy.UnknownUnit,
	dnp3.NotSelected:   policy.NotSelected,
	dnp3.SelectExpired: policy.Expired,
	dnp3.Repeated:      policy.RepeatedID,
}

func (s *session) Refused(r dnp3.Refusal) {
	if r.Cause == dnp3.NotSelected || r.Cause == dnp3.SelectExpired {
		if order, ok := s.orderFor(r.Command); ok && (!s.spent || s.Begin()) {
			s.spent = true
			s.client.Deny(&s.request, order, reasons[r.Cause], r.Detail)
			return
		}
	}
	s.client.Refuse("", reasons[r.Cause], r.Detail)
}

func statusFor(outcome station.Outcome) dnp3.Status {
	switch outcome {
	case station.Done:
		return dnp3.Success
	case station.NotAuthorised:
		return dnp3.NotAuthorized
	case station.UnknownAddress, station.Unsupported:
		return dnp3.NotSupported
	case station.BadValue:
		return dnp3.FormatError
	case station.OutOfRange:
		return dnp3.OutOfRange
	case station.Local:
		return dnp3.Local
	case station.Blocked:
		return dnp3.AutomationInhibit
	case station.Busy:
		return dnp3.TooManyOperations
	default:
		return dnp3.HardwareError
	}
}
