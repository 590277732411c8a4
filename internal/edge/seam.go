package edge

import (
	"math"
	"sync"
	"time"

	"github.com/sazt/sazt/broker"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/policy"
)

// Survey is what the edge knows at an epoch's start.
type Survey struct {
	// AlertSources lists the detectors that have reported since the last survey,
	// and Flagged every meter that any of them named.
	AlertSources []string
	Flagged      []int
	// Covered, if not nil, lists the only meters that those reports speak for.
	Covered     []int
	StaleMeters []int
	// AnchorMW is the setpoint that each generator last confirmed or, if it has none, its output.
	AnchorMW []float64
	// Unavailable lists the generators that have no setpoint, or none that is known to be current.
	Unavailable []int
	// Commanded lists those that were sent a setpoint within the shield's settling time.
	Commanded []int
	// Delays has how long each generator has lately taken to answer.
	Delays []timing.Recent
	// ShedMW is the load that the devices are known to have been ordered to shed.
	ShedMW float64
	// Switching has the orders to breakers that the coming outlook must count.
	Switching Switching
	// Floor, if not nil, has the loosest mode that each generator may have, while
	// its zone is away or returning. HighestVersion is the newest that any zone holds.
	Floor          []policy.GeneratorMode
	HighestVersion uint64
	// Meters and Generators, if not nil, are the modes that the zones were last sent.
	Meters     []policy.MeterMode
	Generators []policy.GeneratorMode
}

// Survey takes the reports that have come in, each of which counts once, and
// the setpoints on which the coming rules will be anchored.
func (e *Edge) Survey() Survey {
	e.watchPlant()
	now := e.Clock.Now()
	s := Survey{StaleMeters: e.cache.Stale(now), Switching: e.surveySwitching()}
	s.AlertSources, s.Flagged, s.Covered = e.alerts.take(e.Site.Meters)
	for i, g := range e.generators {
		mw, available := e.anchorOf(g, now)
		if !available {
			s.Unavailable = append(s.Unavailable, i)
		}
		if _, last := g.setpoint(); last.seq != 0 && now-last.movedAt < safety.SettlingTime {
			s.Commanded = append(s.Commanded, i)
		}
		s.AnchorMW, s.Delays = append(s.AnchorMW, mw), append(s.Delays, g.device.recentDelays())
	}
	for _, out := range e.outputs {
		if mw, _ := out.setpoint(); out.Kind == site.Shedding && mw > 0 {
			s.ShedMW += mw
		}
	}
	return s
}

// Load is the total demand, now and to come. Each is 0 while it is unknown.
type Load struct {
	DemandMW   float64 `json:"demand_mw"`
	ForecastMW float64 `json:"forecast_mw"`
}

// Sample is the estimator's input, with the latest of the system's values and of the contacts.
type Sample struct {
	broker.Sample
	// OutputMW has each generator's output, NaN where it is unknown.
	OutputMW []float64
	// Closed has an entry for each branch whose contact is fresh.
	Closed map[int]bool
	// Load and FrequencyHz are 0 where no device gives a fresh value.
	Load
	FrequencyHz float64
}

// Sample reads through the broker, under the rules in force.
func (e *Edge) Sample() Sample { return e.SampleAt(0) }

// SampleAt is Sample of a given scan, or of the newest if that is 0.
func (e *Edge) SampleAt(scan uint32) Sample {
	now := e.Clock.Now()
	rules, _ := e.rules(now)
	s := Sample{Sample: e.cache.SampleAt(scan, rules, now, e.timing.MaxSkew), Closed: e.closedBranches(now)}
	for _, g := range e.generators {
		s.OutputMW = append(s.OutputMW, e.cache.ChannelIn(s.Sample, g.Channel))
	}
	positive := func(channel int) float64 {
		if value, _ := e.cache.Channel(channel, now); value > 0 {
			return value
		}
		return 0
	}
	system := e.Site.System
	s.DemandMW, s.ForecastMW, s.FrequencyHz = positive(system.Demand), positive(system.Forecast), positive(system.Frequency)
	return s
}

// Installation is a version of the rules on its way down.
type Installation struct {
	// Rules bind the gateway's own dispatch, and Outside every other client.
	// They differ only while the estimator has long been in a hold.
	Rules, Outside policy.Rules
	// Epoch is the last epoch that has been decided in full.
	Epoch uint64
	// Anchored says that the rules' anchors are those of the latest survey.
	Anchored bool
	// KeepLease is for all rules but an epoch's decision: those of an override, a
	// reload or the meters' modes. They neither renew the lease nor end the fallback.
	// Basis is the version of the decision whose anchors and modes they start from.
	// An edge that did not take that decision lets them narrow what generators may do, and no more.
	KeepLease bool
	Basis     uint64
	// Fallback, if not empty, says why the fallback must lie over these rules.
	Fallback string
	// RejectExcess refuses a setpoint outside the envelope, instead of clamping it.
	RejectExcess bool
	// Shield is what a decision's commands are to be judged by, or nil if the shield is off. Other rules leave it as it is.
	Shield *safety.Outlook
	// Turn goes with Shield in a cluster, while some zone asks to switch.
	Turn *Turn
	// Derived has what clients are shown for a demand or a forecast that no device holds.
	Derived Load
	// SurveyedAt is when a decision's anchors and alerts were taken, and its lease
	// counts from then. The deadline counts from EvidenceAt, when its sample was. DecidedAt is when the rules were made.
	SurveyedAt, EvidenceAt, DecidedAt time.Duration
}

