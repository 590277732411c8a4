package engine

import "fmt"

// Policy is a way of choosing modes.
type Policy string

// The policies.
const (
	// Paper screens candidates against the hard conditions, then ranks them.
	Paper Policy = "paper"
	// Binary isolates and releases on belief alone, with no screen.
	Binary Policy = "binary"
	// None leaves every unit in full.
	None Policy = "none"
	// Robust takes influence away early, keeps the grid observable and
	// balanced while it does, and gives authority back in stages.
	Robust Policy = "robust"
)

// ParsePolicy reads a policy's name.
func ParsePolicy(name string) (Policy, error) {
	switch p := Policy(name); p {
	case Robust, Paper, Binary, None:
		return p, nil
	}
	return "", fmt.Errorf("there is no policy %q; use %s, %s, %s or %s", name, Robust, Paper, Binary, None)
}

// Params holds every weight and threshold of the model. It is comparable.
type Params struct {
	// Policy is the way of choosing modes: robust, paper, binary or none.
	Policy Policy `json:"policy" yaml:"policy"`
	// Seed is the seed of the bank of attacks against which the meters' modes are scored.
	Seed uint64 `json:"seed" yaml:"seed"`
	// BankSize is the number of attacks in that bank (the paper's N_A).
	BankSize int `json:"bank_size" yaml:"bank_size"`
	// RatingScale multiplies every branch's rating (the paper's S_F).
	RatingScale float64 `json:"rating_scale" yaml:"rating_scale"`
	// LoadScale multiplies the base load while the paper's headroom is calibrated (the paper's L).
	LoadScale float64 `json:"load_scale" yaml:"load_scale"`
	// SmallGridMW is the load below which four defaults shrink in proportion to the grid's load: inspection.tolerance_mw,
	// inspection.frozen_step_mw, command.min_step_mw and dispatch.load_cap_floor_mw. A value other than the default is taken
	// as it is. At 0 nothing shrinks.
	SmallGridMW float64 `json:"small_grid_mw" yaml:"small_grid_mw"`
	// HeadroomMW is the power that dispatch keeps free on each rated branch (the paper's m). At 0 each branch has a headroom
	// of its own, or the paper's dispatch calibrates one for all.
	HeadroomMW float64 `json:"headroom_mw" yaml:"headroom_mw"`
	// StaticTerm counts r_static in the ranking of generator modes. The static hard conditions hold either way.
	StaticTerm bool `json:"static_term" yaml:"static_term"`
	// DynamicTerm counts r_dynamic in the ranking of generator modes, and makes the peak deviation of frequency a hard
	// condition.
	DynamicTerm bool `json:"dynamic_term" yaml:"dynamic_term"`
	// InitialBelief is each meter's belief at the start.
	InitialBelief float64 `json:"initial_belief" yaml:"initial_belief"`
	// FreshCompromise is a healthy meter's chance, in each epoch, of being compromised from outside.
	FreshCompromise float64 `json:"fresh_compromise" yaml:"fresh_compromise"`
	// FreezeWithoutEvidence leaves beliefs as they are, and restores no unit, in an epoch that has no report.
	FreezeWithoutEvidence bool `json:"freeze_without_evidence" yaml:"freeze_without_evidence"`
	// UFLS includes under-frequency load shedding when the engine predicts the frequency.
	UFLS bool `json:"ufls" yaml:"ufls"`

	// Delays are the times that the engine assumes from a command to its effect (the paper's δ).
	Delays Delays `json:"delays" yaml:"delays"`
	// Belief is the model of how meters are compromised, and of how well a detector sees it.
	Belief BeliefParams `json:"belief" yaml:"belief"`
	// Binary has the beliefs at which the binary policy acts.
	Binary BinaryParams `json:"binary" yaml:"binary"`
	// Robust has the thresholds and weights that only the robust policy uses.
	Robust RobustParams `json:"robust" yaml:"robust"`
	// Estimator sets the meters' noise, and the gates that an estimate must pass.
	Estimator EstimatorParams `json:"estimator" yaml:"estimator"`
	// Inspection sets how the gateway draws evidence of its own from the readings.
	Inspection InspectionParams `json:"inspection" yaml:"inspection"`
	// Telemetry defines the meters' modes, and the objective that ranks them.
	Telemetry TelemetryParams `json:"telemetry" yaml:"telemetry"`
	// Command defines the generators' modes, the objective that ranks them, and their hard conditions.
	Command CommandParams `json:"command" yaml:"command"`
	// Dispatch sets how the load is inferred and generation is planned.
	Dispatch DispatchParams `json:"dispatch" yaml:"dispatch"`
	// Frequency sets how the engine predicts the frequency, and scores the stress on it.
	Frequency FrequencyParams `json:"frequency" yaml:"frequency"`
	// Calibration defines the attack-free run that sets the headroom of the paper's dispatch.
	Calibration CalibrationParams `json:"calibration" yaml:"calibration"`
}

