// Package timing is where the engine's delays come from: the paper's
// assumptions, a measured profile, or a live gateway's own measurements.
package timing

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/statedir"
)

// ProfileVersion is the format of timing.json.
const ProfileVersion = 1

// maxDelayMS bounds a delay in a profile.
const maxDelayMS = 3_600_000

// Profile is timing.json: each mode's measured distribution of delay.
type Profile struct {
	// Version is 1. Any number in the file that is null or missing is an error that names its place.
	Version int `json:"version"`
	// Created is when the run ended.
	Created time.Time `json:"created"`
	// Host only describes the machine, and may be left out whole.
	Host Host `json:"host"`
	// Settings only describes the run, and may be left out whole.
	Settings Settings `json:"settings"`
	// Modes has a distribution for each of `full`, `guarded` and `safe-local`, pooled over the paths.
	Modes Modes `json:"modes"`
}

// Host is the machine that was measured on.
type Host struct {
	OS   string `json:"os"`
	Arch string `json:"arch"`
	CPUs int    `json:"cpus"`
	Go   string `json:"go"`
	Sazt string `json:"sazt"`
}

// Settings are those of the run.
type Settings struct {
	Samples       int      `json:"samples"`
	WarmUp        int      `json:"warm_up"`
	RatePerS      float64  `json:"rate_per_s"`
	Clients       int      `json:"clients"`
	EpochMS       float64  `json:"epoch_ms"`
	PollMS        float64  `json:"poll_ms"`
	TimeoutMS     float64  `json:"device_timeout_ms"`
	StaleAfterMS  float64  `json:"stale_after_ms"`
	AuditSync     string   `json:"audit_sync"`
	ScaledForLink bool     `json:"scaled_for_link"`
	Emulated      Emulated `json:"emulated"`
	// Seed is that of the schedule. TLS, if the clients used it, says what was agreed.
	Seed uint64 `json:"seed,omitempty"`
	TLS  string `json:"tls,omitempty"`
}

// Emulated lists the delays that were put in, as opposed to found.
type Emulated struct {
	LinkDelayMS  float64 `json:"link_delay_ms"`
	LinkJitterMS float64 `json:"link_jitter_ms"`
	DeviceScanMS float64 `json:"device_scan_ms"`
}

// Modes has the activation delay of the two modes that take commands, and how
// fast the hold of safe-local takes effect.
type Modes struct {
	Full      Distribution `json:"full"`
	Guarded   Distribution `json:"guarded"`
	SafeLocal Distribution `json:"safe-local"`
}

// Distribution is a histogram. Failed commands are counted apart, having no delay.
type Distribution struct {
	// Samples is the sum of the counts.
	Samples int64 `json:"samples"`
	// Failed counts the commands that have no delay.
	Failed int `json:"failed"`
	// Buckets each have a `delay_ms` and a `count`, in rising order of delay.
	Buckets []Bucket `json:"buckets"`
}

// Bucket counts the samples up to a delay, and above the previous bucket's.
type Bucket struct {
	DelayMS float64 `json:"delay_ms"`
	Count   int64   `json:"count"`
}

// QuantileS returns the delay, in seconds, that a share of the samples keep within.
func (d Distribution) QuantileS(share float64) float64 {
	var seen int64
	for _, b := range d.Buckets {
		if seen += b.Count; float64(seen) >= share*float64(d.Samples) {
			return b.DelayMS / 1000
		}
	}
	return d.Buckets[len(d.Buckets)-1].DelayMS / 1000
}

// The quantiles that the engine plans on. The low one is where a Gaussian's
// node would lie; the high one lies further out, so that the tail counts.
const (
	LowQuantile    = 0.04
	MiddleQuantile = 0.5
	HighQuantile   = 0.99
)

func (d Distribution) nodes() [3]float64 {
	return [3]float64{d.QuantileS(LowQuantile), d.QuantileS(MiddleQuantile), d.QuantileS(HighQuantile)}
}

// Nodes returns the delays to plan on.
func (p *Profile) Nodes() engine.DelayNodes {
	return engine.DelayNodes{FullS: p.Modes.Full.nodes(), GuardedS: p.Modes.Guarded.nodes()}
}

// Load reads and checks a profile.
func Load(path string) (*Profile, error) {
	const cure = "make a new one with `sazt measure --out DIR`"
	var text json.RawMessage
	if err := statedir.ReadJSON(path, &text); err != nil {
		return nil, fmt.Errorf("timing profile: %w; %s", err, cure)
	}
	var p Profile
	err := json.Unmarshal(text, &p)
	switch {
	case p.Version > ProfileVersion: // A newer format may differ in all else.
		return nil, fmt.Errorf("timing profile %s has format version %d, and this sazt reads up to %d; use a newer sazt", path, p.Version, ProfileVersion)
	case err != nil:
		err = fmt.Errorf("it is damaged: %w", err)
	case p.Version < 1:
		err = errors.New("it has no version, so it is empty or not a profile")
	default:
		err = cmp.Or(requireNumbers(text, reflect.TypeFor[Profile](), ""), p.check())
	}
	if err != nil {
		return nil, fmt.Errorf("timing profile %s: %w; %s", path, err, cure)
	}
	return &p, nil
}

func (p *Profile) check() error {
	for i, d := range []Distribution{p.Modes.Full, p.Modes.Guarded, p.Modes.SafeLocal} {
		mode := []string{"full", "guarded", "safe-local"}[i]
		if err := d.check(); err != nil {
			return fmt.Errorf("mode %s %w", mode, err)
		}
	}
	return nil
}

func (d Distribution) check() error {
	const maxCount = 1 << 40
	var total int64
	for i, b := range d.Buckets {
		switch {
		case b.DelayMS < 0:
			return fmt.Errorf("has a negative delay, %g ms", b.DelayMS)
		case b.DelayMS > maxDelayMS:
			return fmt.Errorf("has a delay of over an hour, %g ms", b.DelayMS)
		case b.Count < 1 || b.Count > maxCount:
			return fmt.Errorf("has a bucket with a count of %d", b.Count)
		case i > 0 && b.DelayMS <= d.Buckets[i-1].DelayMS:
			return fmt.Errorf("has delays out of order at %g ms", b.DelayMS)
		}
		total += b.Count
	}
	switch {
	case total == 0:
		return errors.New("has no samples")
	case total != d.Samples:
		return fmt.Errorf("claims %d samples, but its buckets hold %d", d.Samples, total)
	}
	return nil
}
