package measure

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/site/field"
)

const tooFew = "too few"

func percentile(ms *float64) string {
	if ms == nil {
		return tooFew
	}
	return milliseconds(*ms)
}

func milliseconds(ms float64) string {
	switch size := math.Abs(ms); {
	case size >= 100:
		return strconv.FormatFloat(ms, 'f', 0, 64)
	case size >= 1:
		return strconv.FormatFloat(ms, 'f', 2, 64)
	case size > 0 && size < 0.001: // An end of an interval must not be rounded to the zero that it excludes.
		return strconv.FormatFloat(ms, 'f', -int(math.Floor(math.Log10(size))), 64)
	}
	return strconv.FormatFloat(ms, 'f', 3, 64)
}

func (s Stats) cell() report.Cell {
	if s.Samples == 0 {
		return report.Cell{Text: "none", Mark: report.Muted}
	}
	return report.Cell{Text: percentile(s.P50) + " / " + percentile(s.P99)}
}

func (s Stats) row(label string) report.Row {
	return report.Row{Label: label, Cells: []report.Cell{{Text: strconv.FormatInt(s.Samples, 10)}, s.cell(), {Text: percentile(s.Max)}}}
}

func withArticle(p field.Protocol) string {
	if p == field.IEC104 {
		return "an " + string(p)
	}
	return "a " + string(p)
}

func (p *Path) label() string {
	return fmt.Sprintf("%s to %s, %s", p.ClientProtocol, p.Protocol, p.Mode)
}

func failures(count int) report.Cell {
	if count > 0 {
		return report.Cell{Text: strconv.Itoa(count), Mark: report.Bad}
	}
	return report.Cell{Text: "0"}
}

func (r *Result) tables() []report.Table {
	forwarded := report.Table{
		Title:  "Commands, measured in ms: median / p99",
		Header: []string{"client to device, mode", "failed", "authorization", "activation", "queue", "round trip", "straight to device"},
	}
	refused := report.Table{
		Title:  "Refusals and holds, measured in ms: median / p99",
		Header: []string{"client to device, mode", "failed", "authorization", "round trip", "override to hold"},
	}
	other := report.Table{Title: "Rules and telemetry, measured in ms", Header: []string{"delay", "samples", "median / p99", "max"}, Rows: []report.Row{
		r.Rules.AlertMS.row("first alert to a stricter mode"),
		r.Rules.BrokerAndPepMS.row("decision to broker and pep"),
		r.Rules.NetworkControllerMS.row("decision to network controller's acknowledgement"),
	}}
	for i := range r.Paths {
		p := &r.Paths[i]
		if !p.Mode.Commandable() {
			refused.Rows = append(refused.Rows, report.Row{Label: p.label(), Cells: []report.Cell{failures(p.Failed), p.AuthorizationMS.cell(), p.RoundTripMS.cell(), p.ActivationMS.cell()}})
			continue
		}
		forwarded.Rows = append(forwarded.Rows, report.Row{Label: p.label(), Cells: []report.Cell{
			failures(p.Failed), p.AuthorizationMS.cell(), p.ActivationMS.cell(), p.QueueMS.cell(), p.RoundTripMS.cell(), p.DirectMS.cell(),
		}})
		if p.ReadBackMS != nil {
			other.Rows = append(other.Rows, p.ReadBackMS.row(fmt.Sprintf("send to read-back of real %s, %s", p.Unit, p.Mode)))
		}
	}
	for _, age := range r.Telemetry {
		other.Rows = append(other.Rows, age.AgeMS.row(fmt.Sprintf("age of %s reading at %s client", withArticle(age.Protocol), withArticle(age.ClientProtocol))))
	}
	return []report.Table{forwarded, refused, other}
}

