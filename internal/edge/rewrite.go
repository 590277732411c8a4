package edge

import (
	"cmp"
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// rewriter is the client of the writes that feed a device's watchdog. The rules and the shield bind it as they do an outside client.
var rewriter = journal.Client{Name: "rewrite", Role: "control", Protocol: "internal"}

// rewritePeriods is for how many periods, and then a lease, a setpoint outlives the last write that the device took.
// After that the device has gone its own way, and an old command must not come back.
const rewritePeriods = 2

// repetition marks an order as a rewrite.
type repetition struct {
	// of is the seq of the command that it repeats, and after that of the output's last write.
	of, after uint64
}

// keep makes the last write, which the device has taken, the one to repeat. The caller holds mu.
func (o *output) keep() {
	if o.rewriteEvery > 0 && !o.last.refused {
		o.kept = o.last
	}
}

// dueRewrite returns the order that repeats the kept setpoint, if it is time for one.
// lapsed says that the setpoint has just been given up.
func (o *output) dueRewrite(now, lease time.Duration) (due *order, keptMW float64, lapsed bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	kept, last := o.kept, o.last
	switch {
	case kept.seq == 0:
	case now-kept.at > rewritePeriods*o.rewriteEvery+lease:
		o.kept, lapsed = write{}, true
	case now-max(last.at, o.rewrittenAt) < o.rewriteEvery:
	case last.open && !last.acknowledged && !last.refused && last.forwardedMW != kept.forwardedMW:
		// The device may hold a newer command, which a rewrite would undo.
	default:
		o.rewrittenAt = now
		due = &order{
			client: rewriter, output: o, mw: kept.forwardedMW, arrived: now, sender: kept.sender,
			repeats: repetition{of: cmp.Or(kept.repeats, kept.seq), after: last.seq},
		}
	}
	return due, kept.forwardedMW, lapsed
}

// rewrite sends an output's setpoint along the command path again, if that is due. It does not wait for the device.
func (e *Edge) rewrite(out *output, now time.Duration) {
	if !out.rewriting.CompareAndSwap(false, true) {
		return
	}
	alarm := journal.RewriteAlarm + out.Subject
	o, mw, lapsed := out.dueRewrite(now, e.timing.Lease())
	if lapsed {
		e.Journal.Clear(alarm, fmt.Sprintf("%s is no longer sent %g MW", out.Subject, mw))
		e.Journal.Raise(alarm, fmt.Sprintf("%s could not be kept at %g MW, so its device may have gone back to its own default; send it a new setpoint", out.Subject, mw))
	}
	if o == nil {
		out.rewriting.Store(false)
		return
	}
	e.workers.Go(func() {
		defer out.rewriting.Store(false)
		switch r := e.command(*o); {
		case r.Verdict == pep.Allowed:
			e.Journal.Clear(alarm, out.Subject+"'s setpoint is being written again")
		case r.Reason != policy.RulesChanged: // Else a newer command has gone first, or the next try will name the rule.
			e.Journal.Raise(alarm, fmt.Sprintf("%g MW could not be written again to %s (%s), so its device may go back to its own default", mw, out.Subject, r.Reason))
		}
	})
}

// overtaken reports whether o is a rewrite, and another write has gone since it was made.
func (o order) overtaken() bool {
	if o.repeats.of == 0 {
		return false
	}
	_, last := o.output.setpoint()
	return last.seq != o.repeats.after
}
