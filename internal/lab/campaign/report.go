package campaign

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/report"
)

// ReportName is the file of Files to open first.
const ReportName = "report.html"

const (
	simulated = "Everything here is simulated: the grid, its meters and generators, the attacker and the detector. " +
		"These figures describe a model, and are no evidence that a real plant is safe."
	credit = "The model and the published figures are from Lotto, Brighente and Conti, " +
		"“Safety-Aware Zero Trust Enforcement for IoT and Cyber-Physical Systems”. " +
		"The robust policy is sazt's own, and is not in the paper."
	panelsAcross = 3
)

// acMethod says what is not AC about a campaign on AC physics.
var acMethod = []string{
	"On AC physics the attack, the engine's attack bank and the shift that counts as a bypass stay linear (DC).",
	"That is an approximation, as are the headroom and the stress point, which come from the DC model too.",
}

var questions = map[Name]string{
	Telemetry:  "How well does each policy contain false data, and how much information does it give up to do so?",
	Static:     "What does restricting suspect generators cost the grid, in balance and line loading?",
	Dynamic:    "Does weighing frequency and delay change which generators are restricted, and does it help?",
	Validation: "Does the model itself behave as it should? Each row is a separate check.",
}

// rowStyles gives a row the same colour in every plot, whichever others were run.
var rowStyles = map[string]struct {
	colour  report.Colour
	meaning string
}{
	"none":         {report.Grey, "no enforcement"},
	"binary":       {report.Orange, "a meter is either trusted in full or isolated"},
	"paper":        {report.Green, "the paper's graduated policy, as sazt implements it"},
	"robust":       {report.Blue, "sazt's own policy"},
	"blind":        {report.Orange, "the paper's policy without its static term"},
	"static":       {report.Green, "the paper's policy with its static term alone"},
	"dynamic":      {report.Orange, "the paper's policy with its static and dynamic terms"},
	"clean":        {report.Blue, "no attack, no alerts and no enforcement"},
	"frozen-10":    {report.Orange, "no enforcement, but 10 peer links denied for good"},
	"frozen-15":    {report.Purple, "no enforcement, but 15 peer links denied for good"},
	calibrationRow: {report.Green, fmt.Sprintf("the headroom, the stress point and, in up to %d episodes, what the search loses", exhaustiveEpisodes)},
}

func seriesOf(row string) report.Series {
	return report.Series{Name: row, Colour: rowStyles[row].colour}
}

// Files returns a result's data, plots and report. A plot with nothing to show is left out.
func Files(r Result) ([]report.File, error) {
	files := []report.File{
		r.summaryCSV(), r.seriesCSV("episodes.csv", "episode", r.ByEpisode), r.seriesCSV("epochs.csv", "epoch", r.ByEpoch),
		report.JSON("results.json", r),
	}
	results := report.Section{Title: "Results", Blocks: []report.Block{report.Paragraph(r.estimateKey())}}
	for _, table := range r.estimateTables() {
		results.Blocks = append(results.Blocks, table)
	}
	paired, course := report.Section{Title: "Against " + r.Baseline}, report.Section{Title: "Through an episode"}
	if len(r.Paired) > 0 {
		paired.Blocks = []report.Block{report.Paragraph(r.pairedKey()), r.pairedTable()}
	}
	for _, plot := range []struct {
		name, title, caption string
		charts               []report.Chart
		section              *report.Section
	}{
		{"results.png", "means", "Dots are means, and bars 95% intervals. Each panel has its own scale, which need not start at 0.", r.estimateCharts(), &results},
		{"differences.png", "each row less " + r.Baseline, "A bar clear of the line at 0 is a difference that chance is unlikely to explain. The table has every row.", r.pairedCharts(), &paired},
		{"epochs.png", "mean at each epoch", "Each epoch's mean over the episodes, for the main metrics that change. epochs.csv has them all.", r.epochCharts(), &course},
	} {
		if len(plot.charts) == 0 {
			continue
		}
		title := fmt.Sprintf("Campaign %s: %s (simulated; %s)", r.Spec.Name, plot.title, r.Spec.settings())
		picture, err := report.Figure{Title: title, Caption: plot.caption, Columns: panelsAcross, Charts: plot.charts}.Render()
		if err != nil {
			return nil, err
		}
		files, plot.section.Blocks = append(files, picture.File(plot.name)), append(plot.section.Blocks, picture)
	}
	return append(files, report.File{Name: ReportName, Write: r.page(results, r.rankingSection(), paired, course).WriteHTML}), nil
}

func (r Result) page(findings ...report.Section) report.Page {
	var rows report.Table
	for _, row := range r.Rows {
		rows.Rows = append(rows.Rows, report.Row{Label: row, Cells: []report.Cell{{Text: rowStyles[row].meaning}}})
	}
	method := report.List{
		"Intervals are Student's t over episodes, since epochs within one are not independent. None is adjusted for the number of comparisons.",
		"An event that was never seen has no interval, which does not show that it cannot happen.",
		"Published figures come from the paper's own draws and parameters, and have sampling error too.",
		"results.json has every parameter of this run, results.csv the tables unrounded, and episodes.csv and epochs.csv the means by episode and by epoch.",
	}
	if r.Spec.Physics == config.AC {
		method = append(method, acMethod...)
	}
	return report.Page{
		Title: "sazt campaign " + string(r.Spec.Name), Subtitle: r.Spec.settings(), Answer: r.answer(), Notice: simulated, Footer: credit,
		Sections: slices.Concat(
			[]report.Section{{Title: "The question", Blocks: []report.Block{report.Paragraph(questions[r.Spec.Name]), rows}}},
			findings,
			[]report.Section{
				{Title: "What the metrics mean", Blocks: []report.Block{r.meanings()}},
				{Title: "Method", Blocks: []report.Block{method}},
			}),
	}
}