// Delays are the assumed times from a command to its effect.
type Delays struct {
	// FullS is the delay assumed for a generator in full.
	FullS float64 `json:"full_s" yaml:"full_s"`
	// GuardedS is the delay assumed for a generator in guarded.
	GuardedS float64 `json:"guarded_s" yaml:"guarded_s"`
	// SafeLocalS is the delay assumed for a generator in safe-local.
	SafeLocalS float64 `json:"safe_local_s" yaml:"safe_local_s"`
	// JitterS is the standard deviation of the delays in full and guarded (the paper's σ_ε).
	JitterS float64 `json:"jitter_s" yaml:"jitter_s"`
}

// BeliefParams are the chances, for each epoch, in the model of compromise.
type BeliefParams struct {
	// Spread is the chance, in each epoch, that a compromise crosses a link between two meters in full (the paper's β).
	Spread float64 `json:"spread" yaml:"spread"`
	// Recovery is the chance, in each epoch, that a compromised meter recovers (the paper's γ).
	Recovery float64 `json:"recovery" yaml:"recovery"`
	// Detection is the chance that a detector flags a compromised meter, unless its report gives a rate of its own.
	Detection float64 `json:"detection" yaml:"detection"`
	// FalseAlarm is the chance that a detector flags a healthy meter, unless its report gives a rate of its own.
	FalseAlarm float64 `json:"false_alarm" yaml:"false_alarm"`
}

// BinaryParams are the beliefs at which the binary policy acts.
type BinaryParams struct {
	// IsolateFrom is the belief from which the binary policy isolates a unit.
	IsolateFrom float64 `json:"isolate_from" yaml:"isolate_from"`
	// ReleaseAt is the belief at or below which the binary policy returns a unit to full.
	ReleaseAt float64 `json:"release_at" yaml:"release_at"`
}

// RobustParams are the thresholds and weights that only the robust policy has.
type RobustParams struct {
	// Meters says when a meter is withheld during an attack, and how it returns to full.
	Meters Ladder `json:"meters" yaml:"meters"`
	// Generators says when a generator may be restricted, and how it returns to full.
	Generators Ladder `json:"generators" yaml:"generators"`

	// AttackFrom is the belief in any one meter from which an attack is taken to be under way.
	AttackFrom float64 `json:"attack_from" yaml:"attack_from"`
	// LoneRestrictFrom is the belief from which a meter is withheld while no attack is under way. One false alarm seldom
	// reaches it.
	LoneRestrictFrom float64 `json:"lone_restrict_from" yaml:"lone_restrict_from"`

	// MaxTraceRatio is how many times over restrictions may raise the estimate's trace. It lies below the estimator's gate,
	// so that a drift in the noise does not cause a hold.
	MaxTraceRatio float64 `json:"max_trace_ratio" yaml:"max_trace_ratio"`
	// MaxTrials is how many combinations of meter modes one epoch may screen. A grid of over 500 buses gets fewer.
	MaxTrials int `json:"max_trials" yaml:"max_trials"`
	// PseudoShare is the share of the angles, rounded up, that may rest on pseudo-measurements alone.
	PseudoShare float64 `json:"pseudo_share" yaml:"pseudo_share"`
	// PseudoForAll makes a pseudo-measurement for every withheld meter, and not only for the critical ones.
	PseudoForAll bool `json:"pseudo_for_all" yaml:"pseudo_for_all"`
	// BusLoadSigma is the standard deviation of one bus's load, as a share of its part of the forecast. Raise it on a grid
	// whose loads stray further from their pattern.
	BusLoadSigma float64 `json:"bus_load_sigma" yaml:"bus_load_sigma"`

	// EdgeSigmas is how many standard deviations of the load above and below the forecast generator modes are screened.
	EdgeSigmas float64 `json:"edge_sigmas" yaml:"edge_sigmas"`
	// SpareSigmas is how many standard deviations further out the screen must pass before a generator that was loosened
	// because the grid needed it is restricted again. At 0, each epoch chooses afresh.
	SpareSigmas float64 `json:"spare_sigmas" yaml:"spare_sigmas"`
	// SwapLead is by how much a generator's belief must exceed a restricted one's for the two to change places.
	SwapLead float64 `json:"swap_lead" yaml:"swap_lead"`
	// AuthorityWeight is the weight of c_authority, the mean share of the step that is taken from the generators.
	AuthorityWeight float64 `json:"authority_weight" yaml:"authority_weight"`
	// GuardOutsideAfter is the epoch of a hold from which outside clients get the guarded envelope at most.
	GuardOutsideAfter int `json:"guard_outside_after" yaml:"guard_outside_after"`
}

