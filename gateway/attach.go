package gateway

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/front/fronts"
	"github.com/sazt/sazt/internal/link/mqtt/fieldbroker"
	"github.com/sazt/sazt/internal/site/addressmap"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttd"
)

const (
	// fieldPatience is how long a start waits for every device's first reading, or half of `stale_after` if that is longer. The rest
	// start stale.
	fieldPatience = time.Second
	// fieldFileInterval is how often a running gateway reads field.json again.
	fieldFileInterval = 500 * time.Millisecond
)

// attach opens the first edge and, unless in lock-step, serves it.
func (g *Gateway) attach(ctx context.Context, lockStep bool) error {
	plant, err := g.findField()
	if err != nil {
		return err
	}
	g.closers = append(g.closers, g.closeEdge)
	if err := g.openEdge(ctx, plant); err != nil || lockStep {
		return err
	}
	return g.serveEdge(ctx)
}

// findField returns where an emulated plant listens. With none, the field has
// no server of sazt's, but for a broker that is started here if a device needs it.
func (g *Gateway) findField() (field.File, error) {
	if g.site.Emulated {
		return field.ReadFile(g.fieldFile)
	}
	own := fieldbroker.Options{Config: &g.started, Site: g.site, Zone: g.node.Name, StateDir: g.stateDir, Capture: g.capture, OnRefusal: func(r mqttd.Refusal) {
		g.journal.Refuse(journal.Refusal{
			Client: journal.Client{Name: cmp.Or(r.User, identity.Stranger("", r.Address).Name), Role: "field", Weak: true, Protocol: string(field.MQTT), Address: r.Address},
			Reason: r.Reason, Detail: "the field broker refused " + r.Detail, Count: r.Count,
		})
		if r.Advice {
			g.journal.Tell("the field broker refused %s (from %s)", r.Detail, r.Address)
		}
	}}
	if !own.Needed() {
		return field.File{}, nil
	}
	if host := g.started.Listen.FieldHost; !config.IsLoopback(host) {
		g.note("warning: the field's MQTT broker listens on %s without TLS, so anyone on that network can listen in", host)
	}
	file, stop, err := fieldbroker.Host(own)
	if err == nil {
		g.closers = append(g.closers, stop)
	}
	return file, err
}

// openEdge connects to a plant, and takes the fronts' ports. A second edge has the ports of the first.
func (g *Gateway) openEdge(ctx context.Context, plant field.File) error {
	local, err := edge.Open(edge.Options{
		Site: g.site, Config: g.started, Field: plant, Zone: g.node.Name, Registry: g.registry,
		StateDir: g.stateDir, Journal: g.journal, Clock: g.clock, Connect: g.connectField, Screen: g.screenFor,
	})
	if err != nil {
		return err
	}
	host, err := fronts.Open(ctx, front.Options{
		Edge: local.Access(), Site: g.site, Config: g.started, Registry: g.registry,
		Journal: g.journal, Clock: g.clock, StateDir: g.stateDir, Before: g.Endpoints(), Capture: g.capture,
	})
	if err != nil {
		local.Close()
		return err
	}
	g.commandThrough(local)
	g.deciding.Lock()
	defer g.deciding.Unlock()
	g.zone, g.local, g.fronts, g.inForce = g.around.seam(local), local, host, false
	return nil
}

// closeEdge closes the fronts first, so that commands in progress end before the field is hung up.
func (g *Gateway) closeEdge() {
	if g.edgeServer != nil {
		g.edgeServer.Attach(nil)
	}
	g.commandThrough(nil)
	g.deciding.Lock()
	local, host := g.local, g.fronts
	g.local, g.fronts = nil, nil
	g.deciding.Unlock()
	if local != nil {
		host.Close()
		local.Close()
	}
}

// serveEdge decides a new edge's first epoch, and then lets clients in. It tries
// again after a missed deadline, since there are no earlier rules to fall back on.
func (g *Gateway) serveEdge(ctx context.Context) error {
	patience, cancel := context.WithTimeout(ctx, max(fieldPatience, g.timing.StaleAfter/2))
	defer cancel()
	g.local.AwaitField(patience) // What has not answered by then starts out stale.
	if g.edgeServer != nil {     // It denies everything until an engine sends rules.
		g.deciding.Lock()
		defer g.deciding.Unlock()
		g.publishOutlook()
		g.letClientsIn()
		g.edgeServer.Attach(g.local)
		return nil
	}
	const attempts = 10
	for range attempts {
		if err := ctx.Err(); err != nil {
			return err
		}
		if installed, _ := g.epoch(); installed {
			g.letClientsIn()
			return nil
		}
	}
	return fmt.Errorf("this machine cannot install rules within %s; use a longer --epoch", g.timing.InstallDeadline())
}

func (g *Gateway) letClientsIn() {
	g.fronts.Serve()
	g.local.StartWatching()
}

// publishMap leaves the addresses where `sazt map` finds them, until Close.
func (g *Gateway) publishMap() error {
	path := filepath.Join(g.stateDir, statedir.MapFile)
	g.closers = append(g.closers, func() { _ = os.Remove(path) })
	return statedir.ReplaceFrom(path, 0o644, addressmap.Of(g.site).WriteJSON)
}

func (g *Gateway) publishEndpoints() error {
	var endpoints statedir.Endpoints
	if g.local != nil {
		endpoints = g.fronts.Endpoints
		endpoints.Field, endpoints.PlantIO = statedir.FieldAddresses(g.local.Field.Addresses), g.local.Field.PlantIO
	}
	endpoints.HTTP, endpoints.HTTPS = g.web.HTTP, g.web.HTTPS
	g.endpoints.Store(&endpoints)
	return statedir.WriteJSON(g.endpointsPath(), endpoints, 0o644)
}

// followPlant replaces the edge if the plant has come back at other addresses,
// and reports whether it did. To the rules and to clients that is a restart.
func (g *Gateway) followPlant(ctx context.Context) bool {
	plant, err := field.ReadFile(g.fieldFile)
	if err != nil || g.local != nil && reflect.DeepEqual(plant, g.local.Field) {
		return false
	}
	if g.local != nil {
		g.note("%s has changed, so the gateway connects to the plant anew; clients must reconnect", g.fieldFile)
		g.closeEdge()
	}
	// A new edge clears only the alarms that it has raised itself.
	for _, alarm := range g.journal.Alarms() {
		if strings.HasPrefix(alarm.Name, journal.DeviceAlarm) {
			g.journal.Clear(alarm.Name, strings.TrimPrefix(alarm.Name, journal.DeviceAlarm)+" is being reached anew")
		}
	}
	g.deciding.Lock()
	g.hold = &restartHold{authority: g.enforced}
	g.deciding.Unlock()
	if err = g.openEdge(ctx, plant); err == nil {
		err = g.serveEdge(ctx)
	}
	if err == nil {
		err = g.publishEndpoints()
	}
	if err == nil {
		g.journal.Clear(journal.EdgeAlarm, "clients are served again")
		return true
	}
	if g.closeEdge(); ctx.Err() == nil { // Otherwise the gateway is stopping, or the next call tries again.
		g.journal.Raise(journal.EdgeAlarm, "no client is served, until the gateway can connect anew: "+err.Error())
	}
	return false
}
