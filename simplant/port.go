package simplant

import (
	"errors"
	"fmt"
	"io"
	"log"
	"sync"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/wire/listen"
)

const (
	maxClients   = 256 // for each server
	portAttempts = 10
	portRetry    = 20 * time.Millisecond
)

// serveModbus starts a server. The library opens its own listener and cannot
// report a port that the system chose, so a port is probed first, and may be
// lost to another process in between.
func serveModbus(name, address string, handler modbus.RequestHandler) (opened string, stop func(), err error) {
	for attempt := 1; ; attempt++ {
		probe, err := listen.TCP(name, address)
		if err != nil {
			return "", nil, err
		}
		opened = probe.Addr().String()
		server, err := modbus.NewServer(&modbus.ServerConfiguration{
			URL: "tcp://" + opened, MaxClients: maxClients, Logger: log.New(io.Discard, "", 0),
		}, handler)
		if err = errors.Join(err, probe.Close()); err != nil {
			return "", nil, fmt.Errorf("%s: %w", name, err)
		}
		if err = server.Start(); err == nil {
			return opened, func() { _ = server.Stop() }, nil // It fails only on a listener that is closed already.
		}
		if attempt == portAttempts {
			return "", nil, fmt.Errorf("%s: %w", name, err)
		}
		time.Sleep(portRetry)
	}
}

// port is a Modbus device's TCP port. A shim stands in front of the server only
// while a fault needs one, since latency is measured through healthy devices.
type port struct {
	name      string
	handler   modbus.RequestHandler
	condition *condition

	mu      sync.Mutex
	address string
	stop    func() // nil while nothing listens
	shimmed bool
	closed  bool
}

// open is called before the port is shared, or with mu held.
func (p *port) open(address string) error {
	serve := serveModbus
	if p.shimmed = p.condition.faults().Has(wireFaults); p.shimmed {
		serve = p.condition.serveShimmed
	}
	opened, stop, err := serve(p.name, address, p.handler)
	if err == nil {
		p.address, p.stop = opened, stop
	}
	return err
}

// refit puts the shim in or takes it out, as the faults now need. Either ends
// the device's connections.
func (p *port) refit() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || p.stop != nil && p.shimmed == p.condition.faults().Has(wireFaults) {
		return nil
	}
	p.shut()
	for attempt := 1; ; attempt++ {
		if err := p.open(p.address); err == nil || attempt == portAttempts {
			return err
		}
		time.Sleep(portRetry)
	}
}

func (p *port) shut() {
	if p.stop != nil {
		p.stop()
		p.stop = nil
	}
}

func (p *port) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.shut()
	p.closed = true
}
