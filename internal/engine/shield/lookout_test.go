package shield

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

// held is an epoch with no valid estimate, in which the generators serve the base load.
func held(g *grid.Grid) Epoch {
	mw := g.ProportionalMW(g.TotalLoadMW)
	return Epoch{
		State: &engine.State{}, Evidence: engine.CommandEvidence{AnchorMW: mw, OutputMW: slices.Clone(mw)},
		Decision: engine.CommandDecision{Regime: engine.UncertifiedHold}, ServedMW: g.TotalLoadMW, FrequencyHz: 60,
	}
}

func TestTheLastGoodLoadsServeThroughAHold(t *testing.T) {
	g := grid.PaperIEEE30()
	k, e := New(g).NewLookout(), held(g)
	loadMW := slices.Clone(g.BaseLoadMW)
	loadMW[4], loadMW[29] = loadMW[4]-10, loadMW[29]+10
	e.State.LastValidRad, e.Decision = g.AnglesRad(e.Evidence.OutputMW, loadMW), engine.CommandDecision{Regime: engine.NormalCurrent, Estimate: engine.Estimate{Accepted: true}}
	if o := k.Outlook(e, limits); !o.Estimated || math.Abs(o.LoadMW[29]-loadMW[29]) > 1e-3 {
		t.Errorf("bus 30 draws %g MW, want %g", o.LoadMW[29], loadMW[29])
	}
	e = held(g)
	e.ServedMW *= 1.1
	k.Outlook(e, limits)
	e.ServedMW, e.FrequencyHz, e.Unread = 0, 0, []int{0}
	if o := k.Outlook(e, limits); o.Estimated || math.Abs(o.LoadMW[29]-1.1*loadMW[29]) > 1e-3 {
		t.Errorf("in a hold bus 30 draws %g MW, want %g", o.LoadMW[29], 1.1*loadMW[29])
	}
}

// Only gen-1 has a setpoint that can be read, so the others' anchors follow their outputs.
func TestGovernorsWithNoSetpointMakeNoRoom(t *testing.T) {
	g := grid.PaperIEEE30()
	for _, c := range []struct{ metered, writeOnly bool }{{true, false}, {false, false}, {true, true}, {false, true}} {
		s, e, l := New(g), held(g), limits
		k, setpointMW, droops := s.NewLookout(), slices.Clone(e.Evidence.AnchorMW), g.DroopsMWPerHz()
		e.Evidence.Unavailable, e.Commanded, l.MaxLoading = []int{1, 2, 3, 4, 5}, []int{0}, 9
		if c.writeOnly {
			e.WriteOnly, e.Evidence.Unavailable = e.Evidence.Unavailable, nil
		}
		var hz float64
		for range 10 {
			o := k.Outlook(e, l)
			setpointMW[0], _ = screenOf(t, g, o).Setpoint(settled(o.SetpointMW), 0, 360)
			hz, _ = truth(g, g.BaseLoadMW, setpointMW)
			for i := range setpointMW {
				e.Evidence.OutputMW[i] = setpointMW[i] - droops[i]*hz
			}
			e.Evidence.AnchorMW = append([]float64{setpointMW[0]}, e.Evidence.OutputMW[1:]...)
			if e.FrequencyHz = 0; c.metered {
				e.FrequencyHz = 60 + hz
			}
		}
		if hz < 0.29 || hz > 0.301 {
			t.Errorf("%+v: the frequency was walked by %.3f Hz", c, hz)
		}
	}
}

// Otherwise the last value that it was sent would pass for power, and leave the others no room to make up for it.
func TestAWriteOnlyGeneratorThatHasTrippedIsDown(t *testing.T) {
	g := grid.PaperIEEE30()
	e := held(g)
	e.WriteOnly, e.Decision.Down, e.FrequencyHz = []int{1}, []int{1}, 59.7
	e.Evidence.AnchorMW[1], e.Evidence.OutputMW[1] = 0, 0
	if o := New(g).NewLookout().Outlook(e, limits); !slices.Equal(o.Down, []int{1}) {
		t.Errorf("generators %v are down", o.Down)
	}
}

func TestAGeneratorIsBelievedOverItsSetpointOnlyAtRest(t *testing.T) {
	g := grid.PaperIEEE30()
	k, e := New(g).NewLookout(), held(g)
	bias := func(after time.Duration) float64 {
		e.At += after
		return k.Outlook(e, limits).BiasMW[0]
	}
	bias(0)
	e.Evidence.AnchorMW[0], e.Commanded = e.Evidence.AnchorMW[0]+100, []int{0}
	if mw := bias(time.Minute); mw != 0 {
		t.Errorf("a generator that was just commanded has a bias of %g MW", mw)
	}
	e.Commanded = nil
	for range 3 {
		if e.Evidence.OutputMW[0] += 10; bias(safety.SettlingTime) != 0 {
			t.Error("a generator that is still ramping has a bias")
		}
	}
	if mw := bias(safety.SettlingTime); math.Abs(mw+70) > 1e-3 {
		t.Errorf("a generator that rests 70 MW short has a bias of %g MW", mw)
	}
	if e.Evidence.OutputMW[0] += 70; bias(0) != 0 {
		t.Error("a generator that has caught up keeps its bias")
	}
}

