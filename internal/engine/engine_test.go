package engine

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/policy"
)

func TestQuietGridStaysNormalAndAnyOneGeneratorMayBeHeld(t *testing.T) {
	w, normal := newWorld(newTestEngine(t, grid.PaperIEEE30(), nil), 1, 0), 0
	for n := range 300 {
		r := w.step()
		if r.Command.Regime == NormalCurrent {
			normal++
		}
		if r.Telemetry.Changes != nil || r.Command.Changes != nil || r.Command.Violations != nil || r.Command.Request.ShedMW != nil {
			t.Fatalf("epoch %d: %+v, %+v", n, r.Telemetry, r.Command)
		}
		for i := range w.state.Generators {
			held := Overrides{Generators: []GeneratorOverride{{Generator: i, Mode: policy.GeneratorSafeLocal + generatorMode(n%2)}}}
			if c := w.ScreenOverrides(w.state, r.CommandEvidence, held); c.Violations != nil || c.PeakHz == 0 || c.TraceRatio != 1 {
				t.Fatalf("epoch %d, generator %d: %+v", n, i, c)
			}
		}
	}
	if normal < 270 {
		t.Errorf("%d of 300 epochs are normal", normal)
	}
}

func TestHeadroomAtTheStressPoint(t *testing.T) {
	const referenceMW = 4.31
	if got := newTestEngine(t, grid.PaperIEEE30(), campaignParams).Params().HeadroomMW; math.Abs(got-referenceMW) > 0.8 {
		t.Errorf("headroom = %v MW, want about %v", got, referenceMW)
	}
}

func TestLargeGridCapsItsSearches(t *testing.T) {
	e := newTestEngine(t, gridtest.Awkward(1, 300, 69), func(p *Params) { p.BankSize, p.HeadroomMW = 50, 10 })
	w := newWorld(e, 1, 0)
	w.step()
	w.state.Belief = slices.Repeat([]float64{0.8}, len(w.state.Belief))
	r := w.step()
	if s := r.Telemetry.Scope; len(s.Units) != 10 || s.Omitted != len(w.state.Belief)-10 {
		t.Errorf("telemetry scope = %+v", s)
	}
	if s := r.Command.Scope; r.Command.Outcome != Selected || len(s.Units) != 12 || s.Omitted == 0 || s.Candidates != 631 {
		t.Errorf("command scope = %+v, outcome %s", s, r.Command.Outcome)
	}
}

func TestClonesAgreeWhileRunningTogether(t *testing.T) {
	e := newTestEngine(t, grid.PaperIEEE30(), func(p *Params) { p.BankSize, p.HeadroomMW, p.InitialBelief = 50, 5, 0.1 })
	var runs [3][]epoch
	var group sync.WaitGroup
	for i := range runs {
		group.Go(func() {
			for w := newWorld(e.Clone(), 4, 5); len(runs[i]) < 20; {
				runs[i] = append(runs[i], w.step())
			}
		})
	}
	group.Wait()
	if !reflect.DeepEqual(runs[0], runs[1]) || !reflect.DeepEqual(runs[0], runs[2]) {
		t.Error("the runs differ")
	}
}

func TestEachReportCountsWhereItLooked(t *testing.T) {
	e := newTestEngine(t, grid.PaperIEEE30(), func(p *Params) { p.InitialBelief, p.HeadroomMW = 0.5, 5 })
	s := e.InitialState()
	if d := e.SelectTelemetry(&s, TelemetryEvidence{Reports: []Report{{Covered: []int{}}}}); !d.Frozen {
		t.Error("a report that covers nothing counts as evidence")
	}
	e.Advance(&s)
	e.SelectTelemetry(&s, TelemetryEvidence{Reports: []Report{
		{Source: "a", Flagged: []int{0, 0}, Covered: []int{1}},
		{Source: "b", Flagged: []int{0}, Covered: []int{0, 2}, Detection: 0.6, FalseAlarm: 0.2},
	}})
	if want := []float64{54. / 55, 2. / 21, 1. / 3, 0.5}; !slices.EqualFunc(s.Belief[:4], want, near) {
		t.Errorf("beliefs = %v, want %v", s.Belief[:4], want)
	}
}

func TestSwitchesAndMeasuredDelaysReachTheTerms(t *testing.T) {
	terms := func(adjust func(*Params), delays []DelayNodes) CommandTerms {
		w := newWorld(newTestEngine(t, grid.PaperIEEE30(), func(p *Params) { p.HeadroomMW, p.RatingScale = 5, 1.7; adjust(p) }), 1, 0)
		w.step()
		ev := w.commandEvidence()
		ev.ForecastMW, ev.Delays = grid.Sum(ev.AnchorMW)+10.3, delays
		ev.Overrides.Generators = []GeneratorOverride{{0, 2, true}, {1, 1, true}, {2, 2, true}, {3, 2, true}, {4, 2, true}, {5, 2, true}}
		return *w.SelectCommands(&w.state, ev).Chosen
	}
	usual := terms(func(*Params) {}, nil)
	if usual.Static == 0 || usual.Dynamic == 0 {
		t.Fatalf("terms = %+v, want both kinds of response risk", usual)
	}
	if got := terms(func(p *Params) { p.StaticTerm = false }, nil); got.Static != 0 || got.Dynamic != usual.Dynamic {
		t.Errorf("without the static term: %+v", got)
	}
	if got := terms(func(p *Params) { p.DynamicTerm = false }, nil); got.Static != usual.Static || got.Dynamic != 0 {
		t.Errorf("without the dynamic term: %+v", got)
	}
	slow := Delays{FullS: 0.1, GuardedS: 2, JitterS: 0.03}.Nodes()
	if got := terms(func(*Params) {}, []DelayNodes{{}, slow}); got.Dynamic <= usual.Dynamic {
		t.Errorf("with a slow generator: %+v, and without %+v", got, usual)
	}
}

