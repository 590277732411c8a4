package measure

import (
	"runtime"
	"time"

	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/internal/version"
	"github.com/sazt/sazt/policy"
)

// Result is a finished run.
type Result struct {
	// Answer says in words what Costs and HostLoad show.
	Answer    report.Answer   `json:"answer"`
	Costs     []Cost          `json:"costs"`
	HostLoad  Load            `json:"host_load"`
	Host      timing.Host     `json:"host"`
	Settings  timing.Settings `json:"settings"`
	Paths     []Path          `json:"paths"`
	Rules     Rules           `json:"rules"`
	Telemetry []Age           `json:"telemetry"`
	// Background counts the reads of the background clients.
	Background Background `json:"background"`
}

// Stamp says what marks the moment that a setpoint takes effect.
type Stamp string

// The stamps. An emulated device stamps its own; a real one can only acknowledge.
const (
	ByDevice          Stamp = "device"
	ByAcknowledgement Stamp = "acknowledgement"
)

// Path is one generator's protocol, one client's protocol and one mode. In a
// mode that refuses commands, the round trip is the refusal's, and the
// activation is that of the hold: from the operator's request to its being in force.
type Path struct {
	Protocol       field.Protocol       `json:"protocol"`
	ClientProtocol field.Protocol       `json:"client_protocol"`
	Mode           policy.GeneratorMode `json:"mode"`
	Unit           string               `json:"unit"`
	// Samples were sent after the warm-up, and Failed of them had no proper outcome.
	Samples int   `json:"samples"`
	Failed  int   `json:"failed"`
	Stamp   Stamp `json:"activation_stamp,omitempty"`

	AuthorizationMS Stats `json:"authorization_ms"`
	ActivationMS    Stats `json:"activation_ms"`
	QueueMS         Stats `json:"queue_ms"`
	RoundTripMS     Stats `json:"round_trip_ms"`
	// These two have each sample's queueing taken out.
	ActivationLessQueueMS Stats `json:"activation_less_queue_ms"`
	RoundTripLessQueueMS  Stats `json:"round_trip_less_queue_ms"`
	// DirectMS is the round trip of the same command sent straight to the device, in turns with these.
	DirectMS     Stats `json:"direct_round_trip_ms"`
	DirectFailed int   `json:"direct_failed"`
	// ReadBackMS runs, for a real device, to the first read-back that shows the setpoint.
	ReadBackMS *Stats `json:"read_back_ms,omitempty"`

	raw, direct []sample
	holds       []time.Duration
}

// Rules times a change of policy.
type Rules struct {
	// AlertMS runs from an outside detector's first alert to a stricter mode
	// being enforced, and so includes the epochs that the belief takes to rise.
	AlertMS     Stats `json:"alert_to_enforcement_ms"`
	AlertFailed int   `json:"alert_failed"`
	// These run from a decision to its installation. Broker and pep change in one step.
	BrokerAndPepMS      Stats `json:"broker_and_pep_ms"`
	NetworkControllerMS Stats `json:"network_controller_ms"`
}

// Age is a reading's age, from its device's scan, when a consumer gets it.
type Age struct {
	Protocol       field.Protocol `json:"protocol"`
	ClientProtocol field.Protocol `json:"client_protocol"`
	Unit           string         `json:"unit"`
	AgeMS          Stats          `json:"age_ms"`
}

// Background is the load that ran beside the measurement.
type Background struct {
	Reads  int64 `json:"reads"`
	Failed int64 `json:"failed"`
}

// sample is one command.
type sample struct {
	mw float64
	// start is when the command was sent, or was due if the client was held up.
	start, sent, answered time.Duration
	// failure is empty for a proper outcome.
	failure string
	account
	// activated and readBack are moments, or 0.
	activated, readBack time.Duration
}

func (s sample) roundTrip() time.Duration  { return s.answered - s.start }
func (s sample) activation() time.Duration { return s.activated - s.start }

// exchange leaves out any wait behind earlier commands, which belongs to no one pair.
func (s sample) exchange() time.Duration { return s.answered - s.sent }