// Ladder says when one kind of unit is restricted, and how it climbs back.
type Ladder struct {
	// RestrictFrom is the belief from which a unit is suspect.
	RestrictFrom float64 `json:"restrict_from" yaml:"restrict_from"`
	// RestoreUpTo is the belief at or below which a unit is calm.
	RestoreUpTo float64 `json:"restore_up_to" yaml:"restore_up_to"`
	// DwellEpochs is how many calm epochs in a row loosen a unit by one mode.
	DwellEpochs int `json:"dwell_epochs" yaml:"dwell_epochs"`
	// MarginalAbove is the calm belief above which one alert would undo a loosening.
	MarginalAbove float64 `json:"marginal_above" yaml:"marginal_above"`
	// MarginalDwellEpochs is the shortest dwell for a unit whose belief is above marginal_above.
	MarginalDwellEpochs int `json:"marginal_dwell_epochs" yaml:"marginal_dwell_epochs"`
	// ProbationEpochs is for how many epochs after a loosening new suspicion counts as a relapse.
	ProbationEpochs int `json:"probation_epochs" yaml:"probation_epochs"`
	// RelapseDwellEpochs is the shortest dwell for a unit that has relapsed.
	RelapseDwellEpochs int `json:"relapse_dwell_epochs" yaml:"relapse_dwell_epochs"`
}

// EstimatorParams set the meters' noise and the estimator's gates.
type EstimatorParams struct {
	// NoiseShare is the standard deviation of a meter's noise, as a share of its predicted reading (the paper's σ over z).
	NoiseShare float64 `json:"noise_share" yaml:"noise_share"`
	// NoiseFloorPU is the least standard deviation of a meter's noise, in per unit of the grid's MVA base.
	NoiseFloorPU float64 `json:"noise_floor_pu" yaml:"noise_floor_pu"`
	// VoltageNoisePU is the standard deviation of a voltage meter's noise.
	VoltageNoisePU float64 `json:"voltage_noise_pu" yaml:"voltage_noise_pu"`
	// ImpedanceSigma is the share by which a resistance or reactance may be off on AC physics, as a standard deviation.
	ImpedanceSigma float64 `json:"impedance_sigma" yaml:"impedance_sigma"`
	// HeldVoltageSigmaPU is how far a generator's bus may be from its voltage setpoint on AC physics, as a standard
	// deviation.
	HeldVoltageSigmaPU float64 `json:"held_voltage_sigma_pu" yaml:"held_voltage_sigma_pu"`
	// Curvature has the AC fit allow for how the losses curve. Without it, a fit on a lossy grid may never settle.
	Curvature bool `json:"curvature" yaml:"curvature"`
	// AgingS is the age at which a slow meter's reading has twice the variance of a new one.
	AgingS float64 `json:"aging_s" yaml:"aging_s"`
	// Significance is the chance that the bad-data test rejects an honest sample (the paper's α).
	Significance float64 `json:"significance" yaml:"significance"`
	// MinRedundancy is the least number of spare meters that an estimate needs (the paper's ν).
	MinRedundancy int `json:"min_redundancy" yaml:"min_redundancy"`
	// MaxTraceRatio is the most that the trace of the inverse gain may be, over that with every meter in full (the paper's
	// ρ_max).
	MaxTraceRatio float64 `json:"max_trace_ratio" yaml:"max_trace_ratio"`
	// GraceEpochs is how many failed estimates in a row the last valid one may cover, before the engine holds.
	GraceEpochs int `json:"grace_epochs" yaml:"grace_epochs"`
}

