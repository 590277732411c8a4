package web

import (
	"context"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/listen"
)

// Limits of the HTTP server.
const (
	// maxConnections is the most connections. A newcomer beyond it waits.
	maxConnections = 256
	// maxRequestBytes is the most that a request's headers, and its body, may each hold. More gets 431 or 400.
	maxRequestBytes = 16 << 10
	// timeout is how long a client may take to send, to read or to idle, before its connection is closed.
	timeout = 10 * time.Second
)

// Options configure a Server. All but Bench are required.
type Options struct {
	Backend  Backend
	Grid     *grid.Grid
	Listen   config.Listen
	Registry *identity.Registry
	Journal  *journal.Journal
	// Bench, if set, serves /api/bench/ to the operator.
	Bench http.Handler
}

// Server serves one process's routes.
type Server struct {
	// HTTP and HTTPS are the addresses taken. HTTPS is empty without an authority.
	HTTP, HTTPS string

	o         Options
	listeners []net.Listener
	http      *http.Server
	running   sync.WaitGroup
	// closing ends the event streams, which would hold up a shutdown.
	closing context.Context
	stop    context.CancelFunc
	unwatch func()

	records   chan audit.Body
	decisions chan record.Decision
	dropped   atomic.Uint64
	streams   atomic.Int32
	feed      feed
	history   *history
	metrics   *metrics
}

// Open takes the ports, and starts to watch the journal. It does not call the Backend.
func Open(o Options) (*Server, error) {
	s := &Server{
		o: o, history: newHistory(o.Grid), metrics: newMetrics(),
		records: make(chan audit.Body, recordQueue), decisions: make(chan record.Decision, decisionQueue),
	}
	s.http = &http.Server{
		Handler: s.handler(), ErrorLog: log.New(io.Discard, "", 0), MaxHeaderBytes: maxRequestBytes,
		ReadTimeout: timeout, WriteTimeout: timeout, IdleTimeout: timeout,
	}
	plain, err := listen.TCP("HTTP", o.Listen.HTTP)
	if err != nil {
		return nil, err
	}
	s.HTTP, s.listeners = listen.Address(plain), []net.Listener{netutil.LimitListener(plain, maxConnections)}
	if o.Registry.HasAuthority() && o.Listen.HTTPS != config.Off {
		secure, err := listen.TCP("HTTPS", o.Listen.HTTPS)
		if err != nil {
			_ = plain.Close()
			return nil, err
		}
		s.HTTPS = listen.Address(secure)
		s.listeners = append(s.listeners, tls.NewListener(netutil.LimitListener(secure, maxConnections), o.Registry.ServerTLS(tls.VerifyClientCertIfGiven)))
	}
	s.closing, s.stop = context.WithCancel(context.Background())
	s.unwatch = o.Journal.Watch(s.watch)
	return s, nil
}

// Serve starts answering, and returns at once.
func (s *Server) Serve() {
	s.running.Go(s.follow)
	for _, l := range s.listeners {
		s.running.Go(func() { _ = s.http.Serve(l) })
	}
}

// Close gives requests a second to end, and frees the ports. It may be called again.
func (s *Server) Close() {
	s.unwatch()
	s.stop()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = s.http.Shutdown(ctx)
	_ = s.http.Close()
	for _, l := range s.listeners {
		_ = l.Close()
	}
	s.running.Wait()
}
