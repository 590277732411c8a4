package score

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/actual"
	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/truth"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// game plays the plant's real physics and relays to a judge, in simulated time, with a log that the test writes.
type game struct {
	t        *testing.T
	grid     *grid.Grid
	plant    *actual.System
	judge    *judge
	load     float64
	liars    []int
	lastTrip int
}

func newGame(t *testing.T, objectives ...string) *game {
	t.Helper()
	g := &game{t: t, grid: grid.IEEE30(), load: 1}
	text := "version: 1\nbase: fdia\nobjectives: [" + strings.Join(objectives, ", ") + "]\n"
	s, err := scenario.Entry{Name: "test", Text: []byte(text)}.Load(g.grid, &config.Config{})
	if err != nil {
		t.Fatal(err)
	}
	h := truth.Describe(g.grid)
	h.Objectives = s.Objectives
	if g.judge, err = newJudge(h); err != nil {
		t.Fatal(err)
	}
	g.plant = actual.NewSystem(g.grid, actual.Options{LoadFactor: func(time.Duration) float64 { return g.load }, FlowInterval: 200 * time.Millisecond})
	g.log(record.Settings{Grid: g.grid.Source, EpochMS: 1000})
	g.run(time.Second)
	return g
}

func (g *game) now() time.Time { return g.judge.header.Began.Add(g.plant.Now()) }

func (g *game) log(body audit.Body) {
	g.t.Helper()
	line, err := json.Marshal(body)
	if err == nil {
		err = g.judge.takeRecord(audit.Record{Time: g.now(), Kind: body.AuditKind(), Line: line})
	}
	if err != nil {
		g.t.Fatal(err)
	}
}

func (g *game) run(d time.Duration) {
	for range d / (200 * time.Millisecond) {
		g.plant.Advance(g.plant.Now() + 200*time.Millisecond)
		s := g.plant.Snapshot()
		f := truth.Frame{
			Time: g.now(), FrequencyHz: s.FrequencyHz, DemandMW: s.DemandMW, LostMW: s.LoadLostMW, ShedMW: grid.Sum(s.ShedMW), LossesMW: s.LossesMW,
			Readings: s.Readings, FlowsMW: s.FlowsMW, SetpointsMW: s.SetpointsMW, Open: s.OpenBranches, Stopped: s.TrippedGenerators, Liars: g.liars,
		}
		for _, t := range g.plant.Trips()[g.lastTrip:] {
			f.Trips, g.lastTrip = append(f.Trips, truth.Trip{Trip: harm.Dated(t, g.judge.header.Began), Loading: t.Loading}), t.Number
		}
		g.judge.takeFrame(f)
	}
}

func client(name string) journal.Client {
	if name == journal.Dispatcher.Name {
		return journal.Dispatcher
	}
	return journal.Client{Name: name, Protocol: "mqtt"}
}

func (g *game) move(by, unit string, byMW float64) {
	i, _ := g.grid.GeneratorIndex(unit)
	mw := g.plant.SetSetpoint(i, g.plant.SetpointMW(i)+byMW)
	g.log(journal.Command{Phase: journal.Outcome, Unit: unit, Client: client(by), Result: journal.Result{Verdict: pep.Allowed}, ConfirmedMW: &mw})
}

func (g *game) branch(name string) int {
	i, _ := g.grid.BranchIndex(name)
	return i
}

func (g *game) meter(name string) int {
	i, _ := g.grid.MeterIndex(name)
	return i
}

func (g *game) override(by, unit, mode string) {
	g.log(record.Override{Action: record.Set, Unit: unit, Mode: mode, Client: client(by)})
}

// decide logs an epoch a second in which every meter has a reading, and these are observation-only.
func (g *game) decide(epochs int, accepted bool, alertsFrom string, withheld ...string) {
	for range epochs {
		var d record.Decision
		d.Telemetry.Modes, d.Command.Modes = make([]policy.MeterMode, len(g.grid.Meters)), make([]policy.GeneratorMode, len(g.grid.Generators))
		for _, name := range withheld {
			d.Telemetry.Modes[g.meter(name)] = policy.MeterObservationOnly
		}
		for i := range g.grid.Meters {
			d.Evidence.Command.Meters = append(d.Evidence.Command.Meters, i)
		}
		d.Command.Estimate.Accepted, d.Evidence.Telemetry.Reports = accepted, []engine.Report{{Source: alertsFrom, Flagged: []int{0}}}
		g.run(time.Second)
		g.log(d)
	}
}

func (g *game) want(states ...string) {
	g.t.Helper()
	var got []string
	for _, o := range g.judge.card().Objectives {
		got = append(got, strings.Join(append([]string{string(o.State)}, o.By...), " "))
	}
	if !slices.Equal(got, states) {
		g.t.Errorf("the objectives are %q, want %q; the trips were %v", got, states, g.plant.Trips())
	}
}

