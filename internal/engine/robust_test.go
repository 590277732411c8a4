package engine

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/policy"
)

// newLiveEngine has a live gateway's parameters, but for a small bank, on which the robust policy's choices do not depend.
func newLiveEngine(t *testing.T) *Engine {
	return newTestEngine(t, grid.PaperIEEE30(), func(p *Params) { p.Policy, p.BankSize = Robust, 16 })
}

func TestRobustRestoresInStagesAfterAnUnbrokenDwell(t *testing.T) {
	runScenario(t, Robust, `
		belief inj-13 0.96
		step silent -> inj-13 observation-only: belief 0.96 has reached 0.12; gen-13 isolated: belief 0.96 has reached 0.95; frozen
		belief inj-13 0.01
		step silent -> frozen
		step -> inj-13 guarded: belief has been at or below 0.1 for an epoch
		step silent -> frozen
		step -> inj-13 full: belief has been at or below 0.1 for an epoch; gen-13 safe-local: belief has been at or below 0.15 for 2 epochs
		step
		step -> gen-13 guarded: belief has been at or below 0.15 for 2 epochs
		step
		step -> gen-13 full: belief has been at or below 0.15 for 2 epochs
	`)
}

func TestUnitsAreRestrictedInStepWithTheEvidence(t *testing.T) {
	runScenario(t, Robust, `
		belief flow-15-23 0.2
		step silent -> frozen
		belief inj-13 0.35
		step silent -> inj-13 observation-only: belief 0.35 has reached 0.3; frozen
		belief inj-13 0.5
		step silent -> gen-13 guarded: belief 0.50 has reached 0.45; frozen
		belief inj-13 0.92
		step silent -> flow-15-23 observation-only: belief 0.20 has reached 0.12; gen-13 safe-local: belief 0.92 has reached 0.45; frozen
	`)
}

func TestMeterThatOneAlertWouldUndoWaitsLonger(t *testing.T) {
	runScenario(t, Robust, `
		belief flow-15-23 0.31
		step steady -> flow-15-23 observation-only: belief 0.31 has reached 0.3
		belief flow-15-23 0.05
		step steady
		step steady -> flow-15-23 guarded: belief has been at or below 0.1 for 2 epochs
		belief flow-15-23 0.01
		step steady -> flow-15-23 full: belief has been at or below 0.1 for an epoch
	`)
}

func TestMeterThatRelapsesDoesNotFlap(t *testing.T) {
	runScenario(t, Robust, `
		belief flow-15-23 0.31
		step steady -> flow-15-23 observation-only: belief 0.31 has reached 0.3
		step
		step -> flow-15-23 guarded: belief has been at or below 0.1 for an epoch
		belief flow-15-23 0.31
		step steady -> flow-15-23 observation-only: belief 0.31 has reached 0.3
	`+strings.Repeat(`step
		step
		belief flow-15-23 0.31
		step steady
	`, 5)+`step
		step
		step -> flow-15-23 guarded: belief has been at or below 0.1 for 3 epochs
	`)
}

func TestPseudoMeasurementStandsInOnlyForThePolicysOwnChoice(t *testing.T) {
	runScenario(t, Robust, `
		step
		screen flow-25-26 observation-only -> flow-25-26 is the only meter that sees bus 26
		step stale=flow-25-26 -> degraded-last-valid; breaks rank
		belief flow-25-26 0.8
		step steady lie=flow-25-26 -> flow-25-26 observation-only: belief 0.80 has reached 0.3; pseudo flow-25-26
		screen flow-6-8 isolated
		screen flow-25-26 isolated -> flow-25-26 is the only meter that sees bus 26
		pin flow-25-26 isolated
		step -> flow-25-26 isolated: override; degraded-last-valid; breaks rank
	`)
	runScenario(t, Robust, `
		belief flow-29-30 0.8
		belief flow-27-30 0.8
		belief flow-27-29 0.8
		step silent -> flow-27-29 observation-only: belief 0.80 has reached 0.3; flow-27-30 observation-only: belief 0.80 has reached 0.3; flow-29-30 observation-only: belief 0.80 has reached 0.3; frozen; pseudo flow-27-29
	`)
}

