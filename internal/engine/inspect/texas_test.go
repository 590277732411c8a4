//go:build slow

package inspect

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/internal/power/gridfile"
)

func TestTheNarrowDiagnosisTellsATripFromALie(t *testing.T) {
	dir := os.Getenv("SAZT_GRIDS")
	if dir == "" {
		t.Skip("SAZT_GRIDS is not set")
	}
	c, err := gridfile.Read(filepath.Join(dir, "more", "case_ACTIVSg2000.m"))
	if err != nil {
		t.Fatal(err)
	}
	quiet := newForeign(t, gridtest.FullyMetered(c.InService(), false), false)
	g := quiet.grid
	if meters, generators, normal := quiet.run(5); meters != nil || generators != nil || normal < 5 || quiet.state.Open != nil {
		t.Fatalf("with no fault: restricted %v %v, %d normal, open %v", meters, generators, normal, quiet.state.Open)
	}
	for _, from := range []int{300, 1500, 2700} {
		branch := from
		for math.Abs(math.Abs(real(quiet.truth.FromMVA[branch]))-150) > 50 || g.Connect([]int{branch}).CutOff() != nil {
			branch++
		}
		meter, name := slices.Index(g.MeterBranch, branch), g.BranchIDs[branch]
		for what, c := range map[string]struct {
			open       []int
			wired      bool
			tamper     func(*engine.CommandEvidence)
			restricted []string
		}{
			"trips unseen":         {open: []int{branch}},
			"trips and says not":   {open: []int{branch}, wired: true, tamper: func(ev *engine.CommandEvidence) { ev.Contacts[branch] = grid.ContactClosed }},
			"only says open":       {wired: true, tamper: func(ev *engine.CommandEvidence) { ev.Contacts[branch] = grid.ContactOpen }},
			"only reads nothing":   {tamper: func(ev *engine.CommandEvidence) { ev.ReadingsMW[meter] = 0 }, restricted: []string{g.Meters[meter].ID}},
			"fakes both of a trip": {wired: true, tamper: func(ev *engine.CommandEvidence) { ev.Contacts[branch], ev.ReadingsMW[meter] = grid.ContactOpen, 0 }, restricted: []string{g.Meters[meter].ID}},
		} {
			f := quiet.fork()
			f.Open, f.wired, f.tamper = c.open, c.wired, c.tamper
			if meters, _, _ := f.run(7); !slices.Equal(meters, c.restricted) || !slices.Equal(f.state.Open, c.open) || f.last.Command.Regime != engine.NormalCurrent {
				t.Errorf("%s %s: restricted %v, open %v, %s", name, what, meters, f.state.Open, f.last.Command.Regime)
			}
			f.Open, f.tamper = nil, nil
			if f.run(2); f.state.Open != nil || f.state.Inferred != nil {
				t.Errorf("%s %s, and is mended: %+v", name, what, f.state.Switching)
			}
		}
	}
}
