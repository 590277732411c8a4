package inspect

import (
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

// Noise alone takes more than max_outliers meters past the slack here, and there are more liars than that too.
func TestOnALargeGridEveryMeterIsJudgedAndManyLiarsAreFound(t *testing.T) {
	g := gridtest.FullyMetered(gridtest.Awkward(2, 520, 20).Case, false)
	e := newTestEngine(t, g, func(p *engine.Params) { p.BankSize = 8 })
	s := newSite(e, 1, 0, false)
	residual := func(liars []int) engine.Report {
		ev := s.commandEvidence()
		for k, sigmaMW := range e.SigmaMW(s.GenerationMW) {
			if slices.Contains(liars, k) {
				ev.ReadingsMW[k] += 5 + 60*sigmaMW
			}
		}
		return s.inspector.Inspect(0, ev, e.Estimate(&s.state, ev), nil, nil)[0]
	}
	var quiet engine.Report
	for range 5 {
		if quiet = residual(nil); quiet.Source != SourceResidual || quiet.Flagged != nil || len(quiet.Covered) < len(g.Meters)*9/10 {
			t.Fatalf("of %d honest meters, %s covers %d and flags %v", len(g.Meters), quiet.Source, len(quiet.Covered), quiet.Flagged)
		}
	}
	var liars []int
	for k := range 20 {
		liars = append(liars, quiet.Covered[k*len(quiet.Covered)/20])
	}
	flagged := residual(liars).Flagged
	if len(flagged) <= e.Params().Inspection.MaxOutliers || slices.ContainsFunc(flagged, func(meter int) bool { return !slices.Contains(liars, meter) }) {
		t.Errorf("flagged %v of %v", flagged, liars)
	}
	t.Logf("%d of %d liars are flagged by the first sample", len(flagged), len(liars))
}