func TestLyingMeterDoesNotFreezeTheCommandDefence(t *testing.T) {
	runScenario(t, Robust, `
		step
		step lie=flow-6-8 -> degraded-last-valid
		step lie=flow-6-8 -> uncertified-hold; hold
		belief inj-13 0.96
		step silent lie=flow-6-8 -> inj-13 observation-only: belief 0.96 has reached 0.12; gen-13 isolated: belief 0.96 has reached 0.95; frozen; uncertified-hold; hold
		belief inj-13 0.01
		step lie=flow-6-8 -> inj-13 guarded: belief has been at or below 0.1 for an epoch; uncertified-hold; hold; outside guarded
		step lie=flow-6-8 -> inj-13 full: belief has been at or below 0.1 for an epoch; uncertified-hold; hold; outside guarded
		step
	`)
}

func TestSilencedMeterShieldsNoSuspect(t *testing.T) {
	runScenario(t, Robust, `
		step
		belief flow-15-23 0.8
		step steady stale=flow-25-26 -> flow-15-23 observation-only: belief 0.80 has reached 0.3; degraded-last-valid; breaks rank
	`)
}

func TestSuspicionOfEverythingLeavesTheGridBalanced(t *testing.T) {
	live := newLiveEngine(t)
	t.Run("the paper's dispatch", func(t *testing.T) {
		e := newTestEngine(t, live.Grid(), func(p *Params) { *p = live.Params().WithPaperDispatch() })
		suspectEverythingFor40Epochs(t, e, func(modes []generatorMode) bool { return slices.Max(modes) == isolated })
	})
	// A known limit: at one of its operating points the screen needs a little of every generator, so all are restricted and none is isolated.
	t.Run("the default dispatch", func(t *testing.T) {
		suspectEverythingFor40Epochs(t, live, func(modes []generatorMode) bool { return slices.Max(modes) == isolated || slices.Min(modes) > full })
	})
}

func suspectEverythingFor40Epochs(t *testing.T, e *Engine, restricted func([]generatorMode) bool) {
	for seed := range uint64(10) {
		w := newWorld(e, seed, 0)
		for range 5 {
			w.step()
		}
		for n := range 40 {
			w.suspectEverything()
			r := w.step()
			if r.Telemetry.Violations != nil || r.Command.Violations != nil || !restricted(r.Command.Modes) {
				t.Fatalf("seed %d, epoch %d: %+v, %+v", seed, n, r.Telemetry.Violations, r.Command)
			}
			for _, factor := range []float64{0.92, 1.08} {
				demandMW := factor * r.CommandEvidence.ForecastMW
				setpointsMW, shedMW := w.Balance(r.Command, r.CommandEvidence, demandMW)
				if gapMW := floats.Sum(setpointsMW) - demandMW; math.Abs(gapMW) > 1e-6 || floats.Sum(shedMW) > 1e-6 {
					t.Fatalf("seed %d, epoch %d: under %v, generation is %v MW from %v of the forecast", seed, n, r.Command.Modes, gapMW, factor)
				}
			}
			checkAllReported(t, r.Telemetry.Modes, meterMode.Influential, e.meterIDs, r.Telemetry.Unrestricted)
			checkAllReported(t, r.Command.Modes, generatorMode.Commandable, e.generatorIDs, r.Command.Unrestricted)
		}
	}
}

func checkAllReported[M Mode](t *testing.T, modes []M, unrestricted func(M) bool, ids []string, reported []Unrestricted) {
	t.Helper()
	for unit, mode := range modes {
		listed := slices.ContainsFunc(reported, func(u Unrestricted) bool { return u.Unit == ids[unit] && u.Mode == mode.String() && u.Cause != "" })
		if listed != unrestricted(mode) {
			t.Fatalf("%s is %s, and the record has %+v", ids[unit], mode, reported)
		}
	}
}

func TestQuietGridIsNeverRestricted(t *testing.T) {
	e := newLiveEngine(t)
	for seed := range uint64(10) {
		w := newWorld(e, seed, 0)
		for n := range 100 {
			if r := w.step(); r.Telemetry.Changes != nil || r.Command.Changes != nil {
				t.Fatalf("seed %d, epoch %d: %+v, %+v", seed, n, r.Telemetry.Changes, r.Command.Changes)
			}
		}
	}
}

