package measure

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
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

// Run measures quiet testbeds of its own, on free ports, and removes them.
func Run(ctx context.Context, o Options) (Result, error) {
	if err := o.Check(); err != nil {
		return Result{}, err
	}
	o = o.settled()
	if err := o.checkLanes(); err != nil {
		return Result{}, err
	}
	whole := watchHost()
	b, err := open(ctx, o, (*bench).single)
	if err != nil {
		return Result{}, err
	}
	result, err := b.measure(ctx)
	if b.close(); err != nil {
		return Result{}, err
	}
	o.MoveReal = false
	for _, s := range o.studies() {
		meanwhile := watchHost()
		costs, err := s.run(ctx, o)
		if err != nil {
			return Result{}, fmt.Errorf("%s: %w", s.flag, err)
		}
		result.addCosts(costs, meanwhile())
	}
	result.HostLoad = whole()
	result.Answer = result.answer()
	return result, nil
}

// settled has the configuration of a testbed that serves this run's clients, and no others.
func (o Options) settled() Options {
	if o.Progress == nil {
		o.Progress = func() {}
	}
	cfg := &o.Config
	cfg.Dispatch, cfg.Listen, cfg.Brokers.Control = config.External, config.Default().Listen, nil
	if slices.Contains(o.addedProtocols(), field.IEC104) {
		cfg.Listen.IEC104, cfg.Listen.IEC104Monitor = anyPort, anyPort
		cfg.Telecontrol.IEC104.RequireSelect = false // A command is timed as one exchange.
		if o.TLS {
			cfg.Listen.IEC104TLS = anyPort
		}
	}
	if slices.Contains(o.addedProtocols(), field.DNP3) {
		if cfg.Listen.DNP3, cfg.Listen.DNP3Monitor = anyPort, anyPort; o.TLS {
			cfg.Listen.DNP3TLS = anyPort
		}
	}
	// By default a certificate's holder has a limit, which a high rate would pass.
	if roomPerS := 2 * o.RatePerS; o.TLS && cfg.Limits.RequestsPerS == 0 && roomPerS > identity.DefaultRequestsPerS {
		cfg.Limits.RequestsPerS = max(roomPerS, float64(20*o.Clients))
	}
	return o.withDevices()
}

// checkLanes says why the grid cannot give the paths that were asked for.
func (o Options) checkLanes() error {
	lanes := plannedLanes(o)
	if len(lanes) == 0 {
		return errors.New("this grid has no generator with room to move")
	}
	for _, added := range o.addedProtocols() {
		if !slices.ContainsFunc(lanes, func(l *lane) bool { return l.Protocol == added }) {
			return fmt.Errorf("this grid has no generator to spare for %s; name one under emulate.protocols in --config", added)
		}
	}
	if studies := o.studies(); len(studies) > 0 && !slices.ContainsFunc(lanes, func(l *lane) bool { return !l.real }) {
		return fmt.Errorf("%s needs an emulated generator with room to move, and this grid has none", studies[0].flag)
	}
	return nil
}

// measure times every path, in every mode.
func (b *bench) measure(ctx context.Context) (result Result, err error) {
	if result = newResult(b.Options); b.TLS {
		if result.Settings.TLS, err = b.describeTLS(ctx); err != nil {
			return Result{}, err
		}
	}
	if b.Ready != nil {
		b.Ready(b.Bench)
	}
	meanwhile := watchHost()

	// Rules, telemetry and the background load run for as long as the lanes do.
	beside, stop := context.WithCancel(ctx)
	var watchers errgroup.Group
	watchers.Go(func() (err error) { result.Rules, err = b.timeRules(ctx, beside); return err })
	watchers.Go(func() (err error) { result.Telemetry, err = b.timeTelemetry(beside); return err })
	watchers.Go(func() (err error) { result.Background, err = b.load(beside); return err })
	paths, err := b.runLanes(ctx, b.lanes)
	stop()
	if err = errors.Join(err, watchers.Wait(), ctx.Err()); err != nil {
		return Result{}, err
	}
	result.Paths = slices.Concat(paths...)
	var costs []Cost
	for i := range result.Paths {
		p := &result.Paths[i]
		if p.summarize(); p.direct != nil {
			costs = append(costs, Cost{Of: Gateway, Protocol: p.Protocol, ClientProtocol: p.ClientProtocol, Mode: p.Mode}.from(p.raw, p.direct, sample.exchange))
		}
	}
	result.addCosts(costs, meanwhile())
	return result, nil
}

func (b *bench) runLanes(ctx context.Context, lanes []*lane) ([][]Path, error) {
	paths := make([][]Path, len(lanes))
	group, laneCtx := errgroup.WithContext(ctx)
	for i, l := range lanes {
		group.Go(func() (err error) {
			paths[i], err = l.run(laneCtx, b)
			return err
		})
	}
	err := group.Wait()
	// Overrides wait for one another, so holds are timed one lane at a time.
	for i := 0; i < len(lanes) && err == nil; i++ {
		err = lanes[i].timeHolds(ctx, b, paths[i])
	}
	return paths, err
}
