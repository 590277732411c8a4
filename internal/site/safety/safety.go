// Package safety has the plain values that pass between the shield and its users.
// The engine hands an Outlook down with the rules, the edge keeps a Ledger of the
// commands that it has taken, and a Screen judges the next command by both.
// Package shield, under engine, has the physics.
package safety

import (
	"time"

	"github.com/sazt/sazt/policy"
)

// SettlingTime is how long a generator must have had no command, and a steady output, to count as at rest.
const SettlingTime = 5 * time.Second

// Usable reports whether a device's number could be a power in MW. One that could not counts as unknown.
func Usable(mw float64) bool { return -1e9 <= mw && mw <= 1e9 }

// Limits are what no command may take the grid beyond.
type Limits struct {
	// The steady frequency may be FrequencyBandHz either side of NominalHz, even if the load then moves by LoadMargin of itself.
	NominalHz       float64 `json:"nominal_hz"`
	FrequencyBandHz float64 `json:"frequency_band_hz"`
	LoadMargin      float64 `json:"load_margin"`
	// MaxLoading is a share of each branch's rating, which RatingScale multiplies first.
	MaxLoading  float64 `json:"max_loading"`
	RatingScale float64 `json:"rating_scale"`
	// MaxSurge is the share of its rating by which a branch may pass its limit while the generators
	// follow their new setpoints. It is 0 in the logs of an earlier method, whose verdicts must
	// still replay. That judged only the settled state, and took every governor to answer the load's drift.
	MaxSurge float64 `json:"max_surge,omitzero"`
	// MaxRelief is the most, as a share of a rating, by which the meters are
	// believed when they show a branch lighter than the grid's own load pattern would.
	MaxRelief    float64 `json:"max_relief"`
	MinVoltagePU float64 `json:"min_voltage_pu"`
	MaxVoltagePU float64 `json:"max_voltage_pu"`
	// MaxOpen is how many branches may be open on clients' orders.
	MaxOpen int `json:"max_open"`
}

// Outlook is all that a command's effect is worked out from, but for the grid's
// own data and the Ledger. Its slices are never written to.
type Outlook struct {
	// Limits are what no command may take the grid beyond.
	Limits Limits `json:"limits"`
	// Estimated says that the epoch had a valid estimate.
	Estimated bool `json:"estimated"`
	// Open lists the open branches, and Down the generators that make nothing whatever their setpoints.
	Open []int `json:"open,omitzero"`
	Down []int `json:"down,omitzero"`
	// Pending has the breakers' commands that the edge has sent, and that Open may not show yet.
	Pending []Switch `json:"pending,omitzero"`
	// Ordered lists the branches that are open, or may be, on clients' orders.
	Ordered []int `json:"ordered,omitzero"`
	// LoadMW is what each bus draws. The generators make that and LossMW.
	LoadMW []float64 `json:"load_mw"`
	LossMW float64   `json:"loss_mw,omitzero"`
	// FallMW and RiseMW are how far below and above that the whole load has lately been, or is forecast to be.
	FallMW float64 `json:"fall_mw,omitzero"`
	RiseMW float64 `json:"rise_mw,omitzero"`
	// Renewed says that the setpoints are worked out afresh in each epoch, so that no branch keeps room for the load to move.
	Renewed bool `json:"renewed,omitzero"`
	// OffsetMW is each branch's flow less its flow on the DC model, or nil if they are the same.
	OffsetMW []float64 `json:"offset_mw,omitzero"`
	// SetpointMW has each generator's anchor or, where it has none, the setpoint that its output implies.
	SetpointMW []float64 `json:"setpoint_mw"`
	// BiasMW has, for each generator that has come to rest far from its setpoint, how far above it that is.
	BiasMW map[int]float64 `json:"bias_mw,omitzero"`
	// DoubtedMW has the biases that may or may not be so. A command must be safe both with them and without.
	DoubtedMW map[int]float64 `json:"doubted_mw,omitzero"`
	// ApartMW has the output of each generator that is down or cut off.
	ApartMW map[int]float64 `json:"apart_mw,omitzero"`
	// FrequencyHz is as measured, or 0.
	FrequencyHz float64 `json:"frequency_hz,omitzero"`
	// In a cluster, ZoneOf has the zone that commands each generator, if any does, and Zone is the one that judges.
	// EarlierMW is then the SetpointMW of the outlook by which the others may still be judging.
	ZoneOf    []string  `json:"zone_of,omitzero"`
	Zone      string    `json:"zone,omitzero"`
	EarlierMW []float64 `json:"earlier_mw,omitzero"`
}

// Switch is an order to a branch's breaker.
type Switch struct {
	Branch int  `json:"branch"`
	Closed bool `json:"closed"`
	// Unsure marks a pending order that may or may not have been carried out.
	Unsure bool `json:"unsure,omitzero"`
}

// Ledger has a setpoint for each generator, after all the commands taken so far.
// A command must be safe whether the unconfirmed ones land or not.
type Ledger struct {
	// SentMW counts the writes that no device has confirmed yet, and HeldMW does not.
	SentMW, HeldMW []float64
	// ReachedMW, if not nil, has how far each generator has followed HeldMW. A breaker acts at once, so its order must be safe there too.
	ReachedMW []float64
	// AheadMW is how far the sum of HeldMW is above what the generators have followed so far.
	AheadMW float64
}

// Breach is a limit that a command would take the grid beyond. The zero value is none.
type Breach struct {
	Reason policy.Reason
	// Index is that of the branch or the bus, if the limit is at one.
	Index int
	// Value is what the command would lead to: a frequency in Hz, a share of a rating, or a voltage in per unit.
	Value float64
	// Brief marks a flow that would last only while the generators follow their setpoints.
	Brief bool
}

// Screen judges commands by one Outlook. It is for one goroutine at a time.
type Screen interface {
	// Setpoint returns mw if a generator may be sent it. Otherwise it returns the
	// farthest that it may go on the way there, and the limit that stops it. It allocates nothing.
	Setpoint(l Ledger, generator int, mw float64) (allowedMW float64, stopped Breach)
	// Explain words a breach, as in "line 12-13 would reach 118%".
	Explain(Breach) string
	// Switch returns the limits that an order to a breaker would break, or break further: one of
	// each kind, the first of which is the reason to deny it. It returns nil if the order may be sent.
	Switch(l Ledger, order Switch) []Breach
	// ExplainSwitch words what Switch has returned.
	ExplainSwitch([]Breach) string
}