func TestAGeneratorThatOnlySeemsDownIsStillScreened(t *testing.T) {
	const gen = 1
	g := grid.PaperIEEE30()
	k, e := New(g).NewLookout(), held(g)
	for _, step := range []struct {
		what            string
		anchorMW, hz    float64
		commanded, down bool
	}{
		{"held at 0 by its governor", 12, 60.35, false, false},
		{"yet to answer a command", 40, 60, true, false},
		{"still at 0 once it has had its time", 40, 60, false, true},
		{"commanded while it is down", 68, 60, true, true},
	} {
		e.Decision.Down, e.Evidence.OutputMW[gen], e.Evidence.AnchorMW[gen], e.FrequencyHz, e.Commanded = []int{gen}, 0, step.anchorMW, step.hz, nil
		if step.commanded {
			e.Commanded = []int{gen}
		}
		if down := slices.Contains(k.Outlook(e, limits).Down, gen); down != step.down {
			t.Errorf("%s: down is %t", step.what, down)
		}
	}

	k, e = New(g).NewLookout(), held(g)
	e.Commanded = []int{gen}
	k.Outlook(e, limits)
	if e.Decision.Down, e.Evidence.OutputMW[gen] = []int{gen}, 0; !slices.Contains(k.Outlook(e, limits).Down, gen) {
		t.Error("a generator that trips just after a command is not down at once")
	}
}

// judged gives one setpoint to the screen of the next outlook.
func judged(t *testing.T, k *Lookout, e Epoch, generator int, mw float64) (float64, safety.Breach) {
	t.Helper()
	o := k.Outlook(e, limits)
	return screenOf(t, k.shield.grid, o).Setpoint(settled(o.SetpointMW), generator, mw)
}

func TestAGeneratorThatIsApartCanOnlyComeNearerToItsOutput(t *testing.T) {
	g := grid.PaperIEEE30()
	const gen8 = 3
	a, _ := g.BranchIndex("6-8")
	b, _ := g.BranchIndex("8-28")
	for name, c := range map[string]struct {
		open     []int
		outputMW float64
	}{"tripped": {nil, 0}, "in an island": {[]int{a, b}, 25}} {
		e := held(g)
		e.State.Open, e.Decision.Down, e.Evidence.OutputMW[gen8] = c.open, []int{gen8}, c.outputMW
		e.Evidence.OutputMW[0] += 60
		e.Evidence.AnchorMW[0] += 60
		heldMW := e.Evidence.AnchorMW[gen8]
		for wantedMW, wantMW := range map[float64]float64{100: heldMW, 28: 28, -5: c.outputMW} {
			if mw, stopped := judged(t, New(g).NewLookout(), e, gen8, wantedMW); mw != wantMW || (stopped.Reason == policy.NoEstimate) != (mw != wantedMW) {
				t.Errorf("%s: %g became %g, with %+v", name, wantedMW, mw, stopped)
			}
		}
	}
}

func TestAClosingCountsTheGeneratorThatItJoins(t *testing.T) {
	g := grid.PaperIEEE30()
	const gen13 = 5
	spur, _ := g.BranchIndex("12-13")
	for setpointMW, safe := range map[float64]bool{10: true, 100: false} {
		e := held(g)
		e.Evidence.AnchorMW[0] += e.Evidence.AnchorMW[gen13]
		e.Evidence.OutputMW[0], e.Evidence.AnchorMW[gen13], e.Evidence.OutputMW[gen13] = e.Evidence.AnchorMW[0], setpointMW, 0
		e.State.Open, e.Decision = []int{spur}, engine.CommandDecision{Regime: engine.DegradedLastValid, Down: []int{gen13}}
		o := New(g).NewLookout().Outlook(e, limits)
		if broken := screenOf(t, g, o).Switch(settled(o.SetpointMW), safety.Switch{Branch: spur, Closed: true}); (broken == nil) != safe {
			t.Errorf("with gen-13 set to %g MW: %+v", setpointMW, broken)
		}
	}
}

