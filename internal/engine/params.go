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
	Policy Policy `json:"policy" yaml:"policy"`
	// Seed and BankSize make the bank of attacks that telemetry modes are scored against.
	Seed     uint64 `json:"seed" yaml:"seed"`
	BankSize int    `json:"bank_size" yaml:"bank_size"`
	// RatingScale multiplies every branch's rating.
	RatingScale float64 `json:"rating_scale" yaml:"rating_scale"`
	// LoadScale multiplies the base load during calibration.
	LoadScale float64 `json:"load_scale" yaml:"load_scale"`
	// SmallGridMW is the load below which the defaults in MW shrink with the grid. At 0 they never do.
	SmallGridMW float64 `json:"small_grid_mw" yaml:"small_grid_mw"`
	// HeadroomMW is kept free on each rated branch by dispatch. If it is 0, each
	// branch has its own or, in the paper's dispatch, New calibrates one for all.
	HeadroomMW float64 `json:"headroom_mw" yaml:"headroom_mw"`
	// StaticTerm counts r_static in the ranking. The static screen holds either way.
	StaticTerm bool `json:"static_term" yaml:"static_term"`
	// DynamicTerm counts r_dynamic in the ranking, and screens on peak frequency deviation.
	DynamicTerm   bool    `json:"dynamic_term" yaml:"dynamic_term"`
	InitialBelief float64 `json:"initial_belief" yaml:"initial_belief"`
	// FreshCompromise is a healthy meter's chance, each epoch, of compromise from outside.
	FreshCompromise float64 `json:"fresh_compromise" yaml:"fresh_compromise"`
	// FreezeWithoutEvidence stops beliefs and restoration in an epoch with no report.
	FreezeWithoutEvidence bool `json:"freeze_without_evidence" yaml:"freeze_without_evidence"`
	// UFLS models under-frequency load shedding in the frequency snapshot.
	UFLS bool `json:"ufls" yaml:"ufls"`

	Delays      Delays            `json:"delays" yaml:"delays"`
	Belief      BeliefParams      `json:"belief" yaml:"belief"`
	Binary      BinaryParams      `json:"binary" yaml:"binary"`
	Robust      RobustParams      `json:"robust" yaml:"robust"`
	Estimator   EstimatorParams   `json:"estimator" yaml:"estimator"`
	Inspection  InspectionParams  `json:"inspection" yaml:"inspection"`
	Telemetry   TelemetryParams   `json:"telemetry" yaml:"telemetry"`
	Command     CommandParams     `json:"command" yaml:"command"`
	Dispatch    DispatchParams    `json:"dispatch" yaml:"dispatch"`
	Frequency   FrequencyParams   `json:"frequency" yaml:"frequency"`
	Calibration CalibrationParams `json:"calibration" yaml:"calibration"`
}

// Delays are the assumed times from a command to its effect.
type Delays struct {
	FullS      float64 `json:"full_s" yaml:"full_s"`
	GuardedS   float64 `json:"guarded_s" yaml:"guarded_s"`
	SafeLocalS float64 `json:"safe_local_s" yaml:"safe_local_s"`
	// JitterS is the standard deviation of the full and guarded delays.
	JitterS float64 `json:"jitter_s" yaml:"jitter_s"`
}

// BeliefParams are the chances, for each epoch, in the model of compromise.
type BeliefParams struct {
	Spread     float64 `json:"spread" yaml:"spread"`
	Recovery   float64 `json:"recovery" yaml:"recovery"`
	Detection  float64 `json:"detection" yaml:"detection"`
	FalseAlarm float64 `json:"false_alarm" yaml:"false_alarm"`
}

// BinaryParams are the beliefs at which the binary policy acts.
type BinaryParams struct {
	IsolateFrom float64 `json:"isolate_from" yaml:"isolate_from"`
	ReleaseAt   float64 `json:"release_at" yaml:"release_at"`
}

