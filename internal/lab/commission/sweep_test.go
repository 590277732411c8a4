//go:build slow

package commission

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/internal/power/gridfile"
)

func TestSweepEachMeterIsNamedAloneOrListedAsUnchecked(t *testing.T) {
	eachPlant(t, func(t *testing.T, g *grid.Grid, plant gridtest.Foreign) {
		clean, _ := examine(t, watch(g, plant, func(values) {}))
		t.Logf("%d of %d are unchecked: %v", len(clean.Unchecked), len(g.Meters), clean.Unchecked)
		for _, m := range g.Meters {
			for kind, factor := range map[Kind]float64{Reversed: -1, Scale: 1000} {
				_, got := examine(t, watch(g, plant, func(v values) { v[m.ID] *= factor }))
				if want := m.ID + " " + string(kind); got != want && (!slices.Contains(clean.Unchecked, m.ID) || got != "" && !strings.HasPrefix(got, m.ID+" ")) {
					t.Errorf("found %q, want %q", got, want)
				}
			}
		}
	})
}

func TestSweepTwoThousandBuses(t *testing.T) {
	folder := os.Getenv("SAZT_GRIDS")
	if folder == "" {
		t.Skip("SAZT_GRIDS is not set")
	}
	c, err := gridfile.Read(filepath.Join(folder, "more", "case_ACTIVSg2000.m"))
	if err != nil {
		t.Fatal(err)
	}
	for _, reactive := range []bool{false, true} {
		g := gridtest.FullyMetered(c, reactive)
		for _, lineError := range []float64{0.03, 0.1} {
			plant := gridtest.NewForeign(g, 1, lineError)
			for want, miswire := range map[string]func(values){
				"": func(values) {},
				"flow-1001-1064 reversed, flow-5018-5236 scale": func(v values) { v["flow-1001-1064"] *= -1; v["flow-5018-5236"] *= 1000 },
			} {
				r, got := examine(t, watch(g, plant, miswire))
				if got != want || r.Calibration == nil {
					t.Errorf("reactive %v, lines %g off: found %.400q, want %q; obstacle %q", reactive, lineError, got, want, r.Obstacle)
					continue
				}
				most := 0.0
				for _, b := range r.Calibration.Branches {
					most = max(most, b.Sigma)
				}
				t.Logf("reactive %v, lines %g off: %d of %d are unchecked, and the largest sigma is %g", reactive, lineError, len(r.Unchecked), len(g.Meters), most)
			}
		}
	}
}
