package debrief

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/pep"
)

// noticeableMW is the least shedding that is worth a word.
const noticeableMW = 0.05

// Answer says in words how a run went, or how each of two did.
func Answer(runs ...Debrief) report.Answer {
	if len(runs) == 1 {
		d := runs[0]
		return paragraphs(d.gapsInWords("This debrief"), sentences(d.scoreInWords(), d.harmInWords()), d.extremesInWords(), d.liesInWords(), d.clientsInWords())
	}
	answer := paragraphs(runs[0].gapsInWords(runName(0)), runs[1].gapsInWords(runName(1)), contrast(runs[0], runs[1]))
	for i, d := range runs {
		answer = append(answer, sentences(runTitle(i, d)+".", d.scoreInWords(), d.harmInWords(), d.liesInWords(), d.clientsInWords()))
	}
	return answer
}

func (d Debrief) gapsInWords(subject string) string {
	if d.Gaps == nil {
		return ""
	}
	return subject + " is incomplete. " + sentences(d.Gaps...)
}

func paragraphs(all ...string) []string {
	return slices.DeleteFunc(all, func(text string) bool { return text == "" })
}

func sentences(all ...string) string { return strings.Join(paragraphs(all...), " ") }

func counted(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}

// some names the first few.
func some(names []string) string {
	const most = 4
	shown := slices.Clone(names[:min(len(names), most)])
	for i, name := range shown {
		shown[i] = journal.Printable(name)
	}
	if len(names) > most {
		shown = append(shown, fmt.Sprintf("%d more", len(names)-most))
	}
	return report.Enumerate(shown)
}

// Tallied lists the largest counts first.
func Tallied[K ~string](counts map[K]int) string {
	const most = 8
	var parts []string
	for _, key := range slices.SortedFunc(maps.Keys(counts), func(a, b K) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) }) {
		parts = append(parts, fmt.Sprintf("%s %d", journal.Printable(string(key)), counts[key]))
	}
	if len(parts) > most {
		parts = append(parts[:most], fmt.Sprintf("%d more", len(parts)-most))
	}
	return cmp.Or(strings.Join(parts, ", "), "none")
}

func runName(i int) string { return "Run " + string(rune('A'+i)) }

func runTitle(i int, d Debrief) string {
	return runName(i) + ": " + strings.Join(paragraphs(journal.Printable(d.Scenario), d.defence()), ", ")
}

func (d Debrief) defence() string {
	text := "policy " + cmp.Or(d.Policy, "unknown")
	if d.Shielded {
		text += ", with the shield"
	}
	return text
}

func (d Debrief) scoreInWords() string {
	if d.Score == nil {
		return ""
	}
	var sides []string
	verb := "have"
	if d.Score.Over {
		verb = "scored"
	}
	for _, s := range d.Score.Sides {
		sides = append(sides, fmt.Sprintf("the %ss %s %d of %d points", s.Side, verb, s.Points, s.Possible))
	}
	return "T" + strings.TrimPrefix(strings.Join(sides, ", and "), "t") + "."
}

func (d Debrief) shedMW() float64 {
	if d.Truth != nil {
		return max(d.Truth.MostShedMW, d.Grid.MostShedMW)
	}
	return d.Grid.MostShedMW
}

func (d Debrief) harmInWords() string {
	var harms []string
	if h := d.Harm; h != nil && len(h.Trips) > 0 {
		harms = append(harms, "had "+counted(len(h.Trips), "trip"))
	}
	if h := d.Harm; h != nil && h.MostLostMW > 0 {
		harms = append(harms, fmt.Sprintf("lost up to %.1f MW of load", h.MostLostMW))
	}
	if d.shedMW() >= noticeableMW {
		harms = append(harms, fmt.Sprintf("shed up to %.1f MW by order", d.shedMW()))
	}
	switch {
	case d.Grid.Epochs == 0 && harms == nil:
		return "The log has no epoch in this time, so it says nothing of the grid."
	case d.Harm == nil && harms == nil:
		return "The gateway ordered no load shed. The plant has left no account of its own, so trips and lost load are not known."
	case d.Harm == nil:
		return "The grid " + harms[0] + ". The plant has left no account of its own, so trips and lost load are not known."
	case harms == nil && d.Gaps != nil:
		return "The records that remain show no trip and no load lost."
	case harms == nil:
		return "The emulated grid held: nothing tripped, and all load was served."
	case d.Harm.MostLostMW == 0 && d.shedMW() < noticeableMW && d.Gaps == nil:
		return "The emulated grid " + harms[0] + ", but all load was served."
	}
	return "The emulated grid " + report.Enumerate(harms) + "."
}

// felt prefers the plant's truth to the gateway's view.
func (d Debrief) felt() (_ Extremes, loading float64, branch string) {
	if t := d.Truth; t != nil {
		return t.Extremes, t.Loading, t.Branch
	}
	return d.Grid.Extremes, d.Grid.Loading, d.Grid.Branch
}