func TestOneGeneratorsBadPointsSpoilNoOthersCommands(t *testing.T) {
	g := grid.PaperIEEE30()
	for name, spoil := range map[string]func(*Epoch){
		"an absurd setpoint":  func(e *Epoch) { e.Evidence.AnchorMW[0] = 3e38 },
		"an absurd output":    func(e *Epoch) { e.Evidence.OutputMW[0] = -3e38 },
		"an absurd demand":    func(e *Epoch) { e.ServedMW = 3e38 },
		"an unread setpoint":  func(e *Epoch) { e.Evidence.AnchorMW[0], e.Evidence.Unavailable = 0, []int{0} },
		"an output not wired": func(e *Epoch) { e.Unread = []int{0} },
	} {
		for _, moveMW := range []float64{-20, 20} {
			e := held(g)
			spoil(&e)
			wantMW := e.Evidence.AnchorMW[1] + moveMW
			if mw, stopped := judged(t, New(g).NewLookout(), e, 1, wantMW); mw != wantMW {
				t.Errorf("with %s, %g became %g, with %+v", name, wantMW, mw, stopped)
			}
		}
	}
}

func TestTheOutputsTellTheLoadWhileTheDemandIsStale(t *testing.T) {
	g := grid.PaperIEEE30()
	k, e := New(g).NewLookout(), held(g)
	k.Outlook(e, limits)
	e.ServedMW, e.FrequencyHz, e.Unread = 0, 59.6, []int{5}
	for i, droop := range g.DroopsMWPerHz() {
		e.Evidence.OutputMW[i] += 0.4 * droop
	}
	if mw := grid.Sum(k.Outlook(e, limits).LoadMW); math.Abs(mw-grid.Sum(e.Evidence.OutputMW)) > 0.01 {
		t.Errorf("the load is taken for %g MW", mw)
	}
}

func TestCommandsCannotHideWhatAGeneratorMakes(t *testing.T) {
	g := grid.PaperIEEE30()
	const gen13 = 5
	k, e := New(g).NewLookout(), held(g)
	e.Evidence.OutputMW[gen13], e.Evidence.OutputMW[0], e.Commanded = 64, e.Evidence.OutputMW[0]-33, []int{gen13}
	e.Evidence.AnchorMW[0] = e.Evidence.OutputMW[0]
	k.Outlook(e, limits)
	e.At += safety.SettlingTime
	if mw, stopped := judged(t, k, e, gen13, 50); mw > e.Evidence.AnchorMW[gen13]+2 || stopped.Reason != policy.UnsafeFlow {
		t.Errorf("a generator that fills its line may go to %g MW, with %+v", mw, stopped)
	}
}

func TestRoomIsKeptForWhereTheLoadHasLatelyBeen(t *testing.T) {
	g := grid.PaperIEEE30()
	roomMW := func(earlierShare float64, since time.Duration) float64 {
		k, e := New(g).NewLookout(), held(g)
		e.ServedMW *= earlierShare
		k.Outlook(e, limits)
		e = held(g)
		e.At = since
		mw, _ := judged(t, k, e, 0, 360)
		return mw - e.Evidence.AnchorMW[0]
	}
	wholeMW := roomMW(1, time.Second)
	for name, c := range map[string]struct{ gotMW, wantMW float64 }{
		"a tenth lower":       {roomMW(0.9, time.Second), wholeMW - g.TotalLoadMW/10},
		"a tenth higher":      {roomMW(1.1, time.Second), wholeMW},
		"half as large":       {roomMW(0.5, time.Second), wholeMW * innerShare},
		"lower, but long ago": {roomMW(0.9, time.Hour), wholeMW},
	} {
		if math.Abs(c.gotMW-c.wantMW) > 0.5 {
			t.Errorf("after a load %s, gen-1 may rise by %.1f MW, want %.1f", name, c.gotMW, c.wantMW)
		}
	}
}

func TestABreakerWaitsForTheGeneratorsToFollow(t *testing.T) {
	g := grid.PaperIEEE30()
	o := calm(g)
	branch, _ := g.BranchIndex("12-14")
	const gen13 = 5
	var down, up safety.Lag
	down.Aim(70, 0)
	up.Aim(o.SetpointMW[0]+o.SetpointMW[gen13]-70, 0)
	down.Aim(o.SetpointMW[gen13], 0)
	up.Aim(o.SetpointMW[0], 0)
	for after, safe := range map[time.Duration]bool{0: false, 3 * time.Second: true} {
		l := settled(o.SetpointMW)
		l.ReachedMW = slices.Clone(o.SetpointMW)
		l.ReachedMW[0], l.ReachedMW[gen13] = up.ReachedMW(after), down.ReachedMW(after)
		if broken := screenOf(t, g, o).Switch(l, safety.Switch{Branch: branch}); (broken == nil) != safe {
			t.Errorf("%s after gen-13 was lowered: %+v", after, broken)
		}
	}
}
