package engine

import (
	"fmt"
	"slices"
)

// valueRange is the values that a parameter may take, ends included.
type valueRange struct{ low, high float64 }

var (
	share       = valueRange{0, 1}
	openShare   = valueRange{1e-6, 1 - 1e-6}
	nonNegative = valueRange{0, 1e9}
	positive    = valueRange{1e-9, 1e9}
)

type parameter struct {
	key   string
	value float64
	valueRange
}

// maxCommandCandidates keeps a mistaken search from stalling the epoch.
const maxCommandCandidates = 100_000

// Validate reports the first parameter that cannot work, by its YAML key.
func (p Params) Validate() error {
	if _, err := ParsePolicy(string(p.Policy)); err != nil {
		return fmt.Errorf("policy: %w", err)
	}
	for _, v := range p.parameters() {
		if !(v.value >= v.low && v.value <= v.high) {
			return fmt.Errorf("%s: %g is out of range; give a value from %g to %g", v.key, v.value, v.low, v.high)
		}
	}
	telemetry, command := p.Telemetry.Search, p.Command.Search
	for _, o := range []struct {
		lowKey, highKey string
		holds           bool
	}{
		{"belief.false_alarm", "belief.detection", p.Belief.FalseAlarm < p.Belief.Detection},
		{"inspection.residual.false_alarm", "inspection.residual.detection", p.Inspection.Residual.informative()},
		{"inspection.frozen.false_alarm", "inspection.frozen.detection", p.Inspection.Frozen.informative()},
		{"inspection.impossible.false_alarm", "inspection.impossible.detection", p.Inspection.Impossible.informative()},
		{"inspection.comparison.false_alarm", "inspection.comparison.detection", p.Inspection.Comparison.informative()},
		{"binary.release_at", "binary.isolate_from", p.Binary.ReleaseAt < p.Binary.IsolateFrom},
		{"robust.meters.restore_up_to", "robust.meters.restrict_from", p.Robust.Meters.RestoreUpTo < p.Robust.Meters.RestrictFrom},
		{"robust.generators.restore_up_to", "robust.generators.restrict_from", p.Robust.Generators.RestoreUpTo < p.Robust.Generators.RestrictFrom},
		{"telemetry.search.restore_up_to", "telemetry.search.restrict_from", telemetry.RestoreUpTo < telemetry.RestrictFrom},
		{"telemetry.search.restrict_from", "telemetry.search.isolate_from", telemetry.RestrictFrom <= telemetry.IsolateFrom},
		{"command.search.restore_up_to", "command.search.restrict_from", command.RestoreUpTo < command.RestrictFrom},
		{"command.search.restrict_from", "command.search.isolate_from", command.RestrictFrom <= command.IsolateFrom},
		{"dispatch.shed_share", "command.shed_limit_share", p.Dispatch.ShedShare <= p.Command.ShedLimitShare},
	} {
		if !o.holds {
			return fmt.Errorf("%s is too high for %s; lower the first or raise the second", o.lowKey, o.highKey)
		}
	}
	if n := command.mostCandidates(); n > maxCommandCandidates {
		return fmt.Errorf("command.search.max_moves: %d moves among %d units make %.0f candidates an epoch, and the limit is %d; lower max_moves or max_units",
			command.MaxMoves, command.MaxUnits, n, maxCommandCandidates)
	}
	return nil
}

// mostCandidates counts the vectors within MaxMoves changes, each to one of three other modes.
func (s Search) mostCandidates() float64 {
	total, exactly := 1.0, 1.0
	for moves := 1; moves <= min(s.MaxMoves, s.MaxUnits); moves++ {
		exactly *= 3 * float64(s.MaxUnits-moves+1) / float64(moves)
		total += exactly
	}
	return total
}

func (s Search) parameters(prefix string) []parameter {
	return []parameter{
		{prefix + "isolate_from", s.IsolateFrom, share},
		{prefix + "restrict_from", s.RestrictFrom, share},
		{prefix + "restore_up_to", s.RestoreUpTo, share},
		{prefix + "max_units", float64(s.MaxUnits), valueRange{0, 1000}},
		{prefix + "max_moves", float64(s.MaxMoves), valueRange{0, 1000}},
	}
}

func (l Ladder) parameters(prefix string) []parameter {
	return []parameter{
		{prefix + "restrict_from", l.RestrictFrom, share},
		{prefix + "restore_up_to", l.RestoreUpTo, share},
		{prefix + "dwell_epochs", float64(l.DwellEpochs), valueRange{1, 1e6}},
		{prefix + "marginal_above", l.MarginalAbove, share},
		{prefix + "marginal_dwell_epochs", float64(l.MarginalDwellEpochs), valueRange{0, 1e6}},
		{prefix + "probation_epochs", float64(l.ProbationEpochs), valueRange{0, 1e6}},
		{prefix + "relapse_dwell_epochs", float64(l.RelapseDwellEpochs), valueRange{1, 1e6}},
	}
}

