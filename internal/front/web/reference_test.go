package web

import (
	"cmp"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	dto "github.com/prometheus/client_model/go"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/text/refpage"
)

func TestReferenceMetrics(t *testing.T) {
	known := new(1.0)
	generator := &api.Generator{}
	generator.Delay.P99MS = known
	everything := api.Status{
		Epoch: 1, FrequencyHz: known, LossesMW: known, Alarms: []journal.Alarm{{}}, Zones: []api.Zone{{}},
		Units: map[string]api.Unit{"": {Generator: generator}}, Devices: map[string]api.Device{"": {}},
		Branches: map[string]api.Branch{"": {FlowMW: known, Loading: known}}, Buses: map[string]api.Bus{"": {VoltagePU: known}},
	}
	all, err := newMetrics().registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	all = slices.DeleteFunc(append(all, gauges(everything, false)...), func(f *dto.MetricFamily) bool { return !strings.HasPrefix(f.GetName(), "sazt_") })
	slices.SortFunc(all, func(a, b *dto.MetricFamily) int { return cmp.Compare(a.GetName(), b.GetName()) })
	rows := [][]string{{"Metric", "Type", "Labels", "Meaning"}}
	for _, f := range all {
		var labels []string
		for _, label := range f.Metric[0].Label {
			labels = append(labels, refpage.Code(label.GetName()))
		}
		rows = append(rows, []string{refpage.Code(f.GetName()), strings.ToLower(f.GetType().String()), strings.Join(labels, ", "), f.GetHelp()})
	}
	table := refpage.Table(rows...)
	for _, file := range []string{"gauges.go", "metrics.go"} {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range regexp.MustCompile(`"(sazt_\w+)"`).FindAllStringSubmatch(string(source), -1) {
			if !strings.Contains(table, refpage.Code(name[1])) {
				t.Errorf("this test's status gives no series of %s", name[1])
			}
		}
	}
	refpage.Check(t, "metrics.md", "# Metrics\n\nThe gateway [serves these](../dashboard.md#metrics) at `/metrics`, beside Go's own `go_` and `process_` metrics.\n\n"+table)
}
