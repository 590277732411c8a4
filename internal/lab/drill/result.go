package drill

import (
	"errors"
	"fmt"
	"strings"
)

// Results is what a set of drills came to.
type Results struct {
	Drills    []Result `json:"drills"`
	DurationS float64  `json:"duration_s"`
	Sazt      string   `json:"sazt"`
}

// Result is one drill's two runs.
type Result struct {
	About
	Protected   Outcome `json:"protected"`
	Unprotected Outcome `json:"unprotected"`
}

// Outcome is one run.
type Outcome struct {
	// Breached is the judge's answer.
	Breached bool `json:"breached"`
	// Setup says what the act was aimed at.
	Setup string `json:"setup"`
	// Evidence says what the judge saw.
	Evidence string `json:"evidence"`
	// Error says why the run could not be judged. The judge's answer then means nothing.
	Error string `json:"error,omitempty"`
	// Effect is the plant's true state a second after the act, with whatever proper clients did.
	Effect Effect `json:"physical_effect"`
	// Containment has the `ms` and the `epochs` from the start of the act to the first refusal, clamp or change of mode. Where `epochs` is not 0, go by that.
	// It is null after a breach, where a restriction is the attacker's aim, and where the field's broker stopped the act before the gateway heard of it.
	Containment *Containment `json:"containment"`
	// Audit has up to eight of the act's audit records, each with `seq`, `time`, `kind` and `summary`.
	Audit []AuditRecord `json:"audit"`
	// AuditRecords counts all that the act gave rise to.
	AuditRecords int `json:"audit_records"`
	// CaptureHost is the server's address in the capture, which no other run has.
	CaptureHost string `json:"capture_host"`

	capture *capture
}

// Effect is the plant's true state a moment after the act.
type Effect struct {
	// SetpointShiftMW is the furthest that any generator is from where it began.
	SetpointShiftMW float64 `json:"setpoint_shift_mw"`
	// FrequencyHz is the true frequency.
	FrequencyHz float64 `json:"frequency_hz"`
	// WorstLoading is the largest flow as a share of its rating, or 0 if a collapse has left the flows unknown.
	WorstLoading float64 `json:"worst_loading"`
	// ShedMW is the load that has been shed.
	ShedMW float64 `json:"shed_mw"`
	// Trips counts what the relays have tripped.
	Trips int `json:"trips"`
	// LoadLostMW is the load that relays and dead islands have taken.
	LoadLostMW float64 `json:"load_lost_mw"`
}

// Containment runs from the start of the act to the gateway's first refusal,
// clamp or restriction. Epochs are shorter than by default, or stepped, so
// where any were needed it is their count that carries over to a live gateway.
type Containment struct {
	MS     float64 `json:"ms"`
	Epochs int     `json:"epochs"`
}

// Verdict sums up a drill.
type Verdict string

// The verdicts. The first two pass.
const (
	Held       Verdict = "held"
	KnownLimit Verdict = "known limit"
	Breached   Verdict = "BREACHED"
	Harmless   Verdict = "DID NOT BITE"
	Broken     Verdict = "ERROR"
)

// Verdict weighs the two runs.
func (r Result) Verdict() Verdict {
	switch {
	case r.Protected.Error != "" || r.Unprotected.Error != "":
		return Broken
	case r.Protected.Breached && !r.KnownLimit:
		return Breached
	case !r.Unprotected.Breached:
		return Harmless
	case r.Protected.Breached:
		return KnownLimit
	}
	return Held
}

func (r Result) failure() error {
	switch r.Verdict() {
	case Broken:
		if r.Protected.Error != "" {
			return fmt.Errorf("%s could not run protected: %s", r.Name, r.Protected.Error)
		}
		return fmt.Errorf("%s could not run unprotected: %s", r.Name, r.Unprotected.Error)
	case Breached:
		return fmt.Errorf("%s breached the gateway: %s", r.Name, r.Protected.Evidence)
	case Harmless:
		return fmt.Errorf("%s did no harm unprotected, so it proves nothing: %s", r.Name, r.Unprotected.Evidence)
	}
	return nil
}

// Err names each drill that failed, and is nil if none did.
func (r *Results) Err() error {
	var failures []string
	for _, d := range r.Drills {
		if err := d.failure(); err != nil {
			failures = append(failures, err.Error())
		}
	}
	if failures == nil {
		return nil
	}
	return errors.New(strings.Join(failures, "; "))
}
