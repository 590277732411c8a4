// Package hil is the bench: an emulated plant and a gateway in one process,
// joined by nothing but TCP.
//
// Call [Up], drive the bench through its Gateway and its Plant, and Close it.
// Packages config and grid make its settings and its network, and package record
// names what it reports. docs/go-api.md is the manual.
package hil

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"go.uber.org/zap"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/simplant"
)

// Options configure a bench. Only StateDir is required.
type Options struct {
	StateDir string
	// Scenario is "fdia", the default, or "quiet". [Bench.Play] plays a file on top of it.
	Scenario string
	Seed     uint64
	// AutoPorts takes free ports in place of the fixed ones.
	AutoPorts bool
	// Config comes from package config. Nil gives the defaults.
	Config *config.Config
	// Grid comes from package grid. Nil gives the file that Config names, or else the built-in grid.
	Grid *grid.Grid
	// Capture, if set, gets the gateway's traffic, as gateway.Options.Capture does.
	Capture io.Writer
	// Log may be nil.
	Log *zap.Logger
}

// Bench is a running plant and gateway. It has decided one epoch; Gateway.Run,
// Gateway.NextEpoch or Play decides more.
type Bench struct {
	// Plant is nil if the configuration has none.
	Plant   *simplant.Plant
	Gateway *gateway.Gateway

	options Options
}

// Up returns once the gateway is serving.
func Up(ctx context.Context, o Options) (*Bench, error) {
	if o.StateDir == "" {
		return nil, errors.New("the bench has no state directory; set Options.StateDir")
	}
	cfg := *cmp.Or(o.Config, new(config.Default()))
	if o.AutoPorts {
		cfg.Listen.UseFreePorts()
	}
	if cfg.Plant == config.NoPlant {
		return guardOnly(ctx, o, &cfg)
	}
	// A second bench in one directory must hear of the gateway there, not of its ports.
	release, err := statedir.Lock(o.StateDir, "gateway")
	if err != nil {
		return nil, err
	}
	release()
	plant, emulated, err := startPlant(ctx, o)
	if err != nil {
		return nil, err
	}
	g, err := gateway.Start(ctx, gateway.Options{
		StateDir: o.StateDir, FieldFile: filepath.Join(o.StateDir, statedir.FieldFile), Config: &cfg, Grid: o.Grid, Capture: o.Capture, Log: o.Log,
		Bench: newPanel(plant, &cfg, emulated, o.StateDir),
	})
	if err != nil {
		plant.Close()
		return nil, err
	}
	o.Config = &cfg
	return &Bench{Plant: plant, Gateway: g, options: o}, nil
}

// CheckNoScenario refuses a scenario that would need an emulated plant.
func CheckNoScenario(name string) error {
	if name != "" && !strings.EqualFold(name, "quiet") {
		return fmt.Errorf("with `plant: none` there is no emulated plant to play the scenario %q on; leave --scenario out, or use quiet", name)
	}
	return nil
}

// guardOnly starts a gateway in front of the real devices alone.
func guardOnly(ctx context.Context, o Options, cfg *config.Config) (*Bench, error) {
	if err := CheckNoScenario(o.Scenario); err != nil {
		return nil, err
	}
	g, err := gateway.Start(ctx, gateway.Options{StateDir: o.StateDir, Config: cfg, Grid: o.Grid, Capture: o.Capture, Log: o.Log})
	if err != nil {
		return nil, err
	}
	return &Bench{Gateway: g}, nil
}

// StartPlant starts the plant alone, timed as a gateway with these options expects.
func StartPlant(ctx context.Context, o Options) (*simplant.Plant, error) {
	plant, _, err := startPlant(ctx, o)
	return plant, err
}

// startPlant also returns the grid that the plant runs on.
func startPlant(ctx context.Context, o Options) (*simplant.Plant, *grid.Grid, error) {
	cfg := new(*cmp.Or(o.Config, new(config.Default())))
	if err := cmp.Or(cfg.NeedsPlant(), cfg.Validate()); err != nil {
		return nil, nil, err
	}
	if host := cfg.Listen.FieldHost; !config.IsLoopback(host) && o.Log != nil {
		o.Log.Warn("warning: the emulated devices listen on " + host + " without TLS, and trust whoever reaches them")
	}
	setup, err := drivers.Prepare(cfg, o.Grid)
	if err != nil {
		return nil, nil, err
	}
	setup.FitPoll(cfg)
	timing := cfg.Resolved()
	broker, err := outsideBroker(cfg)
	if err != nil {
		return nil, nil, err
	}
	plant, err := simplant.Start(ctx, simplant.Options{
		Grid: setup.Grid, Scenario: o.Scenario, Seed: o.Seed, Epoch: timing.Epoch, Scan: field.ScanInterval(timing.Poll),
		Link: simplant.Link{Delay: cfg.Emulate.LinkDelay, Jitter: cfg.Emulate.LinkJitter}, DeviceScan: cfg.Emulate.DeviceScan,
		Real: realDevices(setup.Grid, setup.Site), Broker: broker, Faults: cfg.Emulate.Faults, Protocols: cfg.Emulate.Protocols, Unprotected: cfg.Emulate.Unprotected,
		StateDir: o.StateDir, Host: cfg.Listen.FieldHost, AutoPorts: o.AutoPorts, Log: o.Log,
	})
	return plant, setup.Grid, err
}

// realDevices has each twin that the site leaves out, and each real device.
func realDevices(g *grid.Grid, s *site.Site) map[string]simplant.RealDevice {
	devices := map[string]simplant.RealDevice{}
	for _, twin := range field.Layout(g) {
		devices[twin.Name] = simplant.RealDevice{}
	}
	for _, d := range s.Devices {
		if d.Twin != nil {
			delete(devices, d.Name)
			continue
		}
		_, replaces := devices[d.Name]
		publish, subscribe := d.Topics()
		devices[d.Name] = simplant.RealDevice{Publish: publish, Subscribe: subscribe, Password: d.Password, NoTwin: !replaces}
	}
	return devices
}

// outsideBroker is nil if the plant is to embed its own.
func outsideBroker(cfg *config.Config) (*simplant.Broker, error) {
	if cfg.Brokers.Field == nil {
		return nil, nil
	}
	login, err := cfg.Brokers.Field.Login()
	if err != nil {
		return nil, cfg.Errorf("brokers.field", "%v", err)
	}
	return &simplant.Broker{Address: login.Address, TLS: login.TLS, Password: login.DevicePassword}, nil
}

// Close stops the gateway, then the plant. Gateway.Run must have returned.
func (b *Bench) Close() {
	b.Gateway.Close()
	if b.Plant != nil {
		b.Plant.Close()
	}
}
