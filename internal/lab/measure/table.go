package measure

import (
	"fmt"
	"io"
	"strconv"

	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/site/field"
)

const tooFew = "too few"

func percentile(ms *float64) string {
	switch {
	case ms == nil:
		return tooFew
	case *ms >= 100:
		return strconv.FormatFloat(*ms, 'f', 0, 64)
	case *ms >= 1:
		return strconv.FormatFloat(*ms, 'f', 2, 64)
	}
	return strconv.FormatFloat(*ms, 'f', 3, 64)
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

func (p *Path) failures() report.Cell {
	if p.Failed > 0 {
		return report.Cell{Text: strconv.Itoa(p.Failed), Mark: report.Bad}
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
			refused.Rows = append(refused.Rows, report.Row{Label: p.label(), Cells: []report.Cell{p.failures(), p.AuthorizationMS.cell(), p.RoundTripMS.cell(), p.ActivationMS.cell()}})
			continue
		}
		forwarded.Rows = append(forwarded.Rows, report.Row{Label: p.label(), Cells: []report.Cell{
			p.failures(), p.AuthorizationMS.cell(), p.ActivationMS.cell(), p.QueueMS.cell(), p.RoundTripMS.cell(), p.DirectMS.cell(),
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
		fmt.Sprintf("%d samples for each path and mode, at %.3g a second, after %d to warm up.", s.Samples, s.RatePerS, s.WarmUp),
		fmt.Sprintf("Emulated, not measured: the devices, a link delay of %g ± %g ms each way, and a device scan of %g ms.", e.LinkDelayMS, e.LinkJitterMS, e.DeviceScanMS),
	}
	if s.ScaledForLink {
		lines = append(lines, fmt.Sprintf("Scaled to fit that link: epoch %g ms, installation deadline %g ms, poll %g ms, device timeout %g ms, stale after %g ms.",
			s.EpochMS, s.EpochMS/2, s.PollMS, s.TimeoutMS, s.StaleAfterMS))
	}
	if s.Clients > 0 {
		lines = append(lines, fmt.Sprintf("%d background clients made %d reads, of which %d failed.", s.Clients, r.Background.Reads, r.Background.Failed))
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
		"Activation runs from the client's send to the device's own stamp, and includes the queue.",
		fmt.Sprintf("%q marks a p99 with under %d samples, or a median with under %d.", tooFew, samplesForP99, samplesForP50))
}

// PrintTables writes the result for people.
func PrintTables(w io.Writer, r *Result) error {
	text := ""
	for _, table := range r.tables() {
		text += table.Text() + "\n"
	}
	for _, line := range r.conditions() {
		text += line + "\n"
	}
	_, err := io.WriteString(w, text)
	return err
}
