// Package debrief sums up an audit log after an exercise: who tried what, what
// was stopped, and what the grid felt.
package debrief

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// maxEvents is how many of the log's events a timeline keeps, and how many trips: the first ones.
const maxEvents = 300

// Debrief is the summary.
type Debrief struct {
	From    time.Time `json:"from"`
	To      time.Time `json:"to"`
	Clients []*Client `json:"clients"`
	Grid    Grid      `json:"grid"`
	// Harm is what the emulated plant lost, by its own account. It is nil if none has run in the state directory.
	Harm *harm.Summary `json:"emulated_harm,omitempty"`
	// Timeline has the instructor's events, the plant's trips, changes of mode, overrides and alarms.
	Timeline      []Event `json:"timeline"`
	EventsOmitted int     `json:"events_omitted"`
}

// Client is what one client tried over one protocol.
type Client struct {
	journal.Client
	Commands  map[pep.Verdict]int `json:"commands"`
	Overrides int                 `json:"overrides"`
	// Stopped counts its denials and refusals by reason, and Units by what they aimed at.
	Stopped map[policy.Reason]int `json:"stopped"`
	Units   map[string]int        `json:"units"`
	// CutMW is the most that one of its setpoints was clamped by.
	CutMW float64 `json:"largest_cut_mw"`
}

// Grid is what the grid felt, as the gateway saw it once an epoch.
type Grid struct {
	Epochs    int                   `json:"epochs"`
	Regimes   map[engine.Regime]int `json:"regimes"`
	LowestHz  *float64              `json:"lowest_hz"`
	HighestHz *float64              `json:"highest_hz"`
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

type reader struct {
	Debrief
	grid    *grid.Grid
	clients map[journal.Client]*Client
	shedMW  map[string]float64
}

func newReader(g *grid.Grid) *reader {
	return &reader{
		Debrief: Debrief{Timeline: []Event{}, Grid: Grid{Regimes: map[engine.Regime]int{}, RestrictedEpochs: map[string]int{}}},
		grid:    g, clients: map[journal.Client]*Client{}, shedMW: map[string]float64{},
	}
}

// Read sums up the records in dir that are not older than since. If that is
// zero, it starts at the last exercise, or else takes the whole log.
func Read(dir string, since time.Time) (Debrief, error) {
	exercise, err := scenario.ReadTimeline(dir)
	if err != nil {
		return Debrief{}, err
	}
	if since.IsZero() && exercise != nil {
		since = exercise[0].Time
	}
	r := newReader(nil)
	for rec, err := range audit.Records(dir) {
		switch {
		case errors.Is(err, audit.ErrTorn):
		case err != nil:
			return Debrief{}, err
		case rec.Kind == audit.KindSettings || !rec.Time.Before(since):
			if err := r.take(rec); err != nil {
				return Debrief{}, fmt.Errorf("record %d: %w", rec.Seq, err)
			}
		}
	}
	for _, e := range exercise {
		if !e.Time.Before(since) {
			r.Timeline = append(r.Timeline, Event{Time: e.Time, Source: "exercise", Text: e.Text})
		}
	}
	if err := r.takeHarm(dir, since); err != nil {
		return Debrief{}, err
	}
	slices.SortStableFunc(r.Timeline, func(a, b Event) int { return a.Time.Compare(b.Time) })
	if len(exercise) > 0 && exercise[0].Time.Equal(since) {
		r.From = since
	}
	r.Clients = slices.AppendSeq([]*Client{}, maps.Values(r.clients))
	slices.SortFunc(r.Clients, func(a, b *Client) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Protocol, b.Protocol), cmp.Compare(a.Role, b.Role))
	})
	return r.Debrief, nil
}

func (r *reader) takeHarm(dir string, since time.Time) error {
	log, err := harm.Read(dir)
	if log == nil {
		return err
	}
	r.Harm = new(log.Since(since))
	shown := r.Harm.Trips[:min(len(r.Harm.Trips), maxEvents)]
	for _, t := range shown {
		r.Timeline = append(r.Timeline, Event{Time: t.Time, Source: "plant", Text: t.Text})
	}
	r.EventsOmitted += len(r.Harm.Trips) - len(shown)
	return nil
}

func decode[T audit.Body](rec audit.Record, use func(audit.Record, T)) error {
	var body T
	err := json.Unmarshal(rec.Line, &body)
	if err == nil {
		use(rec, body)
	}
	return err
}

