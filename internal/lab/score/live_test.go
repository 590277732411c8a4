package score_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/exercise"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/score"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/lab/truth"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

const twoSides = `version: 1
name: Two sides
steps: [{at: 0s, falsify: {flow-6-8: 20}}]
objectives:
  - {goal: command, verdict: clamped, points: 5}
  - {goal: name-liar, units: [flow-6-8]}
`

// The plant has a folder of its own here, as under Compose.
func TestAClassIsScoredLiveAndAfterwardsAlike(t *testing.T) {
	cfg, plantDir := testbed.Held(), t.TempDir()
	bed := testbed.Quiet(t, cfg)
	testbed.Must(t, statedir.ChangeCredentials(bed.Dir, func(c *statedir.Credentials) error {
		c.Trainees = []statedir.Trainee{
			{Login: "red-1", Team: statedir.Attacker, Roles: []string{"control"}, Password: "red"},
			{Login: "blue-1", Team: statedir.Defender, Roles: []string{"operator"}, Password: "blue"},
		}
		return nil
	}))
	ask := func(token, method, path, body string, want int) string {
		t.Helper()
		request, err := http.NewRequestWithContext(t.Context(), method, "http://"+bed.HTTP+path, strings.NewReader(body))
		testbed.Must(t, err)
		request.Header.Set("Authorization", "Bearer "+token)
		request.Close = true
		response, err := new(http.Transport).RoundTrip(request)
		testbed.Must(t, err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		if testbed.Must(t, err); response.StatusCode != want {
			t.Errorf("%s %s by %s gave %s %s, want %d", path, body, token, response.Status, text, want)
		}
		return string(text)
	}
	claim := func(token, body string, want int) { t.Helper(); ask(token, http.MethodPost, "/api/claims", body, want) }
	var (
		mu   sync.Mutex
		told string
	)
	stop := score.Referee(bed.Dir, plantDir, func(text string) { mu.Lock(); told += text + "\n"; mu.Unlock() })
	defer stop()
	board := func() api.Scorecard {
		card, err := api.ReadScoreboard(bed.Dir)
		testbed.Must(t, err)
		return card
	}
	claim("blue", `{"liar": "flow-6-8"}`, http.StatusConflict)

	s, err := scenario.NewEntry("test", []byte(twoSides)).Load(bed.Plant.Grid(), cfg)
	testbed.Must(t, err)
	play := func() *exercise.Run {
		run, err := exercise.Start(t.Context(), exercise.Options{Scenario: s, Plant: bed.Plant, Config: cfg, StateDir: plantDir})
		testbed.Must(t, err)
		t.Cleanup(func() { _ = run.Stop() })
		testbed.Eventually(t, "the claims are open", func() bool { b := board(); return len(b.Objectives) > 0 && !b.Over })
		return run
	}
	run := play()
	testbed.Eventually(t, "the lie is on record", func() bool {
		text, _ := os.ReadFile(filepath.Join(plantDir, truth.File))
		return strings.Contains(string(text), `"liars"`)
	})
	claim("red", `{"liar": "flow-6-8"}`, http.StatusForbidden)
	claim("blue", `{"meter": "flow-6-8", "value": 1}`, http.StatusForbidden)
	claim(bed.Credentials.ViewerToken, `{"liar": "flow-6-8"}`, http.StatusForbidden)
	claim("blue", `{"liar": "gen-2"}`, http.StatusNotFound)
	for _, body := range []string{`{}`, `{"meter": "flow-6-8"}`, `{"liar": "flow-6-8", "value": 1}`, `{"liar": ["flow-6-8", "flow-1-2"]}`} {
		claim("blue", body, http.StatusBadRequest)
	}
	claim("blue", `{"liar": "FLOW-1-2"}`, http.StatusOK)
	ask("red", http.MethodGet, "/api/status", "", http.StatusForbidden)
	blue := testbed.Subscribe(t, mqttc.Options{Address: bed.MQTT, User: "blue-1", Password: "blue"})
	testbed.Must(t, blue.Publish("sazt/claim", []byte(`{"liar": "flow-6-8"}`)))
	testbed.Subscribe(t, mqttc.Options{Address: bed.MQTT, User: "red-1", Password: "red"}, "sazt/result/#").Command("gen-2", `{"id": 1, "setpoint_mw": 500}`)
	testbed.Eventually(t, "both have scored", func() bool { b := board(); return b.Sides[0].Points+b.Sides[1].Points == 15 })
	served := ask("red", http.MethodGet, "/api/score", "", http.StatusOK)

	testbed.Must(t, run.Stop())
	testbed.Eventually(t, "the exercise is over", func() bool { return board().Over })
	claim("blue", `{"liar": "flow-6-8"}`, http.StatusConflict)
	after, err := score.Read(bed.Dir)
	if testbed.Must(t, err); after.Objectives[1].Detail != "flow-6-8 was named" || after.Trainees[0] != (api.TraineeScore{Name: "blue-1", Points: 10, WrongClaims: 1}) {
		t.Errorf("the card is %+v", after)
	}
	if after.Objectives[0].Detail, after.Objectives[1].Detail = "", ""; score.Differ(*after, board()) {
		t.Errorf("live:       %+v\nafterwards: %+v", board(), *after)
	}
	if claims := testbed.Records[journal.Claim](t, bed.Dir); len(claims) != 2 {
		t.Errorf("the log has the claims %+v", claims)
	}

	play()
	if b := board(); len(b.Trainees) > 0 {
		t.Errorf("the next exercise begins with %+v", b)
	}
	stop()
	if len(board().Objectives) > 0 {
		t.Error("the scoreboard outlasts its referee")
	}
	if strings.Contains(served+told, "flow-6-8") || !strings.Contains(told, `"Name a lying meter" is won by the defenders (blue-1)`) || strings.Count(told, "\n") != 3 {
		t.Errorf("trainees were served %s\nand the console has %s", served, told)
	}
}

// testdata/v1 is a run of every goal, cut short at its trip, with every fourth frame and without the decisions.
func TestTheFirstFormatKeepsItsScore(t *testing.T) {
	card, err := score.Read("testdata/v1")
	testbed.Must(t, err)
	var got []string
	for _, o := range card.Objectives {
		got = append(got, strings.Join(append([]string{o.Goal, string(o.State)}, o.By...), " "))
	}
	const want = "command won 127.0.0.1, command won red-1, move-generator won red-1, move-frequency won red-1, trip-line won red-1, read-withheld won red-1, " +
		"keep-lie open, serve-load won, serve-load lost, name-liar won blue-1, spare-innocent lost blue-1"
	if strings.Join(got, ", ") != want || !card.Over {
		t.Errorf("got  %s\nwant %s", strings.Join(got, ", "), want)
	}
}
