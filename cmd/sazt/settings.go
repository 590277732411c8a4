package main

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/simplant"
)

// settings are the flags of the commands that run a plant, a gateway or both.
// A flag that is given beats the configuration file, and that beats a lab's settings.
type settings struct {
	flags       *pflag.FlagSet
	stateDir    *string
	file, ports string
	gridFile    *string
	// grid is as its file has it, and setup is what the configuration makes of it.
	grid                  *grid.Grid
	setup                 config.Setup
	physics               config.Physics
	epoch                 time.Duration
	defence               defence
	dispatch, settingsFor string
	epochs                int
	asJSON                *bool
	scenario              string
	scenarioDir           string
	exercise              *scenario.Scenario
	timing, link          string
	deadline              time.Duration
	emulate               config.Emulate
	// uncalibrated is for the command that makes the calibration, which need not exist yet.
	uncalibrated bool
	seed         uint64
	serve        []string
}

func newGridSettings(cmd *cobra.Command) *settings {
	return &settings{flags: cmd.Flags(), gridFile: gridFlag(cmd), ports: "fixed", epoch: time.Second}
}

// newFileSettings is for commands that take a file, and no flags that change it.
func newFileSettings(cmd *cobra.Command) *settings {
	s := newGridSettings(cmd)
	s.ports = "auto"
	s.flags.StringVar(&s.file, "config", "", "read settings from this YAML `file`")
	return s
}

func newSettings(cmd *cobra.Command) *settings {
	s := newFileSettings(cmd).withPhysics()
	s.flags.DurationVar(&s.epoch, "epoch", time.Second, "the time between decisions")
	s.flags.StringVar(&s.link, "link", "", "an emulated link to the field: lan (1ms), cellular (40ms) or satellite (300ms)")
	s.flags.DurationVar(&s.emulate.LinkDelay, "link-delay", 0, "the emulated link's delay, one way")
	s.flags.DurationVar(&s.emulate.LinkJitter, "link-jitter", 0, "how far that delay may vary, either way")
	s.flags.DurationVar(&s.emulate.DeviceScan, "device-scan", 0, "the emulated scan time of a generator's controller")
	return s
}

func (s *settings) withPhysics() *settings {
	s.flags.Func("physics", "`ac` or dc (default: ac if the grid has the data for it, and it solves)", func(name string) error { return s.physics.UnmarshalText([]byte(name)) })
	return s
}

// withState is for commands whose testbed others can reach.
func (s *settings) withState(cmd *cobra.Command) *settings {
	s.stateDir = stateDirFlag(cmd)
	s.flags.StringVar(&s.ports, "ports", "fixed", "fixed, or auto for free ports")
	return s
}

func (s *settings) withGateway(cmd *cobra.Command) *settings {
	s.defence.addFlags(s.flags, engine.DefaultParams().Policy)
	s.flags.StringVar(&s.settingsFor, "settings-for", "", "start from the settings that this `scenario` needs, if it is a lab (default: the one that is played)")
	s.flags.StringVar(&s.dispatch, "dispatch", string(config.Internal), "internal, or external to leave commanding to an outside controller; plant: none makes external the default")
	s.flags.StringVar(&s.timing, "timing", timing.Live, "the delays to plan on: live, paper, slow, or a timing.json")
	s.flags.DurationVar(&s.deadline, "deadline", config.Default().Deadline, "the p99 delay beyond which a generator is not counted on")
	s.flags.StringSliceVar(&s.serve, "serve", nil, "also serve clients on these `protocols`: iec104, dnp3")
	s.flags.IntVar(&s.epochs, "epochs", 0, "stop after `N` epochs")
	s.asJSON = jsonFlag(cmd)
	verboseFlag(cmd)
	return s
}

func (s *settings) withPlant() *settings {
	s.flags.StringVar(&s.scenario, "scenario", "fdia", "a `name` from 'sazt scenario list', or the path of a YAML file")
	s.scenarioDirFlag()
	s.flags.Uint64Var(&s.seed, "seed", 1, "the seed of load, noise and adversary")
	return s
}

func (s *settings) autoPorts() bool { return s.ports == "auto" }

