//go:build slow && linux

package labs

import (
	"os"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/manual"
	"github.com/sazt/sazt/internal/lab/testbed"
)

// Each sheet is followed in real time with Debian's clients, and then by what a trainee would type to finish it, until the score is full.
func TestSheetsWorkAsTypedAndCanBeWonByHand(t *testing.T) {
	t.Parallel()
	reader, all := manual.NewReader(t), trials{t: t}
	defer all.Wait()
	for _, lab := range All() {
		all.run(lab.Name, func(t *testing.T) {
			answer, err := os.ReadFile("testdata/" + lab.Name + ".txt")
			testbed.Must(t, err)
			reader.Follow(t, lab.Sheet+string(answer))
		})
	}
}

// The last three sheets end by sending the trainee to a better defence, and so promise that it is one.
func TestOtherChoicesChangeTheOutcome(t *testing.T) {
	t.Parallel()
	all := trials{t: t}
	defer all.Wait()
	for name, c := range map[string]struct {
		change func(*Lab)
		missed []string
	}{
		"walk-the-line": {func(l *Lab) { l.Settings.Shield = new(true) }, []string{"Trip line 6-8"}},
		"hold-the-load": {func(l *Lab) {
			l.Settings.Policy, l.solution = engine.Robust, func(p *player) { p.wait(2 * patienceEpochs) }
		}, nil},
		"stolen-controller": {
			func(l *Lab) { l.Settings.Policy = engine.Robust }, []string{"Keep the lie of inj-13 in the estimate for five seconds", "Trip line 12-13"},
		},
		// An override that restricts an honest meter costs its objective, though the liars are named.
		"find-the-liar": {func(l *Lab) {
			l.solution = func(p *player) {
				findTheLiar(p)
				p.override("flow-1-2", "guarded")
			}
		}, []string{"Restrict no honest unit"}},
	} {
		all.run(name, func(t *testing.T) {
			lab, err := Find(name)
			testbed.Must(t, err)
			c.change(&lab)
			if missed := Missed(play(t, lab)); !slices.Equal(missed, c.missed) {
				t.Errorf("missed %q, want %q", missed, c.missed)
			}
		})
	}
}