func (r RobustParams) parameters() []parameter {
	return slices.Concat(r.Meters.parameters("robust.meters."), r.Generators.parameters("robust.generators."), []parameter{
		{"robust.attack_from", r.AttackFrom, share},
		{"robust.lone_restrict_from", r.LoneRestrictFrom, share},
		{"robust.max_trace_ratio", r.MaxTraceRatio, valueRange{1.001, 1e9}},
		{"robust.max_trials", float64(r.MaxTrials), valueRange{1, 100_000}},
		{"robust.pseudo_share", r.PseudoShare, share},
		{"robust.bus_load_sigma", r.BusLoadSigma, share},
		// With the largest load_sigma, the low edge is still a positive load.
		{"robust.edge_sigmas", r.EdgeSigmas, valueRange{0, 9}},
		{"robust.spare_sigmas", r.SpareSigmas, nonNegative},
		{"robust.swap_lead", r.SwapLead, share},
		{"robust.authority_weight", r.AuthorityWeight, nonNegative},
		{"robust.guard_outside_after", float64(r.GuardOutsideAfter), valueRange{1, 1e9}},
	})
}

func (r Rates) informative() bool { return r.FalseAlarm < r.Detection }

func (r Rates) parameters(prefix string) []parameter {
	return []parameter{{prefix + "detection", r.Detection, openShare}, {prefix + "false_alarm", r.FalseAlarm, openShare}}
}

func (i InspectionParams) parameters() []parameter {
	return slices.Concat(
		i.Residual.parameters("inspection.residual."), i.Frozen.parameters("inspection.frozen."),
		i.Impossible.parameters("inspection.impossible."), i.Comparison.parameters("inspection.comparison."),
		[]parameter{
			{"inspection.tolerance_mw", i.ToleranceMW, nonNegative},
			{"inspection.skew_share", i.SkewShare, valueRange{0, 100}},
			// With less slack, honest noise would add up to an accusation.
			{"inspection.slack_sigmas", i.SlackSigmas, valueRange{1, 1e9}},
			{"inspection.accuse_sigmas", i.AccuseSigmas, positive},
			{"inspection.persist_samples", float64(i.PersistSamples), valueRange{1, 1000}},
			{"inspection.margin", i.Margin, positive},
			{"inspection.rival_correlation", i.RivalCorrelation, openShare},
			{"inspection.max_outliers", float64(i.MaxOutliers), valueRange{1, 100}},
			{"inspection.frozen_epochs", float64(i.FrozenEpochs), valueRange{2, 1e6}},
			{"inspection.frozen_step_mw", i.FrozenStepMW, nonNegative},
			{"inspection.frozen_sigmas", i.FrozenSigmas, nonNegative},
			{"inspection.frozen_memory_epochs", float64(i.FrozenMemoryEpochs), valueRange{1, 1e6}},
			{"inspection.frozen_chance", i.FrozenChance, share},
			{"inspection.impossible_factor", i.ImpossibleFactor, valueRange{1, 1000}},
		})
}

