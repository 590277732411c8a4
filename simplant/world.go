package simplant

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/lab/actual"
	"github.com/sazt/sazt/internal/lab/adversary"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
)

// Each source of chance has its own stream, so that the number of scans taken
// changes neither the load nor the attack.
const (
	loadStream = iota + 1
	noiseStream
	adversaryStream
)

// A meter's noise is a share of what it measures, with a floor.
const (
	noiseShare   = 0.02
	noiseFloorPU = 0.001
)

// maxCatchUp bounds the work after a stall. The slowest mode, with every
// governor at a limit, has a time constant of 5 s, so nothing older shows.
const maxCatchUp = time.Minute

// flowInterval is the time between power flows. It grows with a large grid, so that they take no greater share of a core.
func flowInterval(g *grid.Grid) time.Duration {
	const usual, upToBuses = 50 * time.Millisecond, 500
	return max(usual, usual*time.Duration(len(g.Buses))/upToBuses)
}

// world is everything behind the devices. It has no sockets and no goroutines,
// and moves only when called. It is safe for concurrent use.
type world struct {
	grid     *grid.Grid
	scenario scenario
	clock    clock.Clock
	started  time.Duration
	// startDate is the date at started.
	startDate time.Time

	mu        sync.Mutex
	load      *actual.Load
	physics   *actual.System
	noise     *rand.Rand
	adversary *adversary.Process
	epoch     uint64
	rules     field.PeerRules
	meddling  meddling
}

func newWorld(o Options, s scenario, c clock.Clock) *world {
	load := actual.NewLoad(o.Epoch, rand.New(rand.NewPCG(o.Seed, loadStream)))
	w := &world{
		grid: o.Grid, scenario: s, clock: c, started: c.Now(), startDate: c.Date(), load: load,
		physics:   actual.NewSystem(o.Grid, actual.Options{LoadFactor: load.Actual, FlowInterval: flowInterval(o.Grid), Unprotected: o.Unprotected || o.LockStepFromMW != nil, Log: o.Log}),
		noise:     rand.New(rand.NewPCG(o.Seed, noiseStream)),
		adversary: adversary.New(o.Grid, s.rates, o.Seed, adversaryStream),
		// A network that no gateway has restricted is open.
		rules: field.PeerRules{Authority: slices.Repeat([]float64{1}, len(o.Grid.Meters))},
	}
	load.Fit(w.physics)
	for generator, mw := range o.LockStepFromMW[:min(len(o.LockStepFromMW), len(o.Grid.Generators))] {
		w.physics.SetSetpoint(generator, mw)
	}
	w.adversary.Aim()
	return w
}

// catchUp brings the physics to the present, and returns it. The caller holds mu.
func (w *world) catchUp() time.Duration {
	now := w.clock.Now()
	w.physics.Skip(now - w.started - maxCatchUp)
	w.physics.Advance(now - w.started)
	return now
}

// sample is what the instruments show at one instant.
type sample struct {
	meterMW, outputMW                 []float64
	demandMW, forecastMW, frequencyHz float64
	// closed has each breaker's contact. It is nil in lock-step, where a frame has none.
	closed []bool
	// lies and liars are as in a Scan. No device shows them.
	lies  []float64
	liars []int
}

// exact is what perfect instruments would show now, with the state behind it. The caller holds mu.
func (w *world) exact() (sample, actual.State) {
	w.catchUp()
	now, closed := w.physics.Snapshot(), make([]bool, len(w.grid.Branches))
	for branch := range closed {
		closed[branch] = w.physics.Closed(branch)
	}
	return sample{
		meterMW: slices.Clone(now.Readings), outputMW: now.OutputsMW, closed: closed,
		demandMW: now.DemandMW, forecastMW: w.physics.DemandMW(w.load.Forecast(w.physics.Now())), frequencyHz: now.FrequencyHz,
	}, now.State
}

func (w *world) trueSample() sample {
	w.mu.Lock()
	defer w.mu.Unlock()
	s, _ := w.exact()
	return s
}

