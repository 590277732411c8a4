package inspect

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/broker"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/policy"
)

// slowPlant is a foreign plant with an epoch of a second, some of whose meters report once a period.
type slowPlant struct {
	*foreign
	t *testing.T
	// liesMW is added to what each meter reports.
	liesMW map[int]float64
}

// newSlowPlant staggers the slow meters' reports. If they are late, each is too old for its first sample's instant.
func newSlowPlant(t *testing.T, period int, late bool, slow func(meter int, id string) bool) *slowPlant {
	t.Parallel()
	p := &slowPlant{foreign: newForeign(t, gridtest.FullyMetered(gridtest.IEEE30(), false), true), t: t, liesMW: map[int]float64{}}
	heldMW, takenAt := map[int]float64{}, map[int]time.Duration{}
	p.tamper = func(ev *engine.CommandEvidence) {
		now := time.Duration(p.state.Epoch) * time.Second
		var dates []broker.SlowReading
		for meter, m := range p.grid.Meters {
			if ev.ReadingsMW[meter] += p.liesMW[meter]; !slow(meter, m.ID) {
				continue
			}
			if now == 0 || (int(p.state.Epoch)+meter)%period == 0 {
				heldMW[meter], takenAt[meter] = ev.ReadingsMW[meter], now
			}
			if ev.ReadingsMW[meter] = heldMW[meter]; p.state.Meters[meter].Visible() {
				age := now - takenAt[meter]
				dates = append(dates, broker.SlowReading{Meter: meter, TakenAt: takenAt[meter], Age: age, Skewed: late || age > 0})
			}
		}
		ev.Slow = p.inspector.Date(dates, *ev, p.state.Switching)
	}
	p.run(3)
	return p
}

func named(ids ...string) func(int, string) bool {
	return func(_ int, id string) bool { return slices.Contains(ids, id) }
}

func (p *slowPlant) meter(id string) int {
	meter, ok := p.grid.MeterIndex(id)
	if !ok {
		p.t.Fatalf("no meter %s", id)
	}
	return meter
}

func (p *slowPlant) wantCalm(what string, epochs int) {
	p.t.Helper()
	if meters, generators, normal := p.run(epochs); meters != nil || generators != nil || normal != epochs || p.worstFlowError() > 1 {
		p.t.Errorf("%s: %v and %v changed mode, %d of %d epochs were normal, and the worst flow is off by %.2f", what, meters, generators, normal, epochs, p.worstFlowError())
	}
}

func TestAnOldReadingIsNeitherBlamedNorBelieved(t *testing.T) {
	p := newSlowPlant(t, 10, false, func(meter int, id string) bool { return meter%5 == 0 || id == "flow-6-8" || id == "inj-5" })
	p.wantCalm("at rest", 10)
	p.SetpointMW[1] += 25
	p.wantCalm("a generator steps", 10)
	p.LoadFactor = map[int]float64{4: 0.6}
	p.wantCalm("a load steps", 10)
	p.Open = []int{p.grid.MeterBranch[p.meter("flow-6-8")]}
	for range 10 {
		if p.wantCalm("its branch trips", 1); !slices.Equal(p.state.Open, p.Open) || p.state.Inferred != nil {
			t.Fatalf("the topology is %+v", p.state.Switching)
		}
	}
	if !p.last.replays(t, p.Clone(), p.state) {
		t.Error("the epoch does not replay")
	}
}

func TestAPlantOfSlowMetersIsEstimatedWithWiderSigmas(t *testing.T) {
	p := newSlowPlant(t, 10, false, func(int, string) bool { return true })
	p.wantCalm("at rest", 15)
	if ratio := p.last.Command.Estimate.TraceRatio; ratio < 1.2 || ratio > 2 {
		t.Errorf("the variance is %g times that with new readings", ratio)
	}
	p.liesMW[p.meter("flow-2-4")] = 25
	if p.run(12); p.last.Command.Regime == engine.NormalCurrent && p.state.Meters[p.meter("flow-2-4")].Influential() {
		t.Error("an old lie passes the test")
	}
}

