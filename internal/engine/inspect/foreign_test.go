package inspect

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

var plantSeed = flag.Uint64("plant-seed", 1, "the seed of the foreign plants")

// foreign is an engine in front of a plant that its grid only roughly describes, with no detector and no forecast.
type foreign struct {
	*engine.Engine
	gridtest.Foreign
	grid      *grid.Grid
	state     engine.State
	inspector *Inspector
	reports   []engine.Report
	wired     bool
	// accused, if set, are the meters that a detector flags in every report.
	accused []int
	// tamper, if set, changes the evidence before the engine sees it. Its readings are still by meter.
	tamper func(*engine.CommandEvidence)

	truth *flow.Solution
	last  epoch
}

func newForeign(tb testing.TB, g *grid.Grid, contacts bool) *foreign {
	e := newTestEngine(tb, g, func(p *engine.Params) { p.Policy, p.BankSize = engine.Robust, 20 })
	return &foreign{Engine: e, grid: g, Foreign: gridtest.NewForeign(g, *plantSeed, 0.03), state: e.InitialState(), inspector: New(e), wired: contacts}
}

// eachPlant gives check a plant that has run quietly, for each case with and without reactive meters.
func eachPlant(t *testing.T, cases []grid.Case, contacts bool, check func(*testing.T, *foreign)) {
	for _, c := range cases {
		for _, reactive := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/reactive=%t/contacts=%t", c.Name, reactive, contacts), func(t *testing.T) {
				t.Parallel()
				f := newForeign(t, gridtest.FullyMetered(c, reactive), contacts)
				f.run(10)
				check(t, f)
			})
		}
	}
}

func (f *foreign) evidence() engine.CommandEvidence {
	now := f.At(float64(f.state.Epoch))
	ev := engine.CommandEvidence{ReadingsMW: now.Readings, AnchorMW: f.SetpointMW, OutputMW: now.OutputMW, ForecastMW: grid.Sum(now.OutputMW) - f.state.LossMW}
	if f.truth = now.Truth; f.wired {
		ev.Contacts = now.Contacts
	}
	return ev
}

func (f *foreign) step() {
	r := epoch{Prior: f.state.Clone(), TelemetryEvidence: engine.TelemetryEvidence{Reports: f.reports, AnchorMW: f.SetpointMW, Unanswered: f.inspector.Unanswered()}}
	if f.accused != nil {
		r.TelemetryEvidence.Reports = append([]engine.Report{{Source: "ids", Flagged: f.accused}}, f.reports...)
	}
	r.Telemetry = f.SelectTelemetry(&f.state, r.TelemetryEvidence)
	ev := f.evidence()
	if f.tamper != nil {
		f.tamper(&ev)
	}
	observed, observedMW := sieve(&ev, f.state.Meters)
	r.CommandEvidence, r.Command = ev, f.SelectCommands(&f.state, ev)
	f.reports = f.inspector.Inspect(0, ev, r.Command, observed, observedMW)
	f.Advance(&f.state)
	f.last = r
}

// run returns the meters and the generators that were restricted in any of the epochs, and how many of those were normal.
func (f *foreign) run(epochs int) (meters, generators []string, normal int) {
	for range epochs {
		if f.step(); f.last.Command.Regime == engine.NormalCurrent {
			normal++
		}
		for _, c := range f.last.Telemetry.Changes {
			meters = append(meters, c.Unit)
		}
		for _, c := range f.last.Command.Changes {
			generators = append(generators, c.Unit)
		}
	}
	slices.Sort(meters)
	slices.Sort(generators)
	return slices.Compact(meters), slices.Compact(generators), normal
}

// worstFlowError is the largest error of an estimated flow, as a share of 3% plus 5 MW.
func (f *foreign) worstFlowError() (worst float64) {
	flowMW, _ := f.Flows(&f.state)
	if flowMW == nil {
		return math.Inf(1)
	}
	for branch, power := range f.truth.FromMVA {
		worst = max(worst, math.Abs(flowMW[branch]-real(power))/(0.03*math.Abs(real(power))+5))
	}
	return worst
}

// fork returns a plant that goes on from here, and leaves f as it is.
func (f *foreign) fork() *foreign {
	next := *f
	next.state, next.inspector = f.state.Clone(), f.inspector.fork()
	return &next
}

func (in *Inspector) fork() *Inspector {
	next := *in
	next.scans, next.doubt, next.runs = slices.Clone(in.scans), slices.Clone(in.doubt), slices.Clone(in.runs)
	return &next
}