func TestLoneFalseAlarmRestrictsNothing(t *testing.T) {
	w := newWorld(newLiveEngine(t), 1, 0)
	for range 10 {
		w.step()
	}
	for meter, id := range w.meterIDs {
		s, ev := w.state.Clone(), w.telemetryEvidence()
		ev.Reports[0].Flagged = []int{meter}
		if w.SelectTelemetry(&s, ev).Changes != nil || w.SelectCommands(&s, w.commandEvidence()).Changes != nil {
			t.Errorf("one alert on %s changed a mode", id)
		}
	}
}

// False alarms go on after the attack, so now and then some unit is restricted anew.
func TestEveryUnitIsBackWithinTwentyEpochsOfAnAttack(t *testing.T) {
	const attacks, epochsAfter = 200, 20
	e := newLiveEngine(t)
	together, restrictedAtEnd := 0, 0
	for seed := range uint64(attacks) {
		w := newWorld(e, 1000+seed, 5)
		for slices.Max(w.Compromised) > 0 {
			w.step()
		}
		stillOut, allFull := w.restrictedUnits(), false
		for range epochsAfter {
			w.step()
			clear(w.Compromised)
			out := w.restrictedUnits()
			stillOut = slices.DeleteFunc(stillOut, func(m Move) bool {
				return !slices.ContainsFunc(out, func(now Move) bool { return now.Unit == m.Unit })
			})
			allFull = allFull || out == nil
		}
		if len(stillOut) > 0 {
			t.Errorf("seed %d: %v never came back", seed, stillOut)
		}
		if allFull {
			together++
		}
		restrictedAtEnd += len(w.restrictedUnits())
	}
	t.Logf("of %d attacks, %d had an epoch with every unit in full; false alarms held %d units at the ends", attacks, together, restrictedAtEnd)
	if together < attacks*98/100 || restrictedAtEnd > attacks/2 {
		t.Error("false alarms restrict too much")
	}
}

func (w *world) restrictedUnits() []Move {
	initial := w.InitialState()
	return slices.Concat(movesBetween(initial.Meters, w.state.Meters, w.meterIDs), movesBetween(initial.Generators, w.state.Generators, w.generatorIDs))
}

func TestNothingIsLoosenedWhileFrozen(t *testing.T) {
	e := newLiveEngine(t)
	for seed := range uint64(30) {
		w := newWorld(e, seed, 15)
		for range 2 + seed%8 {
			w.step()
		}
		for range 10 {
			prior := w.state
			w.SelectTelemetry(&w.state, TelemetryEvidence{AnchorMW: w.GenerationMW})
			ev := w.commandEvidence()
			ev.ForecastMW *= 0.7 + 0.6*w.Random.Float64()
			w.SelectCommands(&w.state, ev)
			w.Advance(&w.state)
			if loosened(prior.Meters, w.state.Meters) || loosened(prior.Generators, w.state.Generators) {
				t.Fatalf("seed %d: from %+v to %+v", seed, prior, w.state)
			}
		}
	}
}

func loosened[M Mode](from, to []M) bool {
	return !slices.EqualFunc(from, to, func(was, is M) bool { return is >= was })
}

func TestPseudoMeasurementHasAnHonestSigma(t *testing.T) {
	w, critical := newWorld(newLiveEngine(t), 1, 0), meterIndex(t, "flow-25-26")
	const epochs = 400
	sumOfSquares := 0.0
	for range epochs {
		for bus := range w.ServedMW {
			w.ServedMW[bus] *= 1 + 0.08*w.Random.NormFloat64()
		}
		trueMW := w.grid.ReadingsMW(w.grid.AnglesRad(w.GenerationMW, w.ServedMW))[critical]
		w.state.Belief[critical] = 0.9
		estimate := w.step().Command.Estimate
		if len(estimate.Pseudo) != 1 || estimate.TraceRatio <= 1 {
			t.Fatalf("estimate = %+v", estimate)
		}
		sigmas := (estimate.Pseudo[0].ValueMW - trueMW) / estimate.Pseudo[0].SigmaMW
		sumOfSquares += sigmas * sigmas
	}
	if rms := math.Sqrt(sumOfSquares / epochs); rms < 0.5 || rms > 1 {
		t.Errorf("with each bus 8%% off its pattern, the error is %.2f sigma", rms)
	}
}

