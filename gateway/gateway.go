package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/engine/inspect"
	"github.com/sazt/sazt/internal/engine/shield"
	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/front/web"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/version"
	"github.com/sazt/sazt/internal/wire/capture"
)

// Options configure a gateway. StateDir is required, and so is FieldFile
// unless the configuration has no emulated plant.
type Options struct {
	StateDir string
	// FieldFile is the field.json that a plant has written.
	FieldFile string
	// Config comes from package config. Nil gives the defaults.
	Config *config.Config
	// Grid comes from package grid. Nil gives the file that Config names, or else the built-in grid.
	Grid *grid.Grid
	// Clock, if set, times ages, leases and overrides in place of the system's.
	Clock Clock
	// Zone runs only the edge of that zone of the configuration's cluster, and
	// Engine only that engine, which needs no FieldFile.
	Zone, Engine string
	// LockStep serves no clients, and leaves every epoch to Step.
	LockStep bool
	// Bench, if set, serves the routes under /api/bench/ to the operator.
	Bench http.Handler
	// Capture, if set, gets the gateway's traffic as pcapng, in writes of whole blocks.
	// Its first error stops the capture with an alarm, and the gateway goes on.
	Capture io.Writer
	// Log may be nil. It gets a line for each incident and its end or, if it takes debug messages, for every change.
	Log *zap.Logger
}

// zone is the seam between deciding and enforcing.
type zone interface {
	Survey() edge.Survey
	Sample() edge.Sample
	Install(edge.Installation) journal.Ack
	Dispatch(edge.Orders) (wait func())
	Status() api.Status
}

// Gateway is a running gateway. Its methods are safe for concurrent use.
type Gateway struct {
	stateDir  string
	fieldFile string
	around    surroundings
	// started is the configuration as it was at the start.
	started   config.Config
	grid      *grid.Grid
	site      *site.Site
	shield    *shield.Shield
	clock     clock.Clock
	timing    config.Timing
	audit     *audit.Log
	journal   *journal.Journal
	capture   *capture.Recorder // nil unless traffic is being recorded
	registry  *identity.Registry
	web       *web.Server
	endpoints atomic.Pointer[statedir.Endpoints]
	closers   []func()
	closeOnce sync.Once
	closed    atomic.Bool
	lockStep  bool
	// pacing is held by the Run or the NextEpoch that says when epochs begin.
	pacing turn

	// exported is the grid with its PTDF, which only a caller of Grid needs.
	exported  *grid.Grid
	exporting sync.Once

	// deciding is held through each epoch and each override, and guards the decider
	// and the edge, which is replaced if the plant moves.
	deciding turn
	decider
	membership
	zone   zone
	local  *edge.Edge
	fronts *front.Host
	// commanding is read-locked through each Command, so that the edge is not closed under one. It guards commanded.
	commanding sync.RWMutex
	commanded  *edge.Edge
	// outlook is the decider as readers see it, without waiting for an epoch.
	outlook atomic.Pointer[outlook]
}

// Start returns once the first epoch's rules are in force, clients are being
// served, and endpoints.json is in the state directory. ctx bounds the start alone.
func Start(ctx context.Context, o Options) (*Gateway, error) {
	return startIn(ctx, o, realSurroundings())
}

func startIn(ctx context.Context, o Options, around surroundings) (*Gateway, error) {
	if o.StateDir == "" {
		return nil, errors.New("the gateway has no state directory; set Options.StateDir")
	}
	cfg := copyOf(*cmp.Or(o.Config, new(config.Default())))
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	setup, err := drivers.Prepare(&cfg, o.Grid)
	if err != nil {
		return nil, err
	}
	setup.FitPoll(&cfg)
	if setup.Site.Emulated && o.FieldFile == "" && o.Engine == "" {
		return nil, errors.New("the gateway has no plant; set Options.FieldFile to a plant's field.json, or Config.Plant to config.NoPlant")
	}
	g := &Gateway{stateDir: o.StateDir, fieldFile: o.FieldFile, started: cfg, grid: setup.Grid, site: setup.Site, clock: o.Clock, timing: cfg.Resolved()}
	g.around, g.lockStep, g.deciding, g.pacing = around, o.LockStep, make(turn, 1), make(turn, 1)
	g.shield = shield.New(g.grid)
	g.endpoints.Store(&statedir.Endpoints{})
	if g.clock == nil {
		g.clock = clock.System{}
	}
	if err := g.start(ctx, cfg, setup.Remarks(), o); err != nil {
		g.Close()
		return nil, err
	}
	return g, nil
}

func (g *Gateway) start(ctx context.Context, cfg config.Config, remarks []string, o Options) error {
	if err := g.openState(cfg, cmp.Or(o.Log, zap.NewNop()), o.Capture); err != nil {
		return err
	}
	for _, remark := range remarks {
		g.journal.Tell("%s", remark)
	}
	serveHTTP, err := g.openHTTP(cfg.Listen, o.Bench)
	if err != nil {
		return err
	}
	if err := g.configure(cfg); err != nil {
		return err
	}
	g.reset()
	if o.Zone+o.Engine != "" {
		err = g.join(o)
	} else if !o.LockStep {
		err = g.resume()
	}
	if err == nil && o.Engine == "" {
		err = g.attach(ctx, o.LockStep)
	}
	if err != nil {
		return err
	}
	if o.LockStep {
		g.publishOutlook() // Status may come before the first Step.
		return nil
	}
	if o.Zone+o.Engine == "" {
		g.startKeeping()
	}
	if !g.around.unserved {
		serveHTTP()
	}
	g.closers = append(g.closers, func() { _ = os.Remove(g.endpointsPath()) })
	return cmp.Or(g.publishMap(), g.publishEndpoints())
}

