package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/lab/dataset"
	"github.com/sazt/sazt/internal/statedir"
)

func plantCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "plant", Short: "Run the emulated plant alone", Args: cobra.NoArgs,
		Example: "  sazt plant --state-dir plant",
	}
	s := newSettings(cmd).withState(cmd).withPlant()
	record := cmd.Flags().Bool("record", false, "append each write that takes effect to writes.jsonl in the state directory")
	capture := newCaptureFlags(cmd, "write the truth and the attack's labels to `name`.truth.csv and name.labels.csv, or into this folder")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		if err := cfg.NeedsPlant(); err != nil {
			return usage(err)
		}
		if s.setup.Notice != "" {
			newLogger().Info("notice: " + s.setup.Notice)
		}
		if err := capture.open(dataset.Truth, dataset.Labels); err != nil {
			return err
		}
		defer capture.close()
		plant, err := hil.StartPlant(cmd.Context(), s.bench(&cfg))
		if err != nil {
			return err
		}
		defer plant.Close()
		if *record {
			stop, err := recordWrites(plant, *s.stateDir)
			if err != nil {
				return err
			}
			defer stop()
		}
		stop, err := s.playExercise(cmd.Context(), plant, &cfg)
		if err != nil {
			return err
		}
		defer stop()
		capture.begin()
		defer capture.recordTruth(plant, s.exercise, func(cause error) {
			newLogger().Warn("alarm: the capture has stopped, and the plant goes on: " + cause.Error())
		})()
		shared := ""
		for _, name := range []string{"ports", "epoch", "config", "grid", "link", "link-delay", "link-jitter"} {
			if flag := s.flags.Lookup(name); flag.Changed {
				shared += fmt.Sprintf(" --%s %s", name, flag.Value)
			}
		}
		if s.physics != "" {
			shared += " --physics " + string(s.physics)
		}
		if lab, found := s.lab(); found {
			shared += " --settings-for " + lab.Name
		}
		fmt.Printf("The emulated plant is running scenario %s. Guard it with:\n\n  %s gateway --field %s%s\n\n",
			s.scenario, program(), filepath.Join(*s.stateDir, statedir.FieldFile), shared)
		<-cmd.Context().Done()
		return nil
	}
	return cmd
}
