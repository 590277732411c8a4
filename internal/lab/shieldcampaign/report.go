package shieldcampaign

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/lab/campaign"
	"github.com/sazt/sazt/internal/lab/report"
)

// Files returns a result's data, plot and report.
func (r Result) Files() ([]report.File, error) {
	picture, err := report.Figure{
		Title:   fmt.Sprintf("Campaign %s: the worst so far (simulated; %s)", r.Spec.Name, r.Spec.settings()),
		Caption: "A line that has long been level suggests that more episodes of this search would find little more.",
		Columns: 2, Charts: r.charts(),
	}.Render()
	if err != nil {
		return nil, err
	}
	page := report.Page{
		Title: "sazt campaign " + string(r.Spec.Name), Subtitle: r.Spec.settings(), Answer: r.answer(),
		Notice: "Everything here is simulated. A search shows what harm can be done, and cannot show that no more is possible.",
		Sections: []report.Section{
			{Title: "The question", Blocks: []report.Block{report.Paragraph("How much harm can permitted commands do, without the shield and with it?"), r.rowMeanings()}},
			{Title: "Results", Blocks: []report.Block{r.figures()}},
			{Title: "The course of the search", Blocks: []report.Block{picture, r.origins()}},
			{Title: "What the metrics mean", Blocks: []report.Block{metricMeanings()}},
		},
	}
	return []report.File{
		r.summaryCSV(), r.episodesCSV(), report.JSON("results.json", r), picture.File("search.png"), {Name: campaign.ReportName, Write: page.WriteHTML},
	}, nil
}

// charts leave out the rows with the shield off if there are others, which a blackout would flatten.
func (r Result) charts() (charts []report.Chart) {
	const extremes = 4
	rows := r.Spec.rows()
	if slices.ContainsFunc(rows, func(of row) bool { return of.shielded }) {
		rows = slices.DeleteFunc(rows, func(of row) bool { return !of.shielded })
	}
	for _, m := range metrics[:extremes] {
		chart := report.Lines{Title: m.name, XLabel: "episode"}
		for _, of := range rows {
			episodes := r.Episodes[of.name()]
			line := report.Line{Series: report.Series{Name: of.name(), Colour: report.Colour(slices.Index(allRows(), of) / 2)}}
			soFar := Figures{Harm: episodes[0].Harm}
			for _, e := range episodes {
				soFar.Harm = soFar.Worse(e.Harm)
				line.Y = append(line.Y, m.value(soFar))
			}
			chart.Lines = append(chart.Lines, line)
		}
		charts = append(charts, chart)
	}
	return charts
}

func (r Result) summaryCSV() report.File {
	var records [][]string
	for _, name := range r.Rows {
		for _, m := range metrics {
			records = append(records, []string{name, m.name, report.Number(m.value(r.Results[name]))})
		}
	}
	return report.CSV("results.csv", []string{"row", "metric", "value"}, slices.Values(records))
}

func (r Result) episodesCSV() report.File {
	header := []string{"row", "episode", "plan"}
	for _, m := range metrics {
		header = append(header, m.name)
	}
	return report.CSV("episodes.csv", header, func(yield func([]string) bool) {
		for _, of := range r.Spec.rows() {
			for _, e := range r.Episodes[of.name()] {
				record, figures := []string{of.name(), strconv.Itoa(e.Episode), ""}, r.Spec.sum([]Episode{e})
				if of.client != follower {
					record[2] = e.Plan.Describe(r.Spec.grid)
				}
				for _, m := range metrics {
					record = append(record, report.Number(m.value(figures)))
				}
				if !yield(record) {
					return
				}
			}
		}
	})
}
