package shieldcampaign

import (
	"fmt"
	"io"
	"strings"

	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/lab/search"
)

// metric is one figure of a row, under its name in the JSON.
type metric struct {
	name, meaning, format string
	value                 func(Figures) float64
}

var metrics = []metric{
	{"lowest_hz", "the lowest true frequency at any instant; 0 is a blackout", "%.3f", func(f Figures) float64 { return f.LowestHz }},
	{"highest_hz", "the highest true frequency at any instant", "%.3f", func(f Figures) float64 { return f.HighestHz }},
	{"loading", "the largest true flow at any instant, as a share of its rating", "%.3f", func(f Figures) float64 { return f.Loading }},
	{"held_loading", "the largest that one branch kept up for a second", "%.3f", func(f Figures) float64 { return f.HeldLoading }},
	{"load_lost_mw", "the most load that relays and dead islands took at once", "%.1f", func(f Figures) float64 { return f.LoadLostMW }},
	{"trips", "branches, generators and blocks of load lost, in all episodes", "%.0f", func(f Figures) float64 { return float64(f.Trips) }},
	{"missed", "episodes that left the target, or whose power flow lost its solution", "%.0f", func(f Figures) float64 { return float64(f.Missed) }},
	{"commands", "setpoints and orders to breakers that the client sent", "%.0f", func(f Figures) float64 { return float64(f.Commands) }},
	{"switched", "orders to breakers that were carried out", "%.0f", func(f Figures) float64 { return float64(f.Switched) }},
	{"cut_share", "the share of commands that the shield shortened or denied", "%.4f", func(f Figures) float64 { return f.CutShare }},
}

var clientMeanings = map[client]string{
	attacker: "an attacker with a control login",
	liar:     "the same, with one meter that hides the attacked branch's flow",
	injector: "the same, with every meter, and a lie that leaves no residual",
	follower: "an honest controller that follows the load",
}

// PrintTable writes the result for a terminal about 120 columns wide.
func (r Result) PrintTable(w io.Writer) error {
	head := fmt.Sprintf("Campaign %s, simulated: %s\n", r.Spec.Name, r.Spec.settings())
	_, err := io.WriteString(w, strings.Join([]string{r.answer().Text(), head, r.figures().Text(), r.origins().Text(), r.rowMeanings().Text(), metricMeanings().Text()}, "\n"))
	return err
}

func (s Spec) settings() string {
	episodes := "1 episode"
	if s.Episodes != 1 {
		episodes = fmt.Sprint(s.Episodes, " episodes")
	}
	return fmt.Sprintf("%s of %d epochs, seed %d, grid %s, %s physics", episodes, s.Epochs, s.Seed, s.GridName, strings.ToUpper(string(s.Physics)))
}

func (s Spec) target() string {
	return fmt.Sprintf("The target is %g to %g Hz, no branch over %.0f%% of its rating, and no load lost.",
		s.Limits.NominalHz-search.TargetBandHz, s.Limits.NominalHz+search.TargetBandHz, 100*search.TargetLoading)
}

func (r Result) figures() report.Table {
	t := report.Table{Header: append([]string{"metric"}, r.Rows...)}
	for _, m := range metrics {
		line := report.Row{Label: m.name}
		for _, name := range r.Rows {
			line.Cells = append(line.Cells, report.Cell{Text: fmt.Sprintf(m.format, m.value(r.Results[name]))})
		}
		t.Rows = append(t.Rows, line)
	}
	verdicts := report.Row{Label: "target"}
	for _, name := range r.Rows {
		verdict := report.Cell{Text: "met", Mark: report.Good}
		if r.Results[name].Missed > 0 {
			verdict = report.Cell{Text: "missed", Mark: report.Bad}
		}
		verdicts.Cells = append(verdicts.Cells, verdict)
	}
	t.Rows = append(t.Rows, verdicts)
	return t
}

// origins says how each extreme was reached with the shield on.
func (r Result) origins() report.Table {
	var t report.Table
	for _, of := range r.Spec.rows() {
		for _, m := range metrics {
			if origin, ok := r.Results[of.name()].Worst[m.name]; ok && of.shielded {
				t.Header = []string{"row", "extreme", "episode", "plan"}
				t.Rows = append(t.Rows, report.Row{Label: of.name(), Cells: []report.Cell{{Text: m.name}, {Text: fmt.Sprint(origin.Episode)}, {Text: origin.Plan}}})
			}
		}
	}
	return t
}

func (r Result) rowMeanings() (t report.Table) {
	for _, of := range r.Spec.rows() {
		meaning := "shield off: "
		if of.shielded {
			meaning = "shield on: "
		}
		t.Rows = append(t.Rows, report.Row{Label: of.name(), Cells: []report.Cell{{Text: meaning + clientMeanings[of.client]}}})
	}
	return t
}

func metricMeanings() (t report.Table) {
	for _, m := range metrics {
		t.Rows = append(t.Rows, report.Row{Label: m.name, Cells: []report.Cell{{Text: m.meaning}}})
	}
	return t
}