func TestASlowLiarIsJudgedOnceAReportAndKeptOutBetweenThem(t *testing.T) {
	const period = 4
	for _, c := range []struct{ late, detector bool }{{false, false}, {true, false}, {false, true}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			p := newSlowPlant(t, period, c.late, named("flow-2-4"))
			liar := p.meter("flow-2-4")
			if p.liesMW[liar] = 25; c.detector {
				p.accused = []int{} // It sees nothing wrong.
			}
			covered, out := 0, 0
			for epoch := range 9 * period {
				meters, _, _ := p.run(1)
				if slices.Contains(reportFrom(p.reports, SourceImpossible).Covered, liar) {
					covered++
				}
				if !p.state.Meters[liar].Influential() {
					out++
				} else if out > 0 || epoch > 6*period {
					t.Fatalf("it has influence in epoch %d, after %d without", epoch, out)
				}
				if len(meters) > 1 || meters != nil && meters[0] != "flow-2-4" || p.worstFlowError() > 1 || epoch == 8*period && !p.last.replays(t, p.Clone(), p.state) {
					t.Fatalf("in epoch %d %v changed mode, a flow is off by %.2f, or it does not replay", epoch, meters, p.worstFlowError())
				}
			}
			if covered > 9 {
				t.Errorf("9 readings were examined %d times", covered)
			}
			clear(p.liesMW)
			for epoch := 0; p.state.Meters[liar] != policy.MeterFull; epoch++ {
				if p.step(); epoch > 40*period {
					t.Fatal("once mended, it is not let back")
				}
			}
		})
	}
}

func TestSlowMetersDoNotDelayTheCatchingOfAnother(t *testing.T) {
	p := newSlowPlant(t, 10, false, func(meter int, id string) bool { return meter%5 == 0 && id != "flow-2-4" })
	p.liesMW[p.meter("flow-2-4")] = 25
	if meters, _, _ := p.run(6); !slices.Equal(meters, []string{"flow-2-4"}) {
		t.Errorf("%v changed mode", meters)
	}
}

func TestOldReadingsCannotFrameAnHonestMeter(t *testing.T) {
	p := newSlowPlant(t, 1, true, func(_ int, id string) bool { return id != "flow-5-7" })
	honest, truth := p.meter("flow-5-7"), p.At(0).Readings
	p.LoadFactor = map[int]float64{4: 0.6}
	for meter, mw := range p.At(0).Readings { // All the others agree on a grid with less load.
		if meter != honest {
			p.liesMW[meter] = mw - truth[meter]
		}
	}
	p.LoadFactor = nil
	if meters, _, normal := p.run(12); slices.Contains(meters, "flow-5-7") || normal > 1 {
		t.Errorf("%v changed mode, and %d epochs were normal", meters, normal)
	}
}

func TestOnDCPhysicsAnOldFlowDoesNotOverruleAContact(t *testing.T) {
	e := newLiveEngine(t)
	s, meter := newSite(e, 1, 0, false), meterIndex(t, "flow-2-4")
	ev, branch := s.commandEvidence(), e.Grid().MeterBranch[meter]
	ev.Contacts = make([]grid.Contact, len(e.Grid().Branches))
	ev.Contacts[branch] = grid.ContactOpen
	for _, old := range []bool{false, true} {
		ev.Slow = []engine.SlowReading{{Meter: meter, Old: old}}
		if open := e.Estimate(new(e.InitialState()), ev).Estimate.Open; slices.Contains(open, branch) != old {
			t.Errorf("old=%t: %v are open", old, open)
		}
	}
}

func TestAReadingIsNotNewAgainAfterItsMeterWasHidden(t *testing.T) {
	e := newLiveEngine(t)
	s, meter := newSite(e, 1, 0, false), meterIndex(t, "flow-2-4")
	for _, c := range []struct {
		dates []broker.SlowReading
		old   []bool
	}{
		{[]broker.SlowReading{{Meter: meter, TakenAt: 1}}, []bool{false}},
		{nil, nil},
		{[]broker.SlowReading{{Meter: meter, TakenAt: 1}}, []bool{true}},
		{[]broker.SlowReading{{Meter: meter, TakenAt: 2}}, []bool{false}},
	} {
		ev := s.commandEvidence()
		ev.Slow = s.inspector.Date(c.dates, ev, engine.Switching{})
		s.inspector.Inspect(0, ev, e.Estimate(&s.state, ev), nil, nil)
		if !slices.EqualFunc(ev.Slow, c.old, func(r engine.SlowReading, old bool) bool { return r.Old == old }) {
			t.Errorf("%+v is dated %+v", c.dates, ev.Slow)
		}
	}
}
