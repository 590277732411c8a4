package engine

import "github.com/sazt/sazt/policy"

// Regime says which estimate an epoch acts on.
type Regime string

// The regimes.
const (
	NormalCurrent     Regime = "normal-current"
	DegradedLastValid Regime = "degraded-last-valid"
	UncertifiedHold   Regime = "uncertified-hold"
)

// Outcome says how command selection ended. With any but Selected, the paper
// policy keeps its previous modes; the robust policy still chooses.
type Outcome string

// The outcomes.
const (
	Selected            Outcome = "selected"
	Hold                Outcome = "hold"
	NoFeasibleCandidate Outcome = "no-feasible-candidate"
	DispatchFailed      Outcome = "dispatch-failed"
)

// Code names a hard condition.
type Code string

// The estimator's gates, then the conditions on commands.
const (
	CodeRank       Code = "rank"
	CodeRedundancy Code = "redundancy"
	CodeTrace      Code = "trace"
	CodeBadData    Code = "bad-data"

	CodeBalance   Code = "balance"
	CodeShedding  Code = "shedding"
	CodeOverload  Code = "overload"
	CodeFrequency Code = "frequency"
	// CodeReserve is too little room to follow the load's uncertainty. Only
	// overrides and the robust policy are held to it.
	CodeReserve Code = "reserve"
)

// Condition is a hard condition that is broken, with its cause in plain words.
type Condition struct {
	Code  Code   `json:"code"`
	Cause string `json:"cause"`
}

// Change is one unit's change of effective mode. Unit is its ID.
type Change struct {
	Unit   string  `json:"unit"`
	From   string  `json:"from"`
	To     string  `json:"to"`
	Reason string  `json:"reason"`
	Belief float64 `json:"belief"`
}

// Move is one way in which a candidate differs from the search's start, which
// is the previous modes after overrides and mandatory isolation.
type Move struct {
	Unit string `json:"unit"`
	Mode string `json:"mode"`
}

// Scope says how far a search went.
type Scope struct {
	// Units could move; Omitted more could have, but for the cap on units.
	Units   []string `json:"units,omitzero"`
	Omitted int      `json:"omitted,omitzero"`
	// Candidates were examined, and Excluded of them broke a hard condition.
	Candidates int `json:"candidates"`
	Excluded   int `json:"excluded,omitzero"`
}

// Exclusion is a candidate that a hard condition ruled out.
type Exclusion struct {
	Moves []Move `json:"moves,omitzero"`
	Condition
}

// Unrestricted is a unit that a hard condition kept in a looser Mode than the
// robust policy Wanted for it.
type Unrestricted struct {
	Unit   string  `json:"unit"`
	Belief float64 `json:"belief"`
	Wanted string  `json:"wanted"`
	Mode   string  `json:"mode"`
	Condition
}

// PseudoMeasurement is a predicted reading that stood in for a withheld meter's.
type PseudoMeasurement struct {
	Meter   int     `json:"meter"`
	Unit    string  `json:"unit"`
	ValueMW float64 `json:"value_mw"`
	SigmaMW float64 `json:"sigma_mw"`
	// Critical says that the estimate would lack full rank without it.
	Critical bool `json:"critical,omitzero"`
}

// Lateness says what was made of a late generator, and why.
type Lateness struct {
	Generator int    `json:"generator"`
	Unit      string `json:"unit"`
	Reason    string `json:"reason"`
}

// TelemetryTerms are the parts of the telemetry objective, before weighting.
type TelemetryTerms struct {
	Spread      float64 `json:"r_spread"`
	FDI         float64 `json:"r_fdi"`
	Raw         float64 `json:"r_raw"`
	Visibility  float64 `json:"c_visibility"`
	Information float64 `json:"c_information"`
	Switch      float64 `json:"c_switch"`
	Objective   float64 `json:"objective"`
}

// TelemetryCandidate is a vector of meter modes that passed the gates.
type TelemetryCandidate struct {
	Moves []Move         `json:"moves,omitzero"`
	Terms TelemetryTerms `json:"terms"`
}

// TelemetryDecision is the record of one SelectTelemetry.
type TelemetryDecision struct {
	// Modes are the effective modes.
	Modes []policy.MeterMode `json:"modes"`
	// Frozen says that there was no evidence: beliefs stand still for the epoch,
	// and no meter or generator is restored.
	Frozen  bool     `json:"frozen,omitzero"`
	Changes []Change `json:"changes,omitzero"`
	Scope   Scope    `json:"scope,omitzero"`
	// Chosen is nil if there was nothing to choose, or no candidate passed.
	Chosen *TelemetryTerms `json:"chosen,omitzero"`
	// Candidates are the best few, best first.
	Candidates []TelemetryCandidate `json:"candidates,omitzero"`
	// Binding holds the first few candidates that a gate ruled out.
	Binding []Exclusion `json:"binding,omitzero"`
	// Unrestricted lists the suspects that a gate kept from losing their influence.
	Unrestricted []Unrestricted `json:"unrestricted,omitzero"`
	// Violations are the gates that Modes fail.
	Violations []Condition `json:"violations,omitzero"`
}

