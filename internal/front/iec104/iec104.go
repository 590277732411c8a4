package iec104

import (
	"cmp"
	"context"
	"net"

	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/front/station"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/iec104"
)

var (
	monitorPort = front.Listener{Key: "iec104_monitor", Name: "IEC 104 monitor port", Title: "IEC 104 monitor", Note: "what may be seen", Role: identity.Monitor, Opening: "\x68"}
	controlPort = front.Listener{Key: "iec104", Name: "IEC 104 control port", Title: "IEC 104 control", Note: "what may have influence; takes commands", Role: identity.Control, Opening: "\x68"}
	// lib60870 offers ECDSA suites, and then refuses any key of under 2048 bits.
	tlsPort = front.Listener{Key: "iec104_tls", Name: "IEC 104 TLS port", Title: "IEC 104, TLS", TLS: true, PreferRSA: true}
)

// Front is IEC 104's line in the table of fronts.
var Front = front.Front{Listeners: []front.Listener{monitorPort, controlPort, tlsPort}, Open: open}

func open(_ context.Context, h *front.Host) error {
	points := station.New(h, string(field.IEC104))
	// Plain clients get portRole. Over TLS the certificate gives the role.
	serve := func(portRole identity.Role) func(net.Listener) (stop func()) {
		return func(l net.Listener) func() {
			return iec104.Serve(l, iec104.Params(h.Config.Telecontrol.IEC104.IEC104Params), func(wire *iec104.Session) (iec104.Handler, bool) {
				client := points.Admit(wire.Conn(), portRole)
				if client == nil {
					return nil, false
				}
				return startSession(h, points, client, wire), true
			}).Close
		}
	}
	return cmp.Or(
		h.Listen(monitorPort, serve(identity.Monitor)),
		h.Listen(controlPort, serve(identity.Control)),
		h.Listen(tlsPort, serve("")),
	)
}
