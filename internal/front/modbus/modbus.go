// Package modbus serves clients over Modbus/TCP: a plain port for monitors, one
// for control, and a TLS port on which the certificate gives the role.
//
// A request is answered on its connection's goroutine, and a read allocates nothing.
package modbus

import (
	"cmp"
	"context"
	"net"

	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/modbus/mbserver"
)

const protocol = "modbus"

var (
	monitorPort = front.Listener{Key: "modbus_monitor", Name: "Modbus monitor port", Title: "Modbus monitor", Note: "what may be seen", Role: identity.Monitor}
	controlPort = front.Listener{Key: "modbus_control", Name: "Modbus control port", Title: "Modbus control", Note: "what may have influence; takes setpoints", Role: identity.Control}
	tlsPort     = front.Listener{Key: "modbus_tls", Name: "Modbus TLS port", Title: "Modbus over TLS", TLS: true}
)

// Front is Modbus's line in the table of fronts.
var Front = front.Front{Listeners: []front.Listener{monitorPort, controlPort, tlsPort}, Open: open}

// server is what all connections share.
type server struct {
	*front.Host
	units *unitTable
	// contactsUnit is the unit id that has the breakers' contacts, or site.None.
	contactsUnit int
	// breakers names the breaker at each branch row that has a command, in whichever zone.
	breakers map[int]string
}

func newServer(h *front.Host) *server {
	s := &server{Host: h, units: newUnitTable(h.Site, h.Edge), contactsUnit: site.None, breakers: breakersByRow(h.Site)}
	if contacts := h.Edge.Contacts(); len(contacts) > 0 {
		s.contactsUnit = int(contacts[0].Address.UnitID)
	}
	return s
}

func open(_ context.Context, h *front.Host) error {
	s := newServer(h)
	return cmp.Or(
		h.Listen(monitorPort, s.serve(identity.Monitor)),
		h.Listen(controlPort, s.serve(identity.Control)),
		h.Listen(tlsPort, s.serve("")),
	)
}

// serve gives plain clients portRole. Over TLS the certificate gives the role.
func (s *server) serve(portRole identity.Role) func(net.Listener) (stop func()) {
	return func(l net.Listener) func() {
		return mbserver.Serve(l, mbserver.DefaultLimits, func(c net.Conn) (mbserver.Session, bool) {
			client := s.Admit(c, protocol, portRole)
			if client == nil {
				return nil, false
			}
			return &session{s, client}, true
		}).Close
	}
}