// Estimate is the outcome of the estimator and its four gates.
type Estimate struct {
	Rank int `json:"rank"`
	DOF  int `json:"dof"`
	// Statistic, Threshold and TraceRatio are 0 without full rank.
	Statistic  float64 `json:"statistic"`
	Threshold  float64 `json:"threshold"`
	TraceRatio float64 `json:"trace_ratio"`
	Accepted   bool    `json:"accepted"`
	// Pseudo lists the pseudo-measurements used. They count in Rank and TraceRatio, but not in DOF.
	Pseudo []PseudoMeasurement `json:"pseudo_measurements,omitzero"`
	// FailedGate is the first gate that failed, if one did.
	FailedGate Condition `json:"failed_gate,omitzero"`
	Switching
	// Loosened lists, by the estimator's rows, the assumptions about voltages and loads that the readings showed to be wrong.
	Loosened []int `json:"loosened,omitzero"`
	// LeftOut lists the meters whose old readings it did without.
	LeftOut []int `json:"left_out,omitzero"`
	// AnglesRad is the estimate in use: this one if accepted, else the last valid one, if any.
	AnglesRad []float64 `json:"angles_rad,omitzero"`
}

// Request is the epoch's one dispatch request, before any mode clamps it.
type Request struct {
	GenerationMW []float64 `json:"generation_mw"`
	// ShedMW has an entry for each bus, or is nil if nothing is to be shed.
	ShedMW []float64 `json:"shed_mw,omitzero"`
}

// Losses say how the grid differs from its DC model, near the estimate in use.
type Losses struct {
	MW float64 `json:"mw"`
	// FlowOffsetMW is each branch's estimated flow less its DC flow. It is nil in a hold.
	FlowOffsetMW []float64 `json:"flow_offset_mw,omitzero"`
}

// Overload is a branch that is planned to carry more than its rating. Loading is the share of it.
type Overload struct {
	Branch  int     `json:"branch"`
	Loading float64 `json:"loading"`
}

// CommandTerms are the parts of the command objective, before weighting.
type CommandTerms struct {
	Cyber   float64 `json:"r_cyber"`
	Static  float64 `json:"r_static"`
	Dynamic float64 `json:"r_dynamic"`
	// Authority is the mean share of the step taken away. Only the robust policy counts it.
	Authority float64 `json:"c_authority,omitzero"`
	Switch    float64 `json:"c_switch"`
	Objective float64 `json:"objective"`
}

// CommandCandidate is a vector of generator modes that passed the screen.
type CommandCandidate struct {
	Moves []Move       `json:"moves,omitzero"`
	Terms CommandTerms `json:"terms"`
}

// CommandDecision is the record of one SelectCommands.
type CommandDecision struct {
	// Regime follows the estimate alone; an unknown forecast shows in Outcome.
	Regime   Regime   `json:"regime"`
	Estimate Estimate `json:"estimate"`
	// LoadMW is the load inferred at each bus, scaled to the forecast. It is nil in a hold.
	LoadMW []float64 `json:"load_mw,omitzero"`
	// Losses are what the AC estimate adds to the DC model of the dispatch and the screens.
	Losses Losses `json:"losses,omitzero"`
	// Down lists the generators that are cut off or have tripped. They are planned as making nothing.
	Down []int `json:"down,omitzero"`
	// IslandMW is what the generators that are cut off make. It is the part of the demand that the live grid does not serve.
	IslandMW float64 `json:"island_mw,omitzero"`
	Request  Request `json:"request"`
	// Overload is the worst that the request leaves, if no step could bring every branch within its rating.
	Overload *Overload `json:"overload,omitzero"`
	// Collapsing says that none of the plans that were tried has an AC power flow at the forecast.
	Collapsing bool    `json:"collapsing,omitzero"`
	Outcome    Outcome `json:"outcome"`
	// Reasons say in plain words why Outcome is not Selected.
	Reasons []string `json:"reasons,omitzero"`
	// Modes are the effective modes.
	Modes   []policy.GeneratorMode `json:"modes"`
	Changes []Change               `json:"changes,omitzero"`
	Scope   Scope                  `json:"scope,omitzero"`
	// Chosen is nil unless Outcome is Selected or the policy is robust.
	Chosen *CommandTerms `json:"chosen,omitzero"`
	// Candidates are the best few, best first.
	Candidates []CommandCandidate `json:"candidates,omitzero"`
	// Binding holds the first few candidates that the screen ruled out, fewest moves first.
	Binding []Exclusion `json:"binding,omitzero"`
	// Unrestricted lists the generators that the screen kept looser than their belief calls for.
	Unrestricted []Unrestricted `json:"unrestricted,omitzero"`
	// NotCountedOn lists the late generators that are predicted and balanced as
	// holding their anchors, and StillCountedOn those that cannot be spared.
	NotCountedOn   []Lateness `json:"not_counted_on,omitzero"`
	StillCountedOn []Lateness `json:"still_counted_on,omitzero"`
	// OutsideGuarded says that a hold has lasted so long that outside clients get
	// the guarded envelope at most. Balance keeps the envelopes of Modes.
	OutsideGuarded bool `json:"outside_guarded,omitzero"`
	// Violations are the hard conditions that Modes are predicted to break.
	Violations []Condition `json:"violations,omitzero"`
}

// Consequence is what a set of overrides is predicted to do.
type Consequence struct {
	// Violations are the hard conditions that the proposal newly breaks.
	Violations []Condition `json:"violations,omitzero"`
	// TraceRatio is 0 without full rank.
	TraceRatio float64 `json:"trace_ratio"`
	// RoomUpMW and RoomDownMW are how far total generation may move from the anchors.
	RoomUpMW   float64 `json:"room_up_mw"`
	RoomDownMW float64 `json:"room_down_mw"`
	PeakHz     float64 `json:"peak_hz"`
}
