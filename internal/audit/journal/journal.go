// Package journal is where the running gateway reports: it writes the audit
// log, keeps the alarms and counts, and tells the console what is notable.
package journal

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/console"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/watch"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// Journal is safe to share.
type Journal struct {
	audit    *audit.Log
	console  *console.Console
	clock    clock.Clock
	broken   atomic.Bool
	counts   [pep.Failed + 1]atomic.Int64
	floods   floodGate
	claims   claimGate
	watchers watch.List[audit.Body]
	witness  func(Ruling) // may be nil

	// shielded is what the log says of the shield. It changes only under the write lock of shielding.
	shielded  atomic.Bool
	shielding sync.RWMutex

	mu     sync.Mutex
	alarms map[string]*standing
	muted  []string
}

// New returns a journal that writes to log, and has its console print to printer.
func New(log *audit.Log, printer *zap.Logger, c clock.Clock) *Journal {
	return &Journal{audit: log, console: console.New(printer), clock: c, alarms: map[string]*standing{}, floods: newFloodGate()}
}

// Record appends to the audit log, and keeps an alarm raised while it cannot.
func (j *Journal) Record(body audit.Body) (uint64, error) {
	written := body
	if c, ok := body.(Command); ok {
		written = new(quickCommand(c))
	}
	return j.RecordAs(body, written)
}

// RecordAs is Record for a body that the log is to have in another form than the watchers.
func (j *Journal) RecordAs(body, written audit.Body) (uint64, error) {
	defer j.watchers.Notify(body)
	seq, err := j.audit.Append(written)
	j.track(err)
	return seq, err
}

// Watch follows every record, even one that the log only counts.
func (j *Journal) Watch(watch func(audit.Body)) (stop func()) { return j.watchers.Add(watch) }

// Sync makes every record so far survive a power cut.
func (j *Journal) Sync() error {
	err := j.audit.Sync()
	j.track(err)
	return err
}

func (j *Journal) track(err error) {
	switch {
	case err != nil && j.broken.CompareAndSwap(false, true):
		j.Raise(AuditAlarm, "the audit log cannot be written, so commands are refused: "+err.Error())
	case err == nil && j.broken.Load() && j.broken.CompareAndSwap(true, false):
		j.Clear(AuditAlarm, "the audit log is being written again")
	}
}

// Head returns the end of the audit chain.
func (j *Journal) Head() audit.Head { return j.audit.Head() }

// Conclude counts and records a command's outcome.
func (j *Journal) Conclude(c Command) {
	c.Phase, c.Detail = Outcome, clip(c.Detail)
	j.counts[c.Verdict].Add(1)
	var seq uint64
	// Only a denial that never got as far as forwarding can be summed up.
	if c.ForwardingSeq != 0 || c.Verdict != pep.Denied || j.floods.admit(c.Client, c.Reason, j.clock.Now()) {
		seq, _ = j.Record(c) // Record raises the alarm.
	} else {
		j.watchers.Notify(c)
	}
	if j.witness != nil {
		j.witness(Ruling{Client: c.Client, Unit: c.Unit, ID: c.ID, Verdict: c.Verdict.String(), Reason: c.Reason, Seq: seq})
	}
}

// Confirm records a read-back. A device that keeps changing by itself is rationed like a refused client.
func (j *Journal) Confirm(c Confirmation) {
	if c.Commanded || j.floods.admit(Client{Name: c.Unit, Role: "field"}, policy.Unanchored, j.clock.Now()) {
		_, _ = j.Record(c)
	}
}

// Refuse records a refused request. Text that came from the client is cut short.
func (j *Journal) Refuse(r Refusal) {
	r.Name, r.Unit, r.Detail = clip(r.Name), clip(r.Unit), clip(r.Detail)
	var seq uint64
	if j.floods.admit(r.Client, r.Reason, j.clock.Now()) {
		seq, _ = j.Record(r)
	} else {
		j.watchers.Notify(r)
	}
	if j.witness != nil {
		j.witness(Ruling{Client: r.Client, Unit: r.Unit, Verdict: "refused", Reason: r.Reason, Seq: seq})
	}
}

// Commands counts the outcomes so far.
func (j *Journal) Commands() map[pep.Verdict]int64 {
	counts := map[pep.Verdict]int64{}
	for verdict := range j.counts {
		counts[pep.Verdict(verdict)] = j.counts[verdict].Load()
	}
	return counts
}

// Tell prints a notable event.
func (j *Journal) Tell(format string, args ...any) {
	j.console.Say(fmt.Sprintf(format, args...))
}

// Console is for troubles that are no alarms. The journal's owner closes it.
func (j *Journal) Console() *console.Console { return j.console }

// maxTextBytes is the longest text of a client or a device that a record quotes. The rest is cut.
const maxTextBytes = 200

func clip(text string) string {
	if len(text) <= maxTextBytes {
		return text
	}
	return strings.ToValidUTF8(text[:maxTextBytes], "") + "…"
}

// Printable escapes what would let a text forge a line or drive a terminal.
func Printable(text string) string { return console.Printable(text) }
