package gridfile

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/power/dispatch"
	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
)

func TestTheEstimatorSeesNoResidualInAPhaseShift(t *testing.T) {
	_, g := awkward()
	want, got, ones := g.AnglesRad(g.WrittenOutputsMW(), g.BaseLoadMW), make([]float64, g.States), slices.Repeat([]float64{1}, len(g.Meters))
	e := estimator.NewModel(g, 0.05).New()
	e.Configure(ones, ones)
	statistic := e.Estimate(got, g.ReadingsMW(want))
	gap, _ := e.Gap(2, 40, got)
	near(t, "angles, statistic and gap", append(got, statistic, gap.MW), append(want, 0, 0))
}

// The shifter's branch carries 40 MW with 30 MW made at bus 2, and a third of a MW more for each MW less.
func TestDispatchCountsAPhaseShift(t *testing.T) {
	_, g := awkward()
	limitMW := slices.Repeat([]float64{math.Inf(1)}, len(g.Branches))
	limitMW[2] = 45
	s, err := dispatch.NewSolver(g, dispatch.Settings{ShedCost: 1000, ShedShare: 0.2, LimitMW: limitMW, MaxPivots: 100}).Solve(dispatch.Problem{
		LoadMW: g.BaseLoadMW, AnchorMW: g.WrittenOutputsMW(), LowMW: []float64{0, 0, 10, 0}, HighMW: []float64{200, 80, 10, 0},
	})
	if err != nil {
		t.Fatal(err)
	}
	near(t, "generation", s.GenerationMW, []float64{75, 5, 10, 0})
}

func TestAddressesAndPortsAreDistinct(t *testing.T) {
	_, small := awkward()
	var got []string
	for _, d := range field.Layout(small) {
		got = append(got, fmt.Sprint(d.Name, " ", d.UnitID, d.Offset, d.DefaultPort))
	}
	if want := []string{
		"rtu-1 1 0 5101", "rtu-2 2 0 5102", "rtu-101 1 2000 5103", "rtu-300 100 0 5104",
		"gen-1 101 0 5201", "gen-2 102 0 5202", "gen-2_2 103 0 5203", "gen-101 104 0 5204", "system 200 0 5300",
	}; !slices.Equal(got, want) {
		t.Errorf("layout: %q", got)
	}
}

func TestNewRefusesWhatALogMayHold(t *testing.T) {
	for i, spoil := range []func(*grid.Case){
		func(c *grid.Case) { *c = grid.Case{} },
		func(c *grid.Case) { c.Buses = c.Buses[:1] },
		func(c *grid.Case) { c.Branches = nil },
		func(c *grid.Case) { c.ReferenceBus = 9 },
		func(c *grid.Case) { c.Meters[0].Kind = "" },
		func(c *grid.Case) { c.Meters[1].Branch = c.Meters[0].Branch },
		func(c *grid.Case) { c.Branches[5].XPU = -0.05 },
	} {
		c, _ := awkward()
		spoil(&c)
		if _, err := grid.New(c); err == nil {
			t.Errorf("spoilt case %d was built", i)
		}
	}
}
