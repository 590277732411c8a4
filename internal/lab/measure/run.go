package measure

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/simplant"
)

const anyPort = "127.0.0.1:0"

func now() time.Duration { return clock.System{}.Now() }

func fromMS(ms float64) time.Duration { return time.Duration(ms * float64(time.Millisecond)) }

// sleepUntil returns false if ctx ends first.
func sleepUntil(ctx context.Context, moment time.Duration) bool {
	if wait := moment - now(); wait > 0 {
		timer := time.NewTimer(wait)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

// bench is the testbed under measurement, and the ways into it.
type bench struct {
	*hil.Bench
	Options
	site        *site.Site
	endpoints   statedir.Endpoints
	credentials statedir.Credentials
	operator    *api.Client
	// patience outlasts the longest that the gateway can take to answer.
	patience time.Duration
}

// Run starts a quiet testbed on free ports, measures it, and removes it.
func Run(ctx context.Context, o Options) (Result, error) {
	if err := o.Check(); err != nil {
		return Result{}, err
	}
	if o.Progress == nil {
		o.Progress = func() {}
	}
	dir, err := os.MkdirTemp("", "sazt-measure-")
	if err != nil {
		return Result{}, err
	}
	defer os.RemoveAll(dir)
	o.Config.Dispatch, o.Config.Listen, o.Config.Brokers.Control = config.External, config.Default().Listen, nil
	if slices.Contains(o.addedProtocols(), field.IEC104) {
		o.Config.Listen.IEC104, o.Config.Listen.IEC104Monitor = anyPort, anyPort
		o.Config.Telecontrol.IEC104.RequireSelect = false // A command is timed as one exchange.
	}
	if slices.Contains(o.addedProtocols(), field.DNP3) {
		o.Config.Listen.DNP3, o.Config.Listen.DNP3Monitor = anyPort, anyPort
	}
	o = o.withDevices()
	b := &bench{Options: o, patience: 10 * o.Config.Resolved().DeviceTimeout}
	setup, err := drivers.Prepare(&o.Config, o.Grid)
	if err != nil {
		return Result{}, err
	}
	b.Grid, b.site = setup.Grid, setup.Site
	if b.Bench, err = hil.Up(ctx, hil.Options{StateDir: dir, Scenario: "quiet", AutoPorts: true, Config: &o.Config, Grid: o.Grid}); err != nil {
		return Result{}, err
	}
	defer b.Close()
	b.endpoints = b.Gateway.Endpoints()
	if b.credentials, err = statedir.ReadCredentials(dir); err != nil {
		return Result{}, err
	}
	if b.operator, err = api.Dial(dir); err != nil {
		return Result{}, err
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx)) // A real setpoint is put back after an interrupt too.
	var epochs sync.WaitGroup
	epochs.Go(func() { b.Gateway.Run(running, 0) })
	defer epochs.Wait()
	defer stop()
	return b.measure(ctx)
}

func (b *bench) measure(ctx context.Context) (Result, error) {
	lanes := plannedLanes(b.Options)
	if len(lanes) == 0 {
		return Result{}, errors.New("this grid has no generator with room to move")
	}
	for _, added := range b.addedProtocols() {
		if !slices.ContainsFunc(lanes, func(l *lane) bool { return l.Protocol == added }) {
			return Result{}, fmt.Errorf("this grid has no generator to spare for %s; name one under emulate.protocols in --config", added)
		}
	}
	for _, l := range lanes {
		if b.Gateway.Status().Units[l.Name].SetpointMW == nil {
			return Result{}, fmt.Errorf("%s does not report its setpoint; try `sazt config check FILE --probe`", l.Name)
		}
	}
	defer b.follow(lanes)()
	if b.Ready != nil {
		b.Ready(b.Bench)
	}
	result := newResult(b.Options)

	// Rules, telemetry and the background load run for as long as the lanes do.
	beside, stop := context.WithCancel(ctx)
	var watchers errgroup.Group
	watchers.Go(func() (err error) { result.Rules, err = b.timeRules(ctx, beside); return err })
	watchers.Go(func() (err error) { result.Telemetry, err = b.timeTelemetry(beside); return err })
	watchers.Go(func() (err error) { result.Background, err = b.load(beside); return err })
	paths, err := b.runLanes(ctx, lanes)
	stop()
	if err = errors.Join(err, watchers.Wait(), ctx.Err()); err != nil {
		return Result{}, err
	}
	result.Paths = slices.Concat(paths...)
	for i := range result.Paths {
		result.Paths[i].summarize()
	}
	return result, nil
}

func (b *bench) runLanes(ctx context.Context, lanes []*lane) ([][]Path, error) {
	paths := make([][]Path, len(lanes))
	group, laneCtx := errgroup.WithContext(ctx)
	for i, l := range lanes {
		group.Go(func() (err error) {
			if paths[i], err = l.run(laneCtx, b); err != nil {
				return err
			}
			return l.runDirect(laneCtx, b, paths[i])
		})
	}
	err := group.Wait()
	// Overrides wait for one another, so holds are timed one lane at a time.
	for i := 0; i < len(lanes) && err == nil; i++ {
		err = lanes[i].timeHolds(ctx, b, paths[i])
	}
	return paths, err
}

// follow hands each lane the gateway's account of its commands, and its device's.
func (b *bench) follow(lanes []*lane) (stop func()) {
	byName, status := map[string]*lane{}, b.Gateway.Status()
	for _, l := range lanes {
		byName[l.Name], l.baseMW = l, status.Units[l.Name].AnchorMW
		if l.baseMW+l.stepMW*float64(l.values) > b.Grid.Generators[l.Generator].MaxMW {
			l.stepMW = -l.stepMW
		}
	}
	stopRecords := b.Gateway.Watch(func(body audit.Body) {
		if c, ok := body.(journal.Command); ok && c.Phase == journal.Outcome && byName[c.Unit] != nil {
			l := byName[c.Unit]
			l.mu.Lock()
			defer l.mu.Unlock()
			l.outcome, l.concludedAt = &c, now()
		} else if c, ok := body.(journal.Confirmation); ok && byName[c.Unit] != nil && byName[c.Unit].real {
			byName[c.Unit].noteEffect(simplant.Write{MW: c.ConfirmedMW, At: now()})
		}
	})
	stopWrites := b.Plant.WatchWrites(func(w simplant.Write) {
		if l := byName[w.Device]; l != nil && !l.real {
			l.noteEffect(w)
		}
	})
	return func() {
		stopRecords()
		stopWrites()
	}
}
