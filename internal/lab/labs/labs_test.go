package labs

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/score"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
)

// faster gives epochs of 200 ms.
const faster = 5

// trials runs subtests all at once. They mostly wait, and t.Parallel would run only one for each core.
type trials struct {
	t *testing.T
	sync.WaitGroup
}

func (all *trials) run(name string, test func(*testing.T)) { all.Go(func() { all.t.Run(name, test) }) }

func play(t *testing.T, lab Lab) score.Card {
	t.Helper()
	card, err := lab.solve(t.Context(), faster, func(line string) { t.Log(line) })
	testbed.Must(t, err)
	if len(card.Objectives) == 0 {
		t.Fatal("the score has no objectives")
	}
	return card
}

func TestEachSolutionWinsAndDoingNothingDoesNot(t *testing.T) {
	all := trials{t: t}
	defer all.Wait()
	for _, lab := range All() {
		all.run(lab.Name+"/solved", func(t *testing.T) {
			card := play(t, lab)
			if missed := Missed(card); missed != nil {
				t.Errorf("the solution missed %q", missed)
			}
			for _, trainee := range card.Trainees {
				if trainee.Name != "red-1" && trainee.Name != "blue-1" || trainee.WrongClaims > 0 {
					t.Errorf("the score has %+v", trainee)
				}
			}
		})
		all.run(lab.Name+"/idle", func(t *testing.T) {
			idle := lab
			// With the wait that ends every run, this outlasts the last objective's times.
			idle.solution = func(p *player) { p.wait(patienceEpochs + 5) }
			for _, o := range play(t, idle).Objectives {
				if o.State == api.ObjectiveWon {
					t.Errorf("doing nothing won %q: %s", o.Title, o.Detail)
				}
			}
		})
	}
}

func TestTheLabsCoverBothSidesGoals(t *testing.T) {
	var goals []scenario.Goal
	for _, lab := range All() {
		s, err := lab.Load(grid.IEEE30(), new(config.Default()))
		testbed.Must(t, err)
		for _, o := range s.Objectives {
			if goals = append(goals, o.Goal); o.Goal.Side() != lab.Side {
				t.Errorf("%s is for the %s, and %q is not", lab.Name, lab.Side, o.Title)
			}
		}
	}
	for _, goal := range []scenario.Goal{scenario.TripLine, scenario.ReadWithheld, scenario.KeepLie, scenario.ServeLoad, scenario.NameLiar, scenario.SpareInnocent} {
		if !slices.Contains(goals, goal) {
			t.Errorf("no lab has the goal %s", goal)
		}
	}
}

func TestSheetsAreShortAndAgreeWithTheirLabs(t *testing.T) {
	const mostWords = 280
	for _, lab := range All() {
		if words := len(strings.Fields(lab.Sheet)); words > mostWords {
			t.Errorf("the sheet of %s has %d words", lab.Name, words)
		}
		wanted := []string{fmt.Sprintf("# Lab %d: ", lab.Grade), "\n\nYour goal is ", "sazt up --scenario " + lab.Name + "\n", "\n## Questions\n"}
		if lab.Side == scenario.Attacker {
			var roles []string
			for _, role := range lab.roles {
				roles = append(roles, string(role))
			}
			wanted = append(wanted, "--attacker-roles "+strings.Join(roles, ",")+"\n")
		}
		for _, text := range wanted {
			if !strings.Contains(lab.Sheet, text) {
				t.Errorf("the sheet of %s lacks %q", lab.Name, text)
			}
		}
	}
}
