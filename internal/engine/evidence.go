package engine

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

// Report is what one detector saw in one epoch. Give at most one for each source.
type Report struct {
	Source  string `json:"source"`
	Flagged []int  `json:"flagged,omitzero"`
	// Own marks a report from package inspect, whose silence is too weak to stand in for a detector's.
	Own bool `json:"own,omitzero"`
	// Covered lists the meters that the detector watched; nil means all of them.
	// A flagged meter counts as covered.
	Covered []int `json:"covered,omitzero"`
	// Detection and FalseAlarm are the detector's rates. One that is not strictly
	// between 0 and 1 is replaced by that of the Params.
	Detection  float64 `json:"detection,omitzero"`
	FalseAlarm float64 `json:"false_alarm,omitzero"`
}

// Overrides pin units to modes, looser or stricter than the policy would have
// them. Where a unit is listed twice, the later entry holds.
type Overrides struct {
	Meters     []MeterOverride     `json:"meters,omitzero"`
	Generators []GeneratorOverride `json:"generators,omitzero"`
}

// MeterOverride pins one meter. Forced says that the operator overruled the screen.
type MeterOverride struct {
	Meter  int              `json:"meter"`
	Mode   policy.MeterMode `json:"mode"`
	Forced bool             `json:"forced,omitzero"`
}

// GeneratorOverride pins one generator. Forced says that the operator overruled the screen.
type GeneratorOverride struct {
	Generator int                  `json:"generator"`
	Mode      policy.GeneratorMode `json:"mode"`
	Forced    bool                 `json:"forced,omitzero"`
}

// TelemetryEvidence is what is known before the epoch's sample is taken.
// Here and in CommandEvidence, an index that is not on the grid is ignored.
type TelemetryEvidence struct {
	Reports []Report `json:"reports,omitzero"`
	// AnchorMW is each generator's confirmed setpoint, which sets the expected noise.
	AnchorMW []float64 `json:"anchor_mw"`
	// Unavailable lists stale meters. They give no information in any mode.
	Unavailable []int `json:"unavailable,omitzero"`
	// Unanswered lists the slow meters whose latest reading was accused. Their
	// beliefs cannot fall until another has been examined.
	Unanswered []int     `json:"unanswered,omitzero"`
	Overrides  Overrides `json:"overrides,omitzero"`
}

// CommandEvidence is the epoch's sample and what else is known with it.
type CommandEvidence struct {
	// Meters and ReadingsMW are the fresh readings, in parallel. A reading whose
	// meter has no influence is ignored. Each is in its own meter's unit.
	Meters     []int     `json:"meters"`
	ReadingsMW []float64 `json:"readings_mw"`
	// Slow dates the readings of the meters that report seldom, with influence or without.
	Slow []SlowReading `json:"slow,omitzero"`
	// Contacts has an entry for each branch, or is nil if no breaker's contact is known.
	Contacts []grid.Contact `json:"contacts,omitzero"`
	// OutputMW is each generator's output at the sample's instant.
	OutputMW []float64 `json:"output_mw"`
	// AnchorMW is each generator's confirmed setpoint at the epoch's start.
	AnchorMW []float64 `json:"anchor_mw"`
	// ForecastMW is the coming total demand. If it is not positive, it is unknown.
	ForecastMW float64 `json:"forecast_mw"`
	// ShedMW is what the gateway has had shed at each bus, or nil if nothing.
	ShedMW []float64 `json:"shed_mw,omitzero"`
	// Unavailable lists generators that cannot be commanded now. They are
	// predicted and balanced as holding their anchor, whatever their mode.
	Unavailable []int `json:"unavailable,omitzero"`
	// Late lists generators whose commands take too long. Only the robust policy reads it.
	Late []LateGenerator `json:"late,omitzero"`
	// Delays has an entry for each generator. Where it is absent or zero, the Params hold.
	Delays    []DelayNodes `json:"delays,omitzero"`
	Overrides Overrides    `json:"overrides,omitzero"`
}

// LateGenerator is a generator whose measured delay, at the 99th percentile, exceeds its deadline.
type LateGenerator struct {
	Generator int     `json:"generator"`
	P99S      float64 `json:"p99_s"`
	DeadlineS float64 `json:"deadline_s"`
}

// DelayNodes is a generator's delay at the low, middle and high node of the
// quadrature, whose weights are 1/6, 2/3 and 1/6.
type DelayNodes struct {
	FullS    [3]float64 `json:"full_s"`
	GuardedS [3]float64 `json:"guarded_s"`
}

// maxMagnitude bounds the powers and angles that the engine will plan with, so
// that no sum or square of them overflows.
const maxMagnitude = 1e12

func plausible(value float64) bool { return math.Abs(value) <= maxMagnitude }

func allPlausible(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !plausible(v) })
}

func within(index, length int) bool { return index >= 0 && index < length }