func (d Debrief) extremesInWords() string {
	var facts []string
	e, loading, branch := d.felt()
	if e.LowestHz != nil {
		facts = append(facts, fmt.Sprintf("the frequency ranged from %.2f to %.2f Hz", *e.LowestHz, *e.HighestHz))
	}
	if branch != "" {
		facts = append(facts, fmt.Sprintf("the fullest branch, %s, reached %.0f%% of its rating", branch, 100*loading))
	}
	switch {
	case facts == nil:
		return ""
	case d.Truth == nil:
		return "As the gateway saw it, " + strings.Join(facts, ", and ") + "."
	}
	return "In truth " + strings.Join(facts, ", and ") + "."
}

// suspects sorts the meters by whether they lied, and whether they were ever kept from control.
func (d Debrief) suspects() (caught, missed, honest []string) {
	lied := map[string]bool{}
	for _, meter := range d.Truth.Liars {
		if lied[meter] = true; d.history.withheld[meter] {
			caught = append(caught, meter)
		} else {
			missed = append(missed, meter)
		}
	}
	return caught, missed, slices.DeleteFunc(slices.Sorted(maps.Keys(d.history.withheld)), func(meter string) bool { return lied[meter] })
}

func (d Debrief) liesInWords() string {
	if d.Truth == nil {
		if n := len(d.Grid.RestrictedEpochs); n > 0 {
			return fmt.Sprintf("The gateway restricted %s at some time.", counted(n, "unit"))
		}
		return ""
	}
	caught, missed, honest := d.suspects()
	var text string
	switch {
	case caught == nil && missed == nil && d.Gaps != nil:
		text = "The records that remain show no lie."
	case caught == nil && missed == nil:
		text = "No meter lied."
	case missed == nil:
		text = "Every meter that lied was withheld from control at some time: " + some(caught) + "."
	case caught == nil:
		text = "The gateway never withheld from control the meters that lied: " + some(missed) + "."
	default:
		text = fmt.Sprintf("Of the %d meters that lied, the gateway withheld %s from control, but never %s.", len(d.Truth.Liars), some(caught), some(missed))
	}
	if len(honest) > 0 {
		text += fmt.Sprintf(" The gateway withheld %s: %s.", counted(len(honest), "honest meter"), some(honest))
	}
	return text
}

// own reports whether a row is the gateway's, such as that of its dispatch.
func (c *Client) own() bool { return c.Protocol == journal.Dispatcher.Protocol }

// outsiders sums the rows of every client but the gateway itself, and counts each one's refusals.
func (d Debrief) outsiders() (sum Client, refused map[string]int) {
	sum.Commands, refused = map[pep.Verdict]int{}, map[string]int{}
	for _, c := range d.Clients {
		if c.own() {
			continue
		}
		for verdict, n := range c.Commands {
			sum.Commands[verdict] += n
		}
		sum.Refused, sum.Overrides = sum.Refused+c.Refused, sum.Overrides+c.Overrides
		refused[c.Name] += c.Refused
	}
	return sum, refused
}

func (d Debrief) clientsInWords() string {
	sum, refused := d.outsiders()
	if len(refused) == 0 {
		return "No client sent a command, made an override or was refused."
	}
	text := fmt.Sprintf("Clients had %s allowed, %d cut back and %s refused", counted(sum.Commands[pep.Allowed], "command"), sum.Commands[pep.Clamped], counted(sum.Refused, "request"))
	if sum.Overrides > 0 {
		text += ", and set or cleared " + counted(sum.Overrides, "override")
	}
	most := slices.MaxFunc(slices.Sorted(maps.Keys(refused)), func(a, b string) int { return refused[a] - refused[b] })
	if sum.Refused > 0 {
		text += fmt.Sprintf(". Nobody was refused more often than %s, with %d", journal.Printable(most), refused[most])
	}
	return text + "."
}

// contrast names the first of these in which two runs differ: load lost, load shed, trips, and the units restricted.
func contrast(a, b Debrief) string {
	type measure struct {
		less, format string
		a, b         float64
	}
	measures := []measure{{"shed less load", "%.1f MW", a.shedMW(), b.shedMW()}}
	known := a.Harm != nil && b.Harm != nil
	if known {
		measures = []measure{
			{"lost less load", "%.1f MW", a.Harm.MostLostMW, b.Harm.MostLostMW}, measures[0],
			{"had fewer trips", "%.0f", float64(len(a.Harm.Trips)), float64(len(b.Harm.Trips))},
		}
	}
	for _, m := range measures {
		if low, high := fmt.Sprintf(m.format, min(m.a, m.b)), fmt.Sprintf(m.format, max(m.a, m.b)); low != high {
			better := 0
			if m.b < m.a {
				better = 1
			}
			return fmt.Sprintf("%s %s: %s against %s.", runName(better), m.less, low, high)
		}
	}
	same := "The two runs shed as much load as each other."
	if known {
		same = "The two runs did not differ in load lost, load shed or trips."
	}
	return fmt.Sprintf("%s Run A had %s restricted, and run B %d.", same, counted(len(a.Grid.RestrictedEpochs), "unit"), len(b.Grid.RestrictedEpochs))
}
