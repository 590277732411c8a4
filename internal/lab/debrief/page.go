package debrief

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/version"
	"github.com/sazt/sazt/pep"
)

// The names of a report's files.
const (
	PageFile    = "report.html"
	ClientsFile = "clients.csv"
)

// Files are the report of one run, or of two side by side.
func Files(runs ...Debrief) []report.File {
	return []report.File{{Name: PageFile, Write: page(runs).WriteHTML}, clientsCSV(runs)}
}

func page(runs []Debrief) report.Page {
	each := func(blocks func(d Debrief, titled func(string) string) []report.Block) (all []report.Block) {
		for i, d := range runs {
			all = append(all, blocks(d, func(title string) string {
				if len(runs) == 1 {
					return title
				}
				return strings.Join(paragraphs(runName(i), title), ": ")
			})...)
		}
		return all
	}
	d, steps := runs[0], each(Debrief.stepTable)
	if slices.EqualFunc(d.steps(), runs[len(runs)-1].steps(), func(a, b Event) bool { return a.Text == b.Text }) {
		steps = d.stepTable(func(string) string { return "" })
	}
	p := report.Page{
		Title: strings.Join(paragraphs("Debrief", d.Scenario), ": "), Answer: Answer(runs...),
		Subtitle: fmt.Sprintf("%s from %s, %s", d.clock(d.To), d.From.Local().Format("2006-01-02 15:04:05 MST"), d.defence()),
		Footer:   "Made by sazt " + version.String() + " from the gateway's audit log. The plant's truth and its losses are those of an emulation, and the gateway never sees them.",
		Sections: []report.Section{
			{Title: "Score", Blocks: each(Debrief.scoreTables)},
			{Title: "The instructor's steps", Blocks: steps},
			{Title: "What the grid felt", Blocks: gridPlots(runs)},
			{Title: "What the gateway believed and did", Blocks: []report.Block{beliefPlot(runs), modePlot(runs)}},
			{Title: "Who tried what", Blocks: append([]report.Block{actPlot(runs)}, each(Debrief.clientTable)...)},
			{Title: "Timeline", Blocks: each(Debrief.timelineTable)},
		},
	}
	if len(runs) > 1 {
		p.Title, p.Subtitle = "Debrief: two runs side by side", "Each plot has the same axes for both, and counts time from the start of each run."
		p.Sections = slices.Insert(p.Sections, 0, report.Section{Title: "In figures", Blocks: []report.Block{Figures(runs...)}})
	}
	return p
}

func (d Debrief) clock(t time.Time) string { return t.Sub(d.From).Round(time.Second).String() }

func cells(texts ...string) (all []report.Cell) {
	for _, text := range texts {
		all = append(all, report.Cell{Text: journal.Printable(text)})
	}
	return all
}

// Figures has a column for each run, with a dash for what is not known of it.
func Figures(runs ...Debrief) report.Table {
	t, rowOf := report.Table{Header: []string{""}}, map[string]int{}
	for i, d := range runs {
		t.Header = append(t.Header, runName(i))
		put := func(label, format string, args ...any) {
			if _, seen := rowOf[label]; !seen {
				rowOf[label], t.Rows = len(t.Rows), append(t.Rows, report.Row{Label: label, Cells: slices.Repeat(cells("-"), len(runs))})
			}
			t.Rows[rowOf[label]].Cells[i].Text = journal.Printable(fmt.Sprintf(format, args...))
		}
		put("Began", "%s", d.From.Local().Format(time.DateTime))
		put("Lasted", "%s", d.clock(d.To))
		if d.Score != nil {
			for _, s := range d.Score.Sides {
				put(fmt.Sprintf("The %ss' points", s.Side), "%d of %d", s.Points, s.Possible)
			}
		}
		if h := d.Harm; h != nil {
			put("Trips", "%d", len(h.Trips))
			put("Energy lost to trips", "%.3f MWh", h.EnergyNotServedMWh)
		}
		put("Most load shed", "%.1f MW", d.shedMW())
		e, loading, branch := d.felt()
		view := " as seen"
		if d.Truth != nil {
			view = " in truth"
			caught, _, honest := d.suspects()
			put("Liars withheld", "%d of %d", len(caught), len(d.Truth.Liars))
			put("Honest meters withheld", "%d", len(honest))
		}
		if e.LowestHz != nil {
			put("Frequency"+view, "%.2f to %.2f Hz", *e.LowestHz, *e.HighestHz)
		}
		if branch != "" {
			put("Fullest branch"+view, "%.0f%% on %s", 100*loading, branch)
		}
		sum, _ := d.outsiders()
		put("Units restricted", "%d", len(d.Grid.RestrictedEpochs))
		put("Requests refused", "%d", sum.Refused)
	}
	return t
}

