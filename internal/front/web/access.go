package web

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/trust/identity"
)

const protocol = "http"

// route answers an authorized client, or returns an error having written nothing.
type route func(http.ResponseWriter, *http.Request, *identity.Ticket) *api.Error

// guarded authorizes each request, and ends its context if the credential lapses.
func (s *Server) guarded(serve route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := cmp.Or(s.checkHost(r), checkOrigin(r)); err != nil {
			s.refuse(w, r, identity.Stranger(protocol, r.RemoteAddr), err)
			return
		}
		ctx, hangUp := context.WithCancel(r.Context())
		defer hangUp()
		ticket, client, err := s.authorize(r, hangUp)
		if ticket != nil {
			defer ticket.Release()
		}
		if err == nil {
			err = serve(w, r.WithContext(ctx), ticket)
		}
		if err != nil {
			s.refuse(w, r, client, err)
		}
	})
}

// public is for the page's own files, which hold nothing of the plant.
func (s *Server) public(serve http.HandlerFunc) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := s.checkHost(r); err != nil {
			s.refuse(w, r, identity.Stranger(protocol, r.RemoteAddr), err)
			return
		}
		serve(w, r)
	})
}

// checkHost stops DNS rebinding, in which a foreign site's name comes to point
// here. An IP literal cannot be rebound.
func (s *Server) checkHost(r *http.Request) *api.Error {
	host := hostOf(r.Host)
	_, notIP := netip.ParseAddr(host)
	names := append([]string{"localhost", s.o.Listen.HTTP, s.o.Listen.HTTPS}, s.o.Listen.Hosts...)
	if notIP == nil || slices.ContainsFunc(names, func(name string) bool { return hostOf(name) == host }) || s.o.Registry.Certifies(host) {
		return nil
	}
	return failure(http.StatusMisdirectedRequest, "this gateway is not known as %q; add that name to listen.hosts", host)
}

func hostOf(address string) string {
	if host, _, err := net.SplitHostPort(address); err == nil {
		address = host
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(address, "[]"), "."))
}

// checkOrigin is needed even without cookies: a browser offers its client
// certificate on behalf of whichever site makes the request.
func checkOrigin(r *http.Request) *api.Error {
	var protection http.CrossOriginProtection
	if protection.Check(r) != nil {
		return failure(http.StatusForbidden, "another site may not make changes here; use the gateway's own page")
	}
	return nil
}

// bearerToken takes the scheme in any letter case, and any spaces after it, as
// RFC 9110 has it. A header with no scheme is the token itself.
func bearerToken(r *http.Request) string {
	header := r.Header.Get("Authorization")
	if scheme, token, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimLeft(token, " ")
	}
	return header
}

// authorize lets monitors and operators read, and operators alone make changes.
// A ticket that it returns must be released, even with an error.
func (s *Server) authorize(r *http.Request, hangUp func()) (*identity.Ticket, journal.Client, *api.Error) {
	id, err := s.o.Registry.FromToken(bearerToken(r), r.RemoteAddr)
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
	case id.Trainee && forTrainees(r):
	case !id.Role.Sees(), r.Method != http.MethodGet && r.Method != http.MethodHead && id.Role != identity.Operator:
		return ticket, client, failure(http.StatusForbidden, "the role %q may not do this", id.Role)
	case unit != "" && !id.MayTouch(unit):
		return ticket, client, failure(http.StatusForbidden, "%s may not touch %s", id.Name, unit)
	}
	return ticket, client, nil
}

// mayUseBench is false for a client with a list of units, since the bench reaches them all,
// and for a trainee, since it shows the truth and launches attacks.
func mayUseBench(by *identity.Ticket) bool {
	return by.Role == identity.Operator && by.Units == nil && !by.Trainee
}

// refuse answers with an error, and puts it on record.
func (s *Server) refuse(w http.ResponseWriter, r *http.Request, client journal.Client, err *api.Error) {
	if err.Code != http.StatusTooManyRequests { // The registry has put that on record.
		s.o.Journal.Refuse(journal.Refusal{Client: client, Unit: r.PathValue("unit"), Reason: err.Reason(), Detail: r.Pattern + ": " + err.Message})
	}
	if err.Code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	writeJSON(w, err.Code, err)
}
