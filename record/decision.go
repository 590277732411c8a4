package record

import (
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

// Decision is one Epoch: its Regime and RulesVersion, the Prior state, the Evidence, and the
// selections for meters, in Telemetry, and for generators, in Command. Its lists are in the grid's
// order.
type Decision = record.Decision

// Abridgement marks a large grid's decision that the audit log has in short. Decision.Unfold puts back its evidence and its modes.
type Abridgement = record.Abridgement

// Regime says which estimate an epoch acts on.
type Regime = engine.Regime

// The regimes.
const (
	NormalCurrent     = engine.NormalCurrent
	DegradedLastValid = engine.DegradedLastValid
	UncertifiedHold   = engine.UncertifiedHold
)

// Hold is the modes that were enforced where a restart kept them from loosening.
type Hold = record.Hold

// Ack says whether a Version of the rules was Installed, and how long that took.
type Ack = journal.Ack

// PeerAck is the network controller's latest acknowledgement.
type PeerAck = journal.PeerAck

// State is all that one epoch hands to the next, such as each meter's Belief.
type State = engine.State

// Accusation is a flag that one of the gateway's own sources raised on a meter.
type Accusation = engine.Accusation

// Dwell is how far a unit has come on its way back to full.
type Dwell = engine.Dwell

// OwnMeterMode is the policy's own choice for an overridden meter.
type OwnMeterMode = engine.OwnMode[policy.MeterMode]

// OwnGeneratorMode is the policy's own choice for an overridden generator.
type OwnGeneratorMode = engine.OwnMode[policy.GeneratorMode]

// Operating is the grid as an accepted AC estimate found it.
type Operating = engine.Operating

// Switching is which branches an epoch takes to be open.
type Switching = engine.Switching

// Evidence is all that an epoch knew.
type Evidence = record.Evidence

// TelemetryEvidence is what was known before the epoch's sample was taken.
type TelemetryEvidence = engine.TelemetryEvidence

// Report is what one detector saw in one epoch.
type Report = engine.Report

// CommandEvidence is the epoch's sample, and what else was known with it.
type CommandEvidence = engine.CommandEvidence

// Contact is what a breaker's auxiliary contact says of its branch.
type Contact = grid.Contact

// The states of a contact. One that is not wired, or is stale, is NoContact.
const (
	NoContact     = grid.NoContact
	ContactClosed = grid.ContactClosed
	ContactOpen   = grid.ContactOpen
)

// LateGenerator is a generator whose measured delay exceeds its deadline.
type LateGenerator = engine.LateGenerator

// SlowReading dates the reading of a meter that reports seldom.
type SlowReading = engine.SlowReading

// Overrides lists the units that were pinned to modes.
type Overrides = engine.Overrides

// MeterOverride pins one meter.
type MeterOverride = engine.MeterOverride

// GeneratorOverride pins one generator.
type GeneratorOverride = engine.GeneratorOverride

// TelemetryDecision has the meters' Modes, their Changes, and the Candidates that were weighed.
type TelemetryDecision = engine.TelemetryDecision

// TelemetryCandidate is a set of meters' modes that passed the gates.
type TelemetryCandidate = engine.TelemetryCandidate

// TelemetryTerms are the parts of the telemetry objective, before weighting.
type TelemetryTerms = engine.TelemetryTerms

// Move is one way in which a candidate differs from where the search began.
type Move = engine.Move

// CommandDecision has the Estimate, the generators' Modes, their Changes, and the Candidates that
// were weighed.
type CommandDecision = engine.CommandDecision

// CommandCandidate is a set of generators' modes that passed the screen.
type CommandCandidate = engine.CommandCandidate

// CommandTerms are the parts of the command objective, before weighting.
type CommandTerms = engine.CommandTerms

// Selection says how the choice of generators' modes ended.
type Selection = engine.Outcome

// The ways in which a selection ends.
const (
	Selected            = engine.Selected
	DispatchFailed      = engine.DispatchFailed
	NoFeasibleCandidate = engine.NoFeasibleCandidate
	Held                = engine.Hold
)

// Estimate has the estimator's Statistic and Threshold, and whether it Accepted the sample.
type Estimate = engine.Estimate

// PseudoMeasurement is a predicted reading that stood in for a withheld meter's.
type PseudoMeasurement = engine.PseudoMeasurement

// Losses say how the grid differs from its DC model, near the estimate in use.
type Losses = engine.Losses

// Overload is a branch that is planned to carry more than its rating.
type Overload = engine.Overload

// Request is the epoch's dispatch request, before any mode clamps it.
type Request = engine.Request

// Lateness says what was made of a late generator, and why.
type Lateness = engine.Lateness

// Change is one Unit's change of mode, with its Reason.
type Change = engine.Change

// Scope says how far a search went.
type Scope = engine.Scope

// Exclusion is a candidate that a hard condition ruled out.
type Exclusion = engine.Exclusion

// Unrestricted is a unit that a hard condition kept in a looser Mode than the policy Wanted.
type Unrestricted = engine.Unrestricted

// Condition is a broken hard condition: its Code, and its Cause in plain words.
type Condition = engine.Condition

// Code names a hard condition.
type Code = engine.Code

// The hard conditions.
const (
	CodeRank       = engine.CodeRank
	CodeRedundancy = engine.CodeRedundancy
	CodeTrace      = engine.CodeTrace
	CodeBadData    = engine.CodeBadData
	CodeBalance    = engine.CodeBalance
	CodeReserve    = engine.CodeReserve
	CodeShedding   = engine.CodeShedding
	CodeOverload   = engine.CodeOverload
	CodeFrequency  = engine.CodeFrequency
)
