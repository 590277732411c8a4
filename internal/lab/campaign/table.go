package campaign

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/report"
)

// publishedEpochs is how many decisions the paper's counts are out of.
const publishedEpochs = 8000

var (
	// rareEvents are shares of all epochs that are easier to judge as counts.
	rareEvents = []metric{infeasible, refInfeasible, hold, noFeasible, hardDynamic, differences, stressLower, stressHigher, stressEqual}
	// againstFirst say nothing about the first row itself.
	againstFirst = []metric{differences, stressLower, stressHigher, stressEqual}

	higherIsBetter = []metric{visibility, restored}
	lowerIsBetter  = []metric{
		compromised, bypass, bypassOfAttacked, exposure, trace, errorRad, infeasible, inducedCost,
		hold, noFeasible, peakHz, rocof, settling, hardDynamic, cyberRisk,
	}

	absent = report.Cell{Text: "-", Mark: report.Muted}
)

func (m Metric) among(set []metric) bool {
	return slices.ContainsFunc(set, func(i metric) bool { return metrics[i].Name == m.Name })
}

// PrintTable writes the result for a terminal about 110 columns wide.
func PrintTable(w io.Writer, r Result) error {
	parts := []string{r.answer().Text(), fmt.Sprintf("Campaign %s, simulated: %s\n%s\n", r.Spec.Name, r.Spec.settings(), r.estimateKey())}
	for _, table := range r.estimateTables() {
		parts = append(parts, table.Text())
	}
	if len(r.Paired) > 0 {
		parts = append(parts, r.pairedKey()+"\n"+r.pairedTable().Text())
	}
	if r.Ranking != nil {
		parts = append(parts, strings.Join(append([]string{r.Ranking.Verdict}, r.Ranking.changes()...), "\n  ")+"\n")
	}
	if r.Spec.Physics == config.AC {
		parts = append(parts, strings.Join(acMethod, "\n")+"\n")
	}
	_, err := io.WriteString(w, strings.Join(append(parts, r.meanings().Text()), "\n"))
	return err
}

func (s Spec) settings() string {
	episodes := "1 episode"
	if s.Episodes != 1 {
		episodes = thousands(s.Episodes) + " episodes"
	}
	text := fmt.Sprintf("%s of %d epochs, seed %d, load %.2f", episodes, Epochs, s.Seed, s.Load)
	if s.Name != Telemetry {
		text += ", " + s.Timing + " timing"
	}
	if s.Physics == config.AC {
		text += ", AC physics"
	}
	if s.Params.UFLS {
		text += ", load shedding"
	}
	if s.Wire {
		text += ", over sockets"
	}
	return text
}

func (r Result) estimateKey() string {
	key := "Each figure is a mean ± its 95% interval."
	if r.Spec.Episodes == 1 {
		key = "One episode gives no interval."
	}
	if slices.ContainsFunc(r.Rows, func(row string) bool { return len(r.Paper[row]) > 0 }) {
		key += " The paper's published figure, where there is one, is in brackets."
	}
	return key
}

func (r Result) pairedKey() string {
	if r.Spec.Episodes == 1 {
		return "Each row less " + r.Baseline + ", on the same draws."
	}
	return "Each row less " + r.Baseline + ", paired on the same draws. A word marks an interval that excludes 0."
}

// shown returns a row's estimate, if it has one that means something.
func (r Result) shown(row string, m Metric) (Estimate, bool) {
	e, ok := r.Results[row][m.Name]
	return e, ok && (row != r.Rows[0] || !m.among(againstFirst))
}

// estimateTables has a table for each row of the validation, whose rows measure different things.
func (r Result) estimateTables() []report.Table {
	if r.Spec.Name != Validation {
		return []report.Table{r.estimateTable(r.Rows)}
	}
	var tables []report.Table
	for _, row := range r.Rows {
		table := r.estimateTable([]string{row})
		table.Title, table.Header = row, nil
		tables = append(tables, table)
	}
	return tables
}

