package modbus

import (
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// longestVigil is how long the socket is watched. Only a device on the same machine answers so soon.
	longestVigil = 150 * time.Microsecond
	// After maxMisses vigils in a row have been in vain, as on a busy machine, restWrites writes sleep as usual.
	maxMisses, restWrites = 4, 64
)

var (
	// vigilKept lets one write in the process keep a core at a time.
	vigilKept atomic.Bool
	// severalCores says that the device can run meanwhile.
	severalCores = runtime.GOMAXPROCS(0) > 1
)

// vigil watches for the reply to a write without sleeping, if the device is quick. Going to
// sleep and being woken would take about as long as such a device does to answer.
type vigil struct {
	// tries is how many more vigils may be kept before the device has to be quick again.
	tries int
	rest  int
}

// note takes the time of each exchange.
func (v *vigil) note(took time.Duration) {
	if took < longestVigil {
		v.tries = maxMisses
	}
}

// keep returns at once, or when the reply is there, or after longestVigil.
func (v *vigil) keep(replied func() bool) {
	if v.rest > 0 {
		v.rest--
		return
	}
	if v.tries == 0 || !severalCores || !vigilKept.CompareAndSwap(false, true) {
		return
	}
	defer vigilKept.Store(false)
	for start := time.Now(); !replied(); {
		if time.Since(start) > longestVigil {
			if v.tries--; v.tries == 0 {
				v.rest = restWrites
			}
			return
		}
	}
}
