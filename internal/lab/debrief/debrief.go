// Package debrief sums up an exercise: who tried what, what was stopped, what the grid
// felt, and who scored. It reads the gateway's audit log and, where an emulated plant has
// left one, the plant's own account. Its memory does not grow with the length of either.
package debrief

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/exercise"
	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/score"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// maxEvents is how many of the log's events a timeline keeps, and how many trips: the first ones.
const maxEvents = 300

// The sources of events that are not in the log.
const (
	fromExercise = "exercise"
	fromPlant    = "plant"
)

// Debrief is the summary.
type Debrief struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
	// Scenario is the exercise's name, if one was played, and Policy is the gateway's last.
	Scenario string `json:"scenario,omitempty"`
	Policy   string `json:"policy,omitempty"`
	// Shielded says that the shield was in force at the last epoch.
	Shielded bool      `json:"shielded,omitempty"`
	Clients  []*Client `json:"clients"`
	// Trainees are those who are enrolled now.
	Trainees []Trainee `json:"trainees,omitempty"`
	Grid     Grid      `json:"grid"`
	// Harm is what the emulated plant lost, by its own account. It is nil if none has run in the state directory.
	Harm *harm.Summary `json:"emulated_harm,omitempty"`
	// Truth is nil unless the plant recorded it, as it does in an exercise.
	Truth *Truth `json:"emulated_truth,omitempty"`
	// Score is for the whole exercise, and is nil if that had no objectives.
	Score *score.Card `json:"score,omitempty"`
	// Gaps says in sentences where the records are missing, cut short or changed, so that the rest may be too calm.
	Gaps []string `json:"gaps,omitempty"`
	// Timeline has the instructor's events, the plant's trips, changes of mode, overrides and alarms.
	Timeline      []Event `json:"timeline"`
	EventsOmitted int     `json:"events_omitted"`

	history *history
}

// Trainee is one member of the class.
type Trainee struct {
	Login string        `json:"login"`
	Name  string        `json:"name"`
	Team  statedir.Team `json:"team"`
}

// Client is what one client tried over one protocol.
type Client struct {
	journal.Client
	Commands  map[pep.Verdict]int `json:"commands"`
	Overrides int                 `json:"overrides"`
	// Refused counts its denied commands and its refused requests of every other kind.
	Refused int `json:"refused"`
	// Stopped counts those by reason, and Units by what they aimed at.
	Stopped map[policy.Reason]int `json:"stopped"`
	Units   map[string]int        `json:"units"`
	// CutMW is the most that one of its setpoints was clamped by.
	CutMW float64 `json:"largest_cut_mw"`
}

// Extremes are the worst that a grid came to.
type Extremes struct {
	LowestHz  *float64 `json:"lowest_hz"`
	HighestHz *float64 `json:"highest_hz"`
}

func (e *Extremes) take(hz float64) {
	if hz > 0 {
		e.LowestHz, e.HighestHz = new(min(*cmp.Or(e.LowestHz, &hz), hz)), new(max(*cmp.Or(e.HighestHz, &hz), hz))
	}
}

// Grid is what the grid felt, as the gateway saw it once an epoch.
type Grid struct {
	Epochs  int                   `json:"epochs"`
	Regimes map[engine.Regime]int `json:"regimes"`
	Extremes
	// Loading is the largest ratio of an estimated flow to its rating, found on Branch.
	Loading    float64 `json:"highest_estimated_loading"`
	Branch     string  `json:"branch"`
	MostShedMW float64 `json:"most_shed_mw"`
	// RestrictedEpochs counts the epochs that each unit spent out of full.
	RestrictedEpochs map[string]int `json:"restricted_epochs"`
}

// Event is one line of the timeline.
type Event struct {
	Time time.Time `json:"time"`
	// Source is "exercise", "plant", or the kind of the record with the number Seq.
	Source string `json:"source"`
	Seq    uint64 `json:"seq,omitempty"`
	Text   string `json:"text"`
}

// history is what the plots show. Its times are seconds from Debrief.From.
type history struct {
	// epochS and frameS are the times between the gateway's samples, and between the plant's.
	epochS, frameS, nominalHz float64
	// seen is the gateway's view, and actual the plant's.
	seen, actual struct{ hz, loading, servedMW trace }
	wantedMW     trace
	// modes, beliefs and lies are by unit, and acts by client.
	modes, beliefs, lies leaders
	acts                 [actKinds]leaders
	// withheld has the meters that have been kept from control.
	withheld map[string]bool
}

// Read sums up the records in dir that are not older than since. If that is
// zero, it starts at the last exercise, or else takes the whole log.
func Read(dir string, since time.Time) (Debrief, error) {
	return read(dir, score.PlantDir(dir), since, time.Time{})
}

// ReadEarlier sums up an exercise before the last one in dir: 1 is the one just before it.
func ReadEarlier(dir string, back int) (Debrief, error) {
	plantDir := score.PlantDir(dir)
	played := append([]string{plantDir}, exercise.Earlier(plantDir)...)
	if back < 1 || back >= len(played) {
		return Debrief{}, fmt.Errorf("%s has %d exercises before its last, and keeps at most %d", dir, len(played)-1, exercise.MaxEarlier)
	}
	next, err := scenario.ReadTimeline(played[back-1])
	if err != nil {
		return Debrief{}, err
	}
	var until time.Time
	if next != nil {
		until = next[0].Time
	}
	return read(dir, played[back], time.Time{}, until)
}

// read takes the exercise whose own files are in exerciseDir. until, if not zero, is when the next one began.
func read(dir, exerciseDir string, since, until time.Time) (Debrief, error) {
	steps, err := scenario.ReadTimeline(exerciseDir)
	if err != nil {
		return Debrief{}, err
	}
	r := newReader(since, until)
	if since.IsZero() && steps != nil {
		r.since, r.From = steps[0].Time, steps[0].Time
	}
	if err := r.takeLog(dir, exerciseDir); err != nil {
		return Debrief{}, err
	}
	for _, e := range steps {
		if r.covers(e.Time) {
			r.Timeline = append(r.Timeline, Event{Time: e.Time, Source: fromExercise, Text: e.Text})
		}
	}
	if err := cmp.Or(r.takeHarm(score.PlantDir(dir)), r.takeScore(dir, exerciseDir)); err != nil {
		return Debrief{}, err
	}
	if err := r.findGaps(dir, steps != nil && r.covers(steps[0].Time)); err != nil {
		return Debrief{}, err
	}
	credentials, _ := statedir.ReadCredentials(dir) // A copy of a log may come without its secrets.
	for _, t := range credentials.Trainees {
		r.Trainees = append(r.Trainees, Trainee{t.Login, t.Name, t.Team})
	}
	r.To = slices.MaxFunc([]time.Time{r.From, r.To, r.lastFrame}, time.Time.Compare)
	slices.SortStableFunc(r.Timeline, func(a, b Event) int { return a.Time.Compare(b.Time) })
	r.Clients = slices.AppendSeq([]*Client{}, maps.Values(r.clients))
	slices.SortFunc(r.Clients, func(a, b *Client) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Protocol, b.Protocol), cmp.Compare(a.Role, b.Role))
	})
	return r.Debrief, nil
}
