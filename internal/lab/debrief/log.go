package debrief

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// Beyond maxClients rows, and maxAims units in one row, the rest are counted together as others. Clients choose both.
const (
	maxClients, maxAims = 2000, 200
	others              = "(others)"
)

// act is a kind of thing that a client does.
type act int

const (
	actAllowed act = iota
	actClamped
	actRefused
	actFailed
	actOverride
	actKinds
)

type reader struct {
	Debrief
	// since and until bound the time that is summed up. Either may be zero.
	since, until time.Time
	// lastFrame is the time of the last of the plant's truth that lies between them.
	lastFrame time.Time
	// shielding is what the log last said of the shield.
	shielding bool
	// harmed says that the truth shows a trip or lost load.
	harmed bool
	// oldest is the log's first record, without its line.
	oldest audit.Record
	// settings is a record of them that has not been needed yet. A large grid's is slow to read.
	settings []byte
	grid     *grid.Grid
	units    []string
	clients  map[journal.Client]*Client
	shedMW   map[string]float64
	// totalShedMW is the sum of shedMW.
	totalShedMW float64
}

func newReader(since, until time.Time) *reader {
	return &reader{
		Debrief: Debrief{
			Timeline: []Event{}, Grid: Grid{Regimes: map[engine.Regime]int{}, RestrictedEpochs: map[string]int{}},
			history: &history{epochS: 1, withheld: map[string]bool{}},
		},
		since: since, until: until, clients: map[journal.Client]*Client{}, shedMW: map[string]float64{},
	}
}

func (r *reader) covers(t time.Time) bool {
	return !t.Before(r.since) && (r.until.IsZero() || t.Before(r.until))
}

func (d *Debrief) secondsAt(t time.Time) float64 { return t.Sub(d.From).Seconds() }

