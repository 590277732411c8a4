package edge

import (
	"sync"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
)

// outageAlarms are those that follow from a plant that is away.
var outageAlarms = []string{journal.DeviceAlarm, journal.DeadlineAlarm, journal.SetpointAlarm, journal.FieldBrokerAlarm, journal.PeersAlarm, journal.DetectorAlarm, journal.EstimatorAlarm, journal.LongHoldAlarm}

// outage is the edge's memory of the plant being away.
type outage struct {
	mu sync.Mutex
	// mutedUntil gives the devices time to return, one after another.
	mutedUntil time.Duration
}

// watchPlant gives the console one line for a plant that is away, in place of
// one for each device. A few real devices may go on answering without it. With
// no emulated plant, each device's own alarm has the cause.
func (e *Edge) watchPlant() {
	if !e.Site.Emulated {
		return
	}
	e.outage.mu.Lock()
	defer e.outage.mu.Unlock()
	now := e.Clock.Now()
	// Looking ahead puts this alarm before those of the devices.
	foreign := e.Site.Meters - len(e.meters)
	if stale := len(e.cache.Stale(now+e.timing.StaleAfter/4)) - foreign; stale > 0 && 10*stale >= 8*len(e.meters) {
		e.outage.mutedUntil = now + e.timing.StaleAfter + 2*e.timing.Lease()
		e.Journal.Mute(outageAlarms...)
		e.Journal.Raise(journal.PlantAlarm, "the plant does not answer; start it with `sazt plant`, or check the link to it")
		return
	}
	e.Journal.Clear(journal.PlantAlarm, "the plant answers")
	if now >= e.outage.mutedUntil {
		e.Journal.Mute()
	}
}
