package edge

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
)

const (
	// lateTime is how long a device may take to show a setpoint that it was sent. Until then a read-back between the old value and the
	// new is logged as commanded, the shield counts both values, and `skip_unchanged` skips nothing. Further writes can stretch it by a
	// third.
	lateTime = 30 * time.Second
	// lateSteps bounds the read-backs on the way to it, each of which gets a record.
	lateSteps = 300
	// lateSpans is how many groups of writes are kept apart. A write is forgotten at most a third of lateTime late.
	lateSpans = 4
)

// unshown is the values that a device has been sent, and has yet to show. Some devices
// give the old value for a while, and some ramp the register. The zero value awaits nothing.
type unshown struct {
	// spans has the newest first. Each gathers writes for a while and ends by itself, so
	// that a steady stream of commands does not excuse every value that was ever sent.
	spans [lateSpans]span
	steps int
}

// span is the values on the way to some writes.
type span struct {
	lowMW, highMW float64
	since, until  time.Duration
}

func (a *unshown) stands(now time.Duration) bool { return a.steps > 0 && now <= a.spans[0].until }

// with adds a write, since the device may show an earlier one after a later one was sent.
func (a unshown) with(w write) unshown {
	next := span{min(w.beforeMW, w.forwardedMW), max(w.beforeMW, w.forwardedMW), w.at, w.at + lateTime}
	switch newest := a.spans[0]; {
	case !a.stands(w.at):
		a = unshown{}
	case w.at-newest.since < lateTime/(lateSpans-1):
		next.lowMW, next.highMW, next.since = min(next.lowMW, newest.lowMW), max(next.highMW, newest.highMW), newest.since
	default:
		copy(a.spans[1:], a.spans[:])
	}
	a.spans[0], a.steps = next, lateSteps
	return a
}

// explains reports whether a change of the read-back may be a write that shows late, and counts it if so.
func (a *unshown) explains(beforeMW, mw float64, now time.Duration) bool {
	covers := func(s span) bool { return now < s.until && s.lowMW <= mw && mw <= s.highMW }
	if mw == beforeMW || !a.stands(now) || !slices.ContainsFunc(a.spans[:], covers) {
		return false
	}
	a.steps--
	return true
}

// mayYetShow reports whether a real device may be on its way to this write, though it was last seen at heldMW.
func (o *output) mayYetShow(w *write, heldMW float64, now time.Duration) bool {
	return w.unshown.stands(now) && w.forwardedMW != heldMW && !w.refused && o.device.Twin == nil
}

// takeManners notes how the output's device wants its setpoint confirmed and kept.
func (o *output) takeManners(tap site.Tap, now time.Duration) {
	o.readSoundAt, o.writeOnly, o.rewriteEvery = now, tap.WriteOnly, tap.RewriteEvery
}

// follow anchors a write-only setpoint on its generator's output, which is NaN while stale.
// Nothing else says where such a generator is, so without it commands are refused.
func (o *output) follow(outputMW float64, now time.Duration) (anchorMW float64, available bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.anchorHolds = safety.Usable(outputMW); !o.anchorHolds {
		o.unanchored.Store(true)
		return o.followedMW, false
	}
	o.followedMW, o.lag = outputMW, safety.Lag{}
	o.lag.Aim(outputMW, now)
	if o.last.seq == 0 {
		o.confirmedMW, o.confirmedAt, o.known = outputMW, now, true
	}
	return outputMW, true
}

// watchSetpoints looks after the real devices' setpoints.
func (e *Edge) watchSetpoints() {
	for _, g := range e.generators {
		if g.device == nil || g.device.Twin != nil {
			continue
		}
		now := e.Clock.Now()
		e.watchReadBack(g, now)
		if g.rewriteEvery > 0 {
			e.rewrite(g.output, now)
		}
	}
}

// watchReadBack raises an alarm for a setpoint that gives no true anchor. A device that is silent altogether has its own.
func (e *Edge) watchReadBack(g *generator, now time.Duration) {
	const (
		cure = "; if the device cannot give its setpoint back, set `read_back: false` on that point"
		// runningMW is more than a governor or a meter's noise makes of a setpoint of 0.
		runningMW = 5
	)
	outputMW, _ := e.cache.Channel(g.Channel, now)
	g.device.mu.Lock()
	answers := now-g.device.heardAt <= g.device.staleAfter
	g.device.mu.Unlock()

	g.mu.Lock()
	defer g.mu.Unlock()
	fault, patience := "", g.device.staleAfter
	switch {
	case g.writeOnly && math.IsNaN(outputMW):
		fault, patience = "is anchored on its output, which is stale, so it refuses commands", max(patience, e.Site.Devices[e.Site.Points[g.Channel].Device].StaleAfter)
	case g.writeOnly:
	case !g.known && answers:
		fault = "has a setpoint that has never been read, so it refuses commands" + cure
	case g.known && g.confirmedMW == 0 && outputMW > runningMW && (g.last.seq == 0 || g.last.forwardedMW != 0):
		fault = "is running, but its setpoint reads 0, and commands are clamped around that" + cure
	}
	switch alarm := journal.ReadBackAlarm + g.Subject; {
	case fault == "":
		g.readSoundAt = now
		e.Journal.Clear(alarm, g.Subject+" has no fault of its read-back any more")
	case now-g.readSoundAt > patience:
		e.Journal.Raise(alarm, fmt.Sprintf("%s %s", g.Subject, fault))
	}
}