func (r *Result) addCosts(costs []Cost, meanwhile Load) {
	for _, c := range costs {
		c.Noisy = meanwhile.Noisy
		r.Costs = append(r.Costs, c)
	}
}

// delays returns one delay of each proper sample, and counts the others.
func delays(samples []sample, of func(sample) time.Duration) (proper []time.Duration, failed int) {
	for _, s := range samples {
		if s.failure != "" {
			failed++
		} else {
			proper = append(proper, of(s))
		}
	}
	return proper, failed
}

// activations returns the delays that the timing model is about.
func (p *Path) activations() []time.Duration {
	if !p.Mode.Commandable() {
		return p.holds
	}
	proper, _ := delays(p.raw, sample.activation)
	return proper
}

func (p *Path) summarize() {
	stats := func(of func(sample) time.Duration) Stats {
		proper, _ := delays(p.raw, of)
		return statsOf(proper)
	}
	_, p.Failed = delays(p.raw, sample.roundTrip)
	p.Samples, p.ActivationMS, p.RoundTripMS = len(p.raw), statsOf(p.activations()), stats(sample.roundTrip)
	p.AuthorizationMS = stats(func(s sample) time.Duration { return s.authorization })
	if !p.Mode.Commandable() {
		return
	}
	p.QueueMS = stats(func(s sample) time.Duration { return s.queue })
	p.ActivationLessQueueMS = stats(func(s sample) time.Duration { return s.activation() - s.queue })
	p.RoundTripLessQueueMS = stats(func(s sample) time.Duration { return s.roundTrip() - s.queue })
	direct, failed := delays(p.direct, sample.roundTrip)
	p.DirectMS, p.DirectFailed = statsOf(direct), failed
	if p.Stamp == ByAcknowledgement {
		var seen []time.Duration
		for _, s := range p.raw {
			if s.readBack != 0 {
				seen = append(seen, s.readBack-s.start)
			}
		}
		p.ReadBackMS = new(statsOf(seen))
	}
}

// pooled returns a mode's activation delays over all paths.
func (r *Result) pooled(mode policy.GeneratorMode) (all []time.Duration, failed int) {
	for i := range r.Paths {
		if p := &r.Paths[i]; p.Mode == mode {
			all, failed = append(all, p.activations()...), failed+p.Failed
		}
	}
	return all, failed
}

// Profile returns the run as the timing model takes it.
func (r *Result) Profile() timing.Profile {
	return timing.Profile{
		Version: timing.ProfileVersion, Created: time.Now().UTC().Truncate(time.Second), Host: r.Host, Settings: r.Settings,
		Modes: timing.Modes{
			Full:      distributionOf(r.pooled(policy.GeneratorFull)),
			Guarded:   distributionOf(r.pooled(policy.GeneratorGuarded)),
			SafeLocal: distributionOf(r.pooled(policy.GeneratorSafeLocal)),
		},
	}
}

func newResult(o Options) Result {
	s, _ := o.schedules(0, true)
	t, e, ms := o.Config.Resolved(), o.Config.Emulate, clock.Milliseconds
	return Result{
		Costs: []Cost{},
		Host:  timing.Host{OS: runtime.GOOS, Arch: runtime.GOARCH, CPUs: runtime.NumCPU(), Go: runtime.Version(), Sazt: version.String()},
		Settings: timing.Settings{
			Samples: s.samples, WarmUp: s.warmUp, RatePerS: 1 / s.interval.Seconds(), Clients: o.Clients, Seed: o.Seed,
			EpochMS: ms(t.Epoch), PollMS: ms(t.Poll), TimeoutMS: ms(t.DeviceTimeout), StaleAfterMS: ms(t.StaleAfter),
			AuditSync: string(o.Config.Audit.Sync), ScaledForLink: o.Config.ScaledForLink(),
			Emulated: timing.Emulated{LinkDelayMS: ms(e.LinkDelay), LinkJitterMS: ms(e.LinkJitter), DeviceScanMS: ms(e.DeviceScan)},
		},
	}
}
