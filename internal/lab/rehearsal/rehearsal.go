// Package rehearsal runs a gateway's engine, inspector, dispatch and shield in front of the
// emulator's physics, in memory and on virtual time, to see whether a grid runs cleanly.
package rehearsal

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/engine/inspect"
	"github.com/sazt/sazt/internal/engine/shield"
	"github.com/sazt/sazt/internal/lab/actual"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

const (
	// Epochs is the length of a quiet run, which is a period and a half of the load's profile.
	Epochs = 30
	epoch  = time.Second
	// commandDelay is from a sample to the setpoints that it leads to.
	commandDelay = 200 * time.Millisecond
	// lastingEpochs is how long a gateway lets dispatch fall short before it raises its alarm.
	lastingEpochs = 3
)

// Run is one plant and its gateway. The plant may be changed between epochs.
type Run struct {
	Plant *actual.System
	// LieMW is added to each meter's reading.
	LieMW []float64
	// State is the engine's, and Decision that of the last epoch.
	State    engine.State
	Decision engine.CommandDecision
	Result

	engine    *engine.Engine
	inspector *inspect.Inspector
	shield    *shield.Shield
	lookout   *shield.Lookout
	limits    safety.Limits
	load      *actual.Load
	noise     *rand.Rand
	findings  []engine.Report
	// shortFor counts the epochs in a row in which dispatch has fallen short.
	shortFor int
}

// New starts g as an emulated plant does. The seed fixes the load and the noise.
func New(g *grid.Grid, p engine.Params, limits safety.Limits, seed uint64) (*Run, error) {
	e, err := engine.New(g, p)
	if err != nil {
		return nil, err
	}
	r := &Run{
		LieMW: make([]float64, len(g.Meters)), State: e.InitialState(), engine: e, inspector: inspect.New(e), shield: shield.New(g), limits: limits,
		load: actual.NewLoad(epoch, rand.New(rand.NewPCG(seed, 1))), noise: rand.New(rand.NewPCG(seed, 2)),
	}
	r.lookout = r.shield.NewLookout()
	r.Plant = actual.NewSystem(g, actual.Options{LoadFactor: r.load.Actual, FlowInterval: commandDelay, OnFlow: r.watch})
	r.load.Fit(r.Plant)
	return r, nil
}

// Play runs so many more epochs.
func (r *Run) Play(epochs int) {
	for range epochs {
		began := r.Plant.Now()
		setpointMW, shedMW := r.decide()
		r.Plant.Advance(began + commandDelay)
		for i, mw := range setpointMW {
			if !math.IsNaN(mw) {
				r.Plant.SetSetpoint(i, mw)
			}
		}
		r.Plant.OrderShedding(0, shedMW)
		r.Plant.Advance(began + epoch)
		r.ShedMW, r.Trips = max(r.ShedMW, grid.Sum(shedMW)), r.Plant.Trips()
	}
}

func (r *Run) watch(_ time.Duration, state actual.State) {
	g := r.engine.Grid()
	r.Collapsed = r.Collapsed || math.IsNaN(state.DrawMW)
	for branch, mw := range state.FlowsMW {
		if rateMW := g.Branches[branch].RateMW; rateMW > 0 && math.Abs(mw) > r.Loading*rateMW {
			r.Loading, r.Branch = math.Abs(mw)/rateMW, g.BranchIDs[branch]
		}
	}
}

// decide takes the steps of a gateway's epoch, in their order. The detector sees nothing, and says so.
func (r *Run) decide() (setpointMW, shedMW []float64) {
	e, now := r.engine, r.Plant.Snapshot()
	var stale []int
	for meter, mw := range now.Readings {
		if math.IsNaN(mw) {
			stale = append(stale, meter)
		}
	}
	reports := append([]engine.Report{{Source: field.DetectorName}}, r.findings...)
	e.SelectTelemetry(&r.State, engine.TelemetryEvidence{Reports: reports, AnchorMW: now.SetpointsMW, Unavailable: stale, Unanswered: r.inspector.Unanswered()})
	ev, observed, observedMW := r.sample(now)
	r.Decision = e.SelectCommands(&r.State, ev)
	r.findings = r.inspector.Inspect(uint32(r.State.Epoch+1), ev, r.Decision, observed, observedMW)

	setpointMW, shedMW = e.Balance(r.Decision, ev, now.DemandMW)
	seen := shield.Epoch{State: &r.State, Evidence: ev, Decision: r.Decision, At: r.Plant.Now(), ServedMW: now.DemandMW - grid.Sum(now.ShedMW), FrequencyHz: now.FrequencyHz}
	for i, mode := range r.Decision.Modes {
		if !mode.Commandable() {
			setpointMW[i] = math.NaN()
		} else if r.State.Epoch > 0 {
			seen.Commanded = append(seen.Commanded, i)
		}
	}
	cut := ""
	if screen, err := r.shield.Screen(r.shield.ForDispatch(r.lookout.Outlook(seen, r.limits), ev, r.Decision, shedMW)); err != nil {
		setpointMW, cut = nil, err.Error()
	} else {
		var stopped safety.Breach
		if setpointMW, stopped = screen.Dispatch(setpointMW); stopped.Reason != "" && !stopped.Brief {
			cut = screen.Explain(stopped)
		}
	}
	r.count(cut)
	e.Advance(&r.State)
	return setpointMW, shedMW
}

