package actual

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6f, want %.6f within %g", what, got, want, tolerance)
	}
}

func onBothPhysics(t *testing.T, test func(*testing.T, *grid.Grid)) {
	t.Run("ac", func(t *testing.T) { test(t, grid.IEEE30()) })
	t.Run("dc", func(t *testing.T) { test(t, grid.PaperIEEE30()) })
}

func changed(t *testing.T, g *grid.Grid, change func(branch int, b *grid.Branch)) *grid.Grid {
	t.Helper()
	c := g.Source
	c.Branches = slices.Clone(c.Branches)
	for i := range c.Branches {
		change(i, &c.Branches[i])
	}
	g, err := grid.New(c)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func unrated(t *testing.T, g *grid.Grid) *grid.Grid {
	return changed(t, g, func(_ int, b *grid.Branch) { b.RateMW = 0 })
}

func branchOf(g *grid.Grid, name string) int {
	branch, _ := g.BranchIndex(name)
	return branch
}

func (s *System) open(names ...string) {
	for _, name := range names {
		s.Switch(branchOf(s.grid, name), false)
	}
}

func (s *System) run(d time.Duration) Snapshot {
	s.Advance(s.Now() + d)
	return s.Snapshot()
}

func count(s *System, kind TripKind, cause Cause) (n int) {
	for _, t := range s.Trips() {
		if t.Kind == kind && t.Cause == cause {
			n++
		}
	}
	return n
}

func TestADriftingLoadTripsNothing(t *testing.T) {
	onBothPhysics(t, func(t *testing.T, g *grid.Grid) {
		s := NewSystem(g, Options{LoadFactor: NewLoad(time.Second, rand.New(rand.NewPCG(1, 1))).Actual})
		if now := s.run(3 * time.Minute); s.Trips() != nil || now.Harm != (Harm{}) {
			t.Errorf("%v, and %+v", s.Trips(), now.Harm)
		}
	})
}

func TestAnOverloadTripsTheSoonerTheLargerItIs(t *testing.T) {
	onBothPhysics(t, func(t *testing.T, g *grid.Grid) {
		line := branchOf(g, "2-6")
		usual := NewSystem(g, Options{}).Snapshot()
		flowMW := usual.FlowsMW[line]
		for loading, wantS := range map[float64]float64{1.15: 0, 1.19: 0, 1.3: 16, 1.5: 4.94, 2: 1.56} {
			s := NewSystem(changed(t, g, func(branch int, b *grid.Branch) {
				if branch == line {
					b.RateMW = flowMW / loading
				}
			}), Options{})
			s.setpointMW, s.outputMW = slices.Clone(usual.SetpointsMW), slices.Clone(usual.OutputsMW) // Its own start avoids the overload.
			now, trips := s.run(time.Minute), s.Trips()
			if wantS == 0 && trips == nil {
				continue
			}
			if len(trips) != 1 || trips[0].Unit != "2-6" || trips[0].Cause != Overload || now.FlowsMW[line] != 0 {
				t.Fatalf("at %g: %v", loading, trips)
			}
			near(t, "the delay", trips[0].At.Seconds(), wantS, 0.06)
			near(t, "the loading", trips[0].Loading, loading, 1e-3)
		}
	})
}

func TestAnOverloadThatEndsInTimeIsForgotten(t *testing.T) {
	g := grid.IEEE30()
	s := NewSystem(g, Options{})
	usualMW := s.Snapshot().SetpointsMW
	for range 5 {
		s.SetSetpoint(0, usualMW[0]-65)
		s.SetSetpoint(5, 100)
		if mw := s.run(3 * time.Second).FlowsMW[branchOf(g, "12-13")]; -mw < 1.4*65 {
			t.Fatalf("12-13 carries only %g MW", mw)
		}
		s.SetSetpoint(0, usualMW[0])
		s.SetSetpoint(5, usualMW[5])
		s.run(10 * time.Second)
	}
	if s.Trips() != nil {
		t.Error(s.Trips())
	}
}

func TestOneOpenLineCanCascade(t *testing.T) {
	onBothPhysics(t, func(t *testing.T, g *grid.Grid) {
		for _, unprotected := range []bool{false, true} {
			s := NewSystem(g, Options{Unprotected: unprotected})
			for i, mw := range []float64{200, 40, 15, 15, 10, 10} {
				s.SetSetpoint(i, mw)
			}
			s.run(5 * time.Second)
			s.open("1-2")
			now := s.run(30 * time.Second)
			if cascaded := count(s, BranchTrip, Overload) > 0 && count(s, LoadTrip, UnderFrequency) > 0 && now.LoadLostMW > 0; cascaded == unprotected {
				t.Errorf("unprotected %t: %v", unprotected, s.Trips())
			}
		}
	})
}

func TestLoadIsShedInStagesAndComesBack(t *testing.T) {
	onBothPhysics(t, func(t *testing.T, g *grid.Grid) {
		s := NewSystem(unrated(t, g), Options{})
		usualMW := s.Snapshot().SetpointsMW
		for i := range usualMW {
			s.SetSetpoint(i, 0.15*usualMW[i])
		}
		now, trips := s.run(10*time.Second), s.Trips()
		if len(trips) == 0 || len(trips) > 2 || count(s, LoadTrip, UnderFrequency) != len(trips) || trips[0].FrequencyHz >= 59.3 {
			t.Fatal(trips)
		}
		lostMW, wantMWh := 28.34*float64(len(trips)), 0.0
		for _, trip := range trips {
			wantMWh += 28.34 * (s.Now() - trip.At).Hours()
		}
		near(t, "the load lost", now.LoadLostMW, lostMW, 1e-9)
		near(t, "the demand", now.DemandMW, 283.4-lostMW, 1e-9)
		near(t, "the energy not served", now.EnergyNotServedMWh, wantMWh, 1e-9)
		near(t, "the load lost while the frequency stays low", s.run(2*restoreAfter).LoadLostMW, lostMW, 1e-9)
		for i := range usualMW {
			s.SetSetpoint(i, usualMW[i])
		}
		if now = s.run(4 * restoreStep); now.LoadLostMW != 0 || len(s.Trips()) != len(trips) {
			t.Errorf("%g MW is still lost, after %v", now.LoadLostMW, s.Trips())
		}
	})
}

func TestOverFrequencyTripsOnlyAsManyGeneratorsAsItMust(t *testing.T) {
	s := NewSystem(unrated(t, grid.IEEE30()), Options{})
	for i := range s.generators {
		s.SetSetpoint(i, 1000)
	}
	now := s.run(20 * time.Second)
	if n := count(s, GeneratorTrip, OverFrequency); n == 0 || n != len(now.TrippedGenerators) || n == len(s.generators) || now.OutputsMW[0] != 0 || now.FrequencyHz > highestHz {
		t.Errorf("at %g Hz, after %v", now.FrequencyHz, s.Trips())
	}
}

func TestEachIslandLivesOrDiesByItsOwnBalance(t *testing.T) {
	onBothPhysics(t, func(t *testing.T, g *grid.Grid) {
		s := NewSystem(unrated(t, g), Options{})
		s.SetSetpoint(3, 40)
		s.open("6-8", "8-28", "25-26") // gen-8 is left with its own 30 MW, and bus 26 with nothing.
		now, m := s.run(20*time.Second), g.Machines()
		if len(now.Islands) != 2 || len(now.Islands[0].Buses) != 28 || len(s.Trips()) != 1 || s.Trips()[0].Unit != "bus 26" {
			t.Fatalf("%+v, after %v", now.Islands, s.Trips())
		}
		near(t, "bus 8's frequency", now.Islands[1].FrequencyHz, 60+10/((m.DroopMWPerHz+m.DampingMWPerHz)*100/900.2), 1e-4)
		near(t, "the main frequency", now.FrequencyHz, 60, 0.05)
		near(t, "the demand", now.DemandMW, 283.4-3.5, 1e-9)
		near(t, "the energy not served", now.EnergyNotServedMWh, 3.5*20/3600, 1e-9)
		dead, _ := g.MeterIndex("flow-25-26")
		near(t, "a dead meter", now.Readings[dead], 0, 0)
		near(t, "its noise", now.Sigmas(0.02, 0.001)[dead], 0.1, 1e-12)

		s.Restore([]int{branchOf(g, "6-8"), branchOf(g, "8-28"), branchOf(g, "25-26")}, nil)
		if now = s.run(10 * time.Second); len(now.Islands) != 1 || now.LoadLostMW != 0 {
			t.Errorf("joined again: %+v, and %g MW lost", now.Islands, now.LoadLostMW)
		}
	})
}

func TestABlackoutEndsByItselfButWhatWasOrderedOutStaysOut(t *testing.T) {
	onBothPhysics(t, func(t *testing.T, g *grid.Grid) {
		s := NewSystem(unrated(t, g), Options{})
		for i := range 5 {
			s.TripGenerator(i)
		}
		s.open("6-28")
		now := s.run(20 * time.Second)
		if count(s, GeneratorTrip, UnderFrequency) != 1 || now.FrequencyHz != 0 || now.DemandMW != 0 || now.NoSolution || floats.Norm(now.Readings, 1) != 0 {
			t.Fatalf("%+v, after %v", now, s.Trips())
		}
		near(t, "the load lost", now.LoadLostMW, 283.4, 1e-9)
		s.Restore(nil, []int{0, 1, 2, 3})
		now = s.run(restoreAfter + 6*restoreStep)
		if now.LoadLostMW != 0 || !slices.Equal(now.TrippedGenerators, []int{4}) || !slices.Equal(now.OpenBranches, []int{branchOf(g, "6-28")}) {
			t.Errorf("%+v, after %v", now, s.Trips())
		}
	})
}

func TestACollapsedVoltageLosesLoadUntilThereIsASolution(t *testing.T) {
	g := changed(t, grid.IEEE30(), func(branch int, b *grid.Branch) {
		if b.RateMW = 0; branch == branchOf(grid.IEEE30(), "25-26") {
			b.XPU = 9 // It can carry the load of bus 26, and little more.
		}
	})
	s := NewSystem(g, Options{LoadFactor: func(at time.Duration) float64 { return 1 + 0.4*min(at.Seconds()/2, 1) }})
	if !s.run(2 * time.Second).NoSolution {
		t.Fatal("the flow has a solution")
	}
	if now := s.run(20 * time.Second); now.NoSolution || count(s, LoadTrip, VoltageCollapse) == 0 || len(now.Islands) != 1 {
		t.Errorf("no solution: %t, after %v", now.NoSolution, s.Trips())
	}
}

func TestAnySwitchingLeavesAStateThatAddsUpAndCanBeRestored(t *testing.T) {
	onBothPhysics(t, func(t *testing.T, g *grid.Grid) {
		for seed := range uint64(20) {
			random, s := rand.New(rand.NewPCG(seed, 0)), NewSystem(g, Options{})
			for range 25 {
				s.Switch(random.IntN(len(g.Branches)), random.IntN(4) == 0)
				now := s.run(time.Duration(random.IntN(2000)) * time.Millisecond)
				near(t, "the connected and the lost load", now.DemandMW+now.LoadLostMW, 283.4, 1e-9)
				if math.IsNaN(now.FrequencyHz) || floats.HasNaN(now.OutputsMW) || floats.HasNaN(now.Readings) != now.NoSolution {
					t.Fatalf("seed %d: %+v", seed, now)
				}
			}
			if s.run(20 * time.Second).NoSolution {
				t.Errorf("seed %d: still no solution, after %v", seed, s.Trips())
			}
			s.RestoreAll()
			before := len(s.Trips())
			now := s.run(10 * time.Second)
			near(t, fmt.Sprint("seed ", seed, ": the frequency after ", s.Trips()[before:]), now.FrequencyHz, 60, 1e-3)
			near(t, "the load lost", now.LoadLostMW, 0, 0)
		}
	})
}

func BenchmarkAMinute(b *testing.B) {
	for name, g := range map[string]*grid.Grid{"ac": grid.IEEE30(), "dc": grid.PaperIEEE30()} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				NewSystem(g, Options{LoadFactor: NewLoad(time.Second, rand.New(rand.NewPCG(1, 1))).Actual}).Advance(time.Minute)
			}
		})
	}
}