// estimateCharts leaves out constants, for which the table suffices.
func (r Result) estimateCharts() (charts []report.Chart) {
	for _, m := range r.Metrics {
		chart, telling := report.Intervals{Title: m.title(), ReferenceName: "published in the paper"}, false
		for _, row := range r.Rows {
			if e, ok := r.shown(row, m); ok {
				point := e.interval(row)
				if published, ok := r.Paper[row][m.Name]; ok {
					point.Reference = &published
				}
				chart.Points = append(chart.Points, point)
				telling = telling || e.halfWidth() > negligible || r.Paper[row][m.Name] > 0 || r.Spec.Episodes == 1 && e.Mean > negligible
			}
		}
		// A lone estimate, on a scale of its own, shows nothing that the table does not.
		if telling && len(chart.Points) >= min(2, len(r.Rows)) {
			charts = append(charts, chart)
		}
	}
	return charts
}

func (r Result) pairedCharts() (charts []report.Chart) {
	rows := r.pairedRows()
	if len(rows) > 1 { // Doing nothing is so far off that it would flatten every other difference.
		rows = slices.DeleteFunc(rows, func(row string) bool { return row == "none" })
	}
	for _, m := range r.Metrics {
		chart, telling := report.Intervals{Title: m.title(), Zero: true}, false
		for _, row := range rows {
			if e, ok := r.Paired[row][m.Name]; ok {
				chart.Points = append(chart.Points, e.interval(row))
				telling = telling || math.Abs(e.Mean)+e.halfWidth() > negligible
			}
		}
		if telling {
			charts = append(charts, chart)
		}
	}
	return charts
}

// overTime are the metrics whose course through an episode tells something.
var overTime = []metric{compromised, bypass, visibility, trace, errorRad, restricted, infeasible, inducedCost, hold, peakHz, cyberRisk}

func (r Result) epochCharts() (charts []report.Chart) {
	for _, m := range r.Metrics {
		chart, moves := report.Lines{Title: m.title(), XLabel: "epoch"}, false
		for _, row := range r.Rows {
			values := r.ByEpoch[row][m.Name]
			if seen := slices.DeleteFunc(slices.Clone(values), math.IsNaN); len(seen) > 0 {
				chart.Lines = append(chart.Lines, report.Line{Series: seriesOf(row), Y: values})
				moves = moves || slices.Max(seen)-slices.Min(seen) > negligible
			}
		}
		if moves && m.among(overTime) {
			charts = append(charts, chart)
		}
	}
	return charts
}

func (m Metric) title() string {
	switch {
	case m.among(lowerIsBetter):
		return m.Name + " (lower is better)"
	case m.among(higherIsBetter):
		return m.Name + " (higher is better)"
	}
	return m.Name
}

func (e Estimate) interval(row string) report.Interval {
	return report.Interval{Series: seriesOf(row), Mean: e.Mean, Low: e.CI95[0], High: e.CI95[1]}
}

func (r Result) summaryCSV() report.File {
	cells := func(e Estimate) []string {
		if r.Spec.Episodes == 1 && e.halfWidth() == 0 {
			return []string{report.Number(e.Mean), "", ""}
		}
		return []string{report.Number(e.Mean), report.Number(e.CI95[0]), report.Number(e.CI95[1])}
	}
	var records [][]string
	for _, row := range r.Rows {
		for _, m := range r.Metrics {
			e, ok := r.Results[row][m.Name]
			if !ok {
				continue
			}
			published, paired := "", make([]string, 4)
			if value, ok := r.Paper[row][m.Name]; ok {
				published = report.Number(value)
			}
			if difference, ok := r.Paired[row][m.Name]; ok {
				paired = append([]string{r.Baseline}, cells(difference)...)
			}
			records = append(records, slices.Concat([]string{row, m.Name}, cells(e), []string{published}, paired))
		}
	}
	header := []string{"row", "metric", "mean", "ci95_low", "ci95_high", "published", "baseline", "difference", "difference_ci95_low", "difference_ci95_high"}
	return report.CSV("results.csv", header, slices.Values(records))
}

// seriesCSV has a line for each row and index, from 0, and a column for each metric that has a series.
func (r Result) seriesCSV(name, index string, series map[string]map[string][]float64) report.File {
	var columns []string
	for _, m := range r.Metrics {
		if slices.ContainsFunc(r.Rows, func(row string) bool { return series[row][m.Name] != nil }) {
			columns = append(columns, m.Name)
		}
	}
	return report.CSV(name, append([]string{"row", index}, columns...), func(yield func([]string) bool) {
		for _, row := range r.Rows {
			length := 0
			for _, values := range series[row] {
				length = max(length, len(values))
			}
			for i := range length {
				record := append(make([]string, 0, 2+len(columns)), row, strconv.Itoa(i))
				for _, column := range columns {
					cell := ""
					if values := series[row][column]; i < len(values) {
						cell = report.Number(values[i])
					}
					record = append(record, cell)
				}
				if !yield(record) {
					return
				}
			}
		}
	})
}