// InspectionParams define the gateway's own sources of evidence.
type InspectionParams struct {
	// Enabled has the gateway draw evidence of its own from each sample.
	Enabled bool `json:"enabled" yaml:"enabled"`

	// Residual has the rates of the source that flags a meter with influence that disagrees with the rest.
	Residual Rates `json:"residual" yaml:"residual"`
	// Frozen has the rates of the source that flags a reading that repeats while its flow moves.
	Frozen Rates `json:"frozen" yaml:"frozen"`
	// Impossible has the rates of the source that flags a reading far beyond its meter's capacity.
	Impossible Rates `json:"impossible" yaml:"impossible"`
	// Comparison has the rates of the source that flags an observation-only meter that disagrees with the rest.
	Comparison Rates `json:"comparison" yaml:"comparison"`

	// ToleranceMW is the part of a meter's gap from the others that is always forgiven, for the steps in which a real meter
	// reads.
	ToleranceMW float64 `json:"tolerance_mw" yaml:"tolerance_mw"`
	// SkewShare is the share of a meter's predicted change since the last sample that is forgiven, for a reading that lags.
	SkewShare float64 `json:"skew_share" yaml:"skew_share"`
	// SlackSigmas is how many standard deviations of a meter's gap are forgiven in each sample.
	SlackSigmas float64 `json:"slack_sigmas" yaml:"slack_sigmas"`
	// AccuseSigmas is the doubt from which a meter is flagged. Doubt is the sum of the gaps that were not forgiven, in
	// standard deviations.
	AccuseSigmas float64 `json:"accuse_sigmas" yaml:"accuse_sigmas"`
	// PersistSamples is the fewest samples that can accuse a meter of a gap on AC physics. A real plant's readings are not
	// of one instant, so one sample can be half old and half new.
	PersistSamples int `json:"persist_samples" yaml:"persist_samples"`
	// Margin is the lead, in squared standard deviations, that an outlier needs over each rival to be blamed.
	Margin float64 `json:"margin" yaml:"margin"`
	// RivalCorrelation is the correlation of their residuals from which two meters are rivals for the blame.
	RivalCorrelation float64 `json:"rival_correlation" yaml:"rival_correlation"`
	// MaxOutliers is how many meters may be set aside in one sample. A grid of over 500 buses has half that many rounds,
	// each of that many.
	MaxOutliers int `json:"max_outliers" yaml:"max_outliers"`

	// FrozenEpochs is the least number of equal readings in a row from a frozen meter.
	FrozenEpochs int `json:"frozen_epochs" yaml:"frozen_epochs"`
	// FrozenStepMW is the least step in which a coarse meter is assumed to read.
	FrozenStepMW float64 `json:"frozen_step_mw" yaml:"frozen_step_mw"`
	// FrozenSigmas is by how many standard deviations beyond that step the estimate must move for a repeating meter to be
	// frozen.
	FrozenSigmas float64 `json:"frozen_sigmas" yaml:"frozen_sigmas"`
	// FrozenMemoryEpochs is for how many samples that movement counts, unless the reading changes first.
	FrozenMemoryEpochs int `json:"frozen_memory_epochs" yaml:"frozen_memory_epochs"`
	// FrozenChance is how unlikely the repeats of a meter that used to change in every sample must be, for it to be frozen
	// on the word of the generators' outputs alone.
	FrozenChance float64 `json:"frozen_chance" yaml:"frozen_chance"`

	// ImpossibleFactor is the largest possible reading, over the capacity of the meter's branch or bus.
	ImpossibleFactor float64 `json:"impossible_factor" yaml:"impossible_factor"`
}

