package policy

import "slices"

// MeterRule is what one meter's stream may do.
type MeterRule struct {
	Mode MeterMode `json:"mode"`
	// Weight scales the meter's precision in the estimator, from 0 to 1.
	Weight float64 `json:"weight"`
	// PeerAuthority scales the meter's links to its peers, from 0 to 1.
	PeerAuthority float64 `json:"peer_authority"`
}

// GeneratorRule is what may be asked of one generator until its anchor next moves.
type GeneratorRule struct {
	Mode GeneratorMode `json:"mode"`
	// AnchorMW is the setpoint that the device had confirmed at the epoch's start.
	AnchorMW float64 `json:"anchor_mw"`
	// LowMW and HighMW are the ends of the envelope.
	LowMW  float64 `json:"low_mw"`
	HighMW float64 `json:"high_mw"`
}

// Rules is one immutable version of the policy. The zero value denies
// everything, and so does any Rules for a unit that it does not list.
type Rules struct {
	version     uint64
	meters      []MeterRule
	generators  []GeneratorRule
	shedLimitMW []float64
}

// NewRules copies its arguments into a Rules. shedLimitMW holds, for each bus,
// the most load that an order may shed there.
func NewRules(version uint64, meters []MeterRule, generators []GeneratorRule, shedLimitMW []float64) Rules {
	return Rules{version, slices.Clone(meters), slices.Clone(generators), slices.Clone(shedLimitMW)}
}

// Version rises with each new set of rules. It is 0 for the zero value.
func (r Rules) Version() uint64 { return r.version }

// Meter returns the rule for meter i.
func (r Rules) Meter(i int) MeterRule {
	if i < 0 || i >= len(r.meters) {
		return MeterRule{Mode: MeterIsolated}
	}
	return r.meters[i]
}

// Generator returns the rule for generator i.
func (r Rules) Generator(i int) GeneratorRule {
	if i < 0 || i >= len(r.generators) {
		return GeneratorRule{Mode: GeneratorIsolated}
	}
	return r.generators[i]
}

// ShedLimitMW returns the most load that may be shed at the i-th bus.
func (r Rules) ShedLimitMW(i int) float64 {
	if i < 0 || i >= len(r.shedLimitMW) {
		return 0
	}
	return r.shedLimitMW[i]
}

// Fallback returns the declared fallback laid over r: no generator is looser
// than safe-local, no further load may be shed, and telemetry stays as it was.
func (r Rules) Fallback() Rules {
	held := slices.Clone(r.generators)
	for i, g := range held {
		held[i] = GeneratorRule{Mode: max(g.Mode, GeneratorSafeLocal), AnchorMW: g.AnchorMW, LowMW: g.AnchorMW, HighMW: g.AnchorMW}
	}
	return Rules{version: r.version, meters: r.meters, generators: held}
}
