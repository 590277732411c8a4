package gateway

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/cluster"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/engine/inspect"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/timing"
)

// decider is what one epoch leaves for the next.
type decider struct {
	config config.Config
	engine *engine.Engine
	delays timing.Source
	// findings are what the inspector made of the last sample. It sees none that has a reading from before inspectedAt.
	inspectedAt time.Duration
	inspector   *inspect.Inspector
	findings    []engine.Report
	// inspecting ends with the epoch in which it began.
	inspecting sync.WaitGroup
	abridger   record.Abridger
	state      engine.State
	// last is the latest epoch, and belief what it believed.
	last   record.Decision
	belief []float64
	// shedMW is what the last orders were to shed at each bus.
	shedMW []float64
	// began is when that epoch began.
	began time.Time
	// unreported counts the epochs in a row without a detector's report.
	unreported int
	// detectorHeard says that a detector has reported since the start.
	detectorHeard bool

	gridWatch
	suspicions
	shieldState
	administrator
	persistence
	overrides map[string]override // by unit
	// overrideOrders has the place of each unit's last change of override. Only a cluster keeps it.
	overrideOrders map[string]cluster.Order
	summary        api.Summary
	epochUS        *hdrhistogram.Histogram
}

func (g *Gateway) reset() {
	g.state, g.shieldState = g.engine.InitialState(), shieldState{lookout: g.shield.NewLookout()}
	g.administrator = administrator{meters: slices.Clone(g.state.Meters), generators: slices.Clone(g.state.Generators), reasons: map[string]string{}}
	g.enforced = newAuthority(g.meters, g.generators, false, nil, nil)
	g.overrides, g.belief = map[string]override{}, slices.Clone(g.state.Belief)
	g.suspicions = newSuspicions(g.grid)
	g.streaks, g.overrideOrders = map[string]int{}, map[string]cluster.Order{}
	g.summary.Regimes = map[engine.Regime]int{engine.NormalCurrent: 0, engine.DegradedLastValid: 0, engine.UncertifiedHold: 0}
	g.epochUS = hdrhistogram.New(1, time.Minute.Microseconds(), 3)
}

// epoch runs the model's steps in their causal order. It reports whether its
// rules were installed, and returns a function that waits for its setpoints.
func (g *Gateway) epoch() (installed bool, dispatched func()) {
	g.deciding.Lock()
	defer g.deciding.Unlock()
	g.began = time.Now()
	g.expireOverrides()
	survey := g.survey()
	d := record.Decision{Epoch: g.state.Epoch + 1, Prior: g.state.Clone()}

	g.decideTelemetry(&d, survey)
	ack := g.decideCommands(&d, survey)
	d.Regime, d.RulesVersion = d.Command.Regime, ack.Version
	var orders edge.Orders
	if ack.Installed && d.Evidence.DemandMW > 0 && (g.config.Dispatch == config.Internal || survey.ShedMW > 0) {
		orders = g.orders(&d, survey)
		g.shedMW = orders.ShedMW
	}
	_, unlogged := g.journal.RecordAs(d, g.abridger.Abridge(g.engine, d, &g.state)) // It raises the alarm, and then commands are refused.

	if dispatched = func() {}; orders.SetpointMW != nil {
		dispatched = g.zone.Dispatch(orders)
	}
	g.watchShedding(max(grid.Sum(orders.ShedMW), survey.ShedMW))
	g.announce(d, survey.AlertSources != nil)
	g.announceUnits(d)
	g.watchGrid(d)
	g.last, g.belief = d, slices.Clone(g.state.Belief)
	g.engine.Advance(&g.state)
	if unlogged == nil {
		g.abridger.Logged(g.grid, g.state)
	}
	g.storeEpoch()
	g.inspecting.Wait()

	g.summary.Epochs++
	g.summary.Regimes[d.Regime]++
	g.web.ObserveEpoch(time.Since(g.began))
	_ = g.epochUS.RecordValue(min(time.Since(g.began), time.Minute).Microseconds())
	g.publishOutlook()
	return ack.Installed, dispatched
}

