package dnp3

import (
	"bytes"
	"math"
	"time"
)

const (
	// reportTries is how often an unsolicited response is sent before the outstation pauses.
	reportTries = 3
	// reportPause is how long that pause lasts, unless the master enables reports again.
	reportPause = time.Minute
)

// reporting is the state of unsolicited responses. The first is empty, and tells
// of the restart. Events follow only once that is confirmed and their class is enabled.
type reporting struct {
	announced bool
	enabled   IIN

	// last is the fragment that was sent last, which awaits its confirm until confirmBy.
	last      []byte
	confirmBy time.Time
	tries     int
	resumeAt  time.Time
	// deferredRead waits until the events in flight are confirmed or released, so that none is given twice or out of order.
	deferredRead []byte
}

func (r *reporting) holdsEvents() bool { return r.announced && !r.confirmBy.IsZero() }

// report sends an unsolicited response, if one is due.
func (o *outstation) report(now time.Time) error {
	r := &o.reporting
	unconfirmed := due(r.confirmBy, now)
	if unconfirmed {
		o.abandonReport()
		if r.tries++; r.tries == reportTries {
			r.tries, r.resumeAt = 0, now.Add(reportPause)
		}
		if err := o.readDeferred(); err != nil {
			return err
		}
	}
	if due(r.resumeAt, now) {
		r.resumeAt = time.Time{}
	}
	if !r.confirmBy.IsZero() || !r.resumeAt.IsZero() || !o.answer.confirmBy.IsZero() ||
		r.announced && (r.enabled == 0 || o.events.indications()&r.enabled == 0) {
		return nil
	}
	if o.out = o.blank(); r.announced {
		o.events.scan()
		o.events.choose(func(k Kind) bool { return r.enabled&k.classBit() != 0 }, 0, math.MaxInt)
		o.out, _ = o.events.appendChosen(o.out)
	}
	// A retry is built anew, and keeps its sequence number only if nothing in it has changed.
	fragment := o.sealed(onlyFragment|wantsConfirm|unsolicited, 0)
	if r.last != nil {
		sequence := r.last[0] & sequenceBits
		if !unconfirmed || !bytes.Equal(fragment[1:], r.last[1:]) {
			sequence = nextSequence(sequence)
		}
		fragment[0] |= sequence
	}
	r.last, r.confirmBy = append(r.last[:0], fragment...), now.Add(confirmTimeout)
	return o.link.send(fragment)
}

func (o *outstation) reportConfirmed(sequence uint8) error {
	r := &o.reporting
	if r.confirmBy.IsZero() || sequence != r.last[0]&sequenceBits {
		o.link.count()
		return nil // It has crossed a retry, or an order to stop.
	}
	if r.announced {
		o.events.confirm()
	}
	o.abandonReport() // This frees the events that did not fit.
	r.announced, r.tries = true, 0
	return o.readDeferred()
}

func (o *outstation) abandonReport() {
	if o.reporting.holdsEvents() {
		o.events.release()
	}
	o.reporting.confirmBy = time.Time{}
}

func (o *outstation) readDeferred() error {
	request := o.reporting.deferredRead
	if request == nil {
		return nil
	}
	o.reporting.deferredRead = nil
	return o.read(request)
}

// switchReports enables or disables classes.
func (o *outstation) switchReports(function Function, objects []byte) IIN {
	r := &o.reporting
	headers, faults := o.parse(function, objects, false)
	for _, h := range headers {
		switch class, isClass := h.class(); {
		case !isClass || class == 0:
			faults |= o.refuse(BadObject, "%v for %v, which is no class of events", function, h.object)
		case h.qualifier != allPoints:
			faults |= o.refuse(Malformed, "%v with the qualifier %#02x", function, h.qualifier)
		case function == EnableUnsolicited:
			r.enabled, r.resumeAt = r.enabled|classBit(class), time.Time{}
			o.startScanning()
		default:
			r.enabled &^= classBit(class)
			if r.holdsEvents() {
				o.abandonReport()
			}
		}
	}
	return faults
}
