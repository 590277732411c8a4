package engine

import (
	"math"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/policy"
)

func TestRoundingKeepsNoSuspectOfALargeGridInFull(t *testing.T) {
	e := newTestEngine(t, gridtest.Awkward(1, 510, 12), func(p *Params) { p.Policy, p.BankSize = Robust, 1 })
	// Every generator is at its limit, so load is shed at the upper edge whatever the modes.
	for roomMW, passes := range map[float64]bool{5e-6: true, 1: false} {
		anchorMW, modes := make([]float64, len(e.grid.Generators)), make([]generatorMode, len(e.grid.Generators))
		for i, gen := range e.grid.Generators {
			anchorMW[i] = gen.MaxMW
		}
		anchorMW[0] -= roomMW
		p := e.newPredictor(anchorMW, Request{GenerationMW: anchorMW}, e.grid.LoadPatternMW(grid.Sum(anchorMW)), Losses{}, nil, nil)
		screen := newEdgeScreen(p, modes, 4)
		screen.loads = screen.loads[2:]
		modes[0] = policy.GeneratorSafeLocal
		if _, broken := screen.check(modes); (broken == nil) != passes {
			t.Errorf("with %g MW of room: %+v", roomMW, broken)
		}
	}
}

func TestNoisyMetersLoosenNoPowerFlowOfALargeGrid(t *testing.T) {
	g := gridtest.Awkward(1, 510, 12)
	for floorPU, wantPU := range map[float64]float64{1e-4: 1e-5, 1e-3: 1e-4, 1: 1e-4} {
		e := newTestEngine(t, g, func(p *Params) { p.Policy, p.BankSize, p.Estimator.NoiseFloorPU = Robust, 1, floorPU })
		if gotPU := e.tolerancePU(); math.Abs(gotPU/wantPU-1) > 1e-9 {
			t.Errorf("with a noise floor of %g pu, flows are solved to %g pu, want %g", floorPU, gotPU, wantPU)
		}
	}
}

func TestSuspectsThatMustStayShieldNoOtherOnALargeGrid(t *testing.T) {
	const mustStay, trials = 16, 24
	// With no pseudo-measurements, a meter that alone sees a bus must stay.
	g := gridtest.Awkward(1, 510, 12)
	c := g.Case
	c.Meters, c.PeerLinks = nil, nil
	for meter, m := range g.Meters {
		if g.MeterBranch[meter] >= 0 {
			c.Meters = append(c.Meters, m)
		}
	}
	g, err := grid.New(c)
	if err != nil {
		t.Fatal(err)
	}
	for _, maxTrials := range []int{50, 12} {
		e := newTestEngine(t, g, func(p *Params) {
			p.Policy, p.BankSize, p.Robust.PseudoShare, p.Robust.MaxTrials = Robust, 1, 0, maxTrials
		})
		s, gates, liar, staying := e.InitialState(), e.newGates(e.nominalMW), -1, 0
		for meter := 0; meter < len(g.Meters) && (staying < mustStay || liar < 0); meter++ {
			weights := slices.Clone(e.fullWeights)
			weights[meter] = 0
			if failed := gates.failed(gates.configure(weights)); failed == CodeRank && staying < mustStay {
				s.Belief[meter], staying = 0.99, staying+1
			} else if failed == "" && liar < 0 {
				s.Belief[meter], liar = 0.95, meter
			}
		}
		if staying < mustStay || liar < 0 {
			t.Fatalf("%d meters must stay, and the liar is %d", staying, liar)
		}
		for belief := s.Belief; s.Epoch <= mustStay && s.Meters[liar].Influential(); e.Advance(&s) {
			s.Belief = belief
			if d := e.SelectTelemetry(&s, TelemetryEvidence{AnchorMW: e.nominalMW}); d.Scope.Candidates > trials || d.Violations != nil {
				t.Fatalf("%d trials, violations %v", d.Scope.Candidates, d.Violations)
			}
		}
		if s.Meters[liar].Influential() {
			t.Errorf("with max_trials %d, the liar is %v after %d epochs", maxTrials, s.Meters[liar], s.Epoch)
		}
	}
}

func TestMergedStepsGiveTheSameResponse(t *testing.T) {
	e := newTestEngine(t, gridtest.Awkward(1, 60, 30), func(p *Params) { p.BankSize = 1 })
	anchorMW := e.grid.ProportionalMW(e.grid.TotalLoadMW)
	delays := make([]DelayNodes, len(anchorMW))
	for i := range delays {
		delays[i] = Delays{FullS: 0.1 + 0.013*float64(i%11), GuardedS: 0.4}.Nodes()
	}
	p := e.newPredictor(anchorMW, Request{GenerationMW: anchorMW}, e.grid.LoadPatternMW(1.05*e.grid.TotalLoadMW), Losses{}, nil, delays)
	want := p.predict(make([]generatorMode, len(anchorMW)), true).stress[2]
	steps := merged(p.steps)
	if got := e.frequency.Snapshot(grid.Sum(anchorMW), p.totalLoadMW, steps).Stress; len(steps) >= len(anchorMW) || !(want > 0) || math.Abs(got-want) > 1e-12 {
		t.Errorf("%d steps give a stress of %v, want %v", len(steps), got, want)
	}
}