// Rates are a source's chances, each epoch, of flagging a compromised meter and a healthy one.
type Rates struct {
	// Detection is the chance, in each epoch, that the source flags a compromised meter.
	Detection float64 `json:"detection" yaml:"detection"`
	// FalseAlarm is the chance, in each epoch, that the source flags a healthy meter.
	FalseAlarm float64 `json:"false_alarm" yaml:"false_alarm"`
}

// Search bounds the candidates of one epoch.
type Search struct {
	// IsolateFrom is the belief from which the paper policy isolates a unit. The robust policy uses it for generators alone.
	IsolateFrom float64 `json:"isolate_from" yaml:"isolate_from"`
	// RestrictFrom is the belief from which the paper policy may restrict a unit.
	RestrictFrom float64 `json:"restrict_from" yaml:"restrict_from"`
	// RestoreUpTo is the belief at or below which the paper policy may loosen a unit.
	RestoreUpTo float64 `json:"restore_up_to" yaml:"restore_up_to"`
	// MaxUnits is how many units the paper policy considers in one epoch.
	MaxUnits int `json:"max_units" yaml:"max_units"`
	// MaxMoves is how many of those units the paper policy may move in one epoch.
	MaxMoves int `json:"max_moves" yaml:"max_moves"`
}

// TelemetryParams define the telemetry modes and their objective.
type TelemetryParams struct {
	// Search bounds the paper policy's greedy search of meter modes.
	Search Search `json:"search" yaml:"search"`
	// GuardedWeight is the weight of a guarded meter in the estimate (the paper's ω).
	GuardedWeight float64 `json:"guarded_weight" yaml:"guarded_weight"`
	// GuardedPeerAuthority is the share of the chance of spread that a guarded meter's links keep (the paper's A_ij).
	GuardedPeerAuthority float64 `json:"guarded_peer_authority" yaml:"guarded_peer_authority"`
	// AttackScale is the norm of an attack in the bank, over the norm of the noise.
	AttackScale float64 `json:"attack_scale" yaml:"attack_scale"`

	// RiskWeight is the weight of the three risks together (the paper's λ_cyb).
	RiskWeight float64 `json:"risk_weight" yaml:"risk_weight"`
	// SpreadWeight is the weight of r_spread among the risks (the paper's α_spr).
	SpreadWeight float64 `json:"spread_weight" yaml:"spread_weight"`
	// FDIWeight is the weight of r_fdi among the risks (the paper's α_FDI).
	FDIWeight float64 `json:"fdi_weight" yaml:"fdi_weight"`
	// RawWeight is the weight of r_raw among the risks (the paper's α_raw).
	RawWeight float64 `json:"raw_weight" yaml:"raw_weight"`
	// CostWeight is the weight of the two costs together (the paper's λ_op).
	CostWeight float64 `json:"cost_weight" yaml:"cost_weight"`
	// VisibilityWeight is the weight of c_visibility among the costs (the paper's β_v).
	VisibilityWeight float64 `json:"visibility_weight" yaml:"visibility_weight"`
	// InformationWeight is the weight of c_information among the costs (the paper's β_I).
	InformationWeight float64 `json:"information_weight" yaml:"information_weight"`
	// SwitchWeight is the weight of c_switch, the cost of changing meters' modes (the paper's λ_sw).
	SwitchWeight float64 `json:"switch_weight" yaml:"switch_weight"`
}

