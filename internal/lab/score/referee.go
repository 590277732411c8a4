package score

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/lab/truth"
	"github.com/sazt/sazt/internal/statedir"
)

const (
	// lookInterval is how often a referee looks at the files.
	lookInterval = 250 * time.Millisecond
	// justNow is how long before a referee's start an exercise may have begun, or been written to, and count as this run's.
	justNow = 2 * time.Second
)

type referee struct {
	stateDir, plantDir string
	tell               func(string)
	started            time.Time

	// trace is the plant's file as it was last seen, and match is nil unless its exercise is being judged.
	trace os.FileInfo
	match *Match
	// shown is what the scoreboard has, if there is one.
	shown *Card
	// complaint is the last trouble that was told.
	complaint string
}

// Referee judges each exercise that is played in plantDir, until stop is called. It tells of each objective that
// is won or lost, and keeps the scoreboard in the gateway's stateDir, which opens the gateway for claims.
// Neither what it tells nor the scoreboard gives an answer away.
func Referee(stateDir, plantDir string, tell func(text string)) (stop func()) {
	r := &referee{stateDir: stateDir, plantDir: plantDir, tell: tell, started: time.Now()}
	r.complain(notePlantDir(stateDir, plantDir))
	r.drop()
	// A new exercise takes claims at once. One that has a long past is caught up with in the background.
	if r.complain(r.open()); r.match != nil && r.started.Sub(r.match.Card().Began) < justNow {
		r.complain(r.look((*Match).Advance))
	}
	stopping := make(chan struct{})
	var looking sync.WaitGroup
	looking.Go(func() {
		tick := time.NewTicker(lookInterval)
		defer tick.Stop()
		for {
			select {
			case <-stopping:
				return
			case <-tick.C:
				r.complain(r.look((*Match).Advance))
			}
		}
	})
	return sync.OnceFunc(func() {
		close(stopping)
		looking.Wait()
		r.complain(r.look((*Match).Finish))
		r.drop()
	})
}

func (r *referee) complain(err error) {
	if err != nil && err.Error() != r.complaint {
		r.complaint = err.Error()
		r.tell("the live score may be wrong or missing: " + r.complaint)
	}
}

// retire stops judging, and leaves the scoreboard as it is.
func (r *referee) retire() {
	if r.match != nil {
		r.match.Close()
		r.match = nil
	}
}

// drop forgets the exercise, and closes the claims.
func (r *referee) drop() {
	r.retire()
	r.shown = nil
	r.complain(CloseClaims(r.stateDir))
}

// CloseClaims removes the scoreboard that a killed gateway has left. It is for a gateway that runs with no referee.
func CloseClaims(stateDir string) error { return remove(filepath.Join(stateDir, api.ScoreboardFile)) }

// look gives the exercise up if judging it panics, since the gateway shares the process and must go on.
func (r *referee) look(advance func(*Match) ([]Event, error)) (err error) {
	defer func() {
		if fault := recover(); fault != nil {
			r.drop()
			err = fmt.Errorf("the judge has failed, and scores this exercise no further: %v", fault)
		}
	}()
	if err := r.open(); err != nil || r.match == nil {
		return err
	}
	events, err := advance(r.match)
	card := r.match.Card()
	if r.shown == nil && card.Over && card.Until.Before(r.started) {
		r.retire() // It is an earlier run's.
		return nil
	}
	for _, e := range events {
		if e.Time.After(r.started) {
			r.tell(e.String())
		}
	}
	if card = public(card); r.shown != nil && !Differ(card, *r.shown) {
		return err
	}
	if err := statedir.WriteJSON(filepath.Join(r.stateDir, api.ScoreboardFile), card, 0o600); err != nil {
		return err
	}
	if r.shown = &card; card.Over {
		r.tell("the final score is " + Totals(card))
		r.retire()
	}
	return err
}

// open takes up a new exercise. It leaves an earlier run's record alone, since nobody writes to that.
func (r *referee) open() error {
	info, err := os.Stat(filepath.Join(r.plantDir, truth.File))
	if err != nil || r.started.Sub(info.ModTime()) > justNow {
		return unlessAbsent(err)
	}
	// A new file can take over the identity of one that is gone, but begins shorter.
	known := r.trace != nil && os.SameFile(info, r.trace) && info.Size() >= r.trace.Size()
	if r.trace = info; known {
		return nil
	}
	r.drop()
	r.match, err = Open(r.stateDir, r.plantDir)
	return err
}

// public leaves out whatever could give an answer away.
func public(card Card) Card {
	card.Until = time.Time{}
	for i := range card.Objectives {
		card.Objectives[i].Detail = ""
	}
	return card
}

// Differ reports whether two cards differ in more than how far they have been judged.
func Differ(a, b Card) bool {
	a.Until = b.Until
	return !reflect.DeepEqual(a, b)
}

// Totals gives the sides' points in words.
func Totals(card Card) string {
	var parts []string
	for _, s := range card.Sides {
		parts = append(parts, fmt.Sprintf("%d of %d for the %ss", s.Points, s.Possible, s.Side))
	}
	text := strings.Join(parts, ", and ")
	if card.Partial {
		text += " (this may be wrong, since the audit log has lost the exercise's start; raise audit.max_mib)"
	}
	return text
}
