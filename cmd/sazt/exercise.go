package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/exercise"
	"github.com/sazt/sazt/internal/lab/score"
	"github.com/sazt/sazt/simplant"
)

func exerciseCommand() *cobra.Command {
	return group("exercise", "Run a class: logins, claims and the score", enrolCommand(), dismissCommand(), claimCommand(), scoreCommand())
}

// playExercise plays the scenario file, if one was given, until stop is called.
func (s *settings) playExercise(ctx context.Context, plant *simplant.Plant, cfg *config.Config) (stop func(), err error) {
	if s.exercise == nil {
		return func() {}, nil
	}
	run, err := exercise.Start(ctx, exercise.Options{Scenario: s.exercise, Plant: plant, Config: cfg, StateDir: *s.stateDir, Tell: exerciseTeller()})
	if err != nil {
		return nil, err
	}
	return func() { _ = run.Stop() }, nil // The console has heard of each failure.
}

// exerciseTeller prints an exercise's lines on the console.
func exerciseTeller() func(text string) {
	log := newLogger()
	return func(text string) { log.Info("exercise: " + journal.Printable(text)) }
}

// referee scores the exercises of the plant with that state directory, until stop is called.
func (s *settings) referee(plantDir string) (stop func()) {
	return score.Referee(*s.stateDir, plantDir, exerciseTeller())
}
