package gateway

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/identity"
	"github.com/sazt/sazt/internal/journal"
	"github.com/sazt/sazt/internal/listen"
)

// Limits of the HTTP server.
const (
	maxHTTPConnections = 256
	maxRequestBytes    = 16 << 10
	httpTimeout        = 10 * time.Second
)

// openHTTP takes the ports, and returns the function that starts serving on them.
func (g *Gateway) openHTTP(addresses config.Listen) (serve func(), err error) {
	var listeners []net.Listener
	open := func(what, address string, opened *string) error {
		l, err := listen.TCP(what, address)
		if err == nil {
			*opened, g.closers = listen.Address(l), append(g.closers, func() { _ = l.Close() })
			listeners = append(listeners, netutil.LimitListener(l, maxHTTPConnections))
		}
		return err
	}
	if err := open("HTTP", addresses.HTTP, &g.httpAddress); err != nil {
		return nil, err
	}
	if g.registry.HasAuthority() && addresses.HTTPS != config.Off {
		if err := open("HTTPS", addresses.HTTPS, &g.httpsAddress); err != nil {
			return nil, err
		}
		listeners[1] = tls.NewListener(listeners[1], g.registry.ServerTLS(tls.VerifyClientCertIfGiven))
	}
	return func() { g.serveHTTP(listeners) }, nil
}

func (g *Gateway) serveHTTP(listeners []net.Listener) {
	server := &http.Server{
		Handler: g.routes(), ErrorLog: log.New(io.Discard, "", 0), MaxHeaderBytes: maxRequestBytes,
		ReadTimeout: httpTimeout, WriteTimeout: httpTimeout, IdleTimeout: httpTimeout,
	}
	var serving sync.WaitGroup
	for _, l := range listeners {
		serving.Go(func() { _ = server.Serve(l) })
	}
	g.closers = append(g.closers, func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = server.Shutdown(ctx)
		_ = server.Close()
		serving.Wait()
	})
}

func (g *Gateway) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /api/status", route(g, func(by *identity.Ticket, _ *http.Request) (api.Status, *api.Error) {
		status := g.Status()
		maps.DeleteFunc(status.Units, func(name string, _ api.Unit) bool { return !by.MayTouch(name) })
		return status, nil
	}))
	mux.Handle("PUT /api/overrides/{unit}", route(g, func(by *identity.Ticket, r *http.Request) (api.OverrideResult, *api.Error) {
		var request api.OverrideRequest
		decoder := json.NewDecoder(io.LimitReader(r.Body, maxRequestBytes))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil {
			return api.OverrideResult{}, failure(http.StatusBadRequest, `the body must be JSON such as {"mode": "guarded"}: %v`, err)
		}
		return g.setOverride(by.Client, r.PathValue("unit"), request)
	}))
	mux.Handle("DELETE /api/overrides/{unit}", route(g, func(by *identity.Ticket, r *http.Request) (api.OverrideResult, *api.Error) {
		return g.clearOverride(by.Client, r.PathValue("unit"))
	}))
	mux.Handle("/", route(g, func(_ *identity.Ticket, r *http.Request) (struct{}, *api.Error) {
		return struct{}{}, failure(http.StatusNotFound, "there is no route %s %s; try GET /api/status", r.Method, r.URL.Path)
	}))
	return mux
}

// route authenticates, answers in JSON, and puts each refusal on record.
func route[T any](g *Gateway, handle func(*identity.Ticket, *http.Request) (T, *api.Error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, hangUp := context.WithCancel(r.Context())
		defer hangUp()
		ticket, client, err := g.authorize(r, hangUp)
		var answer T
		if ticket != nil {
			defer ticket.Release()
		}
		if err == nil {
			answer, err = handle(ticket, r.WithContext(ctx))
		}
		w.Header().Set("Content-Type", "application/json")
		if err == nil {
			_ = json.NewEncoder(w).Encode(answer) // Only a client that has gone makes this fail.
			return
		}
		if err.Code != http.StatusTooManyRequests { // The registry has put that on record.
			g.journal.Refuse(journal.Refusal{Client: client, Unit: r.PathValue("unit"), Reason: refusalReason(err), Detail: r.Pattern + ": " + err.Message})
		}
		if err.Code == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		w.WriteHeader(err.Code)
		_ = json.NewEncoder(w).Encode(err)
	})
}

// authorize lets monitors and operators read, and operators alone make changes.
// A ticket that it returns must be released, even with an error.
func (g *Gateway) authorize(r *http.Request, hangUp func()) (*identity.Ticket, journal.Client, *api.Error) {
	const protocol = "http"
	token, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	id, err := g.registry.FromToken(token, r.RemoteAddr)
	if id.Weak = r.TLS == nil; r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		id, err = g.registry.FromCertificate(r.TLS.PeerCertificates[0])
	}
	if err != nil {
		return nil, identity.Stranger(protocol, r.RemoteAddr), failure(http.StatusUnauthorized, "%v; send a token of credentials.json as a bearer token", err)
	}
	ticket, err := g.registry.Admit(id, protocol, r.RemoteAddr, hangUp)
	client, unit := id.Client(protocol, r.RemoteAddr), r.PathValue("unit")
	switch {
	case err != nil || !ticket.Allow():
		return ticket, client, failure(http.StatusTooManyRequests, "%s has too many requests; slow down", id.Name)
	case !id.Role.Sees(), r.Method != http.MethodGet && r.Method != http.MethodHead && id.Role != identity.Operator:
		return ticket, client, failure(http.StatusForbidden, "the role %q may not do this", id.Role)
	case unit != "" && !id.MayTouch(unit):
		return ticket, client, failure(http.StatusForbidden, "%s may not touch %s", id.Name, unit)
	}
	return ticket, client, nil
}
