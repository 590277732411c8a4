package campaign

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sazt/sazt/internal/lab/report"
)

// headline is a metric that a campaign's answer rests on.
type headline struct {
	metric metric
	// figures is a sentence with a place for each row's mean, as show writes it.
	figures string
	show    func(float64) string
	// lower and higher say what a row does whose figure is clearly so, and topic is for when neither is clear.
	lower, higher, topic string
}

func percent(share float64) string {
	if text := digits(100 * share); text != "100" || share > 1-negligible {
		return text + "%"
	}
	return "over 99.9%"
}

func hertz(hz float64) string { return digits(hz) + " Hz" }

// digits keeps three significant ones.
func digits(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

var restrictedGenerators = headline{restricted, "The share of generators that were restricted was %s.", percent, "restricts fewer generators", "restricts more generators", "restrictions"}

var headlines = map[Name][]headline{
	Telemetry: {
		{bypass, "The share of epochs in which an attack passed the test and moved the estimate was %s.", percent, "lets fewer attacks through", "lets more attacks through", "the attacks that get through"},
		{visibility, "The share of readings that stayed visible was %s.", percent, "withholds more readings", "withholds fewer readings", "the readings that are withheld"},
	},
	Static: {
		{infeasible, "The share of epochs that broke a hard limit of balance or line loading was %s.", percent, "breaks the grid's limits less often", "breaks the grid's limits more often", "broken limits"},
		restrictedGenerators,
	},
	Dynamic: {
		{peakHz, "The mean peak of the frequency's deviation was %s.", hertz, "keeps the frequency steadier", "lets the frequency stray further", "the frequency"},
		restrictedGenerators,
		{metric: differences, figures: "The share of epochs with other modes than the first row's was %s.", show: percent},
	},
	Validation: {
		{metric: hold, figures: "The share of epochs in which the engine held the setpoints, with no attack to cause it, was %s.", show: percent},
		{metric: compromised, figures: "The share of meters that were compromised was %s.", show: percent},
		{metric: marginHeld, figures: "The share of fresh samples that stayed within the calibrated headroom was %s.", show: percent},
		{metric: searchMissed, figures: "The share of epochs in which the search missed the best modes was %s.", show: percent},
	},
}

// answer ranks each row against the baseline, and then gives the figures behind that.
func (r Result) answer() (answer report.Answer) {
	switch rows := r.pairedRows(); {
	case r.Spec.Name == Validation:
		answer = append(answer, r.validity())
	case len(rows) > 0 && r.Spec.Episodes == 1:
		answer = append(answer, "One episode cannot rank the policies.")
	default:
		for _, row := range slices.Backward(rows) { // sazt's own policy is the last.
			answer = append(answer, r.against(row))
		}
	}
	for _, h := range headlines[r.Spec.Name] {
		var each []string
		for _, row := range r.Rows {
			if e, ok := r.shown(row, metrics[h.metric]); ok {
				each = append(each, h.show(e.Mean)+" under "+row)
			}
		}
		if each != nil {
			answer = append(answer, strings.Replace(fmt.Sprintf(h.figures, report.Enumerate(each)), "the first row", r.Rows[0], 1))
		}
	}
	if r.Ranking != nil {
		verdict, _, _ := strings.Cut(r.Ranking.Verdict, "\n")
		answer = append(answer, verdict)
	}
	return answer
}

// against claims only the differences whose paired interval excludes 0.
func (r Result) against(row string) string {
	var does, unclear []string
	for _, h := range headlines[r.Spec.Name] {
		switch e, ok := r.Paired[row][metrics[h.metric].Name]; {
		case !ok || h.topic == "":
		case e.CI95[1] < -negligible:
			does = append(does, h.lower)
		case e.CI95[0] > negligible:
			does = append(does, h.higher)
		default:
			unclear = append(unclear, h.topic)
		}
	}
	text := fmt.Sprintf("Against %s, %s ", r.Baseline, row)
	doubt := "shows no clear difference in " + strings.Join(unclear, " or ") + "."
	switch {
	case does == nil:
		return text + doubt
	case unclear == nil:
		return text + report.Enumerate(does) + "."
	}
	return text + report.Enumerate(does) + ". It " + doubt
}

// validity judges the one row of the validation that has a right answer.
func (r Result) validity() string {
	clean, ok := r.Results["clean"]
	if !ok {
		return "The row clean was not run, so this run does not show whether the model stays calm with no attack."
	}
	var seen []string
	for _, m := range []metric{compromised, bypass, restricted, infeasible, hardDynamic} {
		if clean[metrics[m].Name].Mean > negligible {
			seen = append(seen, metrics[m].Name)
		}
	}
	if seen != nil {
		return "With no attack, the model does not stay calm: the row clean should have 0 for " + report.Enumerate(seen) + "."
	}
	return "With no attack, the model stays calm: nothing is compromised or restricted, and no hard limit is broken."
}