func (r Result) estimateTable(rows []string) report.Table {
	table := report.Table{Header: append([]string{"metric"}, rows...)}
	epochs := r.Spec.Episodes * Epochs
	for _, m := range r.Metrics {
		shares, counts := report.Row{Label: m.Name}, report.Row{Label: "in epochs", Detail: true}
		observed, happened := false, false
		for _, row := range rows {
			share, count := absent, report.Cell{}
			if e, ok := r.shown(row, m); ok {
				share, count.Text = report.Cell{Text: e.text()}, countOf(e.Mean, epochs)
				published, ok := r.Paper[row][m.Name]
				if ok {
					share.Note, count.Note = strconv.FormatFloat(published, 'g', 3, 64), countOf(published, publishedEpochs)
				}
				observed, happened = true, happened || e.Mean > 0 || published > 0
			}
			shares.Cells, counts.Cells = append(shares.Cells, share), append(counts.Cells, count)
		}
		if observed {
			table.Rows = append(table.Rows, shares)
		}
		if happened && m.among(rareEvents) {
			table.Rows = append(table.Rows, counts)
		}
	}
	return table
}

// pairedRows are the rows other than the baseline.
func (r Result) pairedRows() []string {
	return slices.DeleteFunc(slices.Clone(r.Rows), func(row string) bool { return r.Paired[row] == nil })
}

func (r Result) pairedTable() report.Table {
	rows := r.pairedRows()
	table := report.Table{Header: append([]string{"metric"}, rows...)}
	for _, m := range r.Metrics {
		line, observed := report.Row{Label: m.Name}, false
		for _, row := range rows {
			cell := absent
			if e, ok := r.Paired[row][m.Name]; ok {
				cell, observed = r.difference(m, e), true
			}
			line.Cells = append(line.Cells, cell)
		}
		if observed {
			table.Rows = append(table.Rows, line)
		}
	}
	return table
}

func (r Result) difference(m Metric, e Estimate) report.Cell {
	cell := report.Cell{Text: e.text()}
	if e.Mean > negligible {
		cell.Text = "+" + cell.Text
	}
	higher, lower := e.CI95[0] > negligible, e.CI95[1] < -negligible
	switch {
	case r.Spec.Episodes == 1:
	case !higher && !lower:
		cell.Mark = report.Muted
	case e.clearlyBetter(m):
		cell.Note, cell.Mark = "better", report.Good
	case e.clearlyWorse(m):
		cell.Note, cell.Mark = "worse", report.Bad
	case higher:
		cell.Note = "higher"
	default:
		cell.Note = "lower"
	}
	return cell
}

// clearlyBetter and clearlyWorse judge a difference, on a metric that has a better direction.
func (e Estimate) clearlyBetter(m Metric) bool {
	return e.CI95[0] > negligible && m.among(higherIsBetter) || e.CI95[1] < -negligible && m.among(lowerIsBetter)
}

func (e Estimate) clearlyWorse(m Metric) bool {
	return Estimate{CI95: [2]float64{-e.CI95[1], -e.CI95[0]}}.clearlyBetter(m)
}

func (r Result) meanings() report.Table {
	var table report.Table
	for _, m := range r.Metrics {
		if slices.ContainsFunc(r.Rows, func(row string) bool { _, ok := r.shown(row, m); return ok }) {
			table.Rows = append(table.Rows, report.Row{Label: m.Name, Cells: []report.Cell{{Text: m.Meaning}}})
		}
	}
	return table
}

// halfWidth is the longer side, since an interval is cut where a share ends.
func (e Estimate) halfWidth() float64 { return max(e.CI95[1]-e.Mean, e.Mean-e.CI95[0]) }

func (e Estimate) text() string {
	half := e.halfWidth()
	switch {
	case half < negligible:
		return figure(e.Mean, 0)
	case math.Abs(e.Mean) < tiny && half < tiny:
		return fmt.Sprintf("%s±%.1e", figure(e.Mean, 0), half)
	}
	return figure(e.Mean, half) + "±" + strconv.FormatFloat(half, 'f', decimals(half), 64)
}

// tiny is the size below which leading zeros are too many to count.
const tiny = 1e-5

// figure rounds a value as finely as an interval of that half-width supports, or to four digits without one.
func figure(value, half float64) string {
	switch size := math.Abs(value); {
	case size < negligible:
		return "0"
	case size < tiny && half < tiny:
		return strconv.FormatFloat(value, 'e', 1, 64)
	case half < negligible:
		return strconv.FormatFloat(value, 'g', 4, 64)
	}
	return strconv.FormatFloat(value, 'f', decimals(half), 64)
}

// decimals gives a half-width one digit, or two where one would be coarser than a sixth of it.
func decimals(half float64) int { return max(0, -int(math.Floor(math.Log10(half/3)))) }

func countOf(share float64, total int) string {
	return thousands(int(math.Round(share*float64(total)))) + " of " + thousands(total)
}

func thousands(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", thousands(n/1000), n%1000)
}
