package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/simplant"
)

// settings are the flags of the commands that run a plant, a gateway or both.
// A flag that is given beats the configuration file.
type settings struct {
	flags            *pflag.FlagSet
	stateDir         *string
	file, ports      string
	epoch            time.Duration
	policy, dispatch string
	epochs           int
	asJSON           *bool
	scenario         string
	seed             uint64
}

func newSettings(cmd *cobra.Command) *settings {
	s := &settings{flags: cmd.Flags(), stateDir: stateDirFlag(cmd)}
	s.flags.StringVar(&s.file, "config", "", "read settings from this YAML `file`")
	s.flags.StringVar(&s.ports, "ports", "fixed", "fixed, or auto for free ports")
	s.flags.DurationVar(&s.epoch, "epoch", time.Second, "the time between decisions")
	return s
}

func (s *settings) withGateway(cmd *cobra.Command) *settings {
	s.flags.StringVar(&s.policy, "policy", string(engine.DefaultParams().Policy), "paper, binary or none")
	s.flags.StringVar(&s.dispatch, "dispatch", string(config.Internal), "internal, or external to leave commanding to an outside controller")
	s.flags.IntVar(&s.epochs, "epochs", 0, "stop after `N` epochs")
	s.asJSON = jsonFlag(cmd)
	return s
}

func (s *settings) withPlant() *settings {
	s.flags.StringVar(&s.scenario, "scenario", "fdia", "fdia, or quiet for no attack")
	s.flags.Uint64Var(&s.seed, "seed", 1, "the seed of load, noise and adversary")
	return s
}

func (s *settings) autoPorts() bool { return s.ports == "auto" }

// load reads the file, lays the flags over it, and checks the result.
func (s *settings) load() (config.Config, error) {
	cfg := config.Default()
	if err := s.check(); err != nil {
		return cfg, usage(err)
	}
	if s.file != "" {
		if err := cfg.Load(s.file); err != nil {
			return cfg, usage(err)
		}
	}
	if s.flags.Changed("epoch") {
		cfg.Epoch = s.epoch
	}
	if s.flags.Changed("policy") {
		var err error
		if cfg.Engine.Policy, err = engine.ParsePolicy(s.policy); err != nil {
			return cfg, usagef("--policy: %w", err)
		}
	}
	if s.flags.Changed("dispatch") {
		if err := cfg.Dispatch.UnmarshalText([]byte(s.dispatch)); err != nil {
			return cfg, usagef("--dispatch: %w", err)
		}
	}
	if s.autoPorts() {
		cfg.Listen.UseFreePorts()
	}
	return cfg, usage(cfg.Validate())
}

func (s *settings) check() error {
	switch {
	case s.ports != "fixed" && s.ports != "auto":
		return errors.New("--ports is either fixed or auto")
	case s.epoch <= 0:
		return errors.New("--epoch must be above 0, such as 1s")
	case s.epochs < 0:
		return errors.New("--epochs cannot be negative; leave it out to run until stopped")
	case s.flags.Changed("scenario"):
		return simplant.CheckScenario(s.scenario)
	}
	return nil
}
