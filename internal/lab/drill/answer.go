package drill

import (
	"fmt"
	"slices"

	"github.com/sazt/sazt/internal/lab/report"
)

const summaryID = "summary"

// verdicts are in the order of the summary, the worst first. Each has the words that go before its drills' names.
var verdicts = []struct {
	Verdict
	says string
}{
	{Breached, "Got through, and should not have:"},
	{Broken, "Could not be run:"},
	{Harmless, "Did no harm even unprotected, and so proved nothing:"},
	{KnownLimit, "Got through, as a known limit of the design:"},
	{Held, "Stopped:"},
}

func (r *Results) named(v Verdict) (names []string) {
	for _, d := range r.Drills {
		if d.Verdict() == v {
			names = append(names, d.Name)
		}
	}
	return names
}

// answer names each drill that was not stopped.
func (r *Results) answer() report.Answer {
	attacks := "attacks"
	if len(r.Drills) == 1 {
		attacks = "attack"
	}
	answer := report.Answer{fmt.Sprintf("The protection stopped %d of %d %s.", len(r.named(Held)), len(r.Drills), attacks)}
	if r.Err() != nil {
		answer[0] += " The run has failed."
	}
	for _, v := range verdicts {
		if names := r.named(v.Verdict); names != nil && v.Verdict != Held {
			answer = append(answer, v.says+" "+report.Enumerate(names)+".")
		}
	}
	return answer
}

// summary links to every drill: by verdict, and those that were stopped by group.
func (r *Results) summary() report.Section {
	s := report.Section{Title: "Summary", ID: summaryID}
	for _, v := range verdicts {
		var lines []report.Links
		for _, d := range r.Drills {
			if d.Verdict() != v.Verdict {
				continue
			}
			label := v.says
			if v.Verdict == Held {
				label = fmt.Sprintf("Stopped, in the group %s:", d.Group)
			}
			i := slices.IndexFunc(lines, func(l report.Links) bool { return l.Label == label })
			if i < 0 {
				i, lines = len(lines), append(lines, report.Links{Label: label})
			}
			lines[i].Links = append(lines[i].Links, report.Link{Text: d.Name, To: d.Name})
		}
		for _, line := range lines {
			s.Blocks = append(s.Blocks, line)
		}
	}
	return s
}
