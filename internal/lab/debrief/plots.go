package debrief

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/report"
)

// The most that one plot shows.
const (
	mostBeliefs, mostUnits, mostActors = 6, 16, 60
)

// A trace is broken where nothing was recorded for this long, and for more than a few epochs.
const leastGapS = 5

var (
	trueSeries   = report.Series{Name: "The emulated plant's truth", Colour: report.Blue}
	seenSeries   = report.Series{Name: "The gateway's view", Colour: report.Orange}
	wantedSeries = report.Series{Name: "Load wanted", Colour: report.Grey}
	lieSeries    = report.Series{Name: "Really lying", Colour: report.Blue}
	// modeSeries are by a mode's ordinal.
	modeSeries = [...]report.Series{
		1: {Name: "Guarded", Colour: report.Sky}, 2: {Name: "Observation-only or safe-local", Colour: report.Orange}, 3: {Name: "Isolated", Colour: report.Purple},
	}
	actSeries = [actKinds]report.Series{
		actAllowed: {Name: "Allowed", Colour: report.Sky}, actClamped: {Name: "Cut back", Colour: report.Orange}, actRefused: {Name: "Refused", Colour: report.Vermilion},
		actFailed: {Name: "Failed", Colour: report.Grey}, actOverride: {Name: "Override", Colour: report.Green},
	}
)

// steps are the instructor's events, without the one that says that the exercise begins.
func (d Debrief) steps() []Event {
	return slices.DeleteFunc(slices.Clone(d.Timeline), func(e Event) bool { return e.Source != fromExercise || e.Time.Equal(d.From) })
}

func (h *history) gapS() float64 { return max(leastGapS, 3*h.epochS) }

func curve(series report.Series, t *trace, gapS float64) []report.Line {
	if t == nil || len(t.bins) == 0 {
		return nil
	}
	atS, values := t.points(gapS)
	return []report.Line{{Series: series, X: atS, Y: values}}
}

// bars draws each bin as the series of its greatest value, and has it last until lastsS after its last sample.
// Samples come a little late or early, so a break of up to slackS is none.
func bars(t *trace, lastsS, slackS float64, series func(value float64) report.Series) (all []report.Bar) {
	for _, b := range t.bins {
		bar := report.Bar{Series: series(b.high), FromS: b.fromS, ToS: b.toS + lastsS}
		if n := len(all); n > 0 && bar.FromS <= all[n-1].ToS+slackS {
			if all[n-1].Series == bar.Series {
				all[n-1].ToS = bar.ToS
				continue
			}
			all[n-1].ToS = bar.FromS
		}
		all = append(all, bar)
	}
	return all
}

func always(s report.Series) func(float64) report.Series {
	return func(float64) report.Series { return s }
}

// timePlot gives each run a panel, with its steps marked.
func timePlot(runs []Debrief, p report.TimePlot, empty string, fill func(*history, *report.TimePanel)) report.TimePlot {
	for i, d := range runs {
		panel := report.TimePanel{Empty: empty}
		if len(runs) > 1 {
			panel.Title = runTitle(i, d)
		}
		for n, e := range d.steps() {
			panel.Marks = append(panel.Marks, report.TimeMark{Label: strconv.Itoa(n + 1), AtS: d.secondsAt(e.Time)})
		}
		fill(d.history, &panel)
		p.SpanS, p.Panels = max(p.SpanS, d.secondsAt(d.To)), append(p.Panels, panel)
	}
	return p
}

func gridPlots(runs []Debrief) []report.Block {
	frequency := report.TimePlot{Title: "Frequency, in Hz", Caption: "The gateway reads it once an epoch. The black line is the nominal frequency."}
	if hz := runs[0].history.nominalHz; hz > 0 {
		frequency.Limit, frequency.Include = hz, []float64{hz - 0.1, hz + 0.1}
	}
	loading := report.TimePlot{
		Title: "The fullest branch, in % of its rating", Limit: 100, Include: []float64{50, 100},
		Caption: "The gateway's view is its estimate, which a lie can move. On AC physics it lags by one epoch.",
	}
	served := report.TimePlot{
		Title:   "Load served, in MW",
		Caption: "Whatever lies between the load wanted and the truth was shed or lost. The gateway's view is the demand that it read, less what it had ordered shed.",
	}
	return []report.Block{
		timePlot(runs, frequency, "No frequency was recorded.", func(h *history, p *report.TimePanel) {
			p.Curves = slices.Concat(curve(trueSeries, &h.actual.hz, h.gapS()), curve(seenSeries, &h.seen.hz, h.gapS()))
		}),
		timePlot(runs, loading, "No flow on a rated branch was recorded.", func(h *history, p *report.TimePanel) {
			p.Curves = slices.Concat(curve(trueSeries, &h.actual.loading, h.gapS()), curve(seenSeries, &h.seen.loading, h.gapS()))
		}),
		timePlot(runs, served, "No load was recorded.", func(h *history, p *report.TimePanel) {
			p.Curves = slices.Concat(curve(wantedSeries, &h.wantedMW, h.gapS()), curve(trueSeries, &h.actual.servedMW, h.gapS()), curve(seenSeries, &h.seen.servedMW, h.gapS()))
		}),
	}
}