// sample also returns the readings of the meters that are only observed.
func (r *Run) sample(now actual.Snapshot) (ev engine.CommandEvidence, observed []int, observedMW []float64) {
	ev = engine.CommandEvidence{
		Contacts: slices.Repeat([]grid.Contact{grid.ContactClosed}, len(now.FlowsMW)), OutputMW: now.OutputsMW, AnchorMW: now.SetpointsMW,
		ForecastMW: r.Plant.DemandMW(r.load.Forecast(r.Plant.Now())), ShedMW: now.ShedMW,
	}
	for _, branch := range now.OpenBranches {
		ev.Contacts[branch] = grid.ContactOpen
	}
	noise := r.engine.Params().Estimator
	for meter, sigmaMW := range now.Sigmas(noise.NoiseShare, noise.NoiseFloorPU) {
		switch mw, mode := now.Readings[meter]+r.LieMW[meter]+sigmaMW*r.noise.NormFloat64(), r.State.Meters[meter]; {
		case math.IsNaN(mw):
		case mode <= policy.MeterGuarded:
			ev.Meters, ev.ReadingsMW = append(ev.Meters, meter), append(ev.ReadingsMW, mw)
		case mode == policy.MeterObservationOnly:
			observed, observedMW = append(observed, meter), append(observedMW, mw)
		}
	}
	return ev, observed, observedMW
}

// count adds an epoch to the result. cut says why the shield cut its setpoints, if it did more than pace them.
func (r *Run) count(cut string) {
	g, d := r.engine.Grid(), r.Decision
	shortfall := d.Shortfall(g)
	if d.Outcome == engine.DispatchFailed {
		r.Failed = shortfall
	}
	if shortfall == "" && cut != "" {
		shortfall = "the shield cuts the gateway's own dispatch, because " + cut
	}
	if r.shortFor++; shortfall == "" {
		r.shortFor = 0
	} else if r.shortFor == lastingEpochs {
		r.Alarm = shortfall
	}
	if d.Regime == engine.UncertifiedHold {
		r.Held++
	}
	for i, unit := range g.Units() {
		restricted := i < len(g.Meters) && r.State.Meters[i] != policy.MeterFull || i >= len(g.Meters) && d.Modes[i-len(g.Meters)] != policy.GeneratorFull
		if restricted && !slices.Contains(r.Restricted, unit) {
			r.Restricted = append(r.Restricted, unit)
		}
	}
}

// Result is the worst that has happened so far.
type Result struct {
	// Failed says why a dispatch failed, and Alarm why a gateway would have raised the alarm `dispatch`.
	Failed, Alarm string
	ShedMW        float64
	// Restricted names each unit that has left full.
	Restricted []string
	// Loading is the largest true flow as a share of its rating, which was on Branch.
	Loading float64
	Branch  string
	// Held counts the epochs of uncertified-hold.
	Held int
	// Collapsed says that a power flow had no solution.
	Collapsed bool
	Trips     []actual.Trip
}

// A clean run has no branch above maxLoading. Honest noise holds the estimator for an epoch or two now and then.
const (
	maxLoading = 1.15
	maxHeld    = 3
)

// Faults words each way in which the run was not clean, the gravest first. A standing Alarm is not one.
func (r Result) Faults() (faults []string) {
	add := func(holds bool, format string, args ...any) {
		if holds {
			faults = append(faults, fmt.Sprintf(format, args...))
		}
	}
	add(r.Collapsed, "the voltage collapsed")
	add(r.Loading > maxLoading, "branch %s reached %.0f%% of its rating", r.Branch, 100*r.Loading)
	if r.Trips != nil {
		add(true, "relays tripped %s", r.Trips[0].Unit)
	}
	add(r.Failed != "", "%s", r.Failed)
	add(r.ShedMW > 0, "%.3g MW of load was shed", r.ShedMW)
	if r.Restricted != nil {
		add(true, "%s was restricted", r.Restricted[0])
	}
	add(r.Held > maxHeld, "there was no valid estimate in %d epochs", r.Held)
	return faults
}
