package engine

import (
	"encoding/json"
	"flag"
	"math"
	"os"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

// TestMain fixes rapid's seed, so that a run repeats; -rapid.seed still overrules it.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// checkOnWorlds checks a property from random states on two grids, some way into a run.
func checkOnWorlds(t *testing.T, property func(*rapid.T, *world)) {
	checkPolicy(t, Paper, property)
}

func checkEveryPolicy(t *testing.T, property func(*rapid.T, *world)) {
	for _, p := range everyPolicy {
		t.Run(string(p), func(t *testing.T) { checkPolicy(t, p, property) })
	}
}

var everyPolicy = []Policy{Robust, Paper, Binary, None}

func checkPolicy(t *testing.T, policy Policy, property func(*rapid.T, *world)) {
	var engines []*Engine
	for _, g := range []*grid.Grid{grid.PaperIEEE30(), gridtest.Awkward(3, 20, 5)} {
		engines = append(engines, newTestEngine(t, g, func(p *Params) {
			p.Policy, p.BankSize, p.HeadroomMW, p.Command.MaxPeakHz = policy, 16, 4, 0.08
		}))
	}
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(engines[rapid.IntRange(0, 1).Draw(t, "grid")], rapid.Uint64().Draw(t, "seed"), 0)
		for range rapid.IntRange(1, 5).Draw(t, "epochs") {
			w.step()
		}
		for _, meter := range w.Random.Perm(len(w.state.Meters))[:rapid.IntRange(0, 16).Draw(t, "disturbed")] {
			w.state.Belief[meter], w.state.Meters[meter] = math.Sqrt(w.Random.Float64()), meterMode(w.Random.IntN(4))
		}
		for i := range w.state.Generators {
			w.state.Generators[i] = generatorMode(max(w.Random.IntN(6)-2, 0))
		}
		property(t, w)
	})
}

func applyMoves[M Mode](start []M, moves []Move, ids []string) []M {
	modes := slices.Clone(start)
	for _, move := range moves {
		for mode := M(full); mode <= isolated; mode++ {
			if mode.String() == move.Mode {
				modes[slices.Index(ids, move.Unit)] = mode
			}
		}
	}
	return modes
}

func searchStart[M Mode](previous []M, belief []float64, isolateFrom float64) []M {
	start := slices.Clone(previous)
	for i, p := range belief {
		if p >= isolateFrom {
			start[i] = isolated
		}
	}
	return start
}

// passesGates works from singular values, and shares no code with the estimator.
func passesGates(g *grid.Grid, modes []meterMode, sigmaMW []float64) bool {
	trace := func(modes []meterMode) (sum float64, admitted int) {
		design := mat.NewDense(len(modes), g.States, nil)
		for i, mode := range modes {
			if mode.Influential() {
				admitted++
				for _, term := range g.MeterRows[i] {
					design.Set(i, term.State, term.Value*math.Sqrt([]float64{1, 0.35}[mode])/sigmaMW[i])
				}
			}
		}
		var svd mat.SVD
		svd.Factorize(design, mat.SVDNone)
		for _, s := range svd.Values(nil) {
			sum += 1 / (s * s)
		}
		return sum, admitted
	}
	got, admitted := trace(modes)
	best, _ := trace(make([]meterMode, len(modes)))
	return admitted > g.States && got <= 5*best
}

func TestRankedMeterModesPassTheGatesAndScoreAsAfresh(t *testing.T) {
	ranked, excluded := 0, 0
	checkOnWorlds(t, func(t *rapid.T, w *world) {
		r := w.step()
		belief := r.Prior.Clone().Belief
		w.weighReport(belief, r.TelemetryEvidence.Reports[0])
		start, sigmaMW := searchStart(r.Prior.Meters, belief, 0.90), w.SigmaMW(r.TelemetryEvidence.AnchorMW)
		for _, c := range r.Telemetry.Candidates {
			ranked++
			modes := applyMoves(start, c.Moves, w.meterIDs)
			afresh, _ := scoreTelemetry(w.Engine, r.TelemetryEvidence.AnchorMW, belief, r.Prior.Meters, modes)
			if !passesGates(w.grid, modes, sigmaMW) || math.Abs(afresh.Objective-c.Terms.Objective) > 1e-7 {
				t.Fatalf("ranked %+v, which scores %+v afresh", c, afresh)
			}
		}
		for _, x := range r.Telemetry.Binding {
			if excluded++; passesGates(w.grid, applyMoves(start, x.Moves, w.meterIDs), sigmaMW) {
				t.Fatalf("excluded %+v, which passes", x)
			}
		}
		if passesGates(w.grid, r.Telemetry.Modes, sigmaMW) != (r.Telemetry.Violations == nil) {
			t.Fatalf("violations = %v", r.Telemetry.Violations)
		}
	})
	if ranked == 0 || excluded == 0 {
		t.Errorf("%d ranked and %d excluded; want some of each", ranked, excluded)
	}
}

