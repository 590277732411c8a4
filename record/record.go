package record

import (
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/cluster"
)

// Body is the content of any record. Its method AuditKind gives the [Kind].
type Body = audit.Body

// Kind says what a record is about.
type Kind = audit.Kind

// The kinds of record. Segments, settings and shielding head the log's files, and do not reach a watcher.
const (
	KindSegment      = audit.KindSegment
	KindSettings     = audit.KindSettings
	KindDecision     = audit.KindDecision
	KindCommand      = audit.KindCommand
	KindConfirmation = audit.KindConfirmation
	KindRefusal      = audit.KindRefusal
	KindOverride     = audit.KindOverride
	KindInstallation = audit.KindInstallation
	KindAlarm        = audit.KindAlarm
	KindNote         = audit.KindNote
	KindShield       = audit.KindShield
	KindShielding    = audit.KindShielding
	KindClaim        = audit.KindClaim
)

// Head is the Seq and the Hash of the log's last record.
type Head = audit.Head

// Command is a setpoint or a shedding order for a Unit. It embeds the [Client] and the [Result],
// and has the Mode, LowMW and HighMW that were applied.
type Command = journal.Command

// Phase tells the two records of a [Command] apart.
type Phase = journal.Phase

// The phases. A denied command has an outcome alone.
const (
	Forwarding = journal.Forwarding
	Outcome    = journal.Outcome
)

// Client is who made a request: a Name, Role, Protocol and Address.
type Client = journal.Client

// Result is a command's ID, Verdict, Reason, RequestedMW and ForwardedMW. The last is nil if
// nothing was sent. Limit names what made the shield cut or deny it.
type Result = journal.Result

// Confirmation is a read-back of a Unit's setpoint, as ConfirmedMW, that settles an unknown
// outcome or that no command explains.
type Confirmation = journal.Confirmation

// Refusal is a refused request other than a command, with its [Client] and Reason.
type Refusal = journal.Refusal

// Claim is a trainee's answer in an exercise: that the meter Unit lies, or that it has a Value.
type Claim = journal.Claim

// Override is an Action on the Mode to which a Unit is pinned, by a [Client].
type Override = record.Override

// Action is what happened to an override.
type Action = record.Action

// The actions.
const (
	Set     = record.Set
	Cleared = record.Cleared
	Expired = record.Expired
)

// Alarm has the Name and Text of an abnormal condition, which began if Active is set and otherwise
// ended.
type Alarm = journal.Alarm

// Installation is an edge's record, in a cluster, of rules that an Engine sent.
type Installation = cluster.Installed

// Note is the Text of an event in the gateway's life.
type Note = audit.Note
