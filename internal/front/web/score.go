package web

import (
	"net/http"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/front/claim"
	"github.com/sazt/sazt/internal/trust/identity"
)

// forTrainees reports whether a route is open to every trainee, whatever the role.
func forTrainees(r *http.Request) bool {
	return r.Pattern == "GET /api/score" || r.Pattern == "POST /api/claims"
}

func (s *Server) scoreboard(*identity.Ticket, *http.Request) (api.Scorecard, *api.Error) {
	card, err := api.ReadScoreboard(s.o.Registry.StateDir)
	if err != nil {
		return card, failure(http.StatusServiceUnavailable, "%v", err)
	}
	return card, nil
}

func (s *Server) takeClaim(by *identity.Ticket, r *http.Request) (api.Receipt, *api.Error) {
	var c api.Claim
	if err := readBody(r, &c, claim.Forms); err != nil {
		return api.Receipt{}, err
	}
	return claim.Desk{Registry: s.o.Registry, Journal: s.o.Journal, Meters: s.o.Grid.Units()[:len(s.o.Grid.Meters)]}.Take(by.Identity, by.Client, c)
}
