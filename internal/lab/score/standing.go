package score

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/lab/scenario"
)

// maxNames is how many clients the judge keeps by name in any one list. Later ones get no credit.
const maxNames = 1000

// Event is an objective's being won or lost, or its being won by more clients.
type Event struct {
	Time time.Time
	// Objective is as it stood then, but that By has only the clients that this event is about.
	Objective api.ObjectiveScore
	// Again says that the side had won it before.
	Again bool
}

// String gives no answer away.
func (e Event) String() string {
	o, by := e.Objective, strings.Join(e.Objective.By, ", ")
	if e.Again {
		return fmt.Sprintf("%q is also won by %s", o.Title, by)
	}
	if by != "" {
		by = " (" + by + ")"
	}
	return fmt.Sprintf("%q is %s by the %ss%s, for %d points", o.Title, o.State, o.Side, by, o.Points)
}

// standing is one objective, with all that is known of it so far.
type standing struct {
	scenario.Objective
	score api.ObjectiveScore
	// wrong counts each client's wrong answers.
	wrong map[string]int
	// since is when its condition began to hold, and is zero while it does not. helpers have acted in that time.
	since   time.Time
	helpers []string
}

// counts reports whether the objective is about a unit.
func (s *standing) counts(unit string) bool { return s.Units == nil || slices.Contains(s.Units, unit) }

// holds notes whether the condition holds at a time, and reports whether it has for long enough.
func (s *standing) holds(at time.Time, holding bool) bool {
	if !holding {
		s.since, s.helpers = time.Time{}, nil
	} else if s.since.IsZero() {
		s.since = at
	}
	return holding && at.Sub(s.since) >= s.For
}

// onlyLost reports whether the objective is had from the start, and can only be lost.
func (s *standing) onlyLost() bool {
	return s.Goal == scenario.SpareInnocent || s.Goal == scenario.ServeLoad && s.For == 0
}

func withName(names []string, name string) []string {
	if slices.Contains(names, name) || len(names) >= maxNames {
		return names
	}
	return append(names, name)
}

// win gives the objective to its side, and to these clients. Others may win it after them.
func (j *judge) win(s *standing, at time.Time, by []string, detail string) {
	before, again := len(s.score.By), s.score.State == api.ObjectiveWon
	for _, name := range by {
		s.score.By = withName(s.score.By, name)
	}
	if !again {
		s.score.State, s.score.At, s.score.Detail = api.ObjectiveWon, &at, detail
	}
	if !again || len(s.score.By) > before {
		e := Event{Time: at, Objective: s.score, Again: again}
		e.Objective.By = slices.Clone(s.score.By[before:])
		j.events = append(j.events, e)
	}
}

func (j *judge) lose(s *standing, at time.Time, by []string, detail string) {
	s.score.State, s.score.At, s.score.By, s.score.Detail = api.ObjectiveLost, &at, append([]string{}, by...), detail
	j.events = append(j.events, Event{Time: at, Objective: s.score})
}

// keepTime opens and closes the objectives' windows.
func (j *judge) keepTime(now time.Time) {
	elapsed := now.Sub(j.header.Began)
	for _, s := range j.standings {
		if s.score.State == api.ObjectiveOpen && s.onlyLost() && elapsed >= s.From {
			s.score.State = api.ObjectiveKept
		}
		if s.Until == 0 || elapsed <= s.Until {
			continue
		}
		switch end := j.header.Began.Add(s.Until); s.score.State {
		case api.ObjectiveKept:
			j.win(s, end, nil, "it was kept until its time was up")
		case api.ObjectiveOpen:
			j.lose(s, end, nil, "its time ran out")
		default:
		}
	}
	j.over = j.over || j.header.Duration > 0 && elapsed > j.header.Duration
}

func (j *judge) takeEvents() []Event {
	events := j.events
	j.events = nil
	return events
}

func (j *judge) card() Card {
	c := Card{Version: api.ScorecardVersion, Scenario: j.header.Scenario, Began: j.header.Began, Until: cmp.Or(j.now.Time, j.header.Began), Over: j.over, Partial: j.partial, Trainees: []api.TraineeScore{}}
	sides, points := map[string]api.SideScore{}, map[string]int{}
	for name := range j.wrong {
		points[name] = 0
	}
	for _, s := range j.standings {
		o, side := s.score, sides[s.score.Side]
		o.By = slices.Clone(o.By)
		side.Side, side.Possible = o.Side, side.Possible+o.Points
		if o.State == api.ObjectiveWon || o.State == api.ObjectiveKept {
			side.Points += o.Points
			for _, name := range o.By {
				points[name] += o.Points
			}
		}
		c.Objectives, sides[o.Side] = append(c.Objectives, o), side
	}
	c.Sides = slices.SortedFunc(maps.Values(sides), func(a, b api.SideScore) int { return cmp.Compare(a.Side, b.Side) })
	for name, sum := range points {
		c.Trainees = append(c.Trainees, api.TraineeScore{Name: name, Points: sum, WrongClaims: j.wrong[name]})
	}
	slices.SortFunc(c.Trainees, func(a, b api.TraineeScore) int { return cmp.Or(b.Points-a.Points, cmp.Compare(a.Name, b.Name)) })
	return c
}
