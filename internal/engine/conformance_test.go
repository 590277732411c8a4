package engine

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

// The second engine has meanwhile lived through another world, so anything that
// it kept outside the State would show.
func TestHiddenTruthAndLaterDrawsChangeNoDecision(t *testing.T) {
	checkEveryPolicy(t, func(t *rapid.T, w *world) {
		prior := w.state.Clone()
		r := w.step()
		if !reflect.DeepEqual(r.Prior, prior) {
			t.Fatalf("the prior state was written to: %+v, was %+v", r.Prior, prior)
		}
		other := newWorld(w.Clone(), rapid.Uint64().Draw(t, "other seed"), rapid.IntRange(1, 15).Draw(t, "victims"))
		other.step()
		telemetry := other.SelectTelemetry(&prior, r.TelemetryEvidence)
		other.step()
		command := other.SelectCommands(&prior, r.CommandEvidence)
		other.Balance(command, r.CommandEvidence, rapid.Float64Range(0, 600).Draw(t, "realised demand"))
		if !reflect.DeepEqual(telemetry, r.Telemetry) || !reflect.DeepEqual(command, r.Command) {
			t.Fatalf("got %+v and %+v, want %+v", telemetry, command, r)
		}
	})
}

func withExtremeWeights(e *Engine, random *rand.Rand) *Engine {
	c := e.constants
	t, g, r := &c.params.Telemetry, &c.params.Command, &c.params.Robust
	for _, weight := range []*float64{
		&t.RiskWeight, &t.SpreadWeight, &t.FDIWeight, &t.RawWeight, &t.CostWeight, &t.VisibilityWeight, &t.InformationWeight, &t.SwitchWeight,
		&g.CyberWeight, &g.ResponseWeight, &g.SwitchWeight, &g.OverloadWeight, &g.UnservedWeight, &g.HardPenalty, &r.AuthorityWeight,
	} {
		*weight = []float64{0, 1, 1e9}[random.IntN(3)]
	}
	return c.newEngine()
}

// This holds the paper's requirement R9, as far as docs/security.md says that it is met.
func TestNoWeightBuysAHardViolation(t *testing.T) {
	checkEveryPolicy(t, func(t *rapid.T, w *world) {
		usual, s := w.Engine, w.state.Clone()
		w.Engine = withExtremeWeights(usual, w.Random)
		r := w.step()
		telemetry := usual.SelectTelemetry(&s, r.TelemetryEvidence)
		start := searchStart(r.Prior.Meters, s.Belief, 0.90)
		sigmaMW := w.SigmaMW(r.TelemetryEvidence.AnchorMW)
		if w.params.Policy == Paper {
			if passesGates(w.grid, start, sigmaMW) && !passesGates(w.grid, r.Telemetry.Modes, sigmaMW) {
				t.Fatalf("%v fails the gates", r.Telemetry.Modes)
			}
		} else if !slices.Equal(telemetry.Modes, r.Telemetry.Modes) {
			t.Fatalf("the weights turned %v into %v", telemetry.Modes, r.Telemetry.Modes)
		}
		if w.params.Policy == Robust && passesGates(w.grid, r.Prior.Meters, sigmaMW) && r.Telemetry.Violations != nil {
			t.Fatalf("violations = %v", r.Telemetry.Violations)
		}

		d := r.Command
		if d.Outcome == Hold {
			return
		}
		passes := passesScreen(w.Engine, d.Modes, r)
		if passes != (d.Violations == nil) {
			t.Fatalf("%v passes: %v, but violations = %v", d.Modes, passes, d.Violations)
		}
		screened := w.params.Policy == Robust || w.params.Policy == Paper
		if screened && d.Outcome == Selected && !passes {
			t.Fatalf("selected %v, which fails", d.Modes)
		}
		if w.params.Policy == Robust {
			for _, factor := range []float64{0.92, 1, 1.08} {
				r.Command.LoadMW = floats.ScaleTo(make([]float64, len(d.LoadMW)), factor, d.LoadMW)
				if passesScreen(w.Engine, make([]generatorMode, len(d.Modes)), r) && !passesScreen(w.Engine, d.Modes, r) {
					t.Fatalf("%v fails at %v of the forecast, where full passes", d.Modes, factor)
				}
			}
		}
	})
}

