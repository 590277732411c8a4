package gateway

import (
	"context"
	"crypto/subtle"
	"encoding/json"
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/journal"
	"github.com/sazt/sazt/internal/listen"
)

// Limits of the HTTP server.
const (
	maxHTTPConnections = 256
	maxRequestBytes    = 16 << 10
	httpTimeout        = 10 * time.Second
)

// openHTTP takes the port, and returns the function that starts serving on it.
func (g *Gateway) openHTTP(address string) (serve func(), err error) {
	l, err := listen.TCP("HTTP", address)
	if err != nil {
		return nil, err
	}
	g.httpAddress, g.closers = l.Addr().String(), append(g.closers, func() { _ = l.Close() })
	return func() {
		server := &http.Server{
			Handler: g.routes(), ErrorLog: log.New(io.Discard, "", 0), MaxHeaderBytes: maxRequestBytes,
			ReadTimeout: httpTimeout, WriteTimeout: httpTimeout, IdleTimeout: httpTimeout,
		}
		var serving sync.WaitGroup
		serving.Go(func() { _ = server.Serve(netutil.LimitListener(l, maxHTTPConnections)) })
		g.closers = append(g.closers, func() {
			ctx, cancel := context.WithTimeout(context.Background(), time.Second)
			defer cancel()
			_ = server.Shutdown(ctx)
			_ = server.Close()
			serving.Wait()
		})
	}, nil
}

func (g *Gateway) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /api/status", route(g, func(journal.Client, *http.Request) (api.Status, *api.Error) {
		return g.Status(), nil
	}))
	mux.Handle("PUT /api/overrides/{unit}", route(g, func(by journal.Client, r *http.Request) (api.OverrideResult, *api.Error) {
		var request api.OverrideRequest
		decoder := json.NewDecoder(io.LimitReader(r.Body, maxRequestBytes))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil {
			return api.OverrideResult{}, failure(http.StatusBadRequest, `the body must be JSON such as {"mode": "guarded"}: %v`, err)
		}
		return g.setOverride(by, r.PathValue("unit"), request)
	}))
	mux.Handle("DELETE /api/overrides/{unit}", route(g, func(by journal.Client, r *http.Request) (api.OverrideResult, *api.Error) {
		return g.clearOverride(by, r.PathValue("unit"))
	}))
	mux.Handle("/", route(g, func(_ journal.Client, r *http.Request) (struct{}, *api.Error) {
		return struct{}{}, failure(http.StatusNotFound, "there is no route %s %s; try GET /api/status", r.Method, r.URL.Path)
	}))
	return mux
}

// route authenticates, answers in JSON, and puts each refusal on record.
func route[T any](g *Gateway, handle func(journal.Client, *http.Request) (T, *api.Error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		client, err := g.authenticate(r)
		var answer T
		if err == nil {
			answer, err = handle(client, r)
		}
		w.Header().Set("Content-Type", "application/json")
		if err == nil {
			_ = json.NewEncoder(w).Encode(answer) // Only a client that has gone makes this fail.
			return
		}
		g.journal.Refuse(journal.Refusal{Client: client, Unit: r.PathValue("unit"), Reason: refusalReason(err), Detail: r.Pattern + ": " + err.Message})
		if err.Code == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		w.WriteHeader(err.Code)
		_ = json.NewEncoder(w).Encode(err)
	})
}

func (g *Gateway) authenticate(r *http.Request) (journal.Client, *api.Error) {
	client := journal.Client{Protocol: "http", Address: r.RemoteAddr}
	token, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if subtle.ConstantTimeCompare([]byte(token), []byte(g.credentials.OperatorToken)) != 1 {
		client.Name, _, _ = net.SplitHostPort(r.RemoteAddr)
		return client, failure(http.StatusUnauthorized, "send the operator_token of credentials.json as a bearer token")
	}
	client.Name, client.Role = "operator", "operator"
	return client, nil
}
