package measure

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/site/field"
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
	tables := r.tables()
	page := report.Page{
		Title: "Measured delays", Subtitle: "sazt measure",
		Notice: "The gateway, its sockets and its audit log are real, and their delays are measured. The grid is simulated, and any link delay or device scan listed below is emulated.",
		Sections: []report.Section{
			{Title: "Against the paper's assumptions", Blocks: []report.Block{r.comparison(), activation}},
			{Title: "Each stage", Blocks: []report.Block{tables[0], stages, tables[1], tables[2]}},
			{Title: "Conditions", Blocks: []report.Block{report.List(r.conditions())}},
		},
		Footer: `The assumed delays are those of Lotto, Brighente and Conti, "Safety-Aware Zero Trust Enforcement for IoT and Cyber-Physical Systems".`,
	}
	return []report.File{
		report.JSON("timing.json", r.Profile()), report.JSON("results.json", r), r.samplesFile(),
		activation.File("activation.png"), stages.File("stages.png"), {Name: "report.html", Write: page.WriteHTML},
	}, nil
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
	protocols := []field.Protocol{field.Modbus, field.MQTT, field.IEC104, field.DNP3}
	f.Caption = "The share of commands that had taken effect within a delay. Each line is a client's protocol."
	for _, device := range protocols {
		for _, mode := range forwardingModes {
			c := chart(fmt.Sprintf("to %s, %s", device, mode), mode)
			for i := range r.Paths {
				if p := &r.Paths[i]; p.Mode == mode && p.Protocol == device {
					c.Samples = append(c.Samples, series("from "+string(p.ClientProtocol), slices.Index(protocols, p.ClientProtocol), p.activations()))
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
	f := report.Figure{Title: "The gateway's share, in full", Columns: 2, Caption: "The gap between the two round trips is what the gateway adds."}
	for i := range r.Paths {
		if p := &r.Paths[i]; p.Mode == policy.GeneratorFull {
			authorization, _ := delays(p.raw, func(s sample) time.Duration { return s.authorization })
			direct, _ := delays(p.direct, sample.roundTrip)
			through, _ := delays(p.raw, sample.roundTrip)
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
			if !rows("gateway", p.raw) || p.Mode == policy.GeneratorFull && !rows("direct", p.direct) {
				return
			}
		}
	})
}
