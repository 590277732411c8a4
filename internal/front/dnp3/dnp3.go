// Package dnp3 serves clients as a DNP3 outstation: a plain port for monitors, one
// for control, and a TLS port on which the certificate gives the role.
//
// The rules for events and for a select are DNP3's own, and so are kept in the wire's
// package. That asks for each value as its fragment is sent.
package dnp3

import (
	"cmp"
	"context"
	"net"

	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/front/station"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/dnp3"
)

var (
	monitorPort = front.Listener{Key: "dnp3_monitor", Name: "DNP3 monitor port", Title: "DNP3 monitor", Note: "what may be seen", Role: identity.Monitor, Opening: "\x05\x64"}
	controlPort = front.Listener{Key: "dnp3", Name: "DNP3 control port", Title: "DNP3 control", Note: "what may have influence; takes commands", Role: identity.Control, Opening: "\x05\x64"}
	tlsPort     = front.Listener{Key: "dnp3_tls", Name: "DNP3 TLS port", Title: "DNP3 over TLS", TLS: true}
)

// Front is DNP3's line in the table of fronts.
var Front = front.Front{Listeners: []front.Listener{monitorPort, controlPort, tlsPort}, Open: open}

// table has the items of each kind by their index, with nil in each gap.
type table map[dnp3.Kind][]*station.Item

func newTable(s *station.Station) table {
	t := table{}
	for kind, items := range (table{dnp3.BinaryInput: s.Contacts, dnp3.BinaryOutput: s.Switches, dnp3.AnalogInput: s.AnalogInputs, dnp3.AnalogOutput: s.Setpoints}) {
		if len(items) > 0 {
			t[kind] = make([]*station.Item, int(items[len(items)-1].Index)+1)
		}
		for _, item := range items {
			t[kind][item.Index] = item
		}
	}
	return t
}

func at(items []*station.Item, index uint16) *station.Item {
	if int(index) >= len(items) {
		return nil
	}
	return items[index]
}

func open(_ context.Context, h *front.Host) error {
	points := station.New(h, string(field.DNP3))
	items := newTable(points)
	options := dnp3.OutstationOptions{
		Address: site.DNP3Outstation, Master: site.DNP3Master, Scan: station.ScanInterval, SelectTimeout: h.Config.Telecontrol.SelectTimeout,
		Moved: func(is dnp3.Point, was float64) bool { return items[is.Kind][is.Index].Moved(was, is.Value) },
	}
	for kind := range items {
		options.Points[kind] = len(items[kind])
	}
	// Plain clients get portRole. Over TLS the certificate gives the role.
	serve := func(portRole identity.Role) func(net.Listener) (stop func()) {
		return func(l net.Listener) func() {
			return dnp3.Serve(l, options, func(conn net.Conn) (dnp3.Handler, func(error)) {
				client := points.Admit(conn, portRole)
				if client == nil {
					return nil, nil
				}
				s := &session{client: client, items: items}
				return s, s.end
			}).Close
		}
	}
	return cmp.Or(
		h.Listen(monitorPort, serve(identity.Monitor)),
		h.Listen(controlPort, serve(identity.Control)),
		h.Listen(tlsPort, serve("")),
	)
}
