package safety

import (
	"math"
	"time"
)

// lagTime is the time constant with which a generator is taken to follow its setpoint. It errs on the slow side.
const lagTime = 500 * time.Millisecond

// Lag is how far a generator has come on the way to its setpoint. The zero value has had none.
type Lag struct {
	fromMW, toMW float64
	since        time.Duration
	set          bool
}

// Aim gives the generator a setpoint. It is taken to be at its first one already.
func (l *Lag) Aim(mw float64, now time.Duration) {
	switch {
	case !Usable(mw):
		*l = Lag{}
	case !l.set:
		*l = Lag{mw, mw, now, true}
	case mw != l.toMW:
		*l = Lag{l.ReachedMW(now), mw, now, true}
	}
}

// ReachedMW is the setpoint at which the generator would be at rest where it is now.
func (l *Lag) ReachedMW(now time.Duration) float64 { return l.toMW - l.AheadMW(now) }

// AheadMW is how far its setpoint is above that.
func (l *Lag) AheadMW(now time.Duration) float64 {
	const thereMW, thereBy = 0.05, 30 * lagTime
	if now-l.since > thereBy {
		return 0
	}
	if mw := (l.toMW - l.fromMW) * math.Exp(-float64(max(now-l.since, 0))/float64(lagTime)); math.Abs(mw) > thereMW {
		return mw
	}
	return 0
}
