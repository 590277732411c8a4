package measure

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/simplant"
)

// awaitEpochs, and a minute more, is how long a testbed may take to reach a state.
const awaitEpochs = 20

// bench is a testbed under measurement, and the ways into it.
type bench struct {
	// Bench's Gateway serves the clients, and engine decides. They are one, except in a cluster.
	*hil.Bench
	engine *gateway.Gateway
	Options
	site        *site.Site
	lanes       []*lane
	endpoints   statedir.Endpoints
	credentials statedir.Credentials
	operator    *api.Client
	// authority is set if TLS is. issuing guards it, and the count of its certificates.
	authority pki.Dir
	issuing   sync.Mutex
	issued    int
	// patience outlasts the longest that the gateway can take to answer.
	patience time.Duration
	closers  []func()
}

// layout starts a bench's plant and gateways in dir, and returns the state directories of the two that the bench names.
type layout func(b *bench, ctx context.Context, dir string) (gatewayDir, engineDir string, err error)

// open starts a quiet testbed on free ports. Its close leaves nothing behind.
func open(ctx context.Context, o Options, start layout) (*bench, error) {
	b := &bench{Options: o, lanes: plannedLanes(o), patience: 10 * o.Config.Resolved().DeviceTimeout}
	if err := b.start(ctx, start); err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

func (b *bench) start(ctx context.Context, start layout) error {
	dir, err := os.MkdirTemp("", "sazt-measure-")
	if err != nil {
		return err
	}
	b.onClose(func() { _ = os.RemoveAll(dir) })
	setup, err := drivers.Prepare(&b.Config, b.Grid)
	if err != nil {
		return err
	}
	gatewayDir, engineDir, err := start(b, ctx, dir)
	if err != nil {
		return err
	}
	b.Grid, b.site, b.endpoints = setup.Grid, setup.Site, b.Gateway.Endpoints()
	if b.credentials, err = statedir.ReadCredentials(gatewayDir); err != nil {
		return err
	}
	if b.operator, err = api.Dial(engineDir); err != nil {
		return err
	}
	return b.follow()
}

// single is the layout of one gateway.
func (b *bench) single(ctx context.Context, dir string) (_, _ string, err error) {
	if b.TLS {
		b.authority = pki.In(dir)
		if err := b.authority.Init(nil); err != nil {
			return "", "", err
		}
	}
	if b.Bench, err = hil.Up(ctx, b.plantOptions(dir)); err != nil {
		return "", "", err
	}
	b.onClose(b.Close)
	b.engine = b.Gateway
	b.runEpochs(b.Gateway)
	return dir, dir, nil
}

func (b *bench) plantOptions(dir string) hil.Options {
	return hil.Options{StateDir: dir, Scenario: "quiet", AutoPorts: true, Config: &b.Config, Grid: b.Grid}
}

// runEpochs goes on after an interrupt, until the bench is closed, so that a real setpoint can be put back.
func (b *bench) runEpochs(g *gateway.Gateway) {
	running, stop := context.WithCancel(context.Background())
	var epochs sync.WaitGroup
	epochs.Go(func() { g.Run(running, 0) })
	b.onClose(func() {
		stop()
		epochs.Wait()
	})
}

func (b *bench) onClose(closer func()) { b.closers = append(b.closers, closer) }

func (b *bench) close() {
	for _, closer := range slices.Backward(b.closers) {
		closer()
	}
}

// await waits for something without which nothing can be measured.
func (b *bench) await(ctx context.Context, what string, holds func() bool) error {
	const look = 20 * time.Millisecond
	limit := time.Minute + awaitEpochs*b.Config.Resolved().Epoch
	for deadline := now() + limit; !holds(); {
		if !sleepUntil(ctx, now()+look) {
			return ctx.Err()
		} else if now() > deadline {
			return fmt.Errorf("gave up after %s of waiting until %s; on a busy host, try a longer --epoch", limit, what)
		}
	}
	return nil
}

// insist repeats what may fail for a while, as when a busy host has made the gateway miss a deadline. It returns the last error.
func (b *bench) insist(ctx context.Context, try func() (again bool, err error)) error {
	epoch := b.Config.Resolved().Epoch
	for deadline := now() + awaitEpochs*epoch; ; {
		if again, err := try(); !again || now() > deadline || !sleepUntil(ctx, now()+epoch/4) {
			return err
		}
	}
}

// follow hands each lane the gateway's account of its commands, and its device's.
func (b *bench) follow() error {
	byName, status := map[string]*lane{}, b.Gateway.Status()
	for _, l := range b.lanes {
		if status.Units[l.Name].SetpointMW == nil {
			return fmt.Errorf("%s does not report its setpoint; try `sazt config check FILE --probe`", l.Name)
		}
		byName[l.Name], l.baseMW = l, status.Units[l.Name].AnchorMW
		if l.orderedMW = l.baseMW; l.baseMW+l.stepMW*float64(l.values) > b.Grid.Generators[l.Generator].MaxMW {
			l.stepMW = -l.stepMW
		}
	}
	b.onClose(b.Gateway.Watch(func(body audit.Body) {
		if c, ok := body.(journal.Command); ok && byName[c.Unit] != nil {
			byName[c.Unit].noteRecord(c)
		} else if c, ok := body.(journal.Confirmation); ok && byName[c.Unit] != nil && byName[c.Unit].real {
			byName[c.Unit].noteEffect(simplant.Write{MW: c.ConfirmedMW, At: now()})
		}
	}))
	b.onClose(b.Plant.WatchWrites(func(w simplant.Write) {
		if l := byName[w.Device]; l != nil && !l.real {
			l.noteEffect(w)
		}
	}))
	return nil
}