// CommandParams define the command modes, their objective and their hard conditions.
type CommandParams struct {
	// Search bounds the paper policy's search of generator modes.
	Search Search `json:"search" yaml:"search"`
	// StepShare is how far a generator in full may move in one epoch, as a share of its range. That distance is its step
	// (the paper's Δp_max).
	StepShare float64 `json:"step_share" yaml:"step_share"`
	// MinStepMW is the least step of a generator.
	MinStepMW float64 `json:"min_step_mw" yaml:"min_step_mw"`
	// GuardedShare is the share of its step that a guarded generator keeps (the paper's a_g).
	GuardedShare float64 `json:"guarded_share" yaml:"guarded_share"`
	// ShedLimitShare is the largest share of a bus's load that balancing may shed.
	ShedLimitShare float64 `json:"shed_limit_share" yaml:"shed_limit_share"`

	// CyberWeight is the weight of r_cyber (the paper's λ_u).
	CyberWeight float64 `json:"cyber_weight" yaml:"cyber_weight"`
	// ResponseWeight is the weight of r_static and r_dynamic (the paper's λ_resp).
	ResponseWeight float64 `json:"response_weight" yaml:"response_weight"`
	// SwitchWeight is the weight of c_switch, the cost of changing generators' modes (the paper's λ_sw).
	SwitchWeight float64 `json:"switch_weight" yaml:"switch_weight"`
	// OverloadWeight is the static cost of overload, which is taken as a share of the sum of the ratings (the paper's γ_f).
	OverloadWeight float64 `json:"overload_weight" yaml:"overload_weight"`
	// UnservedWeight is the static cost of shedding and imbalance, which are taken as shares of the base load (the paper's
	// γ_s and γ_b).
	UnservedWeight float64 `json:"unserved_weight" yaml:"unserved_weight"`
	// HardPenalty is added to a static cost or a stress that breaks a hard condition (the paper's γ_h).
	HardPenalty float64 `json:"hard_penalty" yaml:"hard_penalty"`

	// MaxImbalanceMW is the gap between generation and served load beyond which the hard condition "balance" is broken.
	MaxImbalanceMW float64 `json:"max_imbalance_mw" yaml:"max_imbalance_mw"`
	// MaxShedShare is the share of the load shed beyond which the hard condition "shedding" is broken.
	MaxShedShare float64 `json:"max_shed_share" yaml:"max_shed_share"`
	// MaxLoading is the share of a branch's rating beyond which the hard condition "overload" is broken.
	MaxLoading float64 `json:"max_loading" yaml:"max_loading"`
	// MaxPeakHz is the deviation beyond which the hard condition "frequency" is broken.
	MaxPeakHz float64 `json:"max_peak_hz" yaml:"max_peak_hz"`
	// ReserveSigmas is how many standard deviations of the load an override must leave the generators room to follow, up and
	// down.
	ReserveSigmas float64 `json:"reserve_sigmas" yaml:"reserve_sigmas"`
}

// DispatchParams define the inferred load and the dispatch problem.
type DispatchParams struct {
	// RedispatchCost is the cost of each MW by which a generator is moved from its anchor (the paper's c_Δ).
	RedispatchCost float64 `json:"redispatch_cost" yaml:"redispatch_cost"`
	// ShedCost is the cost of each MW that is shed (the paper's c_s).
	ShedCost float64 `json:"shed_cost" yaml:"shed_cost"`
	// ShedShare is the largest share of a bus's load that dispatch may plan to shed.
	ShedShare float64 `json:"shed_share" yaml:"shed_share"`
	// LoadCapFactor is the most that a bus's inferred load may be, over its base load.
	LoadCapFactor float64 `json:"load_cap_factor" yaml:"load_cap_factor"`
	// LoadCapFloorMW is the least base load from which that cap is worked out.
	LoadCapFloorMW float64 `json:"load_cap_floor_mw" yaml:"load_cap_floor_mw"`
	// LoadSigma is the standard deviation of the total load, as a share of its forecast.
	LoadSigma float64 `json:"load_sigma" yaml:"load_sigma"`
	// MaxPivots is how many pivots the simplex method may take before dispatch fails.
	MaxPivots int `json:"max_pivots" yaml:"max_pivots"`
	// HeadroomSigmas is for how many standard deviations of the load each branch and governor keeps room. At 0, dispatch is
	// the paper's: it has one headroom for all branches, and fails if a limit cannot be met.
	HeadroomSigmas float64 `json:"headroom_sigmas" yaml:"headroom_sigmas"`
	// ShedAbove is the share of its rating beyond which load is shed to relieve a branch.
	ShedAbove float64 `json:"shed_above" yaml:"shed_above"`
	// CarefulVoltage has the check for voltage collapse leave out the generators that are down and the buses that are cut
	// off. It also checks the last plan that dispatch falls back on, and keeps an earlier one if that is better.
	CarefulVoltage bool `json:"careful_voltage" yaml:"careful_voltage"`
}