// takeLog reads the audit log, and with it the plant's truth.
func (r *reader) takeLog(dir, exerciseDir string) error {
	for rec, err := range audit.Records(dir) {
		if err == nil && r.oldest.Seq == 0 {
			r.oldest = audit.Record{Head: rec.Head, Time: rec.Time}
		}
		switch {
		case errors.Is(err, audit.ErrTorn):
			continue
		case err != nil:
			return err
		case rec.Kind == audit.KindShielding && (r.until.IsZero() || rec.Time.Before(r.until)):
			if err := decode(rec, func(_ audit.Record, s journal.Shielding) { r.shielding = s.InForce }); err != nil {
				return fmt.Errorf("record %d: %w", rec.Seq, err)
			}
			continue
		case rec.Time.Before(r.since) && rec.Kind != audit.KindSettings:
			continue
		case !r.until.IsZero() && !rec.Time.Before(r.until):
			return nil
		case rec.Kind == audit.KindSettings && !r.until.IsZero() && r.Truth != nil && rec.Time.After(r.lastFrame):
			r.until = rec.Time // The gateway has started again, for a later run.
			return nil
		case rec.Kind == audit.KindSettings:
			r.settings, r.shielding = bytes.Clone(rec.Line), false // The log repeats a shield in force after them.
			continue
		case r.To.IsZero():
			if r.From.IsZero() {
				r.From = rec.Time
			}
			if err := r.takeTruth(exerciseDir); err != nil {
				return err
			}
			r.history.pinLiars()
		}
		if err := r.take(rec); err != nil {
			return fmt.Errorf("record %d: %w", rec.Seq, err)
		}
	}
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

func (r *reader) applySettings() (err error) {
	var s record.Settings
	if r.settings == nil {
		return nil
	}
	if err = json.Unmarshal(r.settings, &s); err == nil {
		r.grid, err = grid.New(s.Grid)
	}
	if err != nil {
		return fmt.Errorf("the settings before it: %w", err)
	}
	r.settings, r.units, r.Policy = nil, r.grid.Units(), fmt.Sprint(s.Engine.Policy)
	r.history.epochS, r.history.nominalHz = s.EpochMS/1000, r.grid.Machines().NominalHz
	return nil
}

func (r *reader) take(rec audit.Record) error {
	r.To = rec.Time
	switch rec.Kind {
	case audit.KindDecision:
		if err := r.applySettings(); err != nil {
			return err
		}
		return decode(rec, r.decision)
	case audit.KindCommand:
		return decode(rec, r.command)
	case audit.KindRefusal:
		return decode(rec, func(_ audit.Record, f journal.Refusal) {
			r.acted(rec, f.Client, actRefused).stopped(f.Reason, f.Unit, max(f.Count, 1))
		})
	case audit.KindOverride:
		return decode(rec, func(_ audit.Record, o record.Override) {
			if o.Action != record.Expired {
				r.acted(rec, o.Client, actOverride).Overrides++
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

// acted notes when a client did something, and returns its row.
func (r *reader) acted(rec audit.Record, c journal.Client, kind act) *Client {
	if c.Address = ""; r.clients[c] == nil && len(r.clients) >= maxClients {
		c = journal.Client{Name: others}
	}
	if r.clients[c] == nil {
		r.clients[c] = &Client{Client: c, Commands: map[pep.Verdict]int{}, Stopped: map[policy.Reason]int{}, Units: map[string]int{}}
	}
	acts := &r.history.acts[kind]
	acts.add(c.Name, acts.scores[c.Name]+1, r.secondsAt(rec.Time), 1)
	return r.clients[c]
}

func (c *Client) stopped(reason policy.Reason, unit string, count int) {
	c.Refused += count
	if c.Stopped[reason] += count; unit == "" {
		return
	}
	if c.Units[unit] == 0 && len(c.Units) >= maxAims {
		unit = others
	}
	c.Units[unit] += count
}

var actOf = map[pep.Verdict]act{pep.Allowed: actAllowed, pep.Clamped: actClamped, pep.Denied: actRefused, pep.Failed: actFailed}

func (r *reader) command(rec audit.Record, command journal.Command) {
	if command.Phase != journal.Outcome {
		return
	}
	c := r.acted(rec, command.Client, actOf[command.Verdict])
	c.Commands[command.Verdict]++
	switch {
	case command.Verdict == pep.Denied:
		c.stopped(command.Reason, command.Unit, 1)
	case command.Verdict == pep.Clamped && command.RequestedMW != nil && command.ConfirmedMW != nil:
		c.CutMW = max(c.CutMW, math.Abs(*command.RequestedMW-*command.ConfirmedMW))
	}
	if command.Mode == "" && command.ConfirmedMW != nil { // Only a shedding order has no mode.
		r.totalShedMW += *command.ConfirmedMW - r.shedMW[command.Unit]
		r.shedMW[command.Unit] = *command.ConfirmedMW
		r.Grid.MostShedMW = max(r.Grid.MostShedMW, r.totalShedMW)
	}
}

func (r *reader) decision(rec audit.Record, d record.Decision) {
	felt, g, seen, atS := &r.Grid, r.grid, &r.history.seen, r.secondsAt(rec.Time)
	felt.Epochs++
	r.Shielded = r.shielding
	felt.Regimes[d.Regime]++
	if hz := d.Evidence.FrequencyHz; hz > 0 {
		felt.take(hz)
		seen.hz.add(atS, hz)
	}
	if mw := d.Evidence.DemandMW; mw > 0 {
		seen.servedMW.add(atS, mw-r.totalShedMW)
	}
	for _, change := range slices.Concat(d.Telemetry.Changes, d.Command.Changes) {
		r.event(rec, fmt.Sprintf("%s %s: %s", change.Unit, change.To, change.Reason))
	}
	if g == nil || d.Unfold() != nil || len(d.Telemetry.Modes) != len(g.Meters) || len(d.Command.Modes) != len(g.Generators) {
		return
	}
	r.takeModes(atS, &d)
	r.takeBeliefs(atS, &d)
	if fullest := r.fullest(d); fullest.Loading > 0 {
		if seen.loading.add(atS, 100*fullest.Loading); fullest.Loading > felt.Loading {
			felt.Loading, felt.Branch = fullest.Loading, g.BranchIDs[fullest.Branch]
		}
	}
}

// takeModes traces a mode by its ordinal, which has the same sense for meters and generators.
func (r *reader) takeModes(atS float64, d *record.Decision) {
	restricted := func(unit string, ordinal uint8) {
		if ordinal > 0 {
			r.Grid.RestrictedEpochs[unit]++
			r.history.modes.add(unit, float64(r.Grid.RestrictedEpochs[unit]), atS, float64(ordinal))
		}
	}
	for i, mode := range d.Telemetry.Modes {
		if restricted(r.units[i], uint8(mode)); !mode.Influential() {
			r.history.withheld[r.units[i]] = true
		}
	}
	for i, mode := range d.Command.Modes {
		restricted(r.units[len(d.Telemetry.Modes)+i], uint8(mode))
	}
}

// takeBeliefs takes those that the epoch began with. An abridged decision has only those of the meters whose mode changed.
func (r *reader) takeBeliefs(atS float64, d *record.Decision) {
	if len(d.Prior.Belief) != len(r.grid.Meters) {
		for _, change := range d.Telemetry.Changes {
			r.history.beliefs.add(change.Unit, change.Belief, atS, 100*change.Belief)
		}
		return
	}
	for i, belief := range d.Prior.Belief {
		r.history.beliefs.add(r.units[i], belief, atS, 100*belief)
	}
}

// fullest has no loading if the decision has no estimate of a rated branch.
func (r *reader) fullest(d record.Decision) (fullest engine.Overload) {
	if a := d.Abridged; a != nil && a.Fullest != nil && uint(a.Fullest.Branch) < uint(len(r.grid.Branches)) {
		fullest = *a.Fullest
	}
	for i, mw := range r.flowsMW(d) {
		if ratingMW := r.grid.Branches[i].RateMW; ratingMW > 0 && math.Abs(mw)/ratingMW > fullest.Loading {
			fullest = engine.Overload{Branch: i, Loading: math.Abs(mw) / ratingMW}
		}
	}
	return fullest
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