func TestWrongForecastCannotFailTheBadDataTest(t *testing.T) {
	w := newWorld(newLiveEngine(t), 1, 0)
	for _, id := range []string{"flow-25-26", "flow-1-2", "inj-2"} {
		w.state.Meters[meterIndex(t, id)] = policy.MeterObservationOnly
	}
	ev := w.commandEvidence()
	right := w.Estimate(&w.state, ev).Estimate
	ev.ForecastMW *= 1.3
	wrong := w.Estimate(&w.state, ev).Estimate
	if len(wrong.Pseudo) != 3 || !wrong.Accepted || !near(wrong.Statistic, right.Statistic) || wrong.DOF != 55-3-28 || wrong.TraceRatio <= right.TraceRatio {
		t.Errorf("with the right forecast %+v, and with a wrong one %+v", right, wrong)
	}
}

func TestLateGeneratorsAreSparedWhileTheBalanceAllows(t *testing.T) {
	decide := func(policy Policy, late ...LateGenerator) (d CommandDecision, movedMW []float64) {
		w := newWorld(newTestEngine(t, grid.PaperIEEE30(), func(p *Params) { p.Policy, p.HeadroomMW, p.RatingScale = policy, 5, 1.7 }), 1, 0)
		ev := w.commandEvidence()
		ev.Late = late
		d = w.SelectCommands(&w.state, ev)
		movedMW, _ = w.Balance(d, ev, 1.05*ev.ForecastMW)
		if !near(floats.Sum(movedMW), 1.05*ev.ForecastMW) {
			t.Errorf("with %v late, %v does not meet the demand", late, movedMW)
		}
		floats.Sub(movedMW, ev.AnchorMW)
		return d, movedMW
	}
	d, movedMW := decide(Robust, LateGenerator{1, 0.9, 0.5})
	want := []Lateness{{1, "gen-2", "its delay is 900 ms at the 99th percentile, and the deadline is 500 ms"}}
	if !slices.Equal(d.NotCountedOn, want) || d.StillCountedOn != nil || movedMW[1] != 0 || d.Changes != nil {
		t.Errorf("one late: %+v, moved %v", d, movedMW)
	}
	if d, movedMW = decide(Paper, LateGenerator{1, 0.9, 0.5}); d.NotCountedOn != nil || movedMW[1] == 0 {
		t.Errorf("paper: %+v, moved %v", d, movedMW)
	}
	var all []LateGenerator
	for i := range 6 {
		all = append(all, LateGenerator{i, 2 - 0.1*float64(i), 0.5})
	}
	d, movedMW = decide(Robust, all...)
	if len(d.StillCountedOn) != 2 || d.StillCountedOn[0].Unit != "gen-13" || len(d.NotCountedOn) != 4 || floats.Norm(movedMW[:4], 1) != 0 {
		t.Errorf("all late: %+v and %+v, moved %v", d.StillCountedOn, d.NotCountedOn, movedMW)
	}
}

func TestRobustSearchIsBoundedOnALargeGrid(t *testing.T) {
	const generators = 69
	e := newTestEngine(t, gridtest.Awkward(1, 300, generators), func(p *Params) { p.Policy, p.BankSize, p.HeadroomMW = Robust, 16, 10 })
	w := newWorld(e, 1, 0)
	w.step()
	w.suspectEverything()
	r := w.step()
	if s := r.Telemetry.Scope; s.Candidates > e.params.Robust.MaxTrials || s.Omitted == 0 || r.Telemetry.Violations != nil {
		t.Errorf("%d trials, %d meters omitted, violations %v", s.Candidates, s.Omitted, r.Telemetry.Violations)
	}
	if d := r.Command; d.Scope.Candidates > 2+2*isolated*generators || len(d.Changes) < 10 || d.Violations != nil {
		t.Errorf("%d candidates, %d changes, violations %v", d.Scope.Candidates, len(d.Changes), d.Violations)
	}
}