// ScoreTables has the objectives and then the trainees, or nothing if the exercise had no objectives.
func (d Debrief) ScoreTables() []report.Table {
	if d.Score == nil {
		return nil
	}
	objectives := report.Table{Title: "Objectives", Header: []string{"Points", "State", "Objective", "Side", "At", "By"}}
	for _, o := range d.Score.Objectives {
		points, mark := 0, report.Muted
		switch o.State {
		case api.ObjectiveWon, api.ObjectiveKept:
			points, mark = o.Points, report.Good
		case api.ObjectiveLost:
			mark = report.Bad
		default:
		}
		row := report.Row{Label: fmt.Sprintf("%d of %d", points, o.Points), Cells: cells(string(o.State), o.Title, o.Side, "", strings.Join(o.By, ", "))}
		if row.Cells[0].Mark = mark; o.At != nil {
			row.Cells[3].Text = d.clock(*o.At)
		}
		objectives.Rows = append(objectives.Rows, row)
	}
	standings := slices.Clone(d.Score.Trainees)
	for _, t := range d.Trainees {
		if !slices.ContainsFunc(standings, func(s api.TraineeScore) bool { return s.Name == t.Login }) {
			standings = append(standings, api.TraineeScore{Name: t.Login})
		}
	}
	if len(standings) == 0 {
		return []report.Table{objectives}
	}
	trainees := report.Table{Title: "Trainees", Header: []string{"Login", "Points", "Wrong answers", "Team", "Name"}}
	for _, s := range standings {
		t := d.trainee(s.Name)
		trainees.Rows = append(trainees.Rows, report.Row{Label: journal.Printable(s.Name), Cells: cells(strconv.Itoa(s.Points), strconv.Itoa(s.WrongClaims), string(t.Team), t.Name)})
	}
	return []report.Table{objectives, trainees}
}

// trainee is zero for a client that is not enrolled.
func (d Debrief) trainee(login string) Trainee {
	if i := slices.IndexFunc(d.Trainees, func(t Trainee) bool { return t.Login == login }); i >= 0 {
		return d.Trainees[i]
	}
	return Trainee{}
}

func (d Debrief) scoreTables(titled func(string) string) (blocks []report.Block) {
	for i, t := range d.ScoreTables() {
		t.Title = titled(t.Title)
		if blocks = append(blocks, t); i > 0 {
			continue
		}
		var reasons report.List
		for _, o := range d.Score.Objectives {
			if o.Detail != "" {
				reasons = append(reasons, fmt.Sprintf("%s: %s.", o.Title, o.Detail))
			}
		}
		if reasons != nil {
			blocks = append(blocks, reasons)
		}
	}
	return blocks
}

func (d Debrief) stepTable(titled func(string) string) []report.Block {
	t := report.Table{Title: titled(""), Header: []string{"Mark", "At", "Step"}}
	for i, e := range d.steps() {
		t.Rows = append(t.Rows, report.Row{Label: strconv.Itoa(i + 1), Cells: cells(d.clock(e.Time), e.Text)})
	}
	if t.Rows == nil {
		return nil
	}
	return []report.Block{t}
}

func (d Debrief) clientTable(titled func(string) string) []report.Block {
	if len(d.Clients) == 0 {
		return nil
	}
	t := report.Table{Title: titled(""), Header: []string{"Client", "Refused", "Allowed", "Cut back", "Failed", "Overrides", "Protocol", "Role"}}
	var stopped report.List
	for _, c := range d.Clients {
		row := report.Row{Label: journal.Printable(c.Name), Cells: cells(
			strconv.Itoa(c.Refused), strconv.Itoa(c.Commands[pep.Allowed]), strconv.Itoa(c.Commands[pep.Clamped]), strconv.Itoa(c.Commands[pep.Failed]),
			strconv.Itoa(c.Overrides), c.Protocol, cmp.Or(c.Role, "-"),
		)}
		if c.Refused > 0 {
			row.Cells[0].Mark = report.Bad
			stopped = append(stopped, c.WhyStopped())
		}
		if c.CutMW > 0 {
			row.Cells[2].Note = fmt.Sprintf("by up to %.1f MW", c.CutMW)
		}
		if c.Weak {
			row.Cells[5].Note = "weak"
		}
		t.Rows = append(t.Rows, row)
	}
	blocks := []report.Block{t, report.Paragraph("Refused counts denied commands and refused requests of every other kind. A weak name rests on a port, an address, or a password sent in the clear.")}
	if stopped != nil {
		blocks = append(blocks, stopped)
	}
	return blocks
}

// WhyStopped gives the reasons for which a client was refused, and what it aimed at.
func (c *Client) WhyStopped() string {
	return fmt.Sprintf("%s, as %s over %s: %s; aimed at: %s", journal.Printable(c.Name), cmp.Or(c.Role, "nobody"), c.Protocol, Tallied(c.Stopped), Tallied(c.Units))
}

func (d Debrief) timelineTable(titled func(string) string) []report.Block {
	if len(d.Timeline) == 0 {
		return nil
	}
	t := report.Table{Title: titled(""), Header: []string{"At", "Source", "Event"}}
	for _, e := range d.Timeline {
		row := report.Row{Label: d.clock(e.Time), Cells: cells(e.Source, e.Text)}
		row.Cells[0].Mark = map[string]report.Mark{fromExercise: report.Good, fromPlant: report.Bad}[e.Source]
		t.Rows = append(t.Rows, row)
	}
	if d.EventsOmitted > 0 {
		return []report.Block{t, report.Paragraph(fmt.Sprintf("%d later events are left out; narrow the time with --last.", d.EventsOmitted))}
	}
	return []report.Block{t}
}

func clientsCSV(runs []Debrief) report.File {
	header := []string{"run", "client", "trainee", "team", "role", "protocol", "weak", "allowed", "clamped", "denied", "failed", "overrides", "refused"}
	var rows [][]string
	for i, d := range runs {
		for _, c := range d.Clients {
			t := d.trainee(c.Name)
			row := []string{runName(i), c.Name, t.Name, string(t.Team), c.Role, c.Protocol, strconv.FormatBool(c.Weak)}
			for _, n := range []int{c.Commands[pep.Allowed], c.Commands[pep.Clamped], c.Commands[pep.Denied], c.Commands[pep.Failed], c.Overrides, c.Refused} {
				row = append(row, strconv.Itoa(n))
			}
			rows = append(rows, row)
		}
	}
	return report.CSV(ClientsFile, header, slices.Values(rows))
}