// FrequencyParams define the frequency snapshot and its stress.
type FrequencyParams struct {
	// HorizonS is how far ahead the frequency is predicted (the paper's T).
	HorizonS float64 `json:"horizon_s" yaml:"horizon_s"`
	// StepS is the time step of that prediction.
	StepS float64 `json:"step_s" yaml:"step_s"`
	// SettledHz is the deviation within which the frequency counts as settled.
	SettledHz float64 `json:"settled_hz" yaml:"settled_hz"`
	// DeviationScaleHz is the deviation that counts as a stress of 1 (the paper's f_s).
	DeviationScaleHz float64 `json:"deviation_scale_hz" yaml:"deviation_scale_hz"`
	// RoCoFScaleHzPerS is the rate of change of frequency that counts as a stress of 1 (the paper's r_s).
	RoCoFScaleHzPerS float64 `json:"rocof_scale_hz_per_s" yaml:"rocof_scale_hz_per_s"`
	// UFLSFirstHz is the frequency of the first stage of load shedding, if ufls is on.
	UFLSFirstHz float64 `json:"ufls_first_hz" yaml:"ufls_first_hz"`
	// UFLSSpacingHz is how far each further stage lies below the last.
	UFLSSpacingHz float64 `json:"ufls_spacing_hz" yaml:"ufls_spacing_hz"`
	// UFLSStages is the number of those stages.
	UFLSStages int `json:"ufls_stages" yaml:"ufls_stages"`
	// UFLSShare is the share of the load that each stage sheds.
	UFLSShare float64 `json:"ufls_share" yaml:"ufls_share"`
}

// CalibrationParams define the attack-free run that sets the headroom.
type CalibrationParams struct {
	// Seed is the seed of the loads and noise in the calibration.
	Seed uint64 `json:"seed" yaml:"seed"`
	// Samples is the number of attack-free epochs in the calibration.
	Samples int `json:"samples" yaml:"samples"`
	// Quantile is the quantile that is taken, over those epochs, of the most by which any flow exceeded its plan.
	Quantile float64 `json:"quantile" yaml:"quantile"`
}

// UnrecordedParams returns what a key stands for when a record of settings lacks
// it: the value at which the engine decides as the version that wrote the record did.
func UnrecordedParams() Params {
	p := DefaultParams()
	p.Estimator.Curvature = false
	p.Dispatch.CarefulVoltage = false
	p.Robust.SpareSigmas, p.Robust.Meters.MarginalDwellEpochs = 0, 0
	return p.WithPaperDispatch()
}

// WithPaperDispatch returns p with the paper's dispatch, and with figures in MW that are the same on any grid.
func (p Params) WithPaperDispatch() Params {
	p.Dispatch.HeadroomSigmas, p.SmallGridMW = 0, 0
	return p
}

// scaledTo shrinks each figure in MW that is at its default, if the load is below SmallGridMW.
// One that has been set, or has been shrunk already, stays as it is.
func (p Params) scaledTo(loadMW float64) Params {
	if !(loadMW > 0 && loadMW < p.SmallGridMW) {
		return p
	}
	figures := func(p *Params) []*float64 {
		return []*float64{&p.Inspection.ToleranceMW, &p.Inspection.FrozenStepMW, &p.Command.MinStepMW, &p.Dispatch.LoadCapFloorMW}
	}
	defaults := figures(new(DefaultParams()))
	for i, mw := range figures(&p) {
		if *mw == *defaults[i] {
			*mw *= loadMW / p.SmallGridMW
		}
	}
	return p
}