func (p Params) parameters() []parameter {
	e, t, c, d, f := p.Estimator, p.Telemetry, p.Command, p.Dispatch, p.Frequency
	all := []parameter{
		{"bank_size", float64(p.BankSize), valueRange{1, 100_000}},
		{"rating_scale", p.RatingScale, positive},
		{"load_scale", p.LoadScale, valueRange{0.01, 100}},
		{"small_grid_mw", p.SmallGridMW, nonNegative},
		{"headroom_mw", p.HeadroomMW, nonNegative},
		{"initial_belief", p.InitialBelief, share},
		{"fresh_compromise", p.FreshCompromise, share},

		{"delays.full_s", p.Delays.FullS, nonNegative},
		{"delays.guarded_s", p.Delays.GuardedS, nonNegative},
		{"delays.safe_local_s", p.Delays.SafeLocalS, nonNegative},
		{"delays.jitter_s", p.Delays.JitterS, nonNegative},

		{"belief.spread", p.Belief.Spread, share},
		{"belief.recovery", p.Belief.Recovery, share},
		{"belief.detection", p.Belief.Detection, openShare},
		{"belief.false_alarm", p.Belief.FalseAlarm, openShare},
		{"binary.isolate_from", p.Binary.IsolateFrom, share},
		{"binary.release_at", p.Binary.ReleaseAt, share},

		{"estimator.noise_share", e.NoiseShare, share},
		{"estimator.noise_floor_pu", e.NoiseFloorPU, valueRange{1e-6, 1}},
		{"estimator.aging_s", e.AgingS, valueRange{0.01, 1e6}},
		{"estimator.voltage_noise_pu", e.VoltageNoisePU, valueRange{1e-5, 1}},
		{"estimator.impedance_sigma", e.ImpedanceSigma, valueRange{1e-6, 1}},
		{"estimator.held_voltage_sigma_pu", e.HeldVoltageSigmaPU, valueRange{1e-5, 1}},
		{"estimator.significance", e.Significance, valueRange{1e-6, 0.5}},
		{"estimator.min_redundancy", float64(e.MinRedundancy), valueRange{1, 100_000}},
		{"estimator.max_trace_ratio", e.MaxTraceRatio, valueRange{1.001, 1e9}},
		{"estimator.grace_epochs", float64(e.GraceEpochs), nonNegative},

		{"telemetry.guarded_weight", t.GuardedWeight, valueRange{1e-3, 1}},
		{"telemetry.guarded_peer_authority", t.GuardedPeerAuthority, share},
		{"telemetry.attack_scale", t.AttackScale, valueRange{1e-3, 1000}},
		{"telemetry.risk_weight", t.RiskWeight, nonNegative},
		{"telemetry.spread_weight", t.SpreadWeight, nonNegative},
		{"telemetry.fdi_weight", t.FDIWeight, nonNegative},
		{"telemetry.raw_weight", t.RawWeight, nonNegative},
		{"telemetry.cost_weight", t.CostWeight, nonNegative},
		{"telemetry.visibility_weight", t.VisibilityWeight, nonNegative},
		{"telemetry.information_weight", t.InformationWeight, nonNegative},
		{"telemetry.switch_weight", t.SwitchWeight, nonNegative},

		{"command.step_share", c.StepShare, share},
		{"command.min_step_mw", c.MinStepMW, nonNegative},
		{"command.guarded_share", c.GuardedShare, share},
		{"command.shed_limit_share", c.ShedLimitShare, share},
		{"command.cyber_weight", c.CyberWeight, nonNegative},
		{"command.response_weight", c.ResponseWeight, nonNegative},
		{"command.switch_weight", c.SwitchWeight, nonNegative},
		{"command.overload_weight", c.OverloadWeight, nonNegative},
		{"command.unserved_weight", c.UnservedWeight, nonNegative},
		{"command.hard_penalty", c.HardPenalty, nonNegative},
		{"command.max_imbalance_mw", c.MaxImbalanceMW, positive},
		{"command.max_shed_share", c.MaxShedShare, share},
		{"command.max_loading", c.MaxLoading, positive},
		{"command.max_peak_hz", c.MaxPeakHz, positive},
		{"command.reserve_sigmas", c.ReserveSigmas, nonNegative},

		{"dispatch.redispatch_cost", d.RedispatchCost, nonNegative},
		{"dispatch.shed_cost", d.ShedCost, nonNegative},
		{"dispatch.shed_share", d.ShedShare, share},
		{"dispatch.load_cap_factor", d.LoadCapFactor, valueRange{1, 1e9}},
		{"dispatch.headroom_sigmas", d.HeadroomSigmas, valueRange{0, 100}},
		{"dispatch.shed_above", d.ShedAbove, valueRange{1, 10}},
		{"dispatch.load_cap_floor_mw", d.LoadCapFloorMW, nonNegative},
		{"dispatch.load_sigma", d.LoadSigma, valueRange{0, 0.1}},
		{"dispatch.max_pivots", float64(d.MaxPivots), valueRange{1, 1e6}},

		{"frequency.horizon_s", f.HorizonS, valueRange{0.1, 60}},
		// Heun's method is unstable on these machines with a step much longer.
		{"frequency.step_s", f.StepS, valueRange{0.001, 0.1}},
		{"frequency.settled_hz", f.SettledHz, positive},
		{"frequency.deviation_scale_hz", f.DeviationScaleHz, positive},
		{"frequency.rocof_scale_hz_per_s", f.RoCoFScaleHzPerS, positive},
		{"frequency.ufls_first_hz", f.UFLSFirstHz, valueRange{1, 59.999}},
		{"frequency.ufls_spacing_hz", f.UFLSSpacingHz, nonNegative},
		{"frequency.ufls_stages", float64(f.UFLSStages), valueRange{0, 20}},
		{"frequency.ufls_share", f.UFLSShare, share},

		{"calibration.samples", float64(p.Calibration.Samples), valueRange{1, 1e6}},
		{"calibration.quantile", p.Calibration.Quantile, share},
	}
	return slices.Concat(all, t.Search.parameters("telemetry.search."), c.Search.parameters("command.search."), p.Robust.parameters(), p.Inspection.parameters())
}