func (s *settings) bench(cfg *config.Config) hil.Options {
	o := hil.Options{StateDir: *s.stateDir, Scenario: s.scenario, Seed: s.seed, AutoPorts: s.autoPorts(), Config: cfg, Grid: s.grid, Log: newLogger()}
	if cfg.Plant == config.NoPlant {
		o.Scenario = ""
	} else if s.exercise != nil {
		o.Scenario = s.exercise.Base
	}
	return o
}

var linkPresets = map[string]time.Duration{"lan": time.Millisecond, "cellular": 40 * time.Millisecond, "satellite": 300 * time.Millisecond}

// overlay sets a value if its flag was given.
func overlay[T any](flags *pflag.FlagSet, name string, target *T, value T) {
	if flags.Changed(name) {
		*target = value
	}
}

// load reads the file, lays the flags over it, and checks the result.
func (s *settings) load() (config.Config, error) {
	cfg := config.Default()
	if err := s.check(); err != nil {
		return cfg, usage(err)
	}
	if lab, found := s.lab(); found {
		lab.Settings.Apply(&cfg)
	}
	if s.file != "" {
		if err := cfg.Load(s.file); err != nil {
			return cfg, usage(err)
		}
	}
	if s.flags.Changed("link") {
		var ok bool
		if cfg.Emulate.LinkDelay, ok = linkPresets[strings.ToLower(s.link)]; !ok {
			return cfg, usagef("there is no link %q; use lan, cellular or satellite, or give --link-delay", s.link)
		}
	}
	if s.uncalibrated {
		cfg.Calibration = ""
	}
	overlay(s.flags, "physics", &cfg.Physics, s.physics)
	overlay(s.flags, "epoch", &cfg.Epoch, s.epoch)
	overlay(s.flags, "timing", &cfg.Delays, s.timing)
	overlay(s.flags, "deadline", &cfg.Deadline, s.deadline)
	overlay(s.flags, "link-delay", &cfg.Emulate.LinkDelay, s.emulate.LinkDelay)
	overlay(s.flags, "link-jitter", &cfg.Emulate.LinkJitter, s.emulate.LinkJitter)
	overlay(s.flags, "device-scan", &cfg.Emulate.DeviceScan, s.emulate.DeviceScan)
	if err := s.defence.apply(s.flags, &cfg); err != nil {
		return cfg, err
	}
	if s.flags.Changed("dispatch") && s.dispatch != "" { // Compose passes it empty.
		if err := cfg.Dispatch.UnmarshalText([]byte(s.dispatch)); err != nil {
			return cfg, usagef("--dispatch: %w", err)
		}
	}
	for _, protocol := range s.serve {
		if err := config.Serve(&cfg, protocol); err != nil {
			return cfg, usagef("--serve: %w", err)
		}
	}
	if s.autoPorts() {
		cfg.Listen.UseFreePorts()
	}
	if s.grid == nil { // A reload keeps the grid that is running.
		var err error
		if s.grid, err = loadGrid(cmp.Or(*s.gridFile, cfg.Grid)); err != nil {
			return cfg, err
		}
	}
	if err := cfg.Validate(); err != nil {
		return cfg, usage(err)
	}
	var err error
	if s.setup, err = drivers.Prepare(&cfg, s.grid); err != nil { // The gateway prints the warnings.
		return cfg, usage(err)
	}
	s.setup.FitPoll(&cfg)
	return cfg, usage(s.loadExercise(&cfg))
}

func (s *settings) loadExercise(cfg *config.Config) error {
	if cfg.Plant == config.NoPlant && s.flags.Changed("scenario") {
		return hil.CheckNoScenario(s.scenario)
	}
	// A reload leaves the exercise that is being played.
	if simplant.CheckScenario(s.scenario) == nil || s.exercise != nil {
		return nil
	}
	var err error
	s.exercise, err = scenarios().Open(s.scenario, s.scenarioDir, s.setup.Grid, cfg)
	return err
}

func (s *settings) check() error {
	switch {
	case s.ports != "fixed" && s.ports != "auto":
		return errors.New("--ports is either fixed or auto")
	case s.epoch <= 0:
		return errors.New("--epoch must be above 0, such as 1s")
	case s.epochs < 0:
		return errors.New("--epochs cannot be negative; leave it out to run until stopped")
	}
	return nil
}
