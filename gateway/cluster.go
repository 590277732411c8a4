package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/cluster"
)

// membership is a gateway's part in a cluster. In one process it is empty.
type membership struct {
	node    cluster.Node
	network cluster.Network
	// edgeServer is set on an edge, and zones on an engine.
	edgeServer *cluster.EdgeServer
	zones      *cluster.Zones
	// lease is set while an engine is the active one. The deciding lock guards it.
	lease *cluster.Lease
	// inheritedEpoch is the epoch of the state that the term began with.
	inheritedEpoch uint64
	// leader is the engine that this one last saw holding the lease, while it stood by.
	leader atomic.Pointer[string]
}

// join connects an engine or an edge to its cluster.
func (g *Gateway) join(o Options) (err error) {
	c := g.started.Cluster
	g.node = cluster.Node{Name: o.Engine + o.Zone, Cluster: c, StateDir: g.stateDir, Epoch: g.timing.Epoch, Journal: g.journal, Clock: g.clock}
	g.node.Sees = func(active string) { g.leader.Store(&active) }
	isEdge := c != nil && o.Engine == "" && c.Zones[o.Zone] != nil
	if !isEdge && (c == nil || o.Zone != "" || !slices.Contains(c.Engines, o.Engine)) {
		return fmt.Errorf("the configuration's cluster has no such engine or zone as %q", g.node.Name)
	}
	if g.network, err = g.around.network(g.node); err != nil {
		return err
	}
	if g.closers = append(g.closers, g.network.Close); isEdge {
		g.edgeServer, err = cluster.ServeEdge(g.node, g.network)
		return err
	}
	g.zones = cluster.NewZones(g.node, g.site, g.grid.ProportionalMW(g.grid.TotalLoadMW), g.network)
	g.zone = g.around.seam(g.zones)
	g.publishOutlook()
	return nil
}

// describeNode says what this process is, or nothing if it is all of a gateway.
func (g *Gateway) describeNode() string {
	switch {
	case g.edgeServer != nil:
		return "edge " + g.node.Name
	case g.lease != nil:
		return "engine " + g.node.Name + ", active"
	case g.zones != nil:
		return "engine " + g.node.Name + ", standby"
	}
	return ""
}

// mayDecide refuses an override anywhere but where epochs are decided.
func (g *Gateway) mayDecide() *api.Error {
	if g.edgeServer == nil && (g.zones == nil || g.lease != nil && g.lease.Held()) {
		return nil
	}
	return &api.Error{Code: http.StatusServiceUnavailable, Message: "this is " + g.describeNode() + ", which decides nothing; send overrides to the active engine"}
}

// runEngine stands by, leads until it is deposed, and stands by again.
func (g *Gateway) runEngine(ctx context.Context, epochs int) {
	for ctx.Err() == nil && !g.finished(epochs) {
		lease, err := cluster.Campaign(ctx, g.node, g.network)
		if err != nil {
			if ctx.Err() == nil {
				g.note("this engine cannot lead: %v", err)
			}
			return
		}
		g.beginTerm(lease)
		tick := time.NewTicker(g.timing.Epoch)
		for ctx.Err() == nil && lease.Held() && !g.finished(epochs) {
			g.epoch()
			select {
			case <-ctx.Done():
			case <-tick.C:
			}
		}
		tick.Stop()
		g.endTerm()
	}
}

func (g *Gateway) finished(epochs int) bool {
	return epochs > 0 && g.outlook.Load().summary.Epochs >= epochs
}

// beginTerm takes over as a restart does, from the predecessor's snapshot.
func (g *Gateway) beginTerm(lease *cluster.Lease) {
	g.deciding.Lock()
	defer g.deciding.Unlock()
	g.lease, g.files = lease, sharedState{lease}
	g.zones.Lead(lease)
	g.leader.Store(nil)
	g.inForce, g.findings, g.reserved, g.stored = false, nil, 0, g.enforced
	defer func() { g.inheritedEpoch = g.state.Epoch }()
	if g.basis = 0; lease.Inherited == nil {
		g.hold = &restartHold{authority: g.enforced.unanchored()}
		g.note("engine %s leads, and the store has no state for it", g.node.Name)
		return
	}
	var s snapshot
	err := json.Unmarshal(lease.Inherited, &s)
	if err == nil && s.Grid == g.grid.Name && s.keptName() != keptNameOf(g.grid) {
		s = g.carryOver(s, snapshot{})
	}
	if err == nil {
		err = g.restore(s)
	}
	if err != nil {
		g.startInFallback(fmt.Errorf("the cluster's state cannot be used: %w", err))
	} else {
		g.note("engine %s takes over after epoch %d; the stored modes and anchors hold for one epoch", g.node.Name, g.state.Epoch)
	}
	for unit := range g.overrides { // One from a store that kept no orders comes before all others, but after none at all.
		g.overrideOrders[unit] = cmp.Or(g.overrideOrders[unit], cluster.Order{Count: 1})
	}
	g.serial, g.stored = s.Serial, g.enforced
}

func (g *Gateway) endTerm() {
	g.deciding.Lock()
	defer g.deciding.Unlock()
	if g.lease.Close(); !g.lease.Held() {
		g.note("engine %s has been deposed, and stands by", g.node.Name)
	}
	g.lease, g.files, g.inForce = nil, nil, false
	g.zones.Lead(nil)
	g.gridWatch = gridWatch{streaks: map[string]int{}}
	g.forgetSuspicions()
	for _, alarm := range g.journal.Alarms() {
		if alarm.Name != "cluster" {
			g.journal.Clear(alarm.Name, "this engine's term has ended")
		}
	}
	g.publishOutlook()
}

// sharedState keeps snapshots with the lease, for whichever engine comes next.
type sharedState struct{ *cluster.Lease }

func (s sharedState) write(state snapshot) error {
	data, err := state.encode()
	if err == nil {
		s.Keep(data)
	}
	return err
}

func (s sharedState) sync() error { return s.Sync() }
