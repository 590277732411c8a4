package measure

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/policy"
)

// assumedMS returns the paper's delay for each mode that has one.
func assumedMS() []float64 {
	d := engine.DefaultParams().Delays
	return []float64{policy.GeneratorFull: 1000 * d.FullS, policy.GeneratorGuarded: 1000 * d.GuardedS, policy.GeneratorSafeLocal: 1000 * d.SafeLocalS}
}

// Files returns all that --out writes.
func Files(r *Result) ([]report.File, error) {
	activation, err := r.activationFigure().Render()
	if err != nil {
		return nil, err
	}
	stages, err := r.stagesFigure().Render()
	if err != nil {
		return nil, err
	}
	files := []report.File{
		report.JSON("timing.json", r.Profile()), report.JSON("results.json", r), r.samplesFile(), r.pairsFile(), activation.File("activation.png"), stages.File("stages.png"),
	}
	costs := report.Section{Title: "What each part costs"}
	for _, table := range r.costTables() {
		costs.Blocks = append(costs.Blocks, table)
	}
	if figure := r.costsFigure(); len(figure.Charts) > 0 {
		picture, err := figure.Render()
		if err != nil {
			return nil, err
		}
		files, costs.Blocks = append(files, picture.File("costs.png")), append(costs.Blocks, picture)
	}
	tables := r.tables()
	page := report.Page{
		Title: "Measured delays", Subtitle: "sazt measure", Answer: r.Answer,
		Notice: "The gateway, its sockets and its audit log are real, and their delays are measured. The grid is simulated, and any link delay or device scan listed below is emulated.",
		Sections: []report.Section{
			costs,
			{Title: "Against the paper's assumptions", Blocks: []report.Block{r.comparison(), activation}},
			{Title: "Each stage", Blocks: []report.Block{tables[0], stages, tables[1], tables[2]}},
			{Title: "Conditions", Blocks: []report.Block{report.List(r.conditions())}},
		},
		Footer: `The assumed delays are those of Lotto, Brighente and Conti, "Safety-Aware Zero Trust Enforcement for IoT and Cyber-Physical Systems".`,
	}
	return append(files, report.File{Name: "report.html", Write: page.WriteHTML}), nil
}

func (r *Result) comparison() report.Table {
	table := report.Table{Title: "Activation over all paths, in ms", Header: []string{"mode", "the paper assumes", "median / p99", "max", "samples beyond the assumption", "failed"}}
	for ordinal, assumed := range assumedMS() {
		mode := policy.GeneratorMode(ordinal)
		all, failed := r.pooled(mode)
		stats := statsOf(all)
		beyond := report.Cell{Mark: report.Good}
		count := len(slices.DeleteFunc(all, func(d time.Duration) bool { return clock.Milliseconds(d) <= assumed }))
		if beyond.Text = fmt.Sprintf("%d of %d", count, stats.Samples); count > 0 {
			beyond.Mark = report.Bad
		}
		table.Rows = append(table.Rows, report.Row{Label: mode.String(), Cells: []report.Cell{
			{Text: fmt.Sprint(assumed)}, stats.cell(), {Text: percentile(stats.Max)}, beyond, {Text: strconv.Itoa(failed)},
		}})
	}
	return table
}

func series(name string, colour int, delays []time.Duration) report.Samples {
	s := report.Samples{Series: report.Series{Name: name, Colour: report.Colour(colour)}}
	for _, d := range delays {
		s.Values = append(s.Values, clock.Milliseconds(d))
	}
	return s
}

func (r *Result) activationFigure() report.Figure {
	f := report.Figure{Title: "Activation delay", Columns: 2, Caption: "The share of commands that had taken effect within a delay. Names give the client's protocol, then the device's."}
	chart := func(title string, mode policy.GeneratorMode) report.Distribution {
		return report.Distribution{Title: title, XLabel: "ms", Limits: []report.Limit{{Label: "the paper assumes", Value: assumedMS()[mode]}}}
	}
	if !slices.ContainsFunc(r.Paths, func(p Path) bool { return p.Protocol.IsTelecontrol() || p.ClientProtocol.IsTelecontrol() }) {
		for _, mode := range forwardingModes {
			c := chart(mode.String(), mode)
			for i := range r.Paths {
				if p := &r.Paths[i]; p.Mode == mode {
					c.Samples = append(c.Samples, series(fmt.Sprintf("%s to %s", p.ClientProtocol, p.Protocol), len(c.Samples), p.activations()))
				}
			}
			f.Charts = append(f.Charts, c)
		}
		return f
	}
	// So many paths need a chart for each protocol of devices, and one colour for each of clients.
	f.Caption = "The share of commands that had taken effect within a delay. Each line is a client's protocol."
	for _, device := range allProtocols {
		for _, mode := range forwardingModes {
			c := chart(fmt.Sprintf("to %s, %s", device, mode), mode)
			for i := range r.Paths {
				if p := &r.Paths[i]; p.Mode == mode && p.Protocol == device {
					c.Samples = append(c.Samples, series("from "+string(p.ClientProtocol), slices.Index(allProtocols, p.ClientProtocol), p.activations()))
				}
			}
			if len(c.Samples) > 0 {
				f.Charts = append(f.Charts, c)
			}
		}
	}
	return f
}

