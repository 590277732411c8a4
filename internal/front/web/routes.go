package web

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/trust/identity"
)

func (s *Server) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", probe(func() bool { return true }))
	mux.HandleFunc("GET /readyz", probe(func() bool { return s.o.Backend.Ready() }))
	mux.Handle("GET /{$}", s.public(servePage))
	mux.Handle("GET /assets/{file}", s.public(servePage))
	mux.Handle("GET /metrics", s.guarded(s.serveMetrics))
	mux.Handle("GET /api/events", s.guarded(s.serveEvents))
	mux.Handle("GET /api/status", s.guarded(inJSON(func(by *identity.Ticket, _ *http.Request) (api.Status, *api.Error) {
		return s.status(by), nil
	})))
	mux.Handle("GET /api/units/{unit}", s.guarded(inJSON(s.unitReport)))
	mux.Handle("PUT /api/overrides/{unit}", s.guarded(inJSON(s.setOverride)))
	mux.Handle("POST /api/overrides/{unit}/preview", s.guarded(inJSON(s.previewOverride)))
	mux.Handle("DELETE /api/overrides/{unit}", s.guarded(inJSON(func(by *identity.Ticket, r *http.Request) (api.OverrideResult, *api.Error) {
		return s.o.Backend.ClearOverride(by.Client, r.PathValue("unit"))
	})))
	mux.Handle("POST /api/breakers/{unit}", s.guarded(s.switchBreaker))
	mux.Handle("GET /api/score", s.guarded(inJSON(s.scoreboard)))
	mux.Handle("POST /api/claims", s.guarded(inJSON(s.takeClaim)))
	if s.o.Bench != nil {
		mux.Handle("/api/bench/", s.guarded(s.serveBench))
	}
	mux.Handle("/", s.guarded(func(_ http.ResponseWriter, r *http.Request, _ *identity.Ticket) *api.Error {
		return failure(http.StatusNotFound, "there is no route %s %s; try GET /api/status", r.Method, r.URL.Path)
	}))
	return withSecurityHeaders(mux)
}

// probe answers anyone with one word, and leaves no record.
func probe(well func() bool) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		if !well() {
			http.Error(w, "unready", http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n")
	}
}

func (s *Server) status(by *identity.Ticket) api.Status {
	status := s.o.Backend.Status()
	maps.DeleteFunc(status.Units, func(name string, _ api.Unit) bool { return !by.MayTouch(name) })
	if by.Units != nil { // Estimated flows and voltages tell what the other meters read.
		status.Branches, status.Buses = nil, nil
	}
	return status
}

func (s *Server) setOverride(by *identity.Ticket, r *http.Request) (api.OverrideResult, *api.Error) {
	request, err := readOverride(r)
	if err != nil {
		return api.OverrideResult{}, err
	}
	return s.o.Backend.SetOverride(by.Client, r.PathValue("unit"), request)
}

func (s *Server) previewOverride(_ *identity.Ticket, r *http.Request) (engine.Consequence, *api.Error) {
	request, err := readOverride(r)
	if err != nil {
		return engine.Consequence{}, err
	}
	return s.o.Backend.PreviewOverride(r.PathValue("unit"), request)
}

func readOverride(r *http.Request) (api.OverrideRequest, *api.Error) {
	var request api.OverrideRequest
	err := readBody(r, &request, `{"mode": "guarded"}`)
	return request, err
}

func readBody[T any](r *http.Request, into *T, example string) *api.Error {
	decoder := json.NewDecoder(io.LimitReader(r.Body, maxRequestBytes))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return failure(http.StatusBadRequest, "the body must be JSON such as %s: %v", example, err)
	}
	return nil
}

func (s *Server) serveBench(w http.ResponseWriter, r *http.Request, by *identity.Ticket) *api.Error {
	if !mayUseBench(by) {
		return failure(http.StatusForbidden, "the bench is for an operator of every unit who is no trainee")
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxRequestBytes)
	s.o.Bench.ServeHTTP(w, r)
	return nil
}

// inJSON makes a route of a function that returns its answer.
func inJSON[T any](answer func(*identity.Ticket, *http.Request) (T, *api.Error)) route {
	return func(w http.ResponseWriter, r *http.Request, by *identity.Ticket) *api.Error {
		body, err := answer(by, r)
		if err == nil {
			writeJSON(w, http.StatusOK, body)
		}
		return err
	}
}

func writeJSON[T any](w http.ResponseWriter, code int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // Only a client that has gone makes this fail.
}

func failure(code int, format string, args ...any) *api.Error {
	return &api.Error{Code: code, Message: fmt.Sprintf(format, args...)}
}
