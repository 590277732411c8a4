package hil

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/sazt/sazt/internal/lab/exercise"
	"github.com/sazt/sazt/internal/lab/scenario"
)

// Play plays a scenario file on the plant, and returns when its timeline is over,
// or with ctx's error, which leaves the steps that have begun in force.
// It decides epochs meanwhile, unless Gateway.Run is doing so.
// tell, which may be nil, hears of each event in plain words, and so does
// `sazt audit report`. Options.Scenario must have been the file's base.
// `sazt exercise score` judges the file's objectives afterwards, over the time of the timeline.
func (b *Bench) Play(ctx context.Context, path string, tell func(event string)) error {
	if b.Plant == nil || b.options.Config == nil {
		return errors.New("there is no emulated plant to play a scenario on; start a bench that has one, with Up")
	}
	cfg := b.options.Config
	s, err := scenario.Load(path, b.Plant.Grid(), cfg)
	if err != nil {
		return err
	}
	if running := cmp.Or(b.options.Scenario, "fdia"); running != s.Base {
		return fmt.Errorf("%s has the base %s, and the bench runs %s; set Options.Scenario to %[2]q", path, s.Base, running)
	}
	playing, stop := context.WithCancel(ctx)
	var deciding sync.WaitGroup
	defer deciding.Wait()
	defer stop()
	run, err := exercise.Start(playing, exercise.Options{Scenario: s, Plant: b.Plant, Config: cfg, StateDir: b.options.StateDir, Tell: tell})
	if err != nil {
		return err
	}
	deciding.Go(func() { b.Gateway.Run(playing, 0) })
	<-run.Played
	return cmp.Or(ctx.Err(), run.Stop())
}
