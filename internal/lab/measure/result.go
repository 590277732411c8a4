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
	// Answer says in words what the run found, a paragraph to an item.
	Answer report.Answer `json:"answer"`
	// Costs has what each part adds, on each path.
	Costs []Cost `json:"costs"`
	// HostLoad is what the machine did over the whole run.
	HostLoad Load `json:"host_load"`
	// Host names the system, its processors and the versions of Go and sazt.
	Host timing.Host `json:"host"`
	// Settings has the schedule, the timing, what TLS agreed on, and the emulated delays.
	Settings timing.Settings `json:"settings"`
	// Paths has the delays of each path, in each mode.
	Paths []Path `json:"paths"`
	// Rules has the delays of a change of policy.
	Rules Rules `json:"rules"`
	// Telemetry has the age of readings, for each pair of protocols.
	Telemetry []Age `json:"telemetry"`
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
	// Protocol is the generator's.
	Protocol field.Protocol `json:"protocol"`
	// ClientProtocol is the client's.
	ClientProtocol field.Protocol `json:"client_protocol"`
	// Mode is what the generator was pinned to.
	Mode policy.GeneratorMode `json:"mode"`
	// Unit names the generator.
	Unit string `json:"unit"`
	// Samples counts the commands that were sent after the warm-up.
	Samples int `json:"samples"`
	// Failed counts those with no proper outcome. For a real device, that includes one whose read-back had not come before the next command.
	Failed int `json:"failed"`
	// HoldsFailed counts the operator's requests for a hold that failed and were repeated, as when the gateway missed a deadline. They have no delay.
	HoldsFailed int `json:"holds_failed"`
	// Stamp is `device` if the device stamped each effect, or `acknowledgement` for a real one.
	Stamp Stamp `json:"activation_stamp,omitempty"`

	// AuthorizationMS runs from a request's arrival to its verdict, with the audit record written.
	AuthorizationMS Stats `json:"authorization_ms"`
	// ActivationMS runs from the client's send to the setpoint taking effect. In a mode that refuses commands, it runs from an operator's request to the hold being in force, synced to disk and acknowledged.
	ActivationMS Stats `json:"activation_ms"`
	// QueueMS runs from the verdict to the device's connection being free of a poll. It is part of activation and of the round trip.
	QueueMS Stats `json:"queue_ms"`
	// RoundTripMS runs from the client's send to its answer or its refusal.
	RoundTripMS Stats `json:"round_trip_ms"`
	// ActivationLessQueueMS is activation with each sample's queueing taken out.
	ActivationLessQueueMS Stats `json:"activation_less_queue_ms"`
	// RoundTripLessQueueMS is the round trip with each sample's queueing taken out.
	RoundTripLessQueueMS Stats `json:"round_trip_less_queue_ms"`
	// DirectMS is the round trip of the commands that went straight to an emulated device, each timed from its send.
	DirectMS Stats `json:"direct_round_trip_ms"`
	// DirectFailed counts the direct commands that failed.
	DirectFailed int `json:"direct_failed"`
	// ReadBackMS runs, for a real device, to the first read-back that shows the setpoint.
	ReadBackMS *Stats `json:"read_back_ms,omitempty"`

	raw, direct []sample
	holds       []time.Duration
}

// Rules times a change of policy.
type Rules struct {
	// AlertMS runs from an outside detector's first alert to a stricter mode
	// being enforced, and so includes the epochs that the belief takes to rise.
	AlertMS Stats `json:"alert_to_enforcement_ms"`
	// AlertFailed counts the accused meters that were not restricted in time.
	AlertFailed int `json:"alert_failed"`
	// BrokerAndPepMS runs from a decision to its installation.
	BrokerAndPepMS Stats `json:"broker_and_pep_ms"`
	// NetworkControllerMS runs from a decision to the network controller's acknowledgement.
	NetworkControllerMS Stats `json:"network_controller_ms"`
}

// Age is a reading's age, from its device's scan, when a consumer gets it.
type Age struct {
	// Protocol is the device's.
	Protocol field.Protocol `json:"protocol"`
	// ClientProtocol is the consumer's.
	ClientProtocol field.Protocol `json:"client_protocol"`
	// Unit names the meter.
	Unit string `json:"unit"`
	// AgeMS runs from the device's scan to the consumer getting that value. On IEC 104 and DNP3, only a reading that leaves the deadband is reported, and so has an age.
	AgeMS Stats `json:"age_ms"`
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
			all, failed = append(all, p.activations()...), failed+p.Failed+p.HoldsFailed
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