// passesScreen solves the flows from the angles, and each node's snapshot apart.
func passesScreen(e *Engine, modes []generatorMode, r epoch) bool {
	g, anchorMW, loadMW := e.grid, r.CommandEvidence.AnchorMW, r.Command.LoadMW
	op := e.Realize(modes, anchorMW, r.Command.Request, loadMW)
	servedMW := floats.SubTo(make([]float64, len(loadMW)), loadMW, op.ShedMW)
	ok := math.Abs(floats.Sum(op.GenerationMW)-floats.Sum(servedMW)) <= 1e-6 && floats.Sum(op.ShedMW) <= 0.1*floats.Sum(loadMW)+1e-9
	for branch, mw := range g.FlowsMW(g.AnglesRad(op.GenerationMW, servedMW)) {
		ok = ok && (g.Branches[branch].RateMW == 0 || math.Abs(mw) <= 1.15*g.Branches[branch].RateMW+1e-9)
	}
	for _, jitterS := range []float64{-0.03 * math.Sqrt(3), 0, 0.03 * math.Sqrt(3)} {
		ok = ok && e.Snapshot(modes, anchorMW, op.GenerationMW, floats.Sum(servedMW), 0.1+jitterS, 0.2+jitterS).PeakHz <= e.params.Command.MaxPeakHz
	}
	return ok
}

func TestRankedGeneratorModesPassTheScreen(t *testing.T) {
	ranked, excluded := 0, 0
	checkOnWorlds(t, func(t *rapid.T, w *world) {
		r := w.step()
		belief := r.Prior.Clone().Belief
		w.weighReport(belief, r.TelemetryEvidence.Reports[0])
		start := searchStart(r.Prior.Generators, w.GeneratorBeliefs(belief), 0.95)
		for _, c := range r.Command.Candidates {
			if ranked++; !passesScreen(w.Engine, applyMoves(start, c.Moves, w.generatorIDs), r) {
				t.Fatalf("ranked %+v, which fails", c)
			}
		}
		for _, x := range r.Command.Binding {
			if excluded++; passesScreen(w.Engine, applyMoves(start, x.Moves, w.generatorIDs), r) {
				t.Fatalf("excluded %+v, which passes", x)
			}
		}
		want := r.Prior.Generators
		if r.Command.Outcome == Selected {
			want = applyMoves(start, r.Command.Candidates[0].Moves, w.generatorIDs)
		} else if len(r.Command.Reasons) == 0 {
			t.Fatalf("%s with no reason", r.Command.Outcome)
		}
		if !slices.Equal(r.Command.Modes, want) {
			t.Fatalf("%s: modes = %v, want %v", r.Command.Outcome, r.Command.Modes, want)
		}
	})
	if ranked == 0 || excluded == 0 {
		t.Errorf("%d ranked and %d excluded; want some of each", ranked, excluded)
	}
}

