// Package measure times a testbed of its own from the outside: each stage of a
// command, the installation of rules, and the age of telemetry, all on one
// monotonic clock. It finds what the gateway, TLS, the shield and a cluster each
// cost from pairs of samples, with the part and without it, made next to each other in time.
package measure

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
)

// Defaults and limits of a run.
const (
	defaultSamples  = 1000
	defaultRatePerS = 200
	// Over a slow link, the default sample count shrinks towards minSamples so
	// that a phase takes about phaseBudget.
	minSamples  = minPairs
	phaseBudget = 20 * time.Second

	MaxSamples  = 100_000
	MaxRatePerS = 10_000
	MaxClients  = 1000
	// realGap is the least time between commands to a real device, by default.
	realGap = 200 * time.Millisecond
	// maxHolds is how often a hold is imposed and timed. Each one is synced to disk.
	maxHolds = 100
)

// Options configure a run.
type Options struct {
	// Samples is for each path and mode, and RatePerS for each path. Either is
	// fitted to the emulated link if it is 0.
	Samples  int
	RatePerS float64
	// Clients is how many more clients read in the background.
	Clients int
	// Protocols adds iec104, dnp3 or both to Modbus and MQTT, as clients and as emulated devices.
	Protocols []string
	// TLS sends the clients through the TLS listeners, and finds what that costs. Shield and Cluster find what those cost.
	TLS, Shield, Cluster bool
	// Seed fixes the order within each pair, and each command's place in its slot.
	Seed uint64
	// MoveReal lets the run move the setpoints of real generators, a little.
	MoveReal bool
	Config   config.Config
	Grid     *grid.Grid
	// Ready, if set, is called before the first command.
	Ready func(*hil.Bench)
	// Progress, if set, is called after each of Steps steps, from any goroutine.
	Progress func()
}

// Check returns the first mistake in o.
func (o Options) Check() error {
	switch {
	case o.Samples < 0 || o.Samples > MaxSamples:
		return fmt.Errorf("--samples %d is out of range; use 1 to %d", o.Samples, MaxSamples)
	case o.RatePerS != 0 && !(o.RatePerS >= 0.01 && o.RatePerS <= MaxRatePerS):
		return fmt.Errorf("--rate %g is out of range; use 0.01 to %d commands a second", o.RatePerS, MaxRatePerS)
	case o.Clients < 0 || o.Clients > MaxClients:
		return fmt.Errorf("--clients %d is out of range; use 0 to %d", o.Clients, MaxClients)
	case (o.Shield || o.Cluster) && (len(o.Config.Devices) > 0 || o.Config.Brokers.Field != nil):
		return errors.New("--shield and --cluster run two gateways at once, which must not share real devices or a field broker; leave those out of --config")
	}
	for _, name := range o.Protocols {
		if !field.Protocol(strings.ToLower(strings.TrimSpace(name))).IsTelecontrol() {
			return fmt.Errorf("--protocols cannot add %.40q; use iec104, dnp3 or both, since Modbus and MQTT are always measured", name)
		}
	}
	return cmp.Or(o.Config.NeedsPlant(), o.Config.Validate())
}

// schedules returns one schedule for commands that reach a device, and one for
// those that the gateway refuses, which no link slows. Unless a rate is given,
// commands are at least gap apart, and there is time for two in each slot if they are paired.
func (o Options) schedules(gap time.Duration, paired bool) (forwarded, refused schedule) {
	interval := time.Second / defaultRatePerS
	if o.RatePerS > 0 {
		interval = time.Duration(float64(time.Second) / o.RatePerS)
	}
	forwarded = schedule{samples: o.Samples, interval: interval}
	if e := o.Config.Emulate; o.RatePerS == 0 {
		// Polls fill half of a slow connection, and a command that follows another
		// within one device scan would replace it.
		if gap = max(gap, 3*e.RoundTrip(), 5*e.DeviceScan/2); paired {
			gap *= 2
		}
		forwarded.interval = max(interval, gap)
	}
	if o.Samples == 0 {
		forwarded.samples = min(max(int(phaseBudget/forwarded.interval), minSamples), defaultSamples)
	}
	forwarded.warmUp = warmUpFor(forwarded.samples)
	refused = forwarded
	refused.interval = interval
	return forwarded, refused
}

// Steps is how often Progress will be called.
func (o Options) Steps() int {
	steps := 0
	for _, l := range plannedLanes(o.withDevices()) {
		phases := len(forwardingModes) + len(holdingModes)
		if !l.real {
			phases += len(forwardingModes) // straight to the device
		}
		steps += len(l.clients) * phases * l.forwarded.slots()
	}
	for _, s := range o.studies() {
		steps += len(o.clientProtocols())*s.stepsEach + s.stepsBesides
	}
	return steps
}