func (r *Result) stagesFigure() report.Figure {
	f := report.Figure{Title: "Round trips, in full", Columns: 2, Caption: "Commands through the gateway and straight to the device took turns, and each is timed from its send. The table of costs says whether their difference can be told from noise."}
	for i := range r.Paths {
		if p := &r.Paths[i]; p.Mode == policy.GeneratorFull {
			authorization, _ := delays(p.raw, func(s sample) time.Duration { return s.authorization })
			direct, _ := delays(p.direct, sample.exchange)
			through, _ := delays(p.raw, sample.exchange)
			f.Charts = append(f.Charts, report.Distribution{Title: fmt.Sprintf("%s to %s", p.ClientProtocol, p.Protocol), XLabel: "ms", Samples: []report.Samples{
				series("authorization", 0, authorization), series("round trip straight to the device", 1, direct), series("round trip through the gateway", 2, through),
			}})
		}
	}
	return f
}

func (r *Result) samplesFile() report.File {
	header := []string{
		"protocol", "client_protocol", "mode", "unit", "route", "sample", "start_ms", "held_up_ms", "setpoint_mw",
		"failure", "authorization_ms", "queue_ms", "activation_ms", "round_trip_ms", "read_back_ms",
	}
	ms := func(d time.Duration, known bool) string {
		if !known {
			return ""
		}
		return report.Number(clock.Milliseconds(d))
	}
	return report.CSV("samples.csv", header, func(yield func([]string) bool) {
		for i := range r.Paths {
			p := &r.Paths[i]
			rows := func(route string, samples []sample) bool {
				for n, s := range samples {
					if !yield([]string{
						string(p.Protocol), string(p.ClientProtocol), p.Mode.String(), p.Unit, route, strconv.Itoa(n),
						ms(s.start, true), ms(s.sent-s.start, true), report.Number(s.mw), s.failure,
						ms(s.authorization, route == "gateway"), ms(s.queue, route == "gateway"),
						ms(s.activation(), s.activated != 0), ms(s.roundTrip(), true), ms(s.readBack-s.start, s.readBack != 0),
					}) {
						return false
					}
				}
				return true
			}
			if !rows("gateway", p.raw) || !rows("direct", p.direct) {
				return
			}
		}
	})
}

// costsFigure has no chart if no cost has an interval.
func (r *Result) costsFigure() report.Figure {
	f := report.Figure{Title: "What each part adds", Columns: 2, Caption: "Dots are medians, and bars 95% intervals. A bar that touches the line at 0 cannot be told from no cost. Each panel has its own scale."}
	for _, s := range subjects {
		chart := report.Intervals{Title: string(s.Subject), XLabel: "ms", Zero: true}
		for _, c := range r.shown(s.Subject) {
			if c.AddedMS != nil {
				series := report.Series{Name: cmp.Or(c.route(), "engine to edge"), Colour: report.Colour(max(slices.Index(allProtocols, c.ClientProtocol), 0))}
				chart.Points = append(chart.Points, report.Interval{Series: series, Mean: *c.AddedMS, Low: c.CI95MS[0], High: c.CI95MS[1]})
			}
		}
		// Sixteen paths are shared among panels, since the tallest panel sets the height of all.
		for points := range slices.Chunk(chart.Points, len(allProtocols)) {
			chart.Points = points
			f.Charts = append(f.Charts, chart)
		}
	}
	return f
}

func (r *Result) pairsFile() report.File {
	header := []string{"of", "protocol", "client_protocol", "mode", "pair", "first", "with_ms", "without_ms", "failure"}
	return report.CSV("pairs.csv", header, func(yield func([]string) bool) {
		for _, c := range r.Costs {
			for n, p := range c.pairs {
				first := "without"
				if p.withFirst {
					first = "with"
				}
				if !yield([]string{
					string(c.Of), string(c.Protocol), string(c.ClientProtocol), c.Mode.String(), strconv.Itoa(n), first,
					report.Number(clock.Milliseconds(p.with)), report.Number(clock.Milliseconds(p.without)), p.failure,
				}) {
					return
				}
			}
		}
	})
}