func TestValidityIsCheckedAgainAfterAnOverride(t *testing.T) {
	blinding := Overrides{Meters: []MeterOverride{{meterIndex(t, "flow-25-26"), policy.MeterIsolated, true}}}
	var stranding Overrides
	for i := range 6 {
		stranding.Generators = append(stranding.Generators, GeneratorOverride{i, policy.GeneratorSafeLocal, true})
	}
	has := func(conditions []Condition, code Code) bool {
		return slices.ContainsFunc(conditions, func(c Condition) bool { return c.Code == code })
	}
	for _, policy := range everyPolicy {
		w := newWorld(newTestEngine(t, grid.PaperIEEE30(), func(p *Params) { p.Policy, p.HeadroomMW = policy, 5 }), 1, 0)
		last := w.step().CommandEvidence
		if !has(w.ScreenOverrides(w.state, last, blinding).Violations, CodeRank) || !has(w.ScreenOverrides(w.state, last, stranding).Violations, CodeReserve) {
			t.Errorf("%s: the screen lets a harmful override pass", policy)
		}
		w.overrides = blinding
		if r := w.step(); !has(r.Telemetry.Violations, CodeRank) || r.Command.Estimate.Accepted {
			t.Errorf("%s, blinded: %+v, %+v", policy, r.Telemetry, r.Command.Estimate)
		}
		w.overrides = stranding
		if r := w.step(); !has(r.Command.Violations, CodeReserve) {
			t.Errorf("%s, stranded: %+v", policy, r.Command)
		}
	}
}

func TestEveryChangeHasAReason(t *testing.T) {
	checkEveryPolicy(t, func(t *rapid.T, w *world) {
		r := w.step()
		changes := slices.Concat(r.Telemetry.Changes, r.Command.Changes)
		moved := slices.Concat(movesBetween(r.Prior.Meters, w.state.Meters, w.meterIDs), movesBetween(r.Prior.Generators, w.state.Generators, w.generatorIDs))
		if !slices.EqualFunc(changes, moved, func(c Change, m Move) bool { return c.Unit == m.Unit && c.To == m.Mode && c.Reason != "" }) {
			t.Fatalf("changes %+v for moves %+v", changes, moved)
		}
	})
}

func TestDisplacementIsWhatTheAttackAddsToTheEstimate(t *testing.T) {
	checkEveryPolicy(t, func(t *rapid.T, w *world) {
		w.SelectTelemetry(&w.state, w.telemetryEvidence())
		ev, honestState, alone := w.commandEvidence(), w.state.Clone(), w.state.Clone()
		honest := w.Estimate(&honestState, ev).Estimate
		_, attackMW := w.Bank().Attack(0, w.SigmaMW(w.GenerationMW))
		floats.Add(ev.ReadingsMW, attackMW)
		want := w.Estimate(&alone, ev)
		d := w.SelectCommands(&w.state, ev)
		shiftRad, passed := w.Displacement(d, ev, attackMW)
		if d.Regime != want.Regime || !reflect.DeepEqual(d.Estimate, want.Estimate) || (d.Estimate.Accepted && !passed) || !(shiftRad > 0) {
			t.Fatalf("shift %v, passed %v, estimate %+v, and alone %+v", shiftRad, passed, d.Estimate, want.Estimate)
		}
		if honest.Accepted && d.Estimate.Accepted && math.Abs(shiftRad-floats.Distance(honest.AnglesRad, d.Estimate.AnglesRad, 2)) > 1e-9 {
			t.Fatalf("shift = %v, from %v to %v", shiftRad, honest.AnglesRad, d.Estimate.AnglesRad)
		}
	})
}

func TestSearchLossIsWhatMoreMovesWouldGain(t *testing.T) {
	loss := func(maxMoves int) float64 {
		w := newWorld(newTestEngine(t, grid.PaperIEEE30(), func(p *Params) {
			campaignParams(p)
			p.Command.Search.MaxMoves = maxMoves
			p.Command.Search.MaxUnits = 6
		}), 1, 0)
		w.state.Belief = slices.Repeat([]float64{0.8}, len(w.state.Belief))
		before, ev := w.state.Clone(), w.commandEvidence()
		loss, ok := w.SearchLoss(before, ev, w.SelectCommands(&w.state, ev))
		if _, held := w.SearchLoss(before, ev, CommandDecision{Outcome: Hold}); !ok || held {
			t.Fatalf("ok = %v, and in a hold %v", ok, held)
		}
		return loss
	}
	if two, all := loss(2), loss(6); two <= 0 || math.Abs(all) > resolution {
		t.Errorf("two moves lose %v, and six %v", two, all)
	}
}
