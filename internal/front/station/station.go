// Package station is what the fronts of IEC 104 and DNP3 share: the table of what a
// client can address, and a Session for each connection, which reads, notes changes,
// selects and operates.
//
// A session queues no values, only a mark for each item that has changed. A value is
// read when it is asked for, under the rules then in force. So a front must ask only
// once it can send. DNP3 has its own rules for events and selects, which its wire keeps.
package station

import (
	"cmp"
	"math"
	"net"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/trust/identity"
)

// ScanInterval is how often values are looked at for changes to report.
const ScanInterval = 50 * time.Millisecond

// Item is one of the site's, in the edge's zone.
type Item struct {
	site.Item
	// place is that in Station.Readable, and branch is that of a breaker's command.
	place, branch int
	deadband      float64
}

// Moved reports whether a number has left the item's deadband.
func (item *Item) Moved(was, is float64) bool { return math.Abs(is-was) > item.deadband }

// Station is the gateway as clients of one protocol see it. It is immutable, and safe to share.
type Station struct {
	// Readable has every item but the breakers' commands, in the order of their IOAs.
	Readable []*Item
	// These are DNP3's four kinds, each in the order of its indexes, which may have gaps.
	AnalogInputs, Setpoints, Contacts, Switches []*Item

	host     *front.Host
	protocol string
	byIOA    map[uint32]*Item
}

// New lists what the edge's zone serves. protocol is its name in the audit log.
func New(h *front.Host, protocol string) *Station {
	s := &Station{host: h, protocol: protocol, byIOA: map[uint32]*Item{}}
	for _, listed := range h.Site.Items {
		item, served := &Item{Item: listed, place: len(s.Readable), deadband: deadbandOf(h, listed.Kind)}, h.Edge.Serves(listed.Zone)
		if item.Group == site.SwitchingGroup {
			item.branch, served = h.Edge.BreakerNamed(item.Subject)
		}
		if !served {
			continue
		}
		s.byIOA[item.IOA] = item
		switch item.Group {
		case site.SwitchingGroup:
			s.Switches = append(s.Switches, item)
			continue
		case site.SetpointGroup:
			s.Setpoints = append(s.Setpoints, item)
		case site.ContactGroup:
			s.Contacts = append(s.Contacts, item)
		default:
			s.AnalogInputs = append(s.AnalogInputs, item)
		}
		s.Readable = append(s.Readable, item)
	}
	slices.SortFunc(s.AnalogInputs, func(a, b *Item) int { return cmp.Compare(a.Index, b.Index) })
	return s
}

func deadbandOf(h *front.Host, kind site.Kind) float64 {
	switch t := h.Config.Telecontrol; {
	case kind.IsBinary() || kind == site.Setpoint:
		return 0
	case kind == site.Voltage:
		return t.DeadbandPU
	case kind == site.Frequency:
		return t.DeadbandHz
	default:
		return t.DeadbandMW
	}
}

// AtIOA returns nil if there is no such item.
func (s *Station) AtIOA(ioa uint32) *Item { return s.byIOA[ioa] }

// AtIndex finds an item in one of a station's four lists for DNP3. It returns nil if there is none.
func AtIndex(items []*Item, index int) *Item {
	if i, found := slices.BinarySearchFunc(items, index, func(item *Item, index int) int { return int(item.Index) - index }); found {
		return items[i]
	}
	return nil
}

// Admit is front.Host.Admit, and begins the client's session. It returns nil for a client that is refused.
func (s *Station) Admit(c net.Conn, portRole identity.Role) *Session {
	client := s.host.Admit(c, s.protocol, portRole)
	if client == nil {
		return nil
	}
	session := &Session{Client: client, station: s, known: make([]known, len(s.Readable))}
	view := session.View()
	for i, item := range s.Readable {
		session.known[i].take(view.Peek(item))
	}
	return session
}
