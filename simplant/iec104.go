package simplant

import (
	"math"
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/iec104"
)

// objectsPerASDU is how many short floats fit in one.
const objectsPerASDU = 30

// iec104Station is a device's side of one connection. It reports every change, scan by scan.
type iec104Station struct {
	remoteDevice
	conn    *linkedConn
	session *iec104.Session

	// The session never runs two of next at once, and only next touches these.
	told objects
	// queue is the rest of one instant's values, which go out before any of a later one.
	queue []iec104.ASDU
}

func (d remoteDevice) serveIEC104(c *linkedConn) {
	s := &iec104Station{remoteDevice: d, conn: c, session: iec104.NewSession(c, iec104.Params{}.WithDefaults()), told: d.objects()}
	defer d.plant.shown.Add(func(struct{}) { s.session.Wake() })()
	s.session.Run(s)
}

// Report implements iec104.Handler.
func (s *iec104Station) Report() (iec104.ASDU, bool) {
	if len(s.queue) == 0 {
		s.enqueue(iec104.Spontaneous)
	}
	return s.dequeue()
}

func (s *iec104Station) dequeue() (a iec104.ASDU, ok bool) {
	if ok = len(s.queue) > 0; ok {
		a, s.queue = s.queue[0], s.queue[1:]
	}
	return a, ok
}

// enqueue takes what has changed or, for an interrogation, everything. The scan number comes last.
func (s *iec104Station) enqueue(cause iec104.Cause) {
	now := s.objects()
	for _, part := range []field.Part{field.Contact, field.Settable, field.Measured} {
		kind := iec104.Float
		if part == field.Contact {
			kind = iec104.DoublePoint
		}
		var wanted []iec104.Object
		for i, value := range now[part] {
			o := iec104.Object{Address: field.IEC104.ObjectAddress(part, i), Value: value}
			switch {
			case cause == iec104.Spontaneous && math.Float64bits(value) == math.Float64bits(s.told[part][i]):
				continue
			case math.IsNaN(value):
				o.Value, o.Quality = 0, iec104.Invalid
			case part == field.Contact:
				o.Value += iec104.Off
			}
			wanted = append(wanted, o)
		}
		for some := range slices.Chunk(wanted, objectsPerASDU) {
			s.queue = append(s.queue, iec104.ASDU{Type: kind, Cause: cause, CommonAddress: site.IEC104CommonAddress, Objects: some})
		}
	}
	s.told = now
}

// Handle implements iec104.Handler. Sending fails only on a connection that has ended.
func (s *iec104Station) Handle(request iec104.ASDU) {
	switch cause := request.Screen(site.IEC104CommonAddress); {
	case cause != 0:
		_ = s.session.Send(request.Mirror(cause))
	case request.Type == iec104.Interrogation:
		s.interrogate(request)
	case request.Type == iec104.SetFloat:
		s.operate(request, field.Settable)
	case request.Type == iec104.DoubleCommand:
		s.operate(request, field.Command)
	case request.Type == iec104.ResetProcess && !request.Test:
		s.restart()
	default:
		_ = s.session.Send(request.Mirror(iec104.UnknownType))
	}
}

func (s *iec104Station) interrogate(request iec104.ASDU) {
	whole := request.Cause == iec104.Activation && request.First().Qualifier == iec104.Station
	if _ = s.session.Send(request.Confirm(whole)); !whole {
		return
	}
	s.sendQueue(func() {
		s.enqueue(iec104.Spontaneous)
		s.enqueue(iec104.Interrogated)
		s.queue = append(s.queue, request.Mirror(iec104.Termination))
	})
}

// sendQueue has fill add to the queue once the window is open, and sends it all, in one write if that allows.
func (s *iec104Station) sendQueue(fill func()) {
	begin := sync.OnceFunc(fill)
	_ = s.session.Stream(func() (iec104.ASDU, bool) {
		begin()
		return s.dequeue()
	})
}

// operate confirms a select too, but does not need one.
func (s *iec104Station) operate(request iec104.ASDU, wanted field.Part) {
	o := request.First()
	part, i := field.ObjectAt(o.Address)
	if part != wanted || !s.takes(part, i) {
		_ = s.session.Send(request.Mirror(iec104.UnknownAddress))
		return
	}
	if part == field.Command {
		o.Value -= iec104.Off
	}
	switch {
	case part == field.Command && o.Value != 0 && o.Value != 1:
		_ = s.session.Send(request.Confirm(false))
	case o.Select || request.Test || request.Cause != iec104.Activation:
		_ = s.session.Send(request.Confirm(true))
	case s.command(s.conn, part, i, o.Value) != nil:
		_ = s.session.Send(request.Confirm(false))
	default:
		s.sendQueue(func() {
			s.queue = append(s.queue, request.Confirm(true))
			s.enqueue(iec104.Spontaneous)
			s.queue = append(s.queue, request.Mirror(iec104.Termination))
		})
	}
}

// Close implements iec104.Handler.
func (*iec104Station) Close(error) {}