// surveyed is a survey, and when it was asked for.
type surveyed struct {
	edge.Survey
	at time.Duration
	// implied says that the anchors of the generators with no point follow from an estimate.
	implied bool
}

func (g *Gateway) survey() surveyed {
	survey := surveyed{at: g.clock.Now()}
	survey.Survey = g.zone.Survey()
	g.version = max(g.version, survey.HighestVersion)
	if g.zones != nil {
		for _, k := range g.zones.Recovered {
			g.recoverFrom(k)
		}
	}
	survey.implied = g.implyUnwired(survey.AnchorMW)
	if g.hold.binds() {
		if survey.Meters != nil { // The store may have missed the last rules that the zones got.
			g.hold.meters, g.hold.generators = stricter(g.hold.meters, survey.Meters), stricter(g.hold.generators, survey.Generators)
		}
		g.holdAnchors(&survey.Survey)
	}
	return survey
}

// decideTelemetry chooses what the coming sample may hold, before it is seen.
func (g *Gateway) decideTelemetry(d *record.Decision, survey surveyed) {
	evidence := engine.TelemetryEvidence{AnchorMW: survey.AnchorMW, Unavailable: survey.StaleMeters, Unanswered: g.inspector.Unanswered(), Overrides: pins(g.overrides)}
	if survey.AlertSources != nil {
		evidence.Reports = []engine.Report{{Source: strings.Join(survey.AlertSources, "+"), Flagged: survey.Flagged, Covered: survey.Covered}}
	}
	evidence.Reports, g.findings = append(evidence.Reports, g.findings...), nil
	d.Evidence.Telemetry, d.Telemetry = evidence, g.engine.SelectTelemetry(&g.state, evidence)
	if g.anchorMW == nil {
		g.anchorMW, g.unsure = survey.AnchorMW, survey.Unavailable
	}
	modes := d.Telemetry.Modes
	if g.hold.binds() {
		modes = stricter(modes, g.hold.meters)
	}
	if !g.inForce || !slices.Equal(modes, g.meters) {
		g.adopt(modes, g.generators, d.Telemetry.Changes)
		d.Installations = append(d.Installations, g.install(edge.Installation{SurveyedAt: survey.at, EvidenceAt: survey.at, Epoch: g.state.Epoch, KeepLease: true}))
	}
}

func (g *Gateway) decideCommands(d *record.Decision, survey surveyed) journal.Ack {
	// Stored now, the move of the anchors does not hold up the decision's rules.
	g.storeAhead(newAuthority(g.meters, g.generators, g.outsideGuarded, survey.AnchorMW, survey.Unavailable))
	at := g.clock.Now()
	sample := g.zone.Sample()
	outputMW, outputsKnown := g.outputsMW(sample, survey)
	g.load = g.deriveLoad(sample, outputMW, outputsKnown)
	var load edge.Load
	if g.load.DemandMW > 0 && g.load.ForecastMW > 0 { // The engine plans on both or on neither.
		load = g.load
	}
	evidence := engine.CommandEvidence{
		Meters: sample.Meters, ReadingsMW: sample.ReadingsMW, Contacts: g.contacts(sample), OutputMW: outputMW, AnchorMW: survey.AnchorMW,
		ForecastMW: load.ForecastMW, Unavailable: survey.Unavailable, Overrides: d.Evidence.Telemetry.Overrides,
	}
	if orderedMW := grid.Sum(g.shedMW); orderedMW > 0 && survey.ShedMW > 0 { // Not every order may have arrived.
		evidence.ShedMW = floats.ScaleTo(make([]float64, len(g.shedMW)), min(survey.ShedMW/orderedMW, 1), g.shedMW)
	}
	evidence.Delays, evidence.Late = g.weighDelays(survey.Delays)
	evidence.Slow = g.inspector.Date(sample.Slow, evidence, g.state.Switching)
	d.Evidence.Command, d.Evidence.Scan, d.Evidence.DemandMW, d.Evidence.FrequencyHz = evidence, sample.Scan, load.DemandMW, sample.FrequencyHz
	estimated := g.engine.Estimate(&g.state, evidence)
	// A device that has fallen silent, or epochs that bunch up after a stall, would have one skewed reading count again and again.
	if at-min(sample.Age, g.timing.StaleAfter) >= g.inspectedAt {
		g.inspectedAt = at
		g.inspecting.Go(func() {
			g.findings = g.inspector.Inspect(sample.Scan, evidence, estimated, sample.Observed, sample.ObservedMW)
		})
	}
	d.Command = g.engine.Command(&g.state, evidence, estimated)

	g.anchorMW, g.unsure, g.demandMW, g.outsideGuarded = survey.AnchorMW, survey.Unavailable, load.DemandMW, d.Command.OutsideGuarded
	modes := d.Command.Modes
	if g.hold.binds() {
		modes, g.outsideGuarded = stricter(modes, g.hold.generators), g.outsideGuarded || g.hold.outsideGuarded
	} else {
		g.hold = nil
	}
	changes := d.Command.Changes
	if g.floor = survey.Floor; g.floor != nil {
		modes, changes = g.stage(modes, changes)
		d.Floor = g.floor
	}
	g.adopt(g.meters, modes, changes)
	g.lookOut(d, survey, sample)
	ack := g.install(edge.Installation{SurveyedAt: survey.at, EvidenceAt: at, Epoch: d.Epoch, Anchored: true, Shield: g.shielding})
	g.agreeOn(ack)
	if g.hold != nil {
		g.hold.served = ack.Installed
		d.Hold = &record.Hold{Meters: g.meters, Generators: g.hold.suspend(g.generators), Fallback: g.hold.fallback}
	}
	d.Installations = append(d.Installations, ack)
	return ack
}