func (g *Gateway) endpointsPath() string { return filepath.Join(g.stateDir, statedir.EndpointsFile) }

func (g *Gateway) openState(cfg config.Config, console *zap.Logger, captureFile io.Writer) error {
	release, err := statedir.Lock(g.stateDir, "gateway")
	if err != nil {
		return err
	}
	g.closers = append(g.closers, release)
	// A gateway that was killed leaves this behind.
	if err := os.Remove(g.endpointsPath()); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	const maxSegmentBytes = 8 << 20
	capBytes := cfg.Audit.MaxMiB << 20
	g.audit, err = audit.Open(g.stateDir, audit.Options{
		SegmentBytes: min(maxSegmentBytes, capBytes/8), MaxBytes: capBytes, SyncInterval: cfg.Audit.SyncInterval, Date: g.clock.Date, Wrap: g.around.medium,
	})
	if err != nil {
		return err
	}
	g.journal = journal.New(g.audit, console, g.clock)
	g.closers = append(g.closers, func() {
		g.journal.SumUp(true)
		defer g.journal.Console().Close()
		_, _ = g.journal.Record(audit.Note{Text: "stopped"})
		if err := g.audit.Close(); err != nil {
			console.Error("closing the audit log: " + err.Error())
		}
	})
	if captureFile != nil {
		g.startCapture(captureFile)
	}
	g.registry, err = identity.Open(identity.Options{StateDir: g.stateDir, Known: cfg.Clients, Limits: cfg.Limits, Journal: g.journal, Clock: g.clock})
	if err != nil {
		return err
	}
	g.closers = append(g.closers, g.registry.Close)
	if exposed := cfg.Listen.Exposed(); exposed != nil {
		g.note("warning: other machines can reach %s without TLS, so anyone on that network can listen in or pose as a client", strings.Join(exposed, ", "))
	}
	return nil
}

// configure builds the engine, and puts its settings on record.
func (g *Gateway) configure(cfg config.Config) error {
	delays, err := timing.Open(cfg.Delays)
	if err != nil {
		return err
	}
	delays.Apply(&cfg.Engine.Delays)
	built, err := engine.New(g.grid, cfg.Engine)
	if err != nil {
		return err
	}
	g.deciding.Lock()
	defer g.deciding.Unlock()
	if err := g.audit.SetPreamble(record.Settings{
		Sazt: version.String(), EpochMS: clock.Milliseconds(g.timing.Epoch),
		Dispatch: string(cfg.Dispatch), OnExcess: string(cfg.OnExcess), Engine: built.Params(), Grid: g.grid.Case, Sparse: true,
	}); err != nil {
		return fmt.Errorf("the audit log cannot be written: %w", err)
	}
	g.engine, g.inspector, g.config, g.delays = built, inspect.New(built), cfg, delays
	return nil
}

// Run decides one epoch after another, until ctx ends or, if epochs is
// positive, until that many have been decided since Start and the last has had its time.
// A second Run waits for the first to return.
func (g *Gateway) Run(ctx context.Context, epochs int) {
	select {
	case g.pacing <- struct{}{}:
		defer g.pacing.Unlock()
	case <-ctx.Done():
		return
	}
	if g.closed.Load() {
		return
	}
	if g.zones != nil {
		g.runEngine(ctx, epochs)
		return
	}
	tick := time.NewTicker(g.timing.Epoch)
	defer tick.Stop()
	lookForPlant := time.NewTicker(fieldFileInterval)
	defer lookForPlant.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-lookForPlant.C:
			if g.site.Emulated && g.followPlant(ctx) {
				tick.Reset(g.timing.Epoch)
			}
			continue
		case <-tick.C:
		}
		if g.finished(epochs) {
			return
		}
		if g.local != nil && g.edgeServer == nil {
			g.epoch()
		}
	}
}

// Endpoints says where the gateway listens, as endpoints.json does.
func (g *Gateway) Endpoints() Endpoints { return copyOf(*g.endpoints.Load()) }

var (
	errClosed      = errors.New("the gateway is closed")
	errPaced       = errors.New("another goroutine is deciding epochs, in Run, NextEpoch or Step; let it return first")
	errUnconnected = errors.New("the plant has moved, and the gateway has not connected to it anew; the alarm edge says why")
)

// checkReady says why the gateway cannot take a program's request.
func (g *Gateway) checkReady() error {
	switch {
	case g.closed.Load():
		return errClosed
	case g.lockStep && g.outlook.Load().last.Epoch == 0:
		return errors.New("no epoch has been decided yet; call Step first")
	}
	return nil
}

// Close stops serving, and frees the state directory. Run and NextEpoch must have returned.
func (g *Gateway) Close() {
	g.closeOnce.Do(func() {
		g.closed.Store(true)
		for _, stop := range slices.Backward(g.closers) {
			stop()
		}
	})
}
