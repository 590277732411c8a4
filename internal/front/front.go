// Package front is what every protocol towards clients is built on. Each has a
// folder here that gives a Front, and a line in the table of package fronts.
//
// A front only translates. It recognises a client, has the edge admit it, and turns
// each of its messages into an edge.Request, which reads, commands or reports.
//
// A new front also needs a key of Listen in internal/config, with its default.
// edge.Inbox gives it queues and command ids. If it reports changes, as IEC 104 and
// DNP3 do, package station has its addresses, values and commands. Fronts take their
// ports before the first epoch, serve after it, and close before the edge hangs up
// on the field.
package front

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/capture"
	"github.com/sazt/sazt/internal/wire/listen"
	"github.com/sazt/sazt/policy"
)

// Front is one protocol towards clients.
type Front struct {
	// Listeners are all the ports that it may take.
	Listeners []Listener
	// Open takes its ports, and tells the host what to start and to stop. It must
	// answer no client before the host serves. ctx bounds the opening alone.
	Open func(ctx context.Context, h *Host) error
}

// Listener describes one port.
type Listener struct {
	// Key is its name under listen in the configuration, and in endpoints.json. Up to any underscore, it names the protocol.
	Key string
	// Name is for errors. Title, and any Note, make its line in the banner.
	Name, Title, Note string
	// Passwords says that its clients log in with those of credentials.json.
	Passwords bool
	// TLS demands a client's certificate. Such a port opens only if there is an authority.
	TLS bool
	// PreferRSA shows the gateway's RSA certificate to a client that says that it takes both kinds.
	PreferRSA bool
	// Role is what every client of a plain port gets, if the port gives one. Trainees' own ports lead to such listeners.
	Role identity.Role
	// Opening is how each client's first message begins, if the protocol fixes that.
	Opening string
}

// Options are what a gateway gives its fronts.
type Options struct {
	Edge     edge.Access
	Site     *site.Site
	Config   config.Config
	Registry *identity.Registry
	Journal  *journal.Journal
	Clock    clock.Clock
	StateDir string
	// Capture is nil unless traffic is being recorded.
	Capture *capture.Recorder
	// Before is where the gateway has listened so far. Each of those ports is taken
	// again, so that clients find it even if the system had chosen it.
	Before statedir.Endpoints
}

// Host holds the fronts of one edge. Open them, then call Serve, then Close.
type Host struct {
	Options
	// Endpoints says where clients find each listener.
	Endpoints     statedir.Endpoints
	starts, stops []func()
	own           ownPorts
}

// Listen takes a port now, and has serve take it over at Serve. It does nothing
// for a listener that is off, or that needs an authority where there is none.
func (h *Host) Listen(l Listener, serve func(net.Listener) (stop func())) error {
	address, known := h.Config.Listen.Address(l.Key)
	if !known {
		return fmt.Errorf("%s: the configuration has no listen.%s", l.Name, l.Key)
	}
	if address == config.Off || l.TLS && !h.Registry.HasAuthority() {
		return nil
	}
	if _, port, err := net.SplitHostPort(h.Before.Address(l.Key)); err == nil {
		host, _, _ := net.SplitHostPort(address)
		address = net.JoinHostPort(host, port)
	}
	socket, err := listen.TCP(l.Name, address)
	if err != nil {
		return err
	}
	h.Endpoints.SetAddress(l.Key, listen.Address(socket))
	socket = h.own.join(l, address, socket)
	if l.TLS {
		secure := h.Registry.ServerTLS(tls.RequireAndVerifyClientCert)
		if l.PreferRSA {
			secure = identity.PreferRSA(secure)
		}
		socket = tls.NewListener(socket, secure)
	}
	protocol, _, _ := strings.Cut(l.Key, "_")
	socket = h.Capture.Listener(socket, capture.Link{Side: capture.Clients, Protocol: capture.Protocol(protocol), Name: l.Name})
	stop := func() { _ = socket.Close() }
	h.OnServe(func() { stop = serve(socket) })
	h.OnClose(func() { stop() })
	return nil
}

// Admit recognises the client on a new connection, and has the edge let it in. On a
// plain port it has portRole, and over TLS its certificate gives the role. Admit
// returns nil for one that is refused, which is then on record. Any other must Leave.
func (h *Host) Admit(c net.Conn, protocol string, portRole identity.Role) *edge.Client {
	address := c.RemoteAddr().String()
	id := h.Registry.FromPort(portRole, address)
	if login, ok := h.own.holder(c); ok {
		id = h.Registry.FromOwnPort(login, portRole, address)
	}
	if secure, ok := listen.TLS(c); ok {
		var err error
		if id, err = h.Registry.Handshake(secure); err != nil {
			if !listen.Silent(err) {
				h.Journal.Refuse(journal.Refusal{Client: identity.Stranger(protocol, address), Reason: policy.Unauthenticated, Detail: err.Error()})
			}
			return nil
		}
	}
	capture.Of(c).Identify(id.Name, string(id.Role))
	client, _ := h.Edge.Admit(id, protocol, address, func() { listen.HangUp(c) })
	return client
}

// OnServe has Serve call start, after all that was given before it.
func (h *Host) OnServe(start func()) { h.starts = append(h.starts, start) }

// OnClose has Close call stop, ahead of all that was given before it, even if Serve never ran.
func (h *Host) OnClose(stop func()) { h.stops = append(h.stops, stop) }

// Serve starts answering clients.
func (h *Host) Serve() {
	for _, start := range h.starts {
		start()
	}
	h.own.serve(h)
}

// Close stops the listeners, and returns once the commands in progress have ended.
func (h *Host) Close() {
	for _, stop := range slices.Backward(h.stops) {
		stop()
	}
}
