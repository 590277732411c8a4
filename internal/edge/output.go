package edge

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/policy"
)

// output is a value that commands set: a generator's setpoint, or a bus's shedding.
type output struct {
	site.Output
	// writer and device are nil unless a device of this zone holds it.
	writer      link.Writer
	device      *device
	dispatching atomic.Bool
	// unanchored refuses commands, from a change that nobody commanded until an
	// epoch has anchored on it.
	unanchored atomic.Bool
	// unreadable says that the latest read-back had no value.
	unreadable atomic.Bool
	// writeOnly and rewriteEvery are as in site.Tap.
	writeOnly    bool
	rewriteEvery time.Duration
	rewriting    atomic.Bool

	mu          sync.Mutex
	known       bool
	confirmedMW float64
	confirmedAt time.Duration
	// anchorHolds says that no uncommanded change has come since the last survey took the anchor.
	anchorHolds bool
	last        write
	// plannedMW is set while the gateway's own order is on its way.
	plannedMW *float64
	lag       safety.Lag
	// followedMW is the anchor of a generator that has no setpoint, or a write-only one.
	followedMW float64
	// readSoundAt is when the setpoint last seemed to be read as it should.
	readSoundAt time.Duration
	// kept is the write that rewriteEvery repeats. Its seq is 0 if there is none.
	kept        write
	rewrittenAt time.Duration
}

// write is the latest command that was sent to the device.
type write struct {
	seq                      uint64
	requestedMW, forwardedMW float64
	beforeMW                 float64
	at                       time.Duration
	acknowledged, refused    bool
	// movedAt is at, unless the write only repeats what the device holds.
	movedAt time.Duration
	// sender is nil for the gateway's own order. repeats is the seq of the command that a rewrite repeats.
	sender  *identity.Identity
	repeats uint64
	unshown unshown
	// open lasts until a read-back has shown what became of the write.
	open bool
}

// mode is a generator's mode as its clients meet it.
func (o *output) mode(rules policy.Rules) policy.GeneratorMode {
	if o.unanchored.Load() {
		return max(rules.Generator(o.Index).Mode, policy.GeneratorSafeLocal)
	}
	return rules.Generator(o.Index).Mode
}

// sending notes a write that is about to go, and returns the one before it.
func (o *output) sending(w write) (previous write) {
	o.mu.Lock()
	defer o.mu.Unlock()
	w.beforeMW, w.open, w.movedAt = o.confirmedMW, true, w.at
	if w.repeats != 0 && w.forwardedMW == o.confirmedMW {
		w.movedAt = o.last.movedAt
	}
	w.unshown = o.last.unshown.with(w)
	previous, o.last = o.last, w
	return previous
}

// unsent takes back a write that never left, so that it neither makes the device
// rest nor passes for the cause of a later read-back.
func (o *output) unsent(seq uint64, previous write) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.last.seq == seq {
		o.last = previous
	}
}

// refused notes that the device turned a write down. Nothing would show that of a write-only setpoint,
// so there it is taken back, unless the device took the value and refused only what follows it.
func (o *output) refused(seq uint64, previous write) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case o.last.seq != seq:
	case o.writeOnly && !o.last.acknowledged:
		previous.at = o.last.at
		o.last = previous
	default:
		o.last.refused, o.last.unshown = true, previous.unshown
	}
}

// setpoint returns what the device last confirmed, NaN if it never has.
func (o *output) setpoint() (mw float64, last write) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.known {
		return math.NaN(), o.last
	}
	return o.confirmedMW, o.last
}

func (o *output) plan(mw *float64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.plannedMW = mw
}

// standing returns where the device will be if the latest order lands, and where it is known to be.
// A slow device may yet apply a write that a read-back has missed, so that counts for as long as patience, or as it may yet show.
// A write-only setpoint is known only as impliedMW, from the output. Its last write stays open, and so counts until the next.
func (o *output) standing(impliedMW float64, now, patience time.Duration) (sentMW, heldMW float64, known bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if heldMW = o.confirmedMW; o.writeOnly {
		heldMW = impliedMW
	}
	switch {
	case !safety.Usable(heldMW):
		return 0, 0, false
	case o.plannedMW != nil:
		return *o.plannedMW, heldMW, o.known
	case o.last.open || o.last.seq != 0 && now-o.last.at < max(patience, o.device.StaleAfter) || o.mayYetShow(&o.last, heldMW, now):
		return o.last.forwardedMW, heldMW, o.known
	}
	return heldMW, heldMW, o.known
}