// foremost takes names from the top of each list in turn, so that every run shows the same ones. It says how many it left out.
func foremost(most int, lists ...[]string) (names []string, left int) {
	place := map[string]int{}
	for _, list := range lists {
		for i, name := range list {
			if first, seen := place[name]; !seen || i < first {
				place[name] = i
			}
		}
	}
	names = slices.SortedFunc(maps.Keys(place), func(a, b string) int { return cmp.Or(place[a]-place[b], cmp.Compare(a, b)) })
	return names[:min(most, len(names))], max(len(names)-most, 0)
}

func leftOut(left int) string {
	if left == 0 {
		return ""
	}
	return fmt.Sprintf("The plot leaves out at least %d more.", left)
}

func beliefPlot(runs []Debrief) report.TimePlot {
	// A large grid's log has every belief in only one epoch of this many.
	const wholeEvery = 60
	var lists [][]string
	for _, d := range runs {
		lists = append(lists, d.history.beliefs.ranked(), d.history.lies.ranked())
	}
	meters, _ := foremost(mostBeliefs, lists...)
	p := report.TimePlot{
		Title: "Belief that a meter is compromised, in %", Include: []float64{0, 100},
		Caption: "These are the meters that the gateway suspected most, and those that lied for longest, as each epoch began. A large grid's log has a belief only when a mode changes, and once in 60 epochs.",
	}
	return timePlot(runs, p, "No belief was recorded.", func(h *history, p *report.TimePanel) {
		for i, meter := range meters {
			p.Curves = append(p.Curves, curve(report.Series{Name: meter, Colour: report.Colour(i)}, h.beliefs.traces[meter], 1.5*wholeEvery*h.epochS)...)
		}
	})
}

func modePlot(runs []Debrief) report.TimePlot {
	var lists [][]string
	for _, d := range runs {
		lists = append(lists, d.history.modes.ranked(), d.history.lies.ranked())
	}
	units, left := foremost(mostUnits, lists...)
	p := report.TimePlot{Title: "Modes", Caption: sentences("A unit has its full authority wherever it has no bar for a mode. These are the units that were restricted, or lied, for longest.", leftOut(left))}
	if slices.ContainsFunc(runs, func(d Debrief) bool { return d.history.modes.crowded }) {
		p.Caption += " So many were restricted that an honest unit may lack its earliest bars."
	}
	return timePlot(runs, p, "No unit was restricted.", func(h *history, p *report.TimePanel) {
		for _, unit := range units {
			lane := report.Lane{Label: unit, Rows: make([][]report.Bar, 1)}
			if t := h.modes.traces[unit]; t != nil {
				lane.Rows[0] = bars(t, h.epochS, h.epochS/2, func(ordinal float64) report.Series { return modeSeries[min(int(ordinal), len(modeSeries)-1)] })
			}
			if t := h.lies.traces[unit]; t != nil {
				lane.Rows = slices.DeleteFunc(lane.Rows, func(row []report.Bar) bool { return row == nil })
				lane.Rows = append(lane.Rows, bars(t, h.frameS, max(1, 2*h.frameS), always(lieSeries)))
			}
			p.Lanes = append(p.Lanes, lane)
		}
	})
}

func actPlot(runs []Debrief) report.TimePlot {
	var lists [][]string
	for _, d := range runs {
		for kind := range actKinds {
			lists = append(lists, d.history.acts[kind].ranked())
		}
	}
	names, left := foremost(mostActors, lists...)
	slices.Sort(names)
	p := report.TimePlot{Title: "Commands, refusals and overrides, by client", Caption: sentences("Reads that were answered are not recorded. The client dispatch is the gateway's own.", leftOut(left))}
	return timePlot(runs, p, "No client sent a command or was refused.", func(h *history, p *report.TimePanel) {
		for _, name := range names {
			lane := report.Lane{Label: journal.Printable(name)}
			for kind, series := range actSeries {
				if t := h.acts[kind].traces[name]; t != nil {
					lane.Rows = append(lane.Rows, bars(t, 0, 0, always(series)))
				}
			}
			if lane.Rows != nil {
				p.Lanes = append(p.Lanes, lane)
			}
		}
	})
}