// sample leaves a reading NaN where the truth is, since no noise or lie can turn that into a number.
func (w *world) sample() sample {
	w.mu.Lock()
	defer w.mu.Unlock()
	s, state := w.exact()
	sigmaMW := state.Sigmas(noiseShare, noiseFloorPU)
	s.lies = make([]float64, len(sigmaMW))
	w.adversary.Attack(s.lies, sigmaMW)
	lying := slices.Clone(w.adversary.Compromised())
	w.meddling.falsify(s.lies, lying)
	if !floats.HasNaN(s.meterMW) {
		w.meddling.fakeLoad(s.lies, lying, sigmaMW, w.physics)
	}
	for i := range s.meterMW {
		s.meterMW[i] += sigmaMW[i]*w.noise.NormFloat64() + s.lies[i]
	}
	s.liars = marked(lying)
	return s
}

func (w *world) setpointMW(generator int) float64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.physics.SetpointMW(generator)
}

// setSetpoint takes a finite value, and returns what the generator holds and since when.
func (w *world) setSetpoint(generator int, mw float64) (heldMW float64, at time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	at = w.catchUp()
	return w.physics.SetSetpoint(generator, mw), at
}

func (w *world) shedOrdersMW() []float64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.physics.ShedOrdersMW()
}

// orderShedding replaces the orders of consecutive buses.
func (w *world) orderShedding(firstBus int, mw []float64) {
	w.act(func(s *actual.System) { s.OrderShedding(firstBus, mw) })
}

// act brings the physics to the present, and lets do read or change it.
func (w *world) act(do func(*actual.System)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.catchUp()
	do(w.physics)
}

// enforce keeps rules, and says whether they tell of another epoch than the last did.
func (w *world) enforce(rules field.PeerRules) (newEpoch bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	newEpoch = rules.Epoch != w.rules.Epoch
	w.rules = rules
	return newEpoch
}

// turn is what came of one epoch of the adversary.
type turn struct {
	epoch uint64
	// victims are the meters with which a new attack began, if one did.
	victims []int
	report  field.Alerts
}

func (w *world) nextEpoch() turn {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.epoch++
	t := turn{epoch: w.epoch, report: field.Alerts{Units: []string{}}}
	w.adversary.Spread(w.rules.Authority)
	if w.scenario.attacksAt(w.epoch) {
		t.victims = slices.Sorted(slices.Values(w.adversary.Strike(adversary.FirstVictims)))
	}
	w.adversary.Aim()
	alerts := make([]bool, len(w.grid.Meters))
	w.adversary.Alerts(alerts)
	w.meddling.accuse(alerts)
	for meter, alert := range alerts {
		if alert {
			t.report.Units = append(t.report.Units, w.grid.Meters[meter].ID)
		}
	}
	return t
}

func (w *world) compromise(meters []int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, meter := range meters {
		w.adversary.Compromise(meter)
	}
}

func (w *world) truth() Truth {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.catchUp()
	now := w.physics.Snapshot()
	t := Truth{
		Epoch: w.epoch, RulesVersion: w.rules.Version,
		FlowsMW: now.FlowsMW, Readings: now.Readings, VoltagesPU: now.VoltagesPU, LossesMW: now.LossesMW, NoSolution: now.NoSolution,
		OutputsMW: now.OutputsMW, SetpointsMW: now.SetpointsMW,
		DemandMW: now.DemandMW, FrequencyHz: now.FrequencyHz, ShedMW: now.ShedMW, ShedOrdersMW: w.physics.ShedOrdersMW(),
		Islands: now.Islands, OpenBranches: now.OpenBranches, TrippedGenerators: now.TrippedGenerators,
		Trips: w.physics.Trips(), LoadLostMW: now.LoadLostMW, EnergyNotServedMWh: now.EnergyNotServedMWh,
	}
	accused := make([]bool, len(w.grid.Meters))
	w.meddling.accuse(accused)
	t.Compromised, t.Accused = marked(w.adversary.Compromised()), marked(accused)
	return t
}

// marked lists the places that are true.
func marked(marks []bool) (places []int) {
	for i, mark := range marks {
		if mark {
			places = append(places, i)
		}
	}
	return places
}
