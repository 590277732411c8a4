package engine

import (
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/engine/enginetest"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

// newTestEngine has the paper policy unless adjust sets another.
func newTestEngine(tb testing.TB, g *grid.Grid, adjust func(*Params)) *Engine {
	tb.Helper()
	p := DefaultParams()
	p.Policy = Paper
	if adjust != nil {
		adjust(&p)
	}
	e, err := New(g, p)
	if err != nil {
		tb.Fatal(err)
	}
	return e
}

// campaignParams are the paper's, at its stress point.
func campaignParams(p *Params) {
	p.InitialBelief, p.FreshCompromise, p.FreezeWithoutEvidence = 5./55, 0, false
	p.LoadScale, p.RatingScale = 1.1, 1.7
	*p = p.WithPaperDispatch()
}

// world is a plant in memory, with a hidden adversary, around an engine.
type world struct {
	*Engine
	*enginetest.Plant
	state     State
	overrides Overrides
	// accused are the meters that the detector flags in every report.
	accused []int
}

// epoch is what an audit log would hold.
type epoch struct {
	Prior             State             `json:"prior"`
	TelemetryEvidence TelemetryEvidence `json:"telemetry_evidence"`
	Telemetry         TelemetryDecision `json:"telemetry"`
	CommandEvidence   CommandEvidence   `json:"command_evidence"`
	Command           CommandDecision   `json:"command"`
}

func newWorld(e *Engine, seed uint64, victims int) *world {
	return &world{Engine: e, Plant: enginetest.NewPlant(e, e.params.LoadScale, seed, victims), state: e.InitialState()}
}

func (w *world) telemetryEvidence() TelemetryEvidence {
	return TelemetryEvidence{Reports: []Report{{Source: "ids", Flagged: append(w.Detect(), w.accused...)}}, AnchorMW: w.GenerationMW, Overrides: w.overrides}
}

func (w *world) commandEvidence() CommandEvidence {
	meters, readingsMW := w.Read()
	return CommandEvidence{
		Meters: meters, ReadingsMW: readingsMW, OutputMW: w.GenerationMW, AnchorMW: w.GenerationMW,
		ForecastMW: w.params.LoadScale * w.grid.TotalLoadMW * grid.LoadProfile(float64(w.state.Epoch)), Overrides: w.overrides,
	}
}

func (w *world) step() epoch {
	r := epoch{Prior: w.state, TelemetryEvidence: w.telemetryEvidence()}
	r.Telemetry = w.SelectTelemetry(&w.state, r.TelemetryEvidence)
	r.CommandEvidence = w.commandEvidence()
	r.Command = w.SelectCommands(&w.state, r.CommandEvidence)
	w.Serve(r.CommandEvidence.ForecastMW, func(mw float64) ([]float64, []float64) { return w.Balance(r.Command, r.CommandEvidence, mw) })
	w.advance()
	return r
}

// suspectEverything leaves every belief above 0.95 even after an all-clear report.
func (w *world) suspectEverything() {
	w.state.Belief = slices.Repeat([]float64{0.999}, len(w.state.Belief))
}

func (w *world) advance() {
	w.Spread(w.state.Meters)
	w.Advance(&w.state)
}

// benchmarkEpisodes times one epoch of 40-epoch episodes, the plant's share included.
func benchmarkEpisodes(b *testing.B, e *Engine, step func(*world)) {
	b.ReportAllocs()
	var w *world
	for n := uint64(0); b.Loop(); n++ {
		if n%40 == 0 {
			w = newWorld(e, n, len(e.grid.Meters)/11)
		}
		step(w)
	}
}

func BenchmarkTelemetryEpoch(b *testing.B) {
	e := newTestEngine(b, grid.PaperIEEE30(), func(p *Params) { campaignParams(p); p.LoadScale, p.BankSize = 1, 1000 })
	benchmarkEpisodes(b, e, func(w *world) {
		w.SelectTelemetry(&w.state, w.telemetryEvidence())
		w.estimate(&w.state, w.commandEvidence())
		w.advance()
	})
}

func BenchmarkEpoch(b *testing.B) {
	for _, g := range []*grid.Grid{grid.PaperIEEE30(), gridtest.Awkward(1, 300, 69)} {
		for _, policy := range []Policy{Paper, Robust} {
			e := newTestEngine(b, g, func(p *Params) { p.Policy, p.InitialBelief, p.HeadroomMW = policy, 5./55, 5 })
			b.Run(g.Name+"/"+string(policy)+"/attack", func(b *testing.B) { benchmarkEpisodes(b, e, func(w *world) { w.step() }) })
			b.Run(g.Name+"/"+string(policy)+"/all-suspect", func(b *testing.B) {
				for b.Loop() {
					w := newWorld(e, 1, 0)
					w.suspectEverything()
					w.step()
				}
			})
		}
	}
}

func BenchmarkNew(b *testing.B) {
	for _, g := range []*grid.Grid{grid.PaperIEEE30(), gridtest.Awkward(1, 300, 69)} {
		b.Run(g.Name, func(b *testing.B) {
			for b.Loop() {
				newTestEngine(b, g, nil)
			}
		})
	}
}
