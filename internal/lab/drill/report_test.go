package drill

import (
	"regexp"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/text/refpage"
)

func TestReferenceDrills(t *testing.T) {
	page := "# Drills\n\n[Security drills](../drills.md) says how these are run and judged. Techniques are those of MITRE ATT&CK for ICS, version 19.\n\n"
	var groups []Group
	rows := map[Group][][]string{}
	for _, d := range All() {
		if rows[d.Group] == nil {
			groups, rows[d.Group] = append(groups, d.Group), [][]string{{"Drill", "Tries", "Technique", "Unprotected", "Protected"}}
		}
		if d.KnownLimit {
			d.Tried += " This is a [known limit](../drills.md#the-known-limits)."
		}
		rows[d.Group] = append(rows[d.Group], []string{refpage.Code(d.Name), d.Tried, d.Technique.String(), d.unprotected.says, d.protected.says})
	}
	for _, group := range groups {
		page += "## " + string(group) + "\n\n" + refpage.Table(rows[group]...)
	}
	page += "## The keys of a run\n\n" + refpage.ResultTable(refpage.Fields(t, "json", Outcome{})) + "## physical_effect\n\n" + refpage.ResultTable(refpage.Fields(t, "json", Effect{}))
	refpage.Check(t, "drills.md", page)
}

func TestTheReportOpensWithItsAnswerAndLinksToEachDrill(t *testing.T) {
	var r Results
	for _, d := range All()[:3] {
		r.Drills = append(r.Drills, Result{About: d.About, Unprotected: Outcome{Breached: true}})
	}
	if text := r.Text(); !strings.HasPrefix(text, "The protection stopped 3 of 3 attacks.\n\n") {
		t.Error(text)
	}
	r.Drills[1].Protected.Breached = true
	if text := r.Text(); !strings.HasPrefix(text, "The protection stopped 2 of 3 attacks. The run has failed.\nGot through, and should not have: outside-envelope.\n") {
		t.Error(text)
	}
	var out strings.Builder
	testbed.Must(t, r.page().WriteHTML(&out))
	page := out.String()
	summary, _, _ := strings.Cut(page, "</section>")
	for _, d := range r.Drills {
		if !strings.Contains(summary, `href="#`+d.Name+`"`) {
			t.Errorf("the summary has no link to %s", d.Name)
		}
	}
	for _, link := range regexp.MustCompile(`href="#([^"]*)"`).FindAllStringSubmatch(page, -1) {
		if strings.Count(page, `id="`+link[1]+`"`) != 1 {
			t.Errorf("the link to %s has no one section", link[1])
		}
	}
}