func TestMeterWithoutInfluenceChangesNothing(t *testing.T) {
	checkEveryPolicy(t, func(t *rapid.T, w *world) {
		ev, meter := w.commandEvidence(), rapid.IntRange(0, len(w.state.Meters)-1).Draw(t, "meter")
		w.state.Meters[meter] = meterMode(rapid.IntRange(2, 3).Draw(t, "mode"))
		other := w.state.Clone()
		want := w.SelectCommands(&w.state, ev)
		ev.ReadingsMW[meter] = rapid.Float64().Draw(t, "reading")
		if got := w.SelectCommands(&other, ev); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func TestEpochIsDecidedAgainFromItsRecord(t *testing.T) {
	checkEveryPolicy(t, func(t *rapid.T, w *world) {
		if rapid.Bool().Draw(t, "overridden") {
			w.overrides = Overrides{[]MeterOverride{{3, 2, false}}, []GeneratorOverride{{1, 2, true}}}
			w.step()
		}
		live := w.step()
		line, err := json.Marshal(live)
		var logged epoch
		if err != nil || json.Unmarshal(line, &logged) != nil || !reflect.DeepEqual(logged, live) {
			t.Fatalf("the record does not survive JSON (%v):\n%+v\n%+v", err, live, logged)
		}
		fresh, s := w.Clone(), logged.Prior
		if err := fresh.CheckState(s); err != nil {
			t.Fatal(err)
		}
		logged.Telemetry = fresh.SelectTelemetry(&s, logged.TelemetryEvidence)
		fresh.ScreenOverrides(s, logged.CommandEvidence, Overrides{})
		logged.Command = fresh.SelectCommands(&s, logged.CommandEvidence)
		if !reflect.DeepEqual(logged, live) {
			t.Fatalf("decided again:\n%+v\nlive:\n%+v", logged, live)
		}
	})
}

func TestBalanceStaysWithinTheRules(t *testing.T) {
	checkEveryPolicy(t, func(t *rapid.T, w *world) {
		ev := w.commandEvidence()
		ev.ForecastMW *= rapid.Float64Range(0, 1.5).Draw(t, "forecast")
		ev.Unavailable = []int{rapid.IntRange(-1, 6).Draw(t, "unavailable")}
		d, demandMW := w.SelectCommands(&w.state, ev), w.grid.TotalLoadMW*rapid.Float64Range(0, 2).Draw(t, "demand")
		rules := w.Rules(1, w.state.Meters, d.Modes, ev.AnchorMW, demandMW)
		setpointsMW, shedMW := w.Balance(d, ev, demandMW)
		surplusMW := floats.Sum(setpointsMW) + floats.Sum(shedMW) - demandMW
		for i, mw := range setpointsMW {
			rule := rules.Generator(i)
			if i == ev.Unavailable[0] {
				rule.LowMW, rule.HighMW = rule.AnchorMW, rule.AnchorMW
			}
			roomLeft := (surplusMW < -1e-6 && mw < rule.HighMW-1e-6) || (surplusMW > 1e-6 && mw > rule.LowMW+1e-6)
			if mw < rule.LowMW || mw > rule.HighMW || (roomLeft && knownDemand(demandMW)) {
				t.Fatalf("generator %d is at %v under %+v, with a surplus of %v", i, mw, rule, surplusMW)
			}
		}
		for bus, mw := range shedMW {
			if !(mw >= 0 && mw <= rules.ShedLimitMW(bus)) {
				t.Fatalf("bus %d sheds %v, and its limit is %v", bus, mw, rules.ShedLimitMW(bus))
			}
		}
	})
}

func TestAnyEvidenceGivesARecordThatCanBeLogged(t *testing.T) {
	number := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{math.NaN(), math.Inf(1), math.MaxFloat64, -1e12, 0}))
	indices := rapid.SliceOfN(rapid.IntRange(-2, 60), 0, 4)
	checkEveryPolicy(t, func(t *rapid.T, w *world) {
		spoil := func(values []float64) []float64 {
			values = slices.Clone(values)
			for _, i := range indices.Draw(t, "spoilt") {
				if within(i, len(values)) {
					values[i] = number.Draw(t, "value")
				}
			}
			return values[:len(values)-rapid.IntRange(0, 5).Draw(t, "cut")/5]
		}
		overrides := Overrides{
			[]MeterOverride{{Meter: rapid.IntRange(-1, 60).Draw(t, "meter"), Mode: meterMode(rapid.Uint8().Draw(t, "mode"))}},
			[]GeneratorOverride{{Generator: rapid.IntRange(-1, 7).Draw(t, "generator"), Mode: 9}},
		}
		report := Report{Flagged: indices.Draw(t, "flagged"), Covered: indices.Draw(t, "covered"), Detection: number.Draw(t, "detection"), FalseAlarm: number.Draw(t, "false alarm")}
		r := epoch{Telemetry: w.SelectTelemetry(&w.state, TelemetryEvidence{[]Report{report}, spoil(w.GenerationMW), indices.Draw(t, "stale"), nil, overrides})}
		ev := w.commandEvidence()
		ev.ReadingsMW, ev.OutputMW, ev.AnchorMW = spoil(ev.ReadingsMW), spoil(ev.OutputMW), spoil(ev.AnchorMW)
		ev.ForecastMW = rapid.OneOf(rapid.Just(ev.ForecastMW), number).Draw(t, "forecast")
		ev.Delays, ev.Overrides = []DelayNodes{{FullS: [3]float64{number.Draw(t, "delay")}}}, overrides
		ev.Late = []LateGenerator{{rapid.IntRange(-1, 7).Draw(t, "late"), number.Draw(t, "p99"), number.Draw(t, "deadline")}}
		r.Command = w.SelectCommands(&w.state, ev)
		setpointsMW, shedMW := w.Balance(r.Command, ev, number.Draw(t, "demand"))
		c := w.ScreenOverrides(w.state, ev, Overrides{})
		w.Advance(&w.state)
		r.CommandEvidence.ReadingsMW = slices.Concat(setpointsMW, shedMW, []float64{c.TraceRatio, c.RoomUpMW, c.RoomDownMW, c.PeakHz})
		if _, err := json.Marshal(r); err != nil {
			t.Fatalf("%v in %+v", err, r)
		}
		if err := w.CheckState(w.state); err != nil {
			t.Fatal(err)
		}
	})
}
