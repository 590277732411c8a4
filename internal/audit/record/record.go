// Package record holds the audit records of the deciding half of a gateway.
// With the Settings before it, a Decision has all that is needed to decide its
// epoch again.
package record

import (
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

// Settings is written at each start, and at the head of each file of the log.
type Settings struct {
	// Sazt is the version of the program.
	Sazt string `json:"sazt"`
	// EpochMS is the time between decisions.
	EpochMS float64 `json:"epoch_ms"`
	// Dispatch is `internal` or `external`.
	Dispatch string `json:"dispatch"`
	// OnExcess is `clamp` or `reject`.
	OnExcess string `json:"on_excess"`
	// Engine has the engine's parameters.
	Engine engine.Params `json:"engine"`
	// Grid is the whole grid, with its meters.
	Grid grid.Case `json:"grid"`
	// Sparse says that DC flows came from a sparse factor. A log without it has the rounding of a dense inverse.
	Sparse bool `json:"sparse,omitzero"`
}

// Decision is one epoch.
type Decision struct {
	// Epoch is the number of the epoch.
	Epoch uint64 `json:"epoch"`
	// Regime says whether the decision rests on a current estimate, on the last valid one, or on none.
	Regime engine.Regime `json:"regime"`
	// RulesVersion is the version of the rules that it led to.
	RulesVersion uint64 `json:"rules_version"`
	// Prior is the engine's state before the epoch.
	Prior engine.State `json:"prior"`
	// Evidence is all that the epoch knew.
	Evidence Evidence `json:"evidence"`
	// Telemetry is the selection of the meters' modes.
	Telemetry engine.TelemetryDecision `json:"telemetry"`
	// Command is the selection of the generators' modes.
	Command engine.CommandDecision `json:"command"`
	// Floor, in a cluster, lies over the chosen modes of generators whose zone is away or returning.
	Floor []policy.GeneratorMode `json:"floor,omitzero"`
	// Installations has the epoch's rules, after those for telemetry alone if a meter changed mode.
	Installations []journal.Ack `json:"installations"`
	// Hold is set in the first epoch after a restart.
	Hold *Hold `json:"hold,omitzero"`
	// Cut is set if the shield cut the gateway's own dispatch.
	Cut *Cut `json:"shield,omitzero"`
	// Abridged is set only in the log of a large grid, where most decisions leave out what replay can work out again.
	Abridged *Abridgement `json:"abridged,omitzero"`
}

// Hold is the modes that were enforced, where a restart kept them from being
// looser than before it, whatever the selections.
type Hold struct {
	Meters     []policy.MeterMode     `json:"meters"`
	Generators []policy.GeneratorMode `json:"generators"`
	// Fallback, if not empty, says why the epoch ran in the fallback.
	Fallback string `json:"fallback,omitzero"`
}

// Evidence is all that an epoch knew.
type Evidence struct {
	Telemetry engine.TelemetryEvidence `json:"telemetry"`
	Command   engine.CommandEvidence   `json:"command"`
	Scan      uint32                   `json:"scan"`
	DemandMW  float64                  `json:"demand_mw"`
	// FrequencyHz is for the shield and the debrief, and is 0 while unknown. No choice of modes uses it.
	FrequencyHz float64 `json:"frequency_hz"`
}

// Action is what happened to an override.
type Action string

// The actions.
const (
	Set     Action = "set"
	Cleared Action = "cleared"
	Expired Action = "expired"
)

// Override is a change to the operator's overrides.
type Override struct {
	// Action is `set`, `cleared` or `expired`.
	Action Action `json:"action"`
	// Unit is the meter or the generator.
	Unit string `json:"unit"`
	journal.Client
	// Mode is the mode that was set.
	Mode string `json:"mode,omitempty"`
	// Reason is the reason that the operator gave.
	Reason string `json:"reason,omitempty"`
	// DurationS is how long the override is to last, in seconds.
	DurationS float64 `json:"duration_s,omitempty"`
	// Forced says that it was set in spite of a hard condition.
	Forced bool `json:"forced,omitempty"`
	// Violations are the hard conditions that a forced override breaks.
	Violations []engine.Condition `json:"violations,omitempty"`
	// RulesVersion is the version of the first rules that obey it.
	RulesVersion uint64 `json:"rules_version,omitempty"`
}

// AuditKind implements audit.Body.
func (Settings) AuditKind() audit.Kind { return audit.KindSettings }

// AuditKind implements audit.Body.
func (Decision) AuditKind() audit.Kind { return audit.KindDecision }

// AuditKind implements audit.Body.
func (Override) AuditKind() audit.Kind { return audit.KindOverride }
