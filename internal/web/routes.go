package web

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/identity"
	"github.com/sazt/sazt/internal/journal"
	"github.com/sazt/sazt/policy"
)

func (s *Server) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /api/status", route(s, func(by *identity.Ticket, _ *http.Request) (api.Status, *api.Error) {
		status := s.o.Backend.Status()
		maps.DeleteFunc(status.Units, func(name string, _ api.Unit) bool { return !by.MayTouch(name) })
		return status, nil
	}))
	mux.Handle("PUT /api/overrides/{unit}", route(s, func(by *identity.Ticket, r *http.Request) (api.OverrideResult, *api.Error) {
		var request api.OverrideRequest
		decoder := json.NewDecoder(io.LimitReader(r.Body, maxRequestBytes))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil {
			return api.OverrideResult{}, failure(http.StatusBadRequest, `the body must be JSON such as {"mode": "guarded"}: %v`, err)
		}
		return s.o.Backend.SetOverride(by.Client, r.PathValue("unit"), request)
	}))
	mux.Handle("DELETE /api/overrides/{unit}", route(s, func(by *identity.Ticket, r *http.Request) (api.OverrideResult, *api.Error) {
		return s.o.Backend.ClearOverride(by.Client, r.PathValue("unit"))
	}))
	mux.Handle("/", route(s, func(_ *identity.Ticket, r *http.Request) (struct{}, *api.Error) {
		return struct{}{}, failure(http.StatusNotFound, "there is no route %s %s; try GET /api/status", r.Method, r.URL.Path)
	}))
	return mux
}

// route authenticates, answers in JSON, and puts each refusal on record.
func route[T any](s *Server, handle func(*identity.Ticket, *http.Request) (T, *api.Error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, hangUp := context.WithCancel(r.Context())
		defer hangUp()
		ticket, client, err := s.authorize(r, hangUp)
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
			s.o.Journal.Refuse(journal.Refusal{Client: client, Unit: r.PathValue("unit"), Reason: refusalReason(err), Detail: r.Pattern + ": " + err.Message})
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
func (s *Server) authorize(r *http.Request, hangUp func()) (*identity.Ticket, journal.Client, *api.Error) {
	const protocol = "http"
	token, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	id, err := s.o.Registry.FromToken(token, r.RemoteAddr)
	if id.Weak = r.TLS == nil; r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		id, err = s.o.Registry.FromCertificate(r.TLS.PeerCertificates[0])
	}
	if err != nil {
		return nil, identity.Stranger(protocol, r.RemoteAddr), failure(http.StatusUnauthorized, "%v; send a token of credentials.json as a bearer token", err)
	}
	ticket, err := s.o.Registry.Admit(id, protocol, r.RemoteAddr, hangUp)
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

// refusalReason names a failed route for the audit log.
func refusalReason(err *api.Error) policy.Reason {
	switch err.Code {
	case http.StatusUnauthorized:
		return policy.Unauthenticated
	case http.StatusForbidden:
		return policy.NoAuthority
	case http.StatusNotFound:
		return policy.UnknownUnit
	case http.StatusConflict:
		return policy.HardCondition
	case http.StatusServiceUnavailable:
		return policy.Busy
	}
	return policy.Malformed
}

func failure(code int, format string, args ...any) *api.Error {
	return &api.Error{Code: code, Message: fmt.Sprintf(format, args...)}
}
