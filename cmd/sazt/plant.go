package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/simplant"
)

func plantCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "plant", Short: "Run the emulated plant alone", Args: cobra.NoArgs,
		Example: "  sazt plant --state-dir plant",
	}
	s := newSettings(cmd).withPlant()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		timing := cfg.Resolved()
		plant, err := simplant.Start(cmd.Context(), simplant.Options{
			Scenario: s.scenario, Seed: s.seed, Epoch: timing.Epoch, Scan: field.ScanInterval(timing.Poll),
			StateDir: *s.stateDir, AutoPorts: s.autoPorts(), Log: newLogger(),
		})
		if err != nil {
			return err
		}
		defer plant.Close()
		shared := ""
		for _, name := range []string{"ports", "epoch", "config"} {
			if flag := s.flags.Lookup(name); flag.Changed {
				shared += fmt.Sprintf(" --%s %s", name, flag.Value)
			}
		}
		fmt.Printf("The emulated plant is running scenario %s. Guard it with:\n\n  %s gateway --field %s%s\n\n",
			s.scenario, program(), filepath.Join(*s.stateDir, statedir.FieldFile), shared)
		<-cmd.Context().Done()
		return nil
	}
	return cmd
}
