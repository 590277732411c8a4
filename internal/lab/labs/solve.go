package labs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/exercise"
	"github.com/sazt/sazt/internal/lab/roster"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/score"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
)

// solveLimit bounds a whole run. Only a broken one reaches it.
const solveLimit = 5 * time.Minute

// Solve starts a testbed with the lab's settings, plays the solution on it in real time, and
// returns the score. narrate hears each step, and what came of it. Nothing is left behind.
func (l Lab) Solve(ctx context.Context, narrate func(line string)) (score.Card, error) {
	return l.solve(ctx, 1, narrate)
}

// Missed returns the titles of the objectives that earn no points.
func Missed(card score.Card) (titles []string) {
	for _, o := range card.Objectives {
		if o.State != api.ObjectiveWon && o.State != api.ObjectiveKept {
			titles = append(titles, o.Title)
		}
	}
	return titles
}

// solve runs the epochs, the timeline and the objectives' times faster by a factor. The physics stays in real time.
func (l Lab) solve(ctx context.Context, faster int, narrate func(string)) (card score.Card, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, solveLimit, fmt.Errorf("the solution has not ended after %s", solveLimit))
	defer cancel()
	dir, err := os.MkdirTemp("", "sazt-lab-")
	if err != nil {
		return card, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	cfg := config.Default()
	l.Settings.Apply(&cfg)
	cfg.Listen.UseFreePorts()
	// A busy machine must not pass for a fault in the field.
	cfg.Epoch, cfg.DeviceTimeout, cfg.StaleAfter, cfg.Deadline = time.Second/time.Duration(faster), answerLimit, answerLimit, answerLimit
	setup, err := drivers.Prepare(&cfg, grid.IEEE30())
	if err != nil {
		return card, err
	}
	s, err := l.Load(setup.Grid, &cfg)
	if err != nil {
		return card, err
	}
	hasten(s, faster)
	trainee, err := l.enrol(dir)
	if err != nil {
		return card, err
	}
	bench, err := hil.Up(ctx, hil.Options{StateDir: dir, Scenario: s.Base, Seed: 1, AutoPorts: true, Config: &cfg})
	if err != nil {
		return card, err
	}
	defer bench.Close()
	operator, err := api.Dial(dir)
	if err != nil {
		return card, err
	}
	run, err := exercise.Start(ctx, exercise.Options{Scenario: s, Plant: bench.Plant, Config: &cfg, StateDir: dir})
	if err != nil {
		return card, err
	}
	stopReferee := score.Referee(dir, dir, func(string) {})
	shield := map[bool]string{true: "on", false: "off"}[cfg.Shielded()]
	narrate(fmt.Sprintf("Playing lab %d as %s, on an emulated testbed of its own, with the %s policy and the shield %s.", l.Grade, trainee.Login, cfg.Engine.Policy, shield))

	p := &player{gateway: bench.Gateway, grid: setup.Grid, site: setup.Site, trainee: trainee, http: operator.As(trainee.Password), narrate: narrate}
	failure := p.play(ctx, func() {
		l.solution(p)
		// Some objectives must hold for a while, and the referee is a little behind.
		p.until(patienceEpochs, func() bool {
			board, err := api.ReadScoreboard(dir)
			p.must(err)
			return !slices.ContainsFunc(board.Objectives, func(o api.ObjectiveScore) bool { return o.State == api.ObjectiveOpen })
		})
	})
	failure = cmp.Or(failure, run.Stop())
	if stopReferee(); failure != nil {
		return card, failure
	}
	final, err := score.Read(dir)
	if final == nil {
		return card, cmp.Or(err, errors.New("the exercise has left no score"))
	}
	return *final, err
}

func (l Lab) enrol(stateDir string) (statedir.Trainee, error) {
	e := roster.Entry{Name: "red-1", Team: statedir.Attacker, Roles: l.roles}
	if l.Side == scenario.Defender {
		e.Name, e.Team = "blue-1", statedir.Defender
	}
	var o roster.Options
	if slices.Contains(l.Protocols, string(field.Modbus)) {
		// Enrol looks for free ports from here on. These lie below those that the system hands out, so they stay free.
		o.FirstPort = uint16(21000 + rand.IntN(10000))
	}
	class, err := roster.Enrol(stateDir, []roster.Entry{e}, o)
	if err != nil {
		return statedir.Trainee{}, err
	}
	return class[0], nil
}

func hasten(s *scenario.Scenario, factor int) {
	times := []*time.Duration{&s.Duration}
	for i := range s.Steps {
		times = append(times, s.Steps[i].At, &s.Steps[i].For)
	}
	for i := range s.Objectives {
		times = append(times, &s.Objectives[i].From, &s.Objectives[i].Until, &s.Objectives[i].For)
	}
	for _, t := range times {
		*t /= time.Duration(factor)
	}
}

// play decides epochs while the moves are made, and returns what ended them early, if anything did.
func (p *player) play(ctx context.Context, moves func()) error {
	p.ctx, p.abort = context.WithCancelCause(ctx)
	p.background.Go(func() { p.gateway.Run(p.ctx, 0) })
	// A goroutine of its own, since player.must ends the one that it is called on.
	var moving sync.WaitGroup
	moving.Go(moves)
	moving.Wait()
	failure := context.Cause(p.ctx)
	p.abort(nil)
	p.background.Wait()
	for _, closer := range p.closers {
		closer()
	}
	return failure
}