func TestRulesFailClosed(t *testing.T) {
	e := newTestEngine(t, grid.PaperIEEE30(), func(p *Params) { p.HeadroomMW = 5 })
	rules := e.Rules(7, []meterMode{1, 2}, []generatorMode{0, 1, 0, 2, 0}, []float64{math.NaN(), 40, 130, 130}, 2*e.grid.TotalLoadMW)
	for i, want := range []policy.GeneratorRule{
		{Mode: 2},
		{Mode: 1, AnchorMW: 40, LowMW: 30.2, HighMW: 49.8},
		{Mode: 0, AnchorMW: 130, LowMW: 100, HighMW: 100},
		{Mode: 2, AnchorMW: 130, LowMW: 130, HighMW: 130},
		{Mode: 2},
		{Mode: 3},
	} {
		if got := rules.Generator(i); got.Mode != want.Mode || got.AnchorMW != want.AnchorMW || !near(got.LowMW, want.LowMW) || !near(got.HighMW, want.HighMW) {
			t.Errorf("generator %d: %+v, want %+v", i, got, want)
		}
	}
	if got, want := rules.Meter(0), (policy.MeterRule{Mode: 1, Weight: 0.35, PeerAuthority: 0.25}); got != want {
		t.Errorf("guarded meter: %+v, want %+v", got, want)
	}
	if known, unknown := rules.ShedLimitMW(1), e.Rules(8, nil, nil, nil, math.NaN()).ShedLimitMW(1); !near(known, 21.7/2) || unknown != 0 {
		t.Errorf("bus 2 may shed %v MW, and %v MW with the demand unknown", known, unknown)
	}
}

func TestCheckStateRefusesDamage(t *testing.T) {
	e := newTestEngine(t, grid.PaperIEEE30(), func(p *Params) { p.HeadroomMW = 5 })
	for name, damage := range map[string]func(*State){
		"short beliefs":     func(s *State) { s.Belief = s.Belief[1:] },
		"NaN belief":        func(s *State) { s.Belief[0] = math.NaN() },
		"no generators":     func(s *State) { s.Generators = nil },
		"unknown mode":      func(s *State) { s.Meters[0] = 4 },
		"unknown unit":      func(s *State) { s.OwnGenerators = []OwnMode[generatorMode]{{Unit: 6}} },
		"empty estimate":    func(s *State) { s.LastValidRad = []float64{} },
		"vast estimate":     func(s *State) { s.LastValidRad = slices.Repeat([]float64{1e300}, 29) },
		"short dwells":      func(s *State) { s.MeterDwells = []Dwell{{Calm: 1}} },
		"negative dwell":    func(s *State) { s.GeneratorDwells = []Dwell{5: {Probation: -1}} },
		"negative failures": func(s *State) { s.Failures = -1 },
	} {
		s := e.InitialState()
		if damage(&s); e.CheckState(s) == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestBadParamsAreRefusedByKey(t *testing.T) {
	for key, spoil := range map[string]func(*Params){
		"policy":                         func(p *Params) { p.Policy = "strict" },
		"belief.false_alarm":             func(p *Params) { p.Belief.FalseAlarm = 0.95 },
		"telemetry.search.restore_up_to": func(p *Params) { p.Telemetry.Search.RestoreUpTo = 0.5 },
		"command.search.max_moves":       func(p *Params) { p.Command.Search.MaxMoves = 12 },
		"rating_scale":                   func(p *Params) { p.RatingScale = math.NaN() },
		"headroom_mw":                    func(p *Params) { p.RatingScale, p.Dispatch.HeadroomSigmas = 0.01, 0 },
	} {
		p := DefaultParams()
		spoil(&p)
		if _, err := New(grid.PaperIEEE30(), p); err == nil || !strings.HasPrefix(err.Error(), key) {
			t.Errorf("%s: error = %v", key, err)
		}
	}
}

func eachParameter(prefix string, group reflect.Value, visit func(key string, value reflect.Value)) {
	for field, value := range group.Fields() {
		if key := prefix + field.Tag.Get("yaml"); value.Kind() == reflect.Struct {
			eachParameter(key+".", value, visit)
		} else {
			visit(key, value)
		}
	}
}

func TestEveryParameterIsChecked(t *testing.T) {
	p := DefaultParams()
	eachParameter("", reflect.ValueOf(&p).Elem(), func(key string, value reflect.Value) {
		if !value.CanFloat() && !value.CanInt() {
			return
		}
		value.Set(reflect.ValueOf(-1).Convert(value.Type()))
		if err := p.Validate(); err == nil || !strings.HasPrefix(err.Error(), key+":") {
			t.Errorf("%s = -1: error = %v", key, err)
		}
		p = DefaultParams()
	})
}

// See "Policies" in docs/model.md.
func TestKnownLimitThePapersSearchCannotRestoreTwoRanks(t *testing.T) {
	g := grid.PaperIEEE30()
	for rule, trapped := range map[Policy]bool{Paper: true, Robust: false} {
		w := newWorld(newTestEngine(t, g, func(p *Params) { p.Policy = rule }), 1, 0)
		for i, meter := range g.Meters {
			if meter.Station <= 6 {
				w.state.Meters[i] = policy.MeterIsolated
			}
		}
		for range 30 {
			w.step()
		}
		if slices.Contains(w.state.Meters, policy.MeterIsolated) != trapped {
			t.Errorf("%s ends with %v", rule, w.state.Meters)
		}
	}
}
