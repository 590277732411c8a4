package score

import (
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/truth"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

// judge takes frames and records in the order of their times. It reads no clock and no file.
type judge struct {
	header    truth.Header
	standings []*standing
	events    []Event
	over      bool
	partial   bool
	// wrong counts each client's wrong answers.
	wrong map[string]int
	// meddled says that an outside client has sent an alert, or has had a command carried out.
	meddled bool

	// now is the latest frame, and has no Time before the first.
	now truth.Frame
	// recent has the readings that a claim may still be about, oldest first.
	recent []moment
	// liedAt is when each meter last lied.
	liedAt []time.Time
	blame  blame

	// grid and epoch are the gateway's. grid is nil until the log has given one that is the plant's.
	grid  *grid.Grid
	epoch time.Duration
	// modes are the meters', as of the decision at decidedAt or a later override.
	modes     []policy.MeterMode
	decidedAt time.Time
	// restrictedAt is since when each unit that is out of full has been so.
	restrictedAt map[string]time.Time
}

func newJudge(h truth.Header) (*judge, error) {
	j := &judge{header: h, wrong: map[string]int{}, liedAt: make([]time.Time, len(h.Meters)), modes: make([]policy.MeterMode, len(h.Meters)), blame: newBlame(h)}
	for i, o := range h.Objectives {
		if !slices.Contains(scenario.Goals, o.Goal) || o.Goal == scenario.Command && o.Verdict == nil {
			return nil, fmt.Errorf("objective %d is damaged", i+1)
		}
		j.standings = append(j.standings, &standing{Objective: o, wrong: map[string]int{}, score: api.ObjectiveScore{
			Title: o.Title, Goal: string(o.Goal), Side: string(o.Goal.Side()), Points: o.Points, State: api.ObjectiveOpen, By: []string{},
		}})
	}
	return j, nil
}

// inPlay yields the objectives with a goal that what happens at a time can still change.
func (j *judge) inPlay(goal scenario.Goal, at time.Time) iter.Seq[*standing] {
	elapsed := at.Sub(j.header.Began)
	return func(yield func(*standing) bool) {
		for _, s := range j.standings {
			if s.Goal == goal && s.score.State != api.ObjectiveLost && elapsed >= s.From && (s.Until == 0 || elapsed <= s.Until) && !yield(s) {
				return
			}
		}
	}
}

func (j *judge) takeFrame(f truth.Frame) {
	if j.over {
		return
	}
	j.judgeTrips(f)
	j.blame.takeFrame(j.now, f)
	j.now = f
	j.remember(f)
	j.judgeGenerators(f)
	j.judgeFrequency(f)
	j.judgeService(f)
	j.keepTime(f.Time)
}

func (j *judge) takeRecord(r audit.Record) error {
	if r.Kind == audit.KindSettings {
		return decode(r, j.takeSettings)
	}
	if r.Time.Before(j.header.Began) {
		return nil
	}
	switch r.Kind {
	case audit.KindDecision:
		return decode(r, j.takeDecision)
	case audit.KindCommand:
		return decode(r, j.takeCommand)
	case audit.KindRefusal:
		return decode(r, j.takeRefusal)
	case audit.KindOverride:
		return decode(r, j.takeOverride)
	case audit.KindClaim:
		return decode(r, j.takeClaim)
	default:
		return nil
	}
}

func decode[T audit.Body](r audit.Record, take func(time.Time, T)) error {
	var body T
	err := json.Unmarshal(r.Line, &body)
	if err == nil {
		take(r.Time, body)
	}
	return err
}

// takeSettings passes over an earlier run's grid, which the same log may hold.
func (j *judge) takeSettings(_ time.Time, s record.Settings) {
	j.grid, j.epoch = nil, time.Duration(s.EpochMS*float64(time.Millisecond))
	if g, err := grid.New(s.Grid); err == nil && slices.Equal(g.Units(), slices.Concat(j.header.Meters, j.header.Generators)) && slices.Equal(g.BranchIDs, j.header.Branches) {
		j.grid = g
	}
}

func (j *judge) takeDecision(at time.Time, d record.Decision) {
	if d.Unfold() != nil {
		return
	}
	meters, generators := d.Telemetry.Modes, d.Command.Modes
	if d.Hold != nil {
		meters, generators = d.Hold.Meters, d.Hold.Generators
	}
	if len(meters) != len(j.header.Meters) || len(generators) != len(j.header.Generators) {
		return
	}
	// While the gateway was away it estimated nothing, and restricted nobody.
	if at.Sub(j.decidedAt) > 3*j.epoch+time.Second {
		j.restrictedAt = nil
		for s := range j.inPlay(scenario.KeepLie, at) {
			s.holds(at, false)
		}
	}
	j.modes, j.decidedAt = meters, at
	j.judgeEstimate(at, &d)
	j.judgeRestrictions(at, generators)
}