// conditions says how the run was made, and keeps what was emulated apart from what was measured.
func (r *Result) conditions() []string {
	s, e := r.Settings, r.Settings.Emulated
	lines := []string{
		fmt.Sprintf("Host: %s/%s, %d cores, over loopback. Audit sync: %s.", r.Host.OS, r.Host.Arch, r.Host.CPUs, s.AuditSync),
		fmt.Sprintf("%d samples for each path and mode, at %.3g a second, after %d to warm up. Seed %d.", s.Samples, s.RatePerS, s.WarmUp, s.Seed),
		fmt.Sprintf("Emulated, not measured: the devices, a link delay of %g ± %g ms each way, and a device scan of %g ms.", e.LinkDelayMS, e.LinkJitterMS, e.DeviceScanMS),
	}
	if l := r.HostLoad; l.OwnShare != nil {
		lines = append(lines, fmt.Sprintf("The measurement itself took %.0f%% of the processors' time.", 100**l.OwnShare))
	}
	if l := r.HostLoad; l.PressureShare != nil {
		lines = append(lines, fmt.Sprintf("Some thread was waiting for a processor %.0f%% of the time.", 100**l.PressureShare))
	}
	if s.TLS != "" {
		lines = append(lines, "The paths go through the TLS listeners: "+s.TLS+".")
	}
	if s.ScaledForLink {
		lines = append(lines, fmt.Sprintf("Scaled to fit that link: epoch %g ms, installation deadline %g ms, poll %g ms, device timeout %g ms, stale after %g ms.",
			s.EpochMS, s.EpochMS/2, s.PollMS, s.TimeoutMS, s.StaleAfterMS))
	}
	if s.Clients > 0 {
		lines = append(lines, fmt.Sprintf("%d background clients made %d reads, of which %d failed. They do not run while the costs of TLS, the shield and a cluster are measured.", s.Clients, r.Background.Reads, r.Background.Failed))
	}
	if r.Rules.AlertFailed > 0 {
		lines = append(lines, fmt.Sprintf("%d accused meters were not restricted within %d epochs.", r.Rules.AlertFailed, alertEpochs))
	}
	for i := range r.Paths {
		if p := &r.Paths[i]; p.ReadBackMS != nil {
			lines = append(lines, fmt.Sprintf("%s is a real device: its activation in %s runs to its acknowledgement.", p.Unit, p.Mode))
		}
	}
	return append(lines,
		"An interval comes from blocks of pairs, and is for this run on this host. None is adjusted for the number of comparisons.",
		"A round trip includes any wait behind earlier commands, and one straight to the device does not. For the gateway's share, go by the costs.",
		"Activation runs from the client's send to the device's own stamp, and includes the queue.",
		fmt.Sprintf("%q marks a p99 with under %d samples, or a median with under %d.", tooFew, samplesForP99, samplesForP50))
}

// PrintTables writes the result for people.
func PrintTables(w io.Writer, r *Result) error {
	text := r.Answer.Text() + "\n"
	for _, table := range slices.Concat(r.costTables(), r.tables()) {
		text += table.Text() + "\n"
	}
	for _, line := range r.conditions() {
		text += line + "\n"
	}
	_, err := io.WriteString(w, text)
	return err
}

// costTables are none if only real devices were commanded.
func (r *Result) costTables() []report.Table {
	if len(r.Costs) == 0 {
		return nil
	}
	return []report.Table{r.costTable(), r.costMeanings()}
}

func (r *Result) costTable() report.Table {
	t := report.Table{
		Title:  "Costs, measured in ms: medians of interleaved pairs, in the mode full",
		Header: []string{"cost, client to device", "pairs", "failed", "with", "without", "adds", "95% interval", "verdict"},
	}
	for _, s := range subjects {
		for _, c := range r.shown(s.Subject) {
			row := report.Row{Label: string(c.Of)}
			if c.Protocol != "" {
				row.Label += fmt.Sprintf(", %s to %s", c.ClientProtocol, c.Protocol)
			}
			added, interval, verdict := "-", "-", report.Cell{Text: string(c.Verdict)}
			if c.AddedMS != nil {
				added, interval = milliseconds(*c.AddedMS), c.interval()
			}
			if c.Verdict != Adds {
				verdict.Mark = report.Muted
			}
			if c.Noisy {
				verdict.Note, verdict.Mark = "noisy", report.Bad
			}
			row.Cells = []report.Cell{{Text: fmt.Sprint(c.Pairs)}, failures(c.Failed), {Text: percentile(c.WithMS)}, {Text: percentile(c.WithoutMS)}, {Text: added}, {Text: interval}, verdict}
			t.Rows = append(t.Rows, row)
		}
	}
	return t
}

// costMeanings says what was set against what.
func (r *Result) costMeanings() (t report.Table) {
	for _, s := range subjects {
		if len(r.shown(s.Subject)) > 0 {
			t.Rows = append(t.Rows, report.Row{Label: string(s.Subject), Cells: []report.Cell{{Text: s.sides}}})
		}
	}
	return t
}
