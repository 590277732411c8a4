// Package pep decides commands for the enforcement point. Deciding is pure and
// allocates nothing: the same rules and request always give the same Decision.
package pep

import (
	"fmt"
	"math"
	"slices"

	"github.com/sazt/sazt/policy"
)

// Verdict is what became of a command. The zero value denies.
type Verdict uint8

// The verdicts. Decide never returns Failed, which is for a command that was
// permitted but that its device did not confirm.
const (
	Denied Verdict = iota
	Allowed
	Clamped
	Failed
)

var verdictNames = []string{"denied", "allowed", "clamped", "failed"}

func (v Verdict) String() string { return verdictNames[min(v, Failed)] }

// MarshalText writes the verdict's name.
func (v Verdict) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText reads a verdict's name.
func (v *Verdict) UnmarshalText(text []byte) error {
	i := slices.Index(verdictNames, string(text))
	if i < 0 {
		return fmt.Errorf("unknown verdict %q", text)
	}
	*v = Verdict(i)
	return nil
}

// Excess is what to do with a setpoint outside the envelope.
type Excess uint8

// The choices for an excess.
const (
	Clamp Excess = iota
	Reject
)

// Decision is the answer to one command.
type Decision struct {
	Verdict Verdict
	Reason  policy.Reason
	// MW is the value to forward. It lies between LowMW and HighMW, and so must
	// whatever the device's number format rounds it to.
	MW, LowMW, HighMW float64
}

// Forward reports whether the command may go to the device.
func (d Decision) Forward() bool { return d.Verdict == Allowed || d.Verdict == Clamped }

// Decide rules on a setpoint for a generator.
func Decide(rules policy.Rules, generator int, requestedMW float64, excess Excess) Decision {
	rule := rules.Generator(generator)
	switch rule.Mode {
	case policy.GeneratorFull, policy.GeneratorGuarded:
		return within(requestedMW, rule.LowMW, rule.HighMW, excess)
	case policy.GeneratorSafeLocal:
		return Decision{Reason: policy.SafeLocal}
	default:
		return Decision{Reason: policy.Isolated}
	}
}

// DecideShed rules on an order to shed load at the bus with this index. Where
// the rules allow no shedding the order is denied: clamped to 0 and forwarded,
// it would reconnect load that has been shed.
func DecideShed(rules policy.Rules, bus int, requestedMW float64) Decision {
	if limitMW := rules.ShedLimitMW(bus); limitMW > 0 {
		return within(requestedMW, 0, limitMW, Clamp)
	}
	return Decision{Reason: policy.NoAuthority}
}

func within(mw, lowMW, highMW float64, excess Excess) Decision {
	switch {
	case math.IsNaN(mw) || math.IsInf(mw, 0):
		return Decision{Reason: policy.NotFinite}
	case lowMW <= mw && mw <= highMW:
		return Decision{Allowed, policy.InEnvelope, mw, lowMW, highMW}
	case lowMW <= highMW && excess == Clamp:
		return Decision{Clamped, policy.OutsideEnvelope, min(max(mw, lowMW), highMW), lowMW, highMW}
	}
	return Decision{Reason: policy.OutsideEnvelope}
}