// DefaultParams returns the values of a live gateway.
func DefaultParams() Params {
	return Params{
		Policy: Robust, BankSize: 500, RatingScale: 1, LoadScale: 1, SmallGridMW: 100,
		StaticTerm: true, DynamicTerm: true,
		InitialBelief: 0.002, FreshCompromise: 0.002, FreezeWithoutEvidence: true,
		Delays: Delays{FullS: 0.10, GuardedS: 0.20, SafeLocalS: 0.02, JitterS: 0.03},
		Belief: BeliefParams{Spread: 0.1, Recovery: 0.2, Detection: 0.9, FalseAlarm: 0.05},
		Binary: BinaryParams{IsolateFrom: 0.50, ReleaseAt: 0.15},
		Robust: RobustParams{
			Meters:     Ladder{RestrictFrom: 0.12, RestoreUpTo: 0.10, DwellEpochs: 1, MarginalAbove: 0.017, MarginalDwellEpochs: 2, ProbationEpochs: 3, RelapseDwellEpochs: 3},
			Generators: Ladder{RestrictFrom: 0.45, RestoreUpTo: 0.15, DwellEpochs: 2, ProbationEpochs: 3, RelapseDwellEpochs: 3},
			AttackFrom: 0.9, LoneRestrictFrom: 0.30,
			MaxTraceRatio: 4, MaxTrials: 200, PseudoShare: 0.15, PseudoForAll: true, BusLoadSigma: 0.1,
			EdgeSigmas: 4, SpareSigmas: 6, SwapLead: 0.2, AuthorityWeight: 0.02, GuardOutsideAfter: 3,
		},
		Estimator: EstimatorParams{
			NoiseShare: 0.02, NoiseFloorPU: 0.001, VoltageNoisePU: 0.003, ImpedanceSigma: 0.02, HeldVoltageSigmaPU: 0.01, Curvature: true,
			AgingS: 10, Significance: 0.05, MinRedundancy: 1, MaxTraceRatio: 5, GraceEpochs: 1,
		},
		Inspection: InspectionParams{
			Enabled:  true,
			Residual: Rates{Detection: 0.0007, FalseAlarm: 1e-5}, Frozen: Rates{Detection: 0.001, FalseAlarm: 1e-5},
			Impossible: Rates{Detection: 0.001, FalseAlarm: 1e-6}, Comparison: Rates{Detection: 0.0007, FalseAlarm: 1e-5},
			ToleranceMW: 0.5, SkewShare: 0.25, SlackSigmas: 2, AccuseSigmas: 5, PersistSamples: 3,
			Margin: 12, RivalCorrelation: 0.8, MaxOutliers: 12,
			FrozenEpochs: 4, FrozenStepMW: 1, FrozenSigmas: 5, FrozenMemoryEpochs: 20, FrozenChance: 1e-6,
			ImpossibleFactor: 3,
		},
		Telemetry: TelemetryParams{
			Search:        Search{IsolateFrom: 0.90, RestrictFrom: 0.20, RestoreUpTo: 0.15, MaxUnits: 10, MaxMoves: 4},
			GuardedWeight: 0.35, GuardedPeerAuthority: 0.25, AttackScale: 0.5,
			RiskWeight: 0.6, SpreadWeight: 0.25, FDIWeight: 0.5, RawWeight: 0.25,
			CostWeight: 0.3, VisibilityWeight: 0.3, InformationWeight: 0.7,
			SwitchWeight: 0.1,
		},
		Command: CommandParams{
			Search:    Search{IsolateFrom: 0.95, RestrictFrom: 0.20, RestoreUpTo: 0.15, MaxUnits: 12, MaxMoves: 2},
			StepShare: 0.2, MinStepMW: 5, GuardedShare: 0.35, ShedLimitShare: 0.25,
			CyberWeight: 0.20, ResponseWeight: 0.25, SwitchWeight: 0.10,
			OverloadWeight: 1, UnservedWeight: 5, HardPenalty: 1,
			MaxImbalanceMW: 1e-6, MaxShedShare: 0.1, MaxLoading: 1.15, MaxPeakHz: 1.5, ReserveSigmas: 4,
		},
		Dispatch: DispatchParams{
			RedispatchCost: 1, ShedCost: 1000, ShedShare: 0.2,
			LoadCapFactor: 4, LoadCapFloorMW: 1, LoadSigma: 0.02, MaxPivots: 5000, HeadroomSigmas: 3, ShedAbove: 1.1, CarefulVoltage: true,
		},
		Frequency: FrequencyParams{
			HorizonS: 5, StepS: 0.05, SettledHz: 0.05, DeviationScaleHz: 0.5, RoCoFScaleHzPerS: 0.5,
			UFLSFirstHz: 59.3, UFLSSpacingHz: 0.4, UFLSStages: 3, UFLSShare: 0.05,
		},
		Calibration: CalibrationParams{Seed: 20260809, Samples: 512, Quantile: 0.99},
	}
}