// Install puts rules in force at the broker and the pep, both in one step. Late
// rules put the fallback in force instead.
func (e *Edge) Install(in Installation) journal.Ack {
	e.installing.Lock()
	defer e.installing.Unlock()
	old, deadline := e.installed.Load(), e.timing.InstallDeadline()
	ack := journal.Ack{Version: in.Rules.Version(), DeadlineMS: clock.Milliseconds(deadline), NetworkController: e.peers.latest()}
	var unshielded error
	if !in.KeepLease && in.Rules.Version() > old.rules.Version() { // It must stand before the rules that lean on it.
		unshielded = e.installShield(in)
	}
	switch {
	case in.Rules.Version() <= old.rules.Version():
		ack.Fault = "a version as new is in force already"
	case unshielded != nil:
		ack.Fault = unshielded.Error()
		e.installed.Store(old.overtakenBy(in, e.Site))
		e.Journal.Raise(journal.FallbackAlarm, ack.Fault+", so generators are held in safe-local")
	case e.Clock.Now()-in.EvidenceAt > deadline, !in.KeepLease && e.Clock.Now()-in.SurveyedAt > 2*deadline:
		ack.Fault = "the deadline was missed"
		e.installed.Store(old.overtakenBy(in, e.Site))
		e.Journal.Raise(journal.FallbackAlarm, "rules came late, so generators are held in safe-local")
	default:
		ack.Installed = true
		next := newInstalled(in, e.timing.Lease())
		if in.KeepLease {
			next = old.amendedBy(next, in.Basis, e.Site)
		}
		if in.Fallback != "" {
			next.expires = 0
			e.Journal.Raise(journal.FallbackAlarm, in.Fallback+", so generators are held in safe-local")
		}
		e.installed.Store(next)
		for i := 0; in.Anchored && i < len(e.generators); i++ {
			e.anchored(e.generators[i].output)
		}
	}
	now := e.Clock.Now()
	ack.At = now
	ack.ElapsedMS, ack.InstallMS = clock.Milliseconds(now-in.EvidenceAt), clock.Milliseconds(now-in.DecidedAt)
	if ack.Installed && !in.KeepLease && in.Fallback == "" {
		e.Journal.Clear(journal.FallbackAlarm, "rules are in force again")
	}
	if ack.Installed && e.Site.Emulated && e.serves(e.Site.System.Zone) { // The network controller goes with the system meter.
		e.sendPeerRules(in)
	}
	return ack
}

// Orders are the gateway's own dispatch.
type Orders struct {
	// SetpointMW is NaN for a generator that is to be left alone.
	SetpointMW []float64
	// ShedMW has an entry for each bus, or is nil for no shedding.
	ShedMW []float64
}

// of is NaN for an output that is to be left alone.
func (o Orders) of(out site.Output) float64 {
	switch {
	case out.Kind == site.Setpoint:
		return o.SetpointMW[out.Index]
	case out.Kind != site.Shedding:
		return math.NaN()
	case o.ShedMW == nil:
		return 0
	}
	return o.ShedMW[out.Index]
}

var dispatcher = journal.Dispatcher

// Dispatch sends orders through the pep, like any client's, and returns a
// function that waits for their outcomes. It leaves out an output that holds its
// value already, or that is still busy with the previous dispatch.
func (e *Edge) Dispatch(orders Orders) (wait func()) {
	e.shield.mu.Lock() // A client's command is judged with all of these orders, or with none.
	defer e.shield.mu.Unlock()
	e.shield.dispatchedMW = orders.SetpointMW
	var writes sync.WaitGroup
	for _, out := range e.outputs {
		mw := orders.of(out.Output)
		if out.writer == nil || math.IsNaN(mw) || !out.differsFrom(mw, e.Clock.Now()) || !out.dispatching.CompareAndSwap(false, true) {
			continue
		}
		writes.Add(1)
		out.plan(&mw)
		e.workers.Go(func() {
			defer writes.Done()
			defer out.dispatching.Store(false)
			defer out.plan(nil)
			e.command(order{client: dispatcher, output: out, mw: mw, arrived: e.Clock.Now(), own: true})
		})
	}
	return writes.Wait
}
