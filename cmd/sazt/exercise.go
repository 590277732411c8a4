package main

import (
	"context"
	"sync"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/simplant"
)

func exerciseCommand() *cobra.Command {
	return group("exercise", "Run a class: logins, claims and the score", enrolCommand(), dismissCommand())
}

// playExercise plays the scenario file, if one was given, until stop is called.
func (s *settings) playExercise(ctx context.Context, plant *simplant.Plant, cfg *config.Config) (stop func(), err error) {
	if s.exercise == nil {
		return func() {}, nil
	}
	timeline, err := scenario.NewTimeline(*s.stateDir)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	log := newLogger()
	tell := func(text string) {
		log.Info("exercise: " + journal.Printable(text))
		if err := timeline.Add(text); err != nil {
			log.Warn("the debrief will lack this event: " + err.Error())
		}
	}
	var playing sync.WaitGroup
	playing.Go(func() {
		tell(s.exercise.Name + " begins")
		s.exercise.Play(ctx, plant, simplant.Link{Delay: cfg.Emulate.LinkDelay, Jitter: cfg.Emulate.LinkJitter}, tell)
	})
	return func() {
		cancel()
		playing.Wait()
		_ = timeline.Close()
	}, nil
}
