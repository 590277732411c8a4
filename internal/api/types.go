// Package api holds the JSON of the gateway's HTTP routes, and a client for them.
package api

import (
	"time"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// Status is the live state. A value that is stale or withheld is null.
type Status struct {
	Epoch        uint64        `json:"epoch"`
	Regime       engine.Regime `json:"regime"`
	RulesVersion uint64        `json:"rules_version"`
	FrequencyHz  *float64      `json:"frequency_hz"`
	DemandMW     *float64      `json:"demand_mw"`
	ForecastMW   *float64      `json:"forecast_mw"`
	Policy       engine.Policy `json:"policy"`
	// Fallback says that the rules have expired or came late.
	Fallback bool `json:"fallback"`
	// Shield says whether the edge judges commands by the shield just now. At a cluster's engine it is
	// false if that is so of any zone, and otherwise nil unless every zone is known to.
	Shield *bool `json:"shield"`
	// DeadlineMS is the limit on a generator's p99 delay.
	DeadlineMS float64 `json:"deadline_ms"`
	// Statistic and Threshold are those of the last bad-data test.
	Statistic float64           `json:"statistic"`
	Threshold float64           `json:"threshold"`
	Alarms    []journal.Alarm   `json:"alarms"`
	AuditHead audit.Head        `json:"audit_head"`
	Units     map[string]Unit   `json:"units"`
	Devices   map[string]Device `json:"devices"`
	// Listeners has the address of each of this node's, by its key under listen.
	Listeners map[string]string `json:"listeners,omitempty"`
	// Physics is ac or dc. Branches, by name, Buses, by number, and LossesMW come
	// from the estimate in use. They are absent on a node that estimates nothing.
	Physics  string            `json:"physics"`
	Branches map[string]Branch `json:"branches,omitempty"`
	Buses    map[string]Bus    `json:"buses,omitempty"`
	LossesMW *float64          `json:"losses_mw,omitempty"`
	// Node says which part of a cluster answers, and Zones what an engine knows of its edges.
	Node  string `json:"node,omitempty"`
	Zones []Zone `json:"zones,omitempty"`
	// Standby marks an engine that waits to take over. It hears from no zone, so its Fallback, Units, Devices and Zones
	// say nothing of the plant. ActiveEngine is the one that it stands by for, if it knows of one.
	Standby      bool   `json:"standby,omitempty"`
	ActiveEngine string `json:"active_engine,omitempty"`
}

// Branch is a line or a transformer. Its figures are null while there is no valid estimate.
type Branch struct {
	Closed bool `json:"closed"`
	// Inferred says that the readings decided Closed, against the contact or without one.
	Inferred bool `json:"inferred,omitempty"`
	// FlowMW is positive out of the from-bus.
	FlowMW *float64 `json:"flow_mw"`
	// Loading is the flow as a share of the rating, and null for a branch without one.
	Loading *float64 `json:"loading"`
}

// Bus is a node of the grid.
type Bus struct {
	// VoltagePU is null on DC physics, and while there is no valid estimate.
	VoltagePU *float64 `json:"voltage_pu"`
	// CutOff says that open branches part it from the main grid.
	CutOff bool `json:"cut_off,omitempty"`
}

// Zone is one edge, as its engine sees it.
type Zone struct {
	Name         string `json:"name"`
	RulesVersion uint64 `json:"rules_version"`
	// InstallMS runs from the last decision to this edge's acknowledgement, and AgeMS from then to now.
	InstallMS float64 `json:"install_ms"`
	AgeMS     float64 `json:"age_ms"`
	Connected bool    `json:"connected"`
	Fallback  bool    `json:"fallback"`
	// Shield is nil while the zone is not connected.
	Shield *bool `json:"shield"`
}

// Kind tells meters from generators.
type Kind string

// The kinds of unit.
const (
	MeterKind     Kind = "meter"
	GeneratorKind Kind = "generator"
)

// Unit is a meter or a generator. Mode is the one enforced, the fallback included.
type Unit struct {
	Kind   Kind    `json:"kind"`
	Mode   string  `json:"mode"`
	Belief float64 `json:"belief"`
	// Reason is why the unit last changed mode.
	Reason   string    `json:"reason,omitempty"`
	Override *Override `json:"override,omitempty"`
	*Meter
	*Generator
}

// Meter is the part of a Unit that meters have.
type Meter struct {
	ValueMW *float64 `json:"value_mw"`
	// A reactive meter has ValueMvar and a voltage meter ValuePU, unless it is stale or withheld. Neither has ValueMW.
	ValueMvar *float64 `json:"value_mvar,omitempty"`
	ValuePU   *float64 `json:"value_pu,omitempty"`
	Quality   string   `json:"quality"`
	Weight    float64  `json:"weight"`
	AgeMS     float64  `json:"age_ms"`
}

// Generator is the part of a Unit that generators have.
type Generator struct {
	OutputMW *float64 `json:"output_mw"`
	// SetpointMW is what the device last confirmed.
	SetpointMW *float64 `json:"setpoint_mw"`
	AnchorMW   float64  `json:"anchor_mw"`
	LowMW      float64  `json:"low_mw"`
	HighMW     float64  `json:"high_mw"`
	// RequestedMW and ForwardedMW are those of the last command that was sent.
	RequestedMW *float64 `json:"requested_mw"`
	ForwardedMW *float64 `json:"forwarded_mw"`
	Delay       Delay    `json:"delay"`
}

// Delay is the time to a generator's acknowledgement over its last 100
// requests, polls included. A percentile with too few samples is null.
type Delay struct {
	Samples int      `json:"samples"`
	P50MS   *float64 `json:"p50_ms"`
	P99MS   *float64 `json:"p99_ms"`
	// Late says that the last epoch found the p99 beyond the deadline.
	Late bool `json:"late"`
}

// Device is the health of a field device.
type Device struct {
	Protocol  string `json:"protocol"`
	Up        bool   `json:"up"`
	Faults    int    `json:"faults"`
	LastFault string `json:"last_fault,omitempty"`
}

// Override is an operator's choice of mode that is in force.
type Override struct {
	Mode       string  `json:"mode"`
	Reason     string  `json:"reason"`
	Forced     bool    `json:"forced"`
	RemainingS float64 `json:"remaining_s"`
}

// Limits on an override.
const (
	// DefaultOverride is how long an override lasts if no duration is given.
	DefaultOverride = 10 * time.Minute
	// MaxOverride is the longest override. A longer one gets 400.
	MaxOverride = 30 * 24 * time.Hour
	// MaxReasonBytes is the longest reason that an operator may give. A longer one gets 400.
	MaxReasonBytes = 500
)

// OverrideRequest asks for a mode. DurationS is DefaultOverride if it is 0.
type OverrideRequest struct {
	Mode      string  `json:"mode"`
	DurationS float64 `json:"duration_s,omitempty"`
	Reason    string  `json:"reason,omitempty"`
	// Force sets the mode even if it breaks a hard condition.
	Force bool `json:"force,omitempty"`
}

// OverrideResult says what is in force for a unit once its override has been set or cleared.
type OverrideResult struct {
	Unit         string `json:"unit"`
	Mode         string `json:"mode"`
	RulesVersion uint64 `json:"rules_version"`
	// Consequence comes with an override that was set.
	Consequence *engine.Consequence `json:"consequence,omitempty"`
}

// BreakerRequest is an operator's order to a breaker.
type BreakerRequest struct {
	// State is open or closed.
	State  string `json:"state"`
	Reason string `json:"reason,omitempty"`
	// Force sends the order whatever it would break. It needs a Reason.
	Force bool `json:"force,omitempty"`
}

// BreakerResult is what became of an operator's order.
type BreakerResult struct {
	Unit    string        `json:"unit"`
	State   string        `json:"state"`
	Verdict pep.Verdict   `json:"verdict"`
	Reason  policy.Reason `json:"reason"`
	// Limit names what stopped the order or, if it was forced, what it breaks.
	Limit string `json:"limit,omitempty"`
}

// Error is the body of every answer but a success.
type Error struct {
	// Code is the HTTP status.
	Code    int    `json:"-"`
	Message string `json:"error"`
	// Consequence comes with an override that was refused for what it would do.
	Consequence *engine.Consequence `json:"consequence,omitempty"`
	// Result comes with an order to a breaker that was denied, or that failed.
	Result *BreakerResult `json:"result,omitempty"`
}

func (e *Error) Error() string { return e.Message }

// Summary is what a run has come to.
type Summary struct {
	Epochs          int                   `json:"epochs"`
	Regimes         map[engine.Regime]int `json:"regimes"`
	ModeChanges     int                   `json:"mode_changes"`
	Commands        map[pep.Verdict]int64 `json:"commands"`
	MissedDeadlines int                   `json:"missed_deadlines"`
	EpochMS         Percentiles           `json:"epoch_ms"`
}

// Percentiles describe a distribution.
type Percentiles struct {
	P50 float64 `json:"p50"`
	P99 float64 `json:"p99"`
}
