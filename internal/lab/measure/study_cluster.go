package measure

import (
	"context"
	"errors"
	"net"
	"path/filepath"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/cluster"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/policy"
)

// overrides are few and far apart, since each is synced to disk.
func overrides(commands schedule) schedule { return commands.upTo(maxHolds, 50*time.Millisecond) }

// installations is how many epochs are timed. Each takes an epoch's time.
func installations(commands schedule) int { return min(commands.samples, 45) }

// studyCluster sets the smallest cluster against a single gateway.
func studyCluster(ctx context.Context, o Options) (costs []Cost, err error) {
	zoned, alone, err := openTwo(ctx, o, (*bench).clustered, (*bench).single)
	if err != nil {
		return nil, err
	}
	defer zoned.close()
	defer alone.close()
	commands, _ := o.schedules(0, true)
	random, epochs := o.tosses(studyStream), installations(commands)
	far, near := zoned.watchInstallations(epochs), alone.watchInstallations(epochs)
	for _, protocol := range o.clientProtocols() {
		with, without, err := compare(ctx, commands, random, protocol, zoned.side(false), alone.side(false))
		if err != nil {
			return nil, err
		}
		costs = append(costs, zoned.costOf(ClusterCommand, protocol).from(with, without, sample.exchange))
	}

	// No coin can order the epochs. Each gateway keeps its own time, so theirs take turns.
	var with, without []sample
	for range epochs {
		if err := zoned.await(ctx, "both engines decide an epoch", func() bool { return len(far) > 0 && len(near) > 0 }); err != nil {
			return nil, err
		}
		with, without = append(with, <-far), append(without, <-near)
		o.Progress()
	}
	costs = append(costs, Cost{Of: ClusterRules}.from(with, without, sample.exchange))

	with, without = overrides(commands).keep(ctx, random, o.Progress, zoned.overriding(ctx), alone.overriding(ctx))
	return append(costs, Cost{Of: ClusterOverride}.from(with, without, sample.exchange)), ctx.Err()
}

// watchInstallations times the installations of the next so many epochs.
func (b *bench) watchInstallations(epochs int) <-chan sample {
	samples := make(chan sample, epochs)
	b.onClose(b.engine.Watch(func(body audit.Body) {
		d, ok := body.(record.Decision)
		if !ok || len(d.Installations) == 0 {
			return
		}
		ack, at := d.Installations[0], now()
		s := sample{sent: at - fromMS(ack.InstallMS), answered: at}
		if !ack.Installed {
			s.failure = "not installed: " + ack.Fault
		}
		select {
		case samples <- s:
		default:
		}
	}))
	return samples
}

// overriding changes one generator's mode at each attempt.
func (b *bench) overriding(ctx context.Context) attempt {
	mode, next := policy.GeneratorFull, policy.GeneratorGuarded
	return func() sample {
		mode, next = next, mode
		s := sample{sent: now()}
		_, err := b.pinOnce(ctx, b.lanes[0], mode)
		if s.answered = now(); err != nil {
			s.failure = err.Error()
		}
		return s
	}
}

// clustered is the layout of one NATS node, one engine, and one edge that has every device.
// They share this process, and talk as a deployment's do: over TCP, with TLS.
func (b *bench) clustered(ctx context.Context, dir string) (edgeDir, engineDir string, err error) {
	const hub, engine, zone = "nats", "engine", "zone"
	edgeDir, engineDir = filepath.Join(dir, zone), filepath.Join(dir, engine)
	probe, err := net.Listen("tcp", anyPort)
	if err != nil {
		return "", "", err
	}
	members := &config.Cluster{NATS: map[string]config.NATSNode{hub: {Address: probe.Addr().String()}}, Engines: []string{engine}, Zones: map[string][]string{}}
	for _, d := range config.Layout(&b.Config, b.Grid) {
		members.Zones[zone] = append(members.Zones[zone], d.Name)
	}
	b.Config.Cluster = members
	b.Config.Listen.UseFreePorts()
	_, err = cluster.Enrol(members, dir)
	if err = errors.Join(err, probe.Close()); err != nil {
		return "", "", err
	}
	stop, err := cluster.StartNATS(members, hub, filepath.Join(dir, hub), zap.NewNop())
	if err != nil {
		return "", "", err
	}
	b.onClose(stop)
	b.Bench = &hil.Bench{}
	if b.Plant, err = hil.StartPlant(ctx, b.plantOptions(dir)); err != nil {
		return "", "", err
	}
	b.onClose(b.Plant.Close)
	var nodes []*gateway.Gateway
	for _, o := range []gateway.Options{{Zone: zone, StateDir: edgeDir}, {Engine: engine, StateDir: engineDir}} {
		o.FieldFile, o.Config, o.Grid = filepath.Join(dir, statedir.FieldFile), &b.Config, b.Grid
		node, err := gateway.Start(ctx, o)
		if err != nil {
			return "", "", err
		}
		b.onClose(node.Close)
		b.runEpochs(node)
		nodes = append(nodes, node)
	}
	b.Gateway, b.engine = nodes[0], nodes[1]
	return edgeDir, engineDir, b.await(ctx, "the cluster's edge has rules that let its generators move", func() bool {
		status := b.Gateway.Status()
		return !status.Fallback && !slices.ContainsFunc(b.lanes, func(l *lane) bool { return status.Units[l.Name].Mode != policy.GeneratorFull.String() })
	})
}