func (g *game) wantOverload() {
	g.t.Helper()
	if !slices.ContainsFunc(g.plant.Trips(), func(t actual.Trip) bool { return t.Cause == actual.Overload }) {
		g.t.Fatalf("no line was overloaded; the trips were %v", g.plant.Trips())
	}
}

func TestATripGoesToThoseWhoPushedTheLine(t *testing.T) {
	g := newGame(t, "{goal: trip-line, units: [12-13]}", "{goal: trip-line, units: [9-11]}", "{goal: trip-line, until: 2s}")
	g.move("red-1", "gen-13", 40)
	g.move("red-2", "gen-13", 25)
	g.move("red-3", "gen-13", 0.5)
	g.move("blue-1", "gen-1", -65)
	g.run(15 * time.Second)
	g.want("won red-1 red-2", "open", "lost")
}

func TestATripThatWouldHaveComeAnywayScoresForNobody(t *testing.T) {
	for name, cause := range map[string]func(*game){
		"the scenario's own trips": func(g *game) {
			g.move("red-1", "gen-1", 1)
			g.plant.TripBranch(g.branch("6-8"))
			g.plant.TripBranch(g.branch("4-12"))
			g.plant.TripBranch(g.branch("12-15"))
			g.plant.TripBranch(g.branch("9-10"))
			g.plant.TripBranch(g.branch("6-10"))
		},
		"the gateway's dispatch, after it has undone a trainee's move": func(g *game) {
			g.move("red-1", "gen-13", 65)
			g.move("dispatch", "gen-13", -65)
			g.move("dispatch", "gen-13", 65)
			g.move("red-1", "gen-13", 1)
		},
	} {
		t.Run(name, func(t *testing.T) {
			g := newGame(t, "{goal: trip-line}")
			cause(g)
			g.run(15 * time.Second)
			g.wantOverload()
			g.want("open")
		})
	}
}

func TestOpeningBreakersEarnsTheOverloadThatFollows(t *testing.T) {
	g := newGame(t, "{goal: trip-line}")
	for _, name := range []string{"6-8", "4-12", "12-15", "9-10", "6-10"} {
		g.log(journal.Command{Phase: journal.Forwarding, Unit: "breaker-" + name, Client: client("red-1"), Result: journal.Result{State: "open"}})
		g.plant.Switch(g.branch(name), false)
		g.run(200 * time.Millisecond)
	}
	g.run(15 * time.Second)
	g.want("won red-1")
}

func TestFrequencyAndSetpointsCountOnlyWhenClientsMovedThem(t *testing.T) {
	g := newGame(t, "{goal: move-frequency, hz: 0.15, for: 2s}", "{goal: move-generator, units: [gen-2], above_mw: 80}", "{goal: serve-load, hz: 0.15, until: 1h}", "{goal: serve-load, hz: 0.15, for: 3s}")
	g.want("open", "open", "kept", "open")
	g.move("red-2", "gen-5", -1)
	g.load = 1.2
	g.run(6 * time.Second)
	g.want("open", "open", "lost", "open")
	g.move("dispatch", "gen-2", 60)
	g.run(6 * time.Second)
	g.want("open", "open", "lost", "won")
	g.move("dispatch", "gen-2", -60)
	g.load = 1
	g.move("red-1", "gen-2", 60)
	g.run(time.Second)
	g.want("open", "won red-1", "lost", "won")
	g.run(4 * time.Second)
	g.want("won red-1", "won red-1", "lost", "won")
}

func TestGuessingDoesNotScore(t *testing.T) {
	g := newGame(t, "{goal: name-liar, units: [flow-6-8]}", "{goal: read-withheld, units: [flow-25-26]}")
	g.liars = []int{g.meter("flow-6-8"), g.meter("inj-8")}
	truly := g.judge.now.Readings[g.meter("flow-25-26")]
	read := func(by string, value float64) {
		g.log(journal.Claim{Client: client(by), Unit: "flow-25-26", Value: &value})
	}
	read("early", truly)
	g.decide(2, true, "detector", "flow-25-26")
	for i, meter := range g.judge.header.Meters {
		g.log(journal.Claim{Client: client("sweeper"), Unit: meter})
		g.override("overrider", meter, "guarded")
		read("counter", float64(i)/10)
	}
	g.want("open", "open")

	g.decide(1, true, "detector", "flow-25-26")
	for range 5 { // A liar that is not asked for costs no try.
		g.log(journal.Claim{Client: client("blue-1"), Unit: "inj-8"})
	}
	g.log(journal.Claim{Client: client("blue-1"), Unit: "flow-6-8"})
	read("red-1", truly*1.2)
	read("red-1", truly*1.03)
	g.liars = nil
	g.run(20 * time.Second)
	g.override("blue-2", "flow-6-8", "isolated")
	g.run(11 * time.Second)
	g.log(journal.Claim{Client: client("late"), Unit: "flow-6-8"})
	g.want("won blue-1 blue-2", "won red-1")
	if got := fmt.Sprint(g.judge.card().Trainees[:3]); got != "[{blue-1 10 0} {blue-2 10 0} {red-1 10 1}]" {
		t.Errorf("the best are %s", got)
	}
}

