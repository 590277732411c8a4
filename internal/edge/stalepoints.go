package edge

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
)

// watchPoints raises an alarm for a real device that answers, while some of its points stay stale.
func (e *Edge) watchPoints() {
	now := e.Clock.Now()
	staleMeters := e.cache.Stale(now)
	for _, d := range e.devices {
		if d == nil || d.Twin != nil {
			continue
		}
		var names []string
		for i := range d.Taps {
			if tap := &d.Taps[i]; !tap.Kind.IsOutput() && e.isStale(tap.Index, staleMeters, now) {
				names = append(names, tap.Name)
			}
		}
		e.judgePoints(d, names, now)
	}
}

// isStale takes the meters that are stale, in order.
func (e *Edge) isStale(channel int, staleMeters []int, now time.Duration) bool {
	if channel < e.Site.Meters {
		_, stale := slices.BinarySearch(staleMeters, channel)
		return stale
	}
	value, _ := e.cache.Channel(channel, now)
	return math.IsNaN(value)
}

// judgePoints leaves a silent device to its own alarm.
func (e *Edge) judgePoints(d *device, stale []string, now time.Duration) {
	const mostNamed = 5
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case stale == nil:
		d.wholeAt = now
		e.Journal.Clear(journal.StaleAlarm+d.Name, "every point of "+d.Name+" is fresh again")
	case d.down:
		d.wholeAt = now
		e.Journal.Clear(journal.StaleAlarm+d.Name, d.Name+" no longer answers at all")
	case now-d.wholeAt > d.staleAfter && d.heardAt > d.wholeAt:
		named, cause := strings.Join(stale[:min(len(stale), mostNamed)], ", "), "the device sends no value, or marks it as absent"
		if len(stale) > mostNamed {
			named += fmt.Sprintf(" and %d more", len(stale)-mostNamed)
		}
		if d.lastFault != nil {
			cause = "its last fault was " + d.lastFault.Error()
		}
		e.Journal.Raise(journal.StaleAlarm+d.Name, fmt.Sprintf("%s answers, but gives nothing fresh for %s; %s", d.Name, named, cause))
	}
}
