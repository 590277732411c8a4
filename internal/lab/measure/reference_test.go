package measure

import (
	"testing"

	"github.com/sazt/sazt/internal/text/refpage"
	"github.com/sazt/sazt/internal/timing"
)

func TestReferenceMeasure(t *testing.T) {
	page := "# Results of `sazt measure`\n\nThese are the keys of `--json` and `results.json`, and of `timing.json`. [Measuring](../measurement.md) gives the method.\n\n"
	for _, part := range []struct {
		title string
		keys  []refpage.Key
	}{
		{"The top level", refpage.Fields(t, "json", Result{})},
		{"Each of costs", refpage.Fields(t, "json", Cost{})},
		{"host_load", refpage.Fields(t, "json", Load{})},
		{"Each of paths", refpage.Fields(t, "json", Path{})},
		{"rules", refpage.Fields(t, "json", Rules{})},
		{"Each of telemetry", refpage.Fields(t, "json", Age{})},
		{"A delay", refpage.Fields(t, "json", Stats{})},
		{"timing.json", refpage.Fields(t, "json", timing.Profile{})},
		{"Each of its modes", refpage.Fields(t, "json", timing.Distribution{})},
	} {
		page += "## " + part.title + "\n\n" + refpage.ResultTable(part.keys)
	}
	compared := [][]string{{"`of`", "The difference"}}
	for _, s := range subjects {
		compared = append(compared, []string{refpage.Code(string(s.Subject)), s.sides})
	}
	refpage.Check(t, "measure.md", page+"## What each cost compares\n\n"+refpage.Table(compared...))
}