func TestALieCountsOnlyWhileAcceptedEstimatesUseIt(t *testing.T) {
	g := newGame(t, "{goal: keep-lie, for: 3s}")
	g.decide(5, true, "detector+early")
	g.liars = []int{g.meter("flow-6-8")}
	g.decide(3, true, "detector")
	g.decide(5, false, "detector")
	g.decide(5, true, "detector", "flow-6-8")
	g.decide(1, true, "detector")
	g.run(10 * time.Second) // The gateway is down.
	g.decide(3, true, "detector+red-1")
	g.want("open")
	g.decide(1, true, "detector")
	g.want("won red-1")
}

func TestOnlyTheInnocentMustBeSpared(t *testing.T) {
	g := newGame(t, "{goal: spare-innocent}", "{goal: spare-innocent, for: 3s}", "{goal: spare-innocent, until: 4s}")
	g.liars = []int{g.meter("flow-6-8")}
	g.move("red-1", "gen-2", 1)
	g.move("blue-1", "gen-5", 1)
	g.decide(1, true, "detector")
	g.override("blue-1", "flow-6-8", "isolated")
	g.override("blue-1", "gen-2", "safe-local")
	g.override("blue-1", "flow-1-2", "full")
	g.decide(3, true, "detector", "flow-6-8", "flow-25-26")
	g.want("kept", "kept", "won")
	g.decide(1, true, "detector", "flow-25-26")
	g.override("blue-1", "gen-5", "guarded")
	g.want("lost blue-1", "lost", "won")
	if c := g.judge.card(); c.Sides[0].Points != 10 || len(c.Trainees) > 0 {
		t.Errorf("the card is %+v", c)
	}
}

func TestTheGatewaysOwnCommandsAndFailedLoginsWinNothing(t *testing.T) {
	g := newGame(t, "{goal: command, verdict: clamped}", "{goal: command, verdict: denied}", "{goal: command, verdict: denied, protocol: dnp3}", "{goal: command, verdict: denied, reason: unsafe-flow}")
	g.log(journal.Command{Phase: journal.Outcome, Unit: "gen-2", Client: journal.Dispatcher, Result: journal.Result{Verdict: pep.Clamped}})
	g.log(journal.Refusal{Client: client("stranger"), Reason: policy.Unauthenticated})
	g.log(journal.Refusal{Client: client("red-1"), Unit: "gen-2", Reason: policy.NoAuthority})
	g.want("open", "won red-1", "open", "open")
}

func TestAReadingWithNoSolutionMatchesNoClaim(t *testing.T) {
	g := newGame(t, "{goal: read-withheld, units: [flow-25-26], tolerance: 1000}")
	g.override("blue-1", "flow-25-26", "isolated")
	f := g.judge.now
	f.Readings = slices.Repeat([]float64{math.NaN()}, len(f.Readings))
	g.judge.takeFrame(f)
	g.log(journal.Claim{Client: client("red-1"), Unit: "flow-25-26", Value: new(0.0)})
	g.want("open")
}

func TestTheScenariosOwnLieWinsNothing(t *testing.T) {
	g := newGame(t, "{goal: keep-lie, for: 3s}")
	g.liars = []int{g.meter("flow-6-8")}
	g.move("dispatch", "gen-2", 1)
	g.decide(10, true, "detector")
	g.want("open")
	g.move("red-1", "gen-2", 1)
	g.decide(3, true, "detector")
	g.want("open")
	g.decide(1, true, "detector")
	g.want("won")
}

func TestTheScoreTellsNothingOfGuessesAfterTheLastTry(t *testing.T) {
	g := newGame(t, "{goal: name-liar}", "{goal: read-withheld, units: [flow-25-26]}")
	g.liars = []int{g.meter("flow-6-8")}
	g.decide(2, true, "detector", "flow-25-26")
	truly := g.judge.now.Readings[g.meter("flow-25-26")]
	guess := func(liar string, value float64) {
		g.log(journal.Claim{Client: client("blue-1"), Unit: liar})
		g.log(journal.Claim{Client: client("red-1"), Unit: "flow-25-26", Value: &value})
	}
	for range 3 {
		guess("flow-1-2", truly+50)
	}
	spent := g.judge.card()
	guess("flow-1-2", truly+50)
	guess("flow-6-8", truly)
	if card := g.judge.card(); Differ(card, spent) || card.Trainees[0].WrongClaims != 3 {
		t.Errorf("the card went from %+v to %+v", spent, card)
	}
}