// RobustParams are the thresholds and weights that only the robust policy has.
type RobustParams struct {
	Meters     Ladder `json:"meters" yaml:"meters"`
	Generators Ladder `json:"generators" yaml:"generators"`

	// Until some meter's belief reaches AttackFrom, a meter is withheld from
	// LoneRestrictFrom instead, which one false alarm seldom reaches.
	AttackFrom       float64 `json:"attack_from" yaml:"attack_from"`
	LoneRestrictFrom float64 `json:"lone_restrict_from" yaml:"lone_restrict_from"`

	// MaxTraceRatio is how far restrictions may raise the trace. It lies below
	// the estimator's gate, so that a drift in the noise does not cause a hold.
	MaxTraceRatio float64 `json:"max_trace_ratio" yaml:"max_trace_ratio"`
	// MaxTrials is how many vectors of meter modes one epoch may screen.
	MaxTrials int `json:"max_trials" yaml:"max_trials"`
	// PseudoShare is the share of the angles, rounded up, that may rest on pseudo-measurements alone.
	PseudoShare float64 `json:"pseudo_share" yaml:"pseudo_share"`
	// PseudoForAll stands in for every withheld meter, and not only for critical ones.
	PseudoForAll bool `json:"pseudo_for_all" yaml:"pseudo_for_all"`
	// BusLoadSigma is the standard deviation of one bus's load over its part of the forecast.
	BusLoadSigma float64 `json:"bus_load_sigma" yaml:"bus_load_sigma"`

	// EdgeSigmas is how many standard deviations above and below the forecast commands are screened.
	EdgeSigmas float64 `json:"edge_sigmas" yaml:"edge_sigmas"`
	// SpareSigmas is how much further out the screen must pass before a generator that was
	// loosened for its authority is restricted again. At 0, each epoch chooses afresh.
	SpareSigmas float64 `json:"spare_sigmas" yaml:"spare_sigmas"`
	// SwapLead is by how much a generator's belief must exceed a restricted one's for the two to change places.
	SwapLead float64 `json:"swap_lead" yaml:"swap_lead"`
	// AuthorityWeight adds c_authority to the command objective.
	AuthorityWeight float64 `json:"authority_weight" yaml:"authority_weight"`
	// GuardOutsideAfter is the epoch of a hold from which outside writes are guarded.
	GuardOutsideAfter int `json:"guard_outside_after" yaml:"guard_outside_after"`
}

// Ladder says when one kind of unit is restricted, and how it climbs back.
type Ladder struct {
	RestrictFrom float64 `json:"restrict_from" yaml:"restrict_from"`
	// A unit is loosened by one mode each time that its belief has stayed at or
	// below RestoreUpTo for DwellEpochs in a row.
	RestoreUpTo float64 `json:"restore_up_to" yaml:"restore_up_to"`
	DwellEpochs int     `json:"dwell_epochs" yaml:"dwell_epochs"`
	// While a calm belief is above MarginalAbove, one alert would undo a
	// loosening, so the dwell is at least MarginalDwellEpochs.
	MarginalAbove       float64 `json:"marginal_above" yaml:"marginal_above"`
	MarginalDwellEpochs int     `json:"marginal_dwell_epochs" yaml:"marginal_dwell_epochs"`
	// A unit that is suspect again within ProbationEpochs of being loosened has
	// relapsed, and RelapseDwellEpochs takes the place of its dwell.
	ProbationEpochs    int `json:"probation_epochs" yaml:"probation_epochs"`
	RelapseDwellEpochs int `json:"relapse_dwell_epochs" yaml:"relapse_dwell_epochs"`
}

// EstimatorParams set the meters' noise and the estimator's gates.
type EstimatorParams struct {
	NoiseShare   float64 `json:"noise_share" yaml:"noise_share"`
	NoiseFloorPU float64 `json:"noise_floor_pu" yaml:"noise_floor_pu"`
	// VoltageNoisePU is a voltage meter's noise. The next two are the standard deviations
	// of the grid's data on AC physics: of an impedance as a share, and of a generator's voltage.
	VoltageNoisePU     float64 `json:"voltage_noise_pu" yaml:"voltage_noise_pu"`
	ImpedanceSigma     float64 `json:"impedance_sigma" yaml:"impedance_sigma"`
	HeldVoltageSigmaPU float64 `json:"held_voltage_sigma_pu" yaml:"held_voltage_sigma_pu"`
	// Curvature has the AC fit allow for how the losses curve. Without it, a fit on a lossy grid may never settle.
	Curvature bool `json:"curvature" yaml:"curvature"`
	// AgingS is the age at which a slow meter's reading has twice the variance of a new one.
	AgingS float64 `json:"aging_s" yaml:"aging_s"`
	// Significance is the chance that the bad-data test rejects an honest sample.
	Significance  float64 `json:"significance" yaml:"significance"`
	MinRedundancy int     `json:"min_redundancy" yaml:"min_redundancy"`
	MaxTraceRatio float64 `json:"max_trace_ratio" yaml:"max_trace_ratio"`
	// GraceEpochs is how many failed estimates in a row the last valid one may cover.
	GraceEpochs int `json:"grace_epochs" yaml:"grace_epochs"`
}

