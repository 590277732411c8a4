package iec104

import (
	"slices"
	"time"

	"github.com/sazt/sazt/internal/front/station"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/wire/iec104"
	"github.com/sazt/sazt/policy"
)

// Every value here is read inside a function that the wire calls once its frame
// can leave. So none waits behind a full window while the rules change.

// groups is how many an interrogation may name. Those that the site has keep their numbers, and the rest are empty.
const groups = 16

func isContact(item *station.Item) bool { return item.Group == site.ContactGroup }

func typeFor(contact, timed bool) iec104.Type {
	switch {
	case contact && timed:
		return iec104.DoublePointTimed
	case contact:
		return iec104.DoublePoint
	case timed:
		return iec104.FloatTimed
	}
	return iec104.Float
}

// objectOf gives a value that is withheld or stale as 0, marked invalid.
func objectOf(v station.Value) iec104.Object {
	o := iec104.Object{Address: v.Item.IOA, Value: v.Number, Time: v.Time}
	switch {
	case !v.Good:
		o.Value, o.Quality = 0, iec104.Invalid
	case isContact(v.Item):
		o.Value += iec104.Off
	}
	return o
}

// answer reads as many of the first items as share a type and fit in one ASDU.
func (s *session) answer(request iec104.ASDU, cause iec104.Cause, items []*station.Item) iec104.ASDU {
	contacts, view := isContact(items[0]), s.client.View()
	a := iec104.ASDU{Type: typeFor(contacts, false), Cause: cause, Test: request.Test, Originator: request.Originator, CommonAddress: site.IEC104CommonAddress}
	items = items[:min(len(items), a.Type.Capacity())]
	a.Objects = make([]iec104.Object, 0, len(items))
	for _, item := range items {
		if isContact(item) != contacts {
			break
		}
		a.Objects = append(a.Objects, objectOf(view.Read(item)))
	}
	return a
}

func (s *session) interrogate(a iec104.ASDU) {
	group, items := int(a.First().Qualifier)-iec104.Station, s.points.Readable
	switch {
	case a.Cause == iec104.Deactivation:
		s.refuse(a, policy.BadFunction, "no interrogation is in progress")
		return
	case group < 0 || group > groups:
		s.refuse(a, policy.Malformed, "an interrogation's qualifier must be from 20 to 36")
		return
	case group > 0:
		items = slices.DeleteFunc(slices.Clone(items), func(item *station.Item) bool { return int(item.Group) != group })
	}
	s.send(a.Confirm(true))
	_ = s.wire.Stream(func() (iec104.ASDU, bool) {
		if len(items) == 0 {
			return iec104.ASDU{}, false
		}
		part := s.answer(a, iec104.Interrogated+iec104.Cause(group), items)
		items = items[len(part.Objects):]
		return part, true
	})
	s.send(a.Mirror(iec104.Termination))
}

func (s *session) read(a iec104.ASDU) {
	item := s.points.AtIOA(a.First().Address)
	if item == nil || item.Group == site.SwitchingGroup {
		s.reject(a, iec104.UnknownAddress)
		return
	}
	_ = s.wire.Answer(func() iec104.ASDU { return s.answer(a, iec104.Requested, []*station.Item{item}) })
}

// scan has the wire ask for reports whenever something has changed.
func (s *session) scan() {
	tick := time.NewTicker(station.ScanInterval)
	defer tick.Stop()
	for {
		select {
		case <-s.wire.Done():
			return
		case <-tick.C:
		}
		if s.client.Scan() {
			s.wire.Wake()
		}
	}
}

// Report implements iec104.Handler. Breakers go ahead of measured values.
func (s *session) Report() (iec104.ASDU, bool) {
	for _, contacts := range []bool{true, false} {
		if contacts && !s.client.ContactMarked() {
			continue
		}
		a := iec104.ASDU{Type: typeFor(contacts, s.settings.TimeTags), Cause: iec104.Spontaneous, CommonAddress: site.IEC104CommonAddress}
		s.events = s.client.Take(s.events[:0], a.Type.Capacity(), func(item *station.Item) bool { return isContact(item) == contacts })
		for _, event := range s.events {
			a.Objects = append(a.Objects, objectOf(event))
		}
		if len(a.Objects) > 0 {
			return a, true
		}
	}
	return iec104.ASDU{}, false
}
