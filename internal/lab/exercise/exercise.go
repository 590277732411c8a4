// Package exercise plays a scenario on a plant, and keeps what the score and the debrief need of it.
package exercise

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/truth"
	"github.com/sazt/sazt/simplant"
)

// Options configure an exercise. All but Tell are required.
type Options struct {
	Scenario *scenario.Scenario
	Plant    *simplant.Plant
	Config   *config.Config
	// StateDir is the plant's.
	StateDir string
	// Tell hears of each event in plain words, one at a time, and of a record that cannot be kept.
	Tell func(text string)
}

// Run is an exercise that has begun.
type Run struct {
	// Played is closed when the timeline is over. The truth is recorded until Stop.
	Played <-chan struct{}
	// Stop leaves the steps that have begun in force. Its error says what could not be recorded. It may be called again.
	Stop func() error
}

// Start begins the timeline, and returns at once.
func Start(ctx context.Context, o Options) (*Run, error) {
	var (
		telling   sync.Mutex
		unwritten error
	)
	tell := func(text string, failure error) {
		telling.Lock()
		defer telling.Unlock()
		if unwritten = cmp.Or(unwritten, failure); o.Tell != nil {
			o.Tell(text)
		}
	}
	if err := setAside(o.StateDir); err != nil {
		return nil, err
	}
	timeline, err := scenario.NewTimeline(o.StateDir)
	if err != nil {
		return nil, err
	}
	s, h := o.Scenario, truth.NewHeader(o.Plant)
	h.Scenario, h.Duration, h.Objectives = s.Name, s.Duration, s.Objectives
	stopRecording, err := truth.Record(o.Plant, o.StateDir, h, s.ActiveSteps, func(err error) {
		tell("the plant's truth is no longer recorded, so the scoring ends here: "+err.Error(), err)
	})
	if err != nil {
		_ = timeline.Close()
		return nil, fmt.Errorf("the plant's truth cannot be recorded: %w", err)
	}
	note := func(event string) {
		err := timeline.Add(event)
		if tell(event, err); err != nil {
			tell("the debrief will lack that event: "+err.Error(), err)
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	played := make(chan struct{})
	go func() {
		defer close(played)
		note(s.Name + " begins")
		s.Play(ctx, o.Plant, simplant.Link{Delay: o.Config.Emulate.LinkDelay, Jitter: o.Config.Emulate.LinkJitter}, note)
	}()
	return &Run{Played: played, Stop: sync.OnceValue(func() error {
		cancel()
		<-played
		stopRecording()
		return cmp.Or(unwritten, timeline.Close())
	})}, nil
}
