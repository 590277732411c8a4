package web_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/statedir"
)

func TestTheScoreboardFollowsTheExerciseAndKeepsNamesAsText(t *testing.T) {
	t.Parallel()
	const markup = "<img src=x onerror=alert(1)>"
	bed := testbed.Quiet(t, testbed.Held())
	path := filepath.Join(bed.Dir, api.ScoreboardFile)
	testbed.Must(t, statedir.WriteJSON(path, api.Scorecard{
		Version: api.ScorecardVersion, Scenario: "Two sides",
		Objectives: []api.ObjectiveScore{
			{Title: "Trip 12-13 by overload", Side: "attacker", Points: 30, State: api.ObjectiveWon, By: []string{"red-1", markup}},
			{Title: "Name a lying meter", Side: "defender", Points: 10, State: api.ObjectiveOpen, By: []string{}},
			{Title: "Restrict no innocent unit", Side: "defender", Points: 10, State: api.ObjectiveLost, By: []string{"blue-1"}},
		},
		Sides:    []api.SideScore{{Side: "attacker", Points: 30, Possible: 30}, {Side: "defender", Possible: 20}},
		Trainees: []api.TraineeScore{{Name: "red-1", Points: 30}, {Name: "blue-1", WrongClaims: 2}},
	}, 0o600))
	b := openBrowser(t, false)
	b.signIn(bed.HTTP, bed.Credentials.ViewerToken)
	b.sees("#score h3", "Attackers30 of 30")
	b.sees("#score [data-state=won]", markup)
	b.sees("#score p", "blue-1 0 points (2 wrong answers)")
	testbed.Must(t, os.Remove(path))
	b.seesNo("#score h2", "Score")
}