// InspectionParams define the gateway's own sources of evidence.
type InspectionParams struct {
	Enabled bool `json:"enabled" yaml:"enabled"`

	Residual   Rates `json:"residual" yaml:"residual"`
	Frozen     Rates `json:"frozen" yaml:"frozen"`
	Impossible Rates `json:"impossible" yaml:"impossible"`
	Comparison Rates `json:"comparison" yaml:"comparison"`

	// A meter's gap from the others is forgiven ToleranceMW, SkewShare of its
	// predicted change since the last sample, and SlackSigmas. The meter is
	// accused once what is left sums to AccuseSigmas.
	ToleranceMW  float64 `json:"tolerance_mw" yaml:"tolerance_mw"`
	SkewShare    float64 `json:"skew_share" yaml:"skew_share"`
	SlackSigmas  float64 `json:"slack_sigmas" yaml:"slack_sigmas"`
	AccuseSigmas float64 `json:"accuse_sigmas" yaml:"accuse_sigmas"`
	// PersistSamples is the fewest samples that can accuse a meter of a gap on AC
	// physics. A real plant's readings are not of one instant, so the sample in which it changes can be torn.
	PersistSamples int `json:"persist_samples" yaml:"persist_samples"`
	// An outlier must lead by Margin, in squared standard deviations, each meter
	// whose residual has RivalCorrelation with its own.
	Margin           float64 `json:"margin" yaml:"margin"`
	RivalCorrelation float64 `json:"rival_correlation" yaml:"rival_correlation"`
	// MaxOutliers is how many meters may be set aside in one sample.
	MaxOutliers int `json:"max_outliers" yaml:"max_outliers"`

	// A meter is frozen after FrozenEpochs equal readings if the estimate has moved
	// by FrozenStepMW and FrozenSigmas, and for FrozenMemoryEpochs or until it changes.
	FrozenEpochs       int     `json:"frozen_epochs" yaml:"frozen_epochs"`
	FrozenStepMW       float64 `json:"frozen_step_mw" yaml:"frozen_step_mw"`
	FrozenSigmas       float64 `json:"frozen_sigmas" yaml:"frozen_sigmas"`
	FrozenMemoryEpochs int     `json:"frozen_memory_epochs" yaml:"frozen_memory_epochs"`
	// A meter that changed every epoch is frozen on the outputs' word alone, once
	// noise would repeat it so often with no more than FrozenChance.
	FrozenChance float64 `json:"frozen_chance" yaml:"frozen_chance"`

	// ImpossibleFactor is the largest possible reading over the capacity of its branch or bus.
	ImpossibleFactor float64 `json:"impossible_factor" yaml:"impossible_factor"`
}

// Rates are a source's chances, each epoch, of flagging a compromised meter and a healthy one.
type Rates struct {
	Detection  float64 `json:"detection" yaml:"detection"`
	FalseAlarm float64 `json:"false_alarm" yaml:"false_alarm"`
}

// Search bounds the candidates of one epoch.
type Search struct {
	// A unit is isolated from the belief IsolateFrom, may be restricted from
	// RestrictFrom, and may be restored up to RestoreUpTo.
	IsolateFrom  float64 `json:"isolate_from" yaml:"isolate_from"`
	RestrictFrom float64 `json:"restrict_from" yaml:"restrict_from"`
	RestoreUpTo  float64 `json:"restore_up_to" yaml:"restore_up_to"`
	// MaxUnits is how many units are considered, and MaxMoves how many may change.
	MaxUnits int `json:"max_units" yaml:"max_units"`
	MaxMoves int `json:"max_moves" yaml:"max_moves"`
}

// TelemetryParams define the telemetry modes and their objective.
type TelemetryParams struct {
	Search               Search  `json:"search" yaml:"search"`
	GuardedWeight        float64 `json:"guarded_weight" yaml:"guarded_weight"`
	GuardedPeerAuthority float64 `json:"guarded_peer_authority" yaml:"guarded_peer_authority"`
	// AttackScale is the norm of a bank attack over the norm of the noise.
	AttackScale float64 `json:"attack_scale" yaml:"attack_scale"`

	RiskWeight        float64 `json:"risk_weight" yaml:"risk_weight"`
	SpreadWeight      float64 `json:"spread_weight" yaml:"spread_weight"`
	FDIWeight         float64 `json:"fdi_weight" yaml:"fdi_weight"`
	RawWeight         float64 `json:"raw_weight" yaml:"raw_weight"`
	CostWeight        float64 `json:"cost_weight" yaml:"cost_weight"`
	VisibilityWeight  float64 `json:"visibility_weight" yaml:"visibility_weight"`
	InformationWeight float64 `json:"information_weight" yaml:"information_weight"`
	SwitchWeight      float64 `json:"switch_weight" yaml:"switch_weight"`
}