// aheadMW is how far what its device holds is above what the generator is taken to have followed.
func (o *output) aheadMW(now time.Duration) float64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.lag.AheadMW(now)
}

// resting reports whether the device's last write is too recent for another.
func (o *output) resting(now time.Duration) bool {
	if o.device.MinWriteInterval == 0 {
		return false
	}
	_, last := o.setpoint()
	return last.seq != 0 && now-last.at < o.device.MinWriteInterval
}

// spared reports whether a write of mw can be left out. A write whose outcome
// is still unknown may have changed what the device holds.
func (o *output) spared(mw float64, now time.Duration) bool {
	if !o.device.SkipUnchanged {
		return false
	}
	held, last := o.setpoint()
	if o.writeOnly {
		return held == mw && last.acknowledged
	}
	return held == mw && !last.open && !o.mayYetShow(&last, held, now)
}

func (o *output) differsFrom(mw float64, now time.Duration) bool {
	held, last := o.setpoint()
	stored, ok := o.writer.Nearest(mw, math.Inf(-1), math.Inf(1))
	// A client's write that is still on its way would change what the device holds.
	return !math.IsNaN(held) && (!ok || stored != held || last.open && !last.acknowledged && last.forwardedMW != held || o.mayYetShow(&last, held, now))
}

func (o *output) anchor(now time.Duration) (mw float64, age time.Duration, known bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.anchorHolds = o.known
	return o.confirmedMW, now - o.confirmedAt, o.known
}

// anchored is called once rules made from the last survey are in force.
func (e *Edge) anchored(o *output) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.anchorHolds && o.unanchored.CompareAndSwap(true, false) {
		e.Journal.Clear(journal.SetpointAlarm+o.Subject, fmt.Sprintf("%s is anchored again", o.Subject))
	}
}

// Holds implements link.Sink.
func (s sink) Holds(index int, mw float64, readBack bool) {
	o, now := s.outputs[index], s.Clock.Now()
	if readBack && !o.writeOnly {
		o.unreadable.Store(math.IsNaN(mw))
	}
	if math.IsNaN(mw) || readBack && o.writeOnly {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	beforeMW, wasKnown, last := o.confirmedMW, o.known, o.last
	o.confirmedMW, o.confirmedAt, o.known = mw, now, true
	if !o.writeOnly {
		o.lag.Aim(mw, now)
	}
	if !readBack {
		o.last.acknowledged = true
		o.keep()
		return
	}
	o.last.open = false
	late := o.last.unshown.explains(beforeMW, mw, now)
	if mw == last.forwardedMW && last.unshown.stands(now) {
		o.last.unshown = unshown{}
		o.keep()
	}
	// A real device has each write's read-back put on record, even one that agrees.
	if !wasKnown || mw == beforeMW && (!last.open || last.acknowledged && o.device.Twin != nil) {
		return
	}
	record := journal.Confirmation{Unit: o.Subject, ConfirmedMW: mw, Commanded: last.open || late}
	if record.Commanded {
		record.ForwardingSeq, record.RequestedMW, record.ForwardedMW = last.seq, &last.requestedMW, &last.forwardedMW
	}
	s.Journal.Confirm(record)
	// A device that applies a write in part, or cuts it to a limit of its own,
	// ends between where it was and where it was sent.
	explained := last.open && min(last.beforeMW, last.forwardedMW) <= mw && mw <= max(last.beforeMW, last.forwardedMW)
	if o.Kind == site.Shedding || explained || late {
		return
	}
	rules, _ := s.rules(now)
	if rule := rules.Generator(o.Index); mw < rule.LowMW || mw > rule.HighMW {
		o.anchorHolds = false
		o.unanchored.Store(true)
		s.Journal.Raise(journal.SetpointAlarm+o.Subject, fmt.Sprintf(
			"%s holds %.1f MW, which nobody commanded and which lies outside its envelope; it refuses commands until the next epoch", o.Subject, mw))
	}
}
