// Package measure times a testbed of its own from the outside: each stage of a
// command, the installation of rules, and the age of telemetry, all on one
// monotonic clock.
package measure

import (
	"cmp"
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
	minSamples  = 10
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
	}
	for _, name := range o.Protocols {
		if !field.Protocol(strings.ToLower(strings.TrimSpace(name))).IsTelecontrol() {
			return fmt.Errorf("--protocols cannot add %.40q; use iec104, dnp3 or both, since Modbus and MQTT are always measured", name)
		}
	}
	return cmp.Or(o.Config.NeedsPlant(), o.Config.Validate())
}

// schedule is how one phase sends.
type schedule struct {
	warmUp, samples int
	interval        time.Duration
}

// schedules returns one schedule for commands that reach a device, and one for
// those that the gateway refuses, which no link slows. Unless a rate is given,
// commands are at least gap apart.
func (o Options) schedules(gap time.Duration) (forwarded, refused schedule) {
	interval := time.Second / defaultRatePerS
	if o.RatePerS > 0 {
		interval = time.Duration(float64(time.Second) / o.RatePerS)
	}
	forwarded = schedule{samples: o.Samples, interval: interval}
	if e := o.Config.Emulate; o.RatePerS == 0 {
		// Polls fill half of a slow connection, and a command that follows another
		// within one device scan would replace it.
		forwarded.interval = max(interval, gap, 3*e.RoundTrip(), 5*e.DeviceScan/2)
	}
	if o.Samples == 0 {
		forwarded.samples = min(max(int(phaseBudget/forwarded.interval), minSamples), defaultSamples)
	}
	forwarded.warmUp = max(forwarded.samples/20, 1)
	refused = forwarded
	refused.interval = interval
	return forwarded, refused
}

// Steps is how often Progress will be called.
func (o Options) Steps() int {
	steps := 0
	for _, l := range plannedLanes(o.withDevices()) {
		phases := len(l.clients) * (len(forwardingModes) + len(holdingModes))
		if !l.real {
			phases++ // straight to the device
		}
		steps += phases * (l.forwarded.warmUp + l.forwarded.samples)
	}
	return steps
}