// orders under external dispatch only give back load that the gateway had shed, which no client could.
func (g *Gateway) orders(d *record.Decision, survey surveyed) edge.Orders {
	if g.config.Dispatch != config.Internal {
		return edge.Orders{SetpointMW: slices.Repeat([]float64{math.NaN()}, len(g.generators))}
	}
	setpointMW, shedMW := g.engine.Balance(d.Command, d.Evidence.Command, d.Evidence.DemandMW)
	if g.hold != nil && g.hold.waiting && survey.ShedMW == 0 {
		clear(shedMW) // The governors bridge the one epoch until those generators take setpoints again.
	}
	for i, mode := range g.generators {
		if !mode.Commandable() || slices.Contains(d.Evidence.Command.Unavailable, i) {
			setpointMW[i] = math.NaN()
		}
	}
	return edge.Orders{SetpointMW: g.screenDispatch(d, setpointMW, shedMW), ShedMW: shedMW}
}

// announce tells the console of what changed in this epoch, other than modes.
func (g *Gateway) announce(d record.Decision, reported bool) {
	const unreportedLimit = 2
	if g.unreported++; reported {
		g.unreported, g.detectorHeard = 0, true
		g.journal.Clear(journal.DetectorAlarm, "a detector reports again")
	} else if g.unreported >= unreportedLimit && (g.detectorHeard || g.started.HasDetector()) {
		g.journal.Raise(journal.DetectorAlarm, fmt.Sprintf("no detector has reported for %d epochs, so beliefs move only on the gateway's own evidence, if any", g.unreported))
	}
	if g.outsideGuarded {
		g.journal.Raise(journal.LongHoldAlarm, "the hold has lasted, so outside writes get the guarded envelope at most")
	} else {
		g.journal.Clear(journal.LongHoldAlarm, "outside writes get each generator's own envelope again")
	}
	if g.clock.Now() >= g.lostAlarmEnds {
		g.journal.Clear(journal.StateLostAlarm, "the state was lost "+lostAlarmTime.String()+" ago")
	}
	// One honest sample in twenty fails the test, so a degraded epoch is no news.
	switch d.Regime {
	case engine.UncertifiedHold:
		g.journal.Raise(journal.EstimatorAlarm, "uncertified-hold: "+d.Command.Estimate.FailedGate.Cause)
	case engine.NormalCurrent:
		g.journal.Clear(journal.EstimatorAlarm, "the estimate is certified again")
	}
}
