package engine

import (
	"slices"

	"github.com/sazt/sazt/policy"
)

// Envelope returns the range of setpoints that a generator may be given in a
// mode. One that takes no commands holds its anchor, even beyond its limits.
func (e *Engine) Envelope(generator int, mode policy.GeneratorMode, anchorMW float64) (lowMW, highMW float64) {
	if !mode.Commandable() {
		return anchorMW, anchorMW
	}
	gen, p := &e.grid.Generators[generator], &e.params.Command
	stepMW := e.stepShare[mode] * max(p.StepShare*(gen.MaxMW-gen.MinMW), p.MinStepMW)
	return clamp(anchorMW-stepMW, gen.MinMW, gen.MaxMW), clamp(anchorMW+stepMW, gen.MinMW, gen.MaxMW)
}

func clamp(value, low, high float64) float64 { return min(max(value, low), high) }

// Rules returns what enforcement points must obey under these effective modes.
// A generator whose anchor is missing or not a number is held in safe-local, and
// nothing may be shed while the demand is unknown.
func (e *Engine) Rules(version uint64, meters []policy.MeterMode, generators []policy.GeneratorMode, anchorMW []float64, demandMW float64) policy.Rules {
	meterRules := make([]policy.MeterRule, len(meters))
	for i, mode := range meters {
		mode = min(mode, isolated)
		meterRules[i] = policy.MeterRule{Mode: mode, Weight: e.weight[mode], PeerAuthority: e.peerAuthority[mode]}
	}
	anchorMW, unknown := e.knownGeneration(anchorMW)
	generatorRules := make([]policy.GeneratorRule, min(len(generators), len(anchorMW)))
	for i := range generatorRules {
		rule := policy.GeneratorRule{Mode: min(generators[i], isolated), AnchorMW: anchorMW[i]}
		if slices.Contains(unknown, i) {
			rule = policy.GeneratorRule{Mode: max(rule.Mode, policy.GeneratorSafeLocal)}
		}
		rule.LowMW, rule.HighMW = e.Envelope(i, rule.Mode, rule.AnchorMW)
		generatorRules[i] = rule
	}
	var shedLimitMW []float64
	if knownDemand(demandMW) {
		shedLimitMW = e.shedLimitsMW(e.grid.LoadPatternMW(demandMW))
	}
	return policy.NewRules(version, meterRules, generatorRules, shedLimitMW)
}

// knownDemand counts less than a watt as 0: scaling a load pattern up from it could overflow.
func knownDemand(mw float64) bool { return mw >= 1e-6 && plausible(mw) }

func (e *Engine) shedLimitsMW(loadMW []float64) []float64 {
	limitMW := make([]float64, len(loadMW))
	for bus, mw := range loadMW {
		limitMW[bus] = e.params.Command.ShedLimitShare * e.grid.SheddableMW(bus, mw)
	}
	return limitMW
}