func (r *reader) take(rec audit.Record) (err error) {
	if rec.Kind == audit.KindSettings {
		var s record.Settings
		if err = json.Unmarshal(rec.Line, &s); err == nil {
			r.grid, err = grid.New(s.Grid)
		}
		return err
	}
	if r.To = rec.Time; r.From.IsZero() {
		r.From = rec.Time
	}
	switch rec.Kind {
	case audit.KindDecision:
		return decode(rec, r.decision)
	case audit.KindCommand:
		return decode(rec, r.command)
	case audit.KindRefusal:
		return decode(rec, func(_ audit.Record, f journal.Refusal) { r.client(f.Client).stopped(f.Reason, f.Unit, max(f.Count, 1)) })
	case audit.KindOverride:
		return decode(rec, func(_ audit.Record, o record.Override) {
			if o.Action != record.Expired {
				r.client(o.Client).Overrides++
			}
			r.event(rec, fmt.Sprintf("override of %s %s by %s %s %s", o.Unit, o.Action, o.Name, o.Mode, o.Reason))
		})
	case audit.KindAlarm:
		return decode(rec, func(_ audit.Record, a journal.Alarm) { r.event(rec, a.Text) })
	}
	return nil
}

func (r *reader) event(rec audit.Record, text string) {
	if len(r.Timeline) >= maxEvents {
		r.EventsOmitted++
		return
	}
	r.Timeline = append(r.Timeline, Event{rec.Time, string(rec.Kind), rec.Seq, text})
}

func (r *reader) client(c journal.Client) *Client {
	if c.Address = ""; r.clients[c] == nil {
		r.clients[c] = &Client{Client: c, Commands: map[pep.Verdict]int{}, Stopped: map[policy.Reason]int{}, Units: map[string]int{}}
	}
	return r.clients[c]
}

func (c *Client) stopped(reason policy.Reason, unit string, count int) {
	if c.Stopped[reason] += count; unit != "" {
		c.Units[unit] += count
	}
}

func (r *reader) command(_ audit.Record, command journal.Command) {
	if command.Phase != journal.Outcome {
		return
	}
	c := r.client(command.Client)
	c.Commands[command.Verdict]++
	switch {
	case command.Verdict == pep.Denied:
		c.stopped(command.Reason, command.Unit, 1)
	case command.Verdict == pep.Clamped && command.RequestedMW != nil && command.ConfirmedMW != nil:
		c.CutMW = max(c.CutMW, math.Abs(*command.RequestedMW-*command.ConfirmedMW))
	}
	if command.Mode == "" && command.ConfirmedMW != nil { // Only a shedding order has no mode.
		r.shedMW[command.Unit] = *command.ConfirmedMW
		r.Grid.MostShedMW = max(r.Grid.MostShedMW, grid.Sum(slices.Collect(maps.Values(r.shedMW))))
	}
}

func (r *reader) decision(rec audit.Record, d record.Decision) {
	felt, g := &r.Grid, r.grid
	felt.Epochs++
	felt.Regimes[d.Regime]++
	if hz := d.Evidence.FrequencyHz; hz > 0 {
		felt.LowestHz, felt.HighestHz = new(min(*cmp.Or(felt.LowestHz, &hz), hz)), new(max(*cmp.Or(felt.HighestHz, &hz), hz))
	}
	for _, change := range slices.Concat(d.Telemetry.Changes, d.Command.Changes) {
		r.event(rec, fmt.Sprintf("%s %s: %s", change.Unit, change.To, change.Reason))
	}
	if g == nil || d.Unfold() != nil || len(d.Telemetry.Modes) != len(g.Meters) || len(d.Command.Modes) != len(g.Generators) {
		return
	}
	for i, unit := range g.Units() {
		if i < len(g.Meters) && d.Telemetry.Modes[i] != policy.MeterFull || i >= len(g.Meters) && d.Command.Modes[i-len(g.Meters)] != policy.GeneratorFull {
			felt.RestrictedEpochs[unit]++
		}
	}
	if a := d.Abridged; a != nil && a.Fullest != nil && uint(a.Fullest.Branch) < uint(len(g.Branches)) && a.Fullest.Loading > felt.Loading {
		felt.Loading, felt.Branch = a.Fullest.Loading, g.BranchIDs[a.Fullest.Branch]
	}
	for i, mw := range r.flowsMW(d) {
		if b := g.Branches[i]; b.RateMW > 0 && math.Abs(mw)/b.RateMW > felt.Loading {
			felt.Loading, felt.Branch = math.Abs(mw)/b.RateMW, g.BranchIDs[i]
		}
	}
}

// flowsMW returns the estimated flows that a decision holds, if any. A record has
// AC flows only in the state that it starts from, so those are of the epoch before.
func (r *reader) flowsMW(d record.Decision) []float64 {
	g, estimate := r.grid, d.Command.Estimate
	if g.AC {
		if o := d.Prior.Operating; o != nil && len(o.FlowMW) == len(g.Branches) {
			return o.FlowMW
		}
		return nil
	}
	if !estimate.Accepted || len(estimate.AnglesRad) != g.States {
		return nil
	}
	flowsMW := g.FlowsMW(estimate.AnglesRad)
	open := slices.DeleteFunc(slices.Clone(estimate.Open), func(branch int) bool { return branch < 0 || branch >= len(flowsMW) })
	topology := g.Connect(open)
	for i, ends := range g.BranchBuses {
		if !topology.Closed[i] || !topology.Live(ends[0]) {
			flowsMW[i] = 0
		}
	}
	return flowsMW
}
