package drill

import (
	"fmt"
	"io"
	"strings"

	"github.com/sazt/sazt/internal/lab/report"
)

const captureFile = "drills.pcap"

// Files returns what an output folder is to hold.
func (r *Results) Files() []report.File {
	return []report.File{
		report.JSON("results.json", r),
		{Name: "report.html", Write: r.page().WriteHTML},
		{Name: captureFile, Write: func(w io.Writer) error { return writeCaptures(w, r.Drills) }},
	}
}

// Text is the results for a terminal.
func (r *Results) Text() string {
	var out strings.Builder
	out.WriteString(r.answer().Text() + "\n")
	for _, d := range r.Drills {
		fmt.Fprintf(&out, "%s: %s\n", d.Name, d.Tried)
		fmt.Fprintf(&out, "  unprotected  %s\n  protected    %s\n\n", d.Unprotected.line(), d.Protected.line())
	}
	return out.String() + r.overview().Text() + "\n" + r.tally() + "\n"
}

// ListText describes drills for a terminal.
func ListText(drills []Drill) string {
	t := report.Table{Header: []string{"DRILL", "TECHNIQUE", "TRIES"}}
	for _, d := range drills {
		tried := report.Cell{Text: d.Tried}
		if d.KnownLimit {
			tried.Note = string(KnownLimit)
		}
		t.Rows = append(t.Rows, report.Row{Label: d.Name, Cells: []report.Cell{{Text: d.Technique.ID}, tried}})
	}
	return t.Text()
}

func (r *Results) tally() string {
	count := map[Verdict]int{}
	for _, d := range r.Drills {
		count[d.Verdict()]++
	}
	failed := len(r.Drills) - count[Held] - count[KnownLimit]
	return fmt.Sprintf("Held: %d. Breached as a known limit: %d. Failed: %d. Run time: %.0f s.", count[Held], count[KnownLimit], failed, r.DurationS)
}

func (r *Results) overview() report.Table {
	t := report.Table{Header: []string{"Drill", "Technique", "Unprotected", "Protected", "Contained in", "Verdict"}}
	for _, d := range r.Drills {
		verdict := report.Cell{Text: string(d.Verdict()), Mark: report.Bad}
		if d.Verdict() == Held {
			verdict.Mark = report.Good
		}
		t.Rows = append(t.Rows, report.Row{Label: d.Name, LinkTo: d.Name, Cells: []report.Cell{
			{Text: d.Technique.ID}, {Text: d.Unprotected.word()}, {Text: d.Protected.word()}, {Text: d.Protected.Containment.text()}, verdict,
		}})
	}
	return t
}

func (o Outcome) word() string {
	switch {
	case o.Error != "":
		return "error"
	case o.Breached:
		return "breached"
	}
	return "no breach"
}

func (o Outcome) line() string {
	return fmt.Sprintf("%s: %s%s (%s)", o.word(), o.Evidence, o.Error, o.Setup)
}

func (c *Containment) text() string {
	switch {
	case c == nil:
		return "-"
	case c.Epochs == 1:
		return "1 epoch"
	case c.Epochs > 1:
		return fmt.Sprintf("%d epochs", c.Epochs)
	}
	return fmt.Sprintf("%.1f ms", c.MS)
}

func (e Effect) text() string {
	return fmt.Sprintf("%.2f Hz; largest setpoint shift %.1f MW; fullest line at %.0f%%; %.1f MW shed; %.1f MW lost; trips: %d",
		e.FrequencyHz, e.SetpointShiftMW, 100*e.WorstLoading, e.ShedMW, e.LoadLostMW, e.Trips)
}

func (r *Results) page() report.Page {
	p := report.Page{
		Title: "Security drills", Subtitle: r.tally(), Answer: r.answer(),
		Notice: "Each drill ran twice against an emulated plant on loopback: once without the protection, where it must succeed, and once with it. " +
			"Both runs are judged from the plant's true state, never from the gateway's word.",
		Sections: []report.Section{r.summary(), {Title: "Results", Blocks: []report.Block{r.overview()}}},
		Footer:   "sazt " + r.Sazt + ". Techniques are those of MITRE ATT&CK for ICS, version 19. In " + captureFile + " the payloads are real, and the TCP/IP headers are synthesised.",
	}
	for _, d := range r.Drills {
		s := d.section()
		s.Blocks = append(s.Blocks, report.Links{Links: []report.Link{{Text: "Back to the summary", To: summaryID}}})
		p.Sections = append(p.Sections, s)
	}
	return p
}

func (r Result) section() report.Section {
	row := func(label string, text func(Outcome) string) report.Row {
		return report.Row{Label: label, Cells: []report.Cell{{Text: text(r.Unprotected)}, {Text: text(r.Protected)}}}
	}
	result := row("Result", func(o Outcome) string { return o.word() + ": " + o.Evidence + o.Error })
	for i, o := range []Outcome{r.Unprotected, r.Protected} {
		if result.Cells[i].Mark = report.Good; o.Breached || o.Error != "" {
			result.Cells[i].Mark = report.Bad
		}
	}
	s := report.Section{ID: r.Name, Title: r.Name + ": " + string(r.Verdict()), Blocks: []report.Block{
		report.Paragraph(r.Tried + " Technique: " + r.Technique.String() + "."),
		report.Table{Header: []string{"", "Unprotected", "Protected"}, Rows: []report.Row{
			row("Aimed at", func(o Outcome) string { return o.Setup }),
			result,
			row("Physical effect", func(o Outcome) string { return o.Effect.text() }),
			row("Contained in", func(o Outcome) string { return o.Containment.text() }),
			row("Wireshark filter", func(o Outcome) string { return "ip.addr == " + o.CaptureHost }),
		}},
	}}
	if len(r.Protected.Audit) == 0 {
		s.Blocks = append(s.Blocks, report.Paragraph("The protected run left no audit record of the act."))
		return s
	}
	records := report.Table{Header: []string{"Audit record", "Kind", fmt.Sprintf("Protected run (%d of %d)", len(r.Protected.Audit), r.Protected.AuditRecords)}}
	for _, a := range r.Protected.Audit {
		records.Rows = append(records.Rows, report.Row{Label: fmt.Sprint(a.Seq), Cells: []report.Cell{{Text: string(a.Kind)}, {Text: a.Summary}}})
	}
	s.Blocks = append(s.Blocks, records)
	return s
}