// CommandParams define the command modes, their objective and their hard conditions.
type CommandParams struct {
	Search Search `json:"search" yaml:"search"`
	// A generator's step is StepShare of its range, and at least MinStepMW.
	StepShare    float64 `json:"step_share" yaml:"step_share"`
	MinStepMW    float64 `json:"min_step_mw" yaml:"min_step_mw"`
	GuardedShare float64 `json:"guarded_share" yaml:"guarded_share"`
	// ShedLimitShare is the most of a bus's load that balancing may shed.
	ShedLimitShare float64 `json:"shed_limit_share" yaml:"shed_limit_share"`

	CyberWeight    float64 `json:"cyber_weight" yaml:"cyber_weight"`
	ResponseWeight float64 `json:"response_weight" yaml:"response_weight"`
	SwitchWeight   float64 `json:"switch_weight" yaml:"switch_weight"`
	// OverloadWeight, UnservedWeight and HardPenalty make up the static cost.
	OverloadWeight float64 `json:"overload_weight" yaml:"overload_weight"`
	UnservedWeight float64 `json:"unserved_weight" yaml:"unserved_weight"`
	HardPenalty    float64 `json:"hard_penalty" yaml:"hard_penalty"`

	MaxImbalanceMW float64 `json:"max_imbalance_mw" yaml:"max_imbalance_mw"`
	MaxShedShare   float64 `json:"max_shed_share" yaml:"max_shed_share"`
	MaxLoading     float64 `json:"max_loading" yaml:"max_loading"`
	MaxPeakHz      float64 `json:"max_peak_hz" yaml:"max_peak_hz"`
	// ReserveSigmas is how many standard deviations of the load an override
	// must leave room to follow, up and down.
	ReserveSigmas float64 `json:"reserve_sigmas" yaml:"reserve_sigmas"`
}

// DispatchParams define the inferred load and the dispatch problem.
type DispatchParams struct {
	RedispatchCost float64 `json:"redispatch_cost" yaml:"redispatch_cost"`
	ShedCost       float64 `json:"shed_cost" yaml:"shed_cost"`
	// ShedShare is the most of a bus's load that dispatch may plan to shed.
	ShedShare float64 `json:"shed_share" yaml:"shed_share"`
	// An inferred load is at most LoadCapFactor times the larger of the bus's
	// base load and LoadCapFloorMW.
	LoadCapFactor  float64 `json:"load_cap_factor" yaml:"load_cap_factor"`
	LoadCapFloorMW float64 `json:"load_cap_floor_mw" yaml:"load_cap_floor_mw"`
	// LoadSigma is the standard deviation of the load over its forecast.
	LoadSigma float64 `json:"load_sigma" yaml:"load_sigma"`
	MaxPivots int     `json:"max_pivots" yaml:"max_pivots"`
	// HeadroomSigmas is for how many standard deviations of the load each branch and generator keeps
	// room. At 0, dispatch is the paper's: it has one headroom, and fails if a limit cannot be met.
	HeadroomSigmas float64 `json:"headroom_sigmas" yaml:"headroom_sigmas"`
	// ShedAbove is the share of its rating beyond which a branch is worth shedding load for.
	ShedAbove float64 `json:"shed_above" yaml:"shed_above"`
	// CarefulVoltage has the check for voltage collapse leave out the generators that are down, and the buses that are cut off.
	// It also checks the last plan that dispatch falls back on, and keeps an earlier one if that is better.
	CarefulVoltage bool `json:"careful_voltage" yaml:"careful_voltage"`
}

// FrequencyParams define the frequency snapshot and its stress.
type FrequencyParams struct {
	HorizonS         float64 `json:"horizon_s" yaml:"horizon_s"`
	StepS            float64 `json:"step_s" yaml:"step_s"`
	SettledHz        float64 `json:"settled_hz" yaml:"settled_hz"`
	DeviationScaleHz float64 `json:"deviation_scale_hz" yaml:"deviation_scale_hz"`
	RoCoFScaleHzPerS float64 `json:"rocof_scale_hz_per_s" yaml:"rocof_scale_hz_per_s"`
	// With UFLS on, UFLSShare of the load is shed at UFLSFirstHz and at each
	// further UFLSSpacingHz below it, UFLSStages times in all.
	UFLSFirstHz   float64 `json:"ufls_first_hz" yaml:"ufls_first_hz"`
	UFLSSpacingHz float64 `json:"ufls_spacing_hz" yaml:"ufls_spacing_hz"`
	UFLSStages    int     `json:"ufls_stages" yaml:"ufls_stages"`
	UFLSShare     float64 `json:"ufls_share" yaml:"ufls_share"`
}

// CalibrationParams define the attack-free run that sets the headroom.
type CalibrationParams struct {
	Seed     uint64  `json:"seed" yaml:"seed"`
	Samples  int     `json:"samples" yaml:"samples"`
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
