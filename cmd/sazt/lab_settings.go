package main

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/labs"
)

// lab is the one whose settings this run takes, if there is one. Any other scenario needs
// none, so that Compose can pass its scenario to the gateway, whatever that is.
func (s *settings) lab() (lab labs.Lab, found bool) {
	if file, err := os.Stat(filepath.Join(s.scenarioDir, s.scenario)); s.settingsFor == "" && err == nil && !file.IsDir() {
		return lab, false // The user's own file hides the lab of its name.
	}
	lab, err := labs.Find(cmp.Or(s.settingsFor, s.scenario))
	return lab, err == nil
}

// defence has the flags that the labs set against one another. An empty one counts as
// not given, since Compose passes each flag whether or not its variable is set.
type defence struct{ policy, shield string }

func (d *defence) addFlags(flags *pflag.FlagSet, defaultPolicy engine.Policy) {
	flags.StringVar(&d.policy, "policy", string(defaultPolicy), "robust, paper, binary or none")
	flags.StringVar(&d.shield, "shield", "", "`on` or off (default: on under the robust policy alone)")
}

func (d *defence) apply(flags *pflag.FlagSet, cfg *config.Config) (err error) {
	if flags.Changed("policy") && d.policy != "" {
		if cfg.Engine.Policy, err = engine.ParsePolicy(d.policy); err != nil {
			return usagef("--policy: %w", err)
		}
	}
	switch state := strings.ToLower(d.shield); state {
	case "":
	case "on", "off":
		cfg.Shield.Enabled = new(state == "on")
	default:
		return usage(errors.New("--shield is either on or off"))
	}
	return nil
}
