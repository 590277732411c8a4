package rehearsal

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/gridfile"
)

var seed = flag.Uint64("seed", 1, "the seed of the load and the noise")

// start runs g on the physics that a gateway would choose.
func start(t *testing.T, g *grid.Grid, p engine.Params) *Run {
	t.Helper()
	cfg := config.Default()
	g, _, err := cfg.Physics.Apply(g, config.Emulated)
	if err != nil {
		t.Fatal(err)
	}
	r, err := New(g, p, config.ShieldLimits(&cfg), *seed)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func parse(t *testing.T, text string) *grid.Grid {
	t.Helper()
	c, err := gridfile.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	g, err := gridfile.Build(c)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// pair has a cheap generator at bus 1, and the load and a dear one at bus 2.
func pair(t *testing.T, rateMW, dearMW float64) *grid.Grid {
	t.Helper()
	return parse(t, fmt.Sprintf(`{"base_mva": 100, "reference_bus": 1, "buses": [{"bus": 1}, {"bus": 2, "load_mw": 200}],
		"branches": [{"from": 1, "to": 2, "x_pu": 0.05, "rate_mw": %g}],
		"generators": [{"id": "cheap", "bus": 1, "max_mw": 300, "output_mw": 150}, {"id": "dear", "bus": 2, "max_mw": %g, "cost": 40, "output_mw": 50}]}`, rateMW, dearMW))
}

// feeder is a chain of 12 loads of 0.1 MW.
func feeder(t *testing.T) *grid.Grid {
	t.Helper()
	buses, branches := `{"bus": 1}`, ""
	for bus := 2; bus <= 13; bus++ {
		buses += fmt.Sprintf(`, {"bus": %d, "load_mw": 0.1}`, bus)
		branches += fmt.Sprintf(`, {"from": %d, "to": %d, "x_pu": 0.01}`, bus-1, bus)
	}
	return parse(t, fmt.Sprintf(`{"base_mva": 10, "reference_bus": 1, "buses": [%s], "branches": [%s], "generators": [{"id": "source", "bus": 1, "max_mw": 10}]}`, buses, branches[1:]))
}

func TestQuietRunsAreClean(t *testing.T) {
	spur := func(loadMW, rateMW float64) *grid.Grid {
		return parse(t, fmt.Sprintf(`{"base_mva": 100, "reference_bus": 1, "buses": [{"bus": 1}, {"bus": 2, "load_mw": 500}, {"bus": 3, "load_mw": %g}],
			"branches": [{"from": 1, "to": 2, "x_pu": 0.05, "rate_mw": 1000}, {"from": 2, "to": 3, "x_pu": 0.1, "rate_mw": %g}],
			"generators": [{"id": "gen-1", "bus": 1, "max_mw": 1000}]}`, loadMW, rateMW))
	}
	for name, g := range map[string]*grid.Grid{
		"the built-in grid":                    grid.IEEE30(),
		"a spur beside a large line":           spur(2, 10),
		"a rating near the meters' floor":      spur(0.13, 0.18),
		"a case whose outputs overload a line": pair(t, 30, 250),
		"cheap power beyond a weak line": parse(t, `{"base_mva": 100, "reference_bus": 1, "buses": [{"bus": 1}, {"bus": 2, "load_mw": 200, "load_mvar": 20}],
			"branches": [{"from": 1, "to": 2, "x_pu": 0.4, "r_pu": 0.02}],
			"generators": [{"id": "cheap", "bus": 1, "max_mw": 300, "output_mw": 50, "voltage_pu": 1},
				{"id": "dear", "bus": 2, "max_mw": 250, "cost": 40, "output_mw": 150, "voltage_pu": 1, "max_mvar": 50}]}`),
		"a feeder": feeder(t),
		"generators with little room to spare": parse(t, `{"base_mva": 100, "reference_bus": 1, "buses": [{"bus": 1}, {"bus": 2, "load_mw": 200}],
			"branches": [{"from": 1, "to": 2, "x_pu": 0.05}],
			"generators": [{"id": "cheap", "bus": 1, "max_mw": 180}, {"id": "dear", "bus": 2, "max_mw": 30, "cost": 40}]}`),
	} {
		r := start(t, g, engine.DefaultParams())
		if r.Play(Epochs); r.Faults() != nil || r.Alarm != "" || r.Loading > 1.05 {
			t.Errorf("%s: faults %q, alarm %q, loading %.2f; want a clean run", name, r.Faults(), r.Alarm, r.Loading)
		}
	}
}

func TestAnOverloadThatCannotBeCuredIsNamedAndOnlyAGraveOneIsShedFor(t *testing.T) {
	// The line must carry 160 MW at the base load, and up to 170 MW at the forecast's peak.
	for rateMW, sheds := range map[float64]bool{160: false, 130: true} {
		r := start(t, pair(t, rateMW, 40), engine.DefaultParams())
		r.Play(8)
		if !strings.Contains(r.Alarm, "branch 1-2") || r.Failed != "" || r.Trips != nil || (r.ShedMW > 0) != sheds {
			t.Errorf("at %g MW: %+v; want an alarm that names 1-2, no trip, and shedding = %t", rateMW, r.Result, sheds)
		}
		if mw := r.Plant.SetpointMW(1); mw < 38 {
			t.Errorf("at %g MW: the dear generator is at %.1f of its 40 MW", rateMW, mw)
		}
		for range 6 {
			if r.Play(1); sheds && r.Decision.Request.ShedMW == nil {
				t.Errorf("at %g MW: the load is given back in epoch %d, while the line cannot carry it", rateMW, r.State.Epoch)
			}
		}
	}
}

func TestDispatchStopsTheCascadeAfterATrip(t *testing.T) {
	for _, after := range []int{1, 5, 15} {
		g := grid.IEEE30()
		r := start(t, g, engine.DefaultParams())
		r.Play(after)
		branch, _ := g.BranchIndex("1-2")
		r.Plant.Switch(branch, false)
		r.Play(5)
		r.Loading = 0
		if r.Play(10); r.Faults() != nil || r.Loading > 1.05 {
			t.Errorf("1-2 opens after %d epochs: faults %q, and then a loading of %.2f", after, r.Faults(), r.Loading)
		}
	}
}

func TestALieOfHalfAFlowIsCaughtOnAFeeder(t *testing.T) {
	g := feeder(t)
	liar, _ := g.MeterIndex("flow-7-8")
	r := start(t, g, engine.DefaultParams())
	r.Play(3)
	r.LieMW[liar] = 0.3
	r.Play(10)
	if !slices.Equal(r.Restricted, []string{"flow-7-8"}) || r.Decision.Regime == engine.UncertifiedHold {
		t.Errorf("restricted %q in regime %s; want the liar alone, and no hold", r.Restricted, r.Decision.Regime)
	}
}
