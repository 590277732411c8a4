package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/dataset"
)

func upCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "up", Short: "Run a gateway, and an emulated plant unless the configuration has none", Args: cobra.NoArgs,
		Example: "  sazt up\n  sazt up --scenario quiet --dispatch external",
	}
	s := newSettings(cmd).withState(cmd).withGateway(cmd).withPlant()
	capture := newCaptureFlags(cmd, "write the traffic, with its verdicts, to this new pcapng `file`, or into this folder; the truth and the attack's labels go beside it")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reloads := catchReloads()
		cfg, err := s.load()
		if err != nil {
			return err
		}
		parts := []dataset.Part{dataset.Packets}
		if cfg.Plant != config.NoPlant {
			parts = append(parts, dataset.Truth, dataset.Labels)
		}
		if err := capture.open(parts...); err != nil {
			return err
		}
		defer capture.close()
		o := s.bench(&cfg)
		o.Capture = capture.packets()
		bench, err := hil.Up(cmd.Context(), o)
		if err != nil {
			return err
		}
		defer bench.Close()
		stop, err := s.playExercise(cmd.Context(), bench.Plant, &cfg)
		if err != nil {
			return err
		}
		defer s.referee(*s.stateDir)() // It stops after the exercise, and so gives the final score.
		defer stop()
		capture.begin()
		defer capture.recordTruth(bench.Plant, s.exercise, func(error) {})() // The packets stop too, and the gateway raises the alarm.
		return serve(cmd.Context(), bench.Gateway, s, cfg, reloads, s.describePlant(fmt.Sprintf("an emulated grid, scenario %s", s.scenario)))
	}
	return cmd
}
