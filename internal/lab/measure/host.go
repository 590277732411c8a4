package measure

import (
	"time"

	"github.com/prometheus/procfs"
)

// A host is too noisy for figures to publish once either share of its processors' time is passed.
const (
	maxOthersShare = 0.10
	maxStealShare  = 0.02
)

// Load is what else the host did.
type Load struct {
	// OthersShare is the share that other processes took of the time of the processors that the measurement may use. Like the next three, it is null where there is no /proc.
	OthersShare *float64 `json:"others_share"`
	// OwnShare is the share that the measurement took.
	OwnShare *float64 `json:"own_share"`
	// StealShare is the share that a hypervisor kept from this machine.
	StealShare *float64 `json:"steal_share"`
	// PressureShare is the share of the time in which some thread waited for a processor.
	// It makes no host noisy, since this process's threads wait for one another too.
	PressureShare *float64 `json:"pressure_share"`
	// Noisy says that other processes or the hypervisor took too much for the figures to be published.
	Noisy bool `json:"noisy"`
}

// counters are the host's running totals at one moment. Those that it lacks are 0.
type counters struct {
	at                        time.Duration
	allS, busyS, stealS, ownS float64
	pressure                  time.Duration
}

// readCounters takes where /proc is mounted.
func readCounters(mount string) counters {
	c := counters{at: now()}
	fs, err := procfs.NewFS(mount)
	if err != nil {
		return c
	}
	if waits, err := fs.PSIStatsForResource("cpu"); err == nil && waits.Some != nil {
		c.pressure = time.Duration(waits.Some.Total) * time.Microsecond
	}
	self, err := fs.Self()
	if err != nil {
		return c
	}
	own, ownErr := self.Stat()
	if all, err := fs.Stat(); err == nil && ownErr == nil {
		c.ownS = own.CPUTime()
		for _, t := range usable(self, all) {
			busyS := t.User + t.Nice + t.System + t.IRQ + t.SoftIRQ
			c.busyS, c.stealS, c.allS = c.busyS+busyS, c.stealS+t.Steal, c.allS+busyS+t.Steal+t.Idle+t.Iowait
		}
	}
	return c
}

// usable returns the times of the processors that this process may run on, since idle ones beyond
// its reach would hide a rival for its own. Where they cannot be told, it returns the total of all.
func usable(self procfs.Proc, all procfs.Stat) (times []procfs.CPUStat) {
	if status, err := self.NewStatus(); err == nil {
		for _, id := range status.CpusAllowedList {
			if t, ok := all.CPU[int64(id)]; ok {
				times = append(times, t)
			}
		}
	}
	if times == nil {
		return []procfs.CPUStat{all.CPUTotal}
	}
	return times
}

func loadBetween(from, to counters) (l Load) {
	share := func(part, whole float64) *float64 { return new(min(max(part/whole, 0), 1)) }
	if allS, ownS := to.allS-from.allS, to.ownS-from.ownS; from.allS > 0 && allS > 0 {
		l.OthersShare, l.OwnShare, l.StealShare = share(to.busyS-from.busyS-ownS, allS), share(ownS, allS), share(to.stealS-from.stealS, allS)
		l.Noisy = *l.OthersShare > maxOthersShare || *l.StealShare > maxStealShare
	}
	if from.pressure > 0 && to.pressure > 0 && to.at > from.at {
		l.PressureShare = share((to.pressure - from.pressure).Seconds(), (to.at - from.at).Seconds())
	}
	return l
}

// watchHost starts a stretch of time, and returns the way to its load so far.
func watchHost() func() Load {
	from := readCounters(procfs.DefaultMountPoint)
	return func() Load { return loadBetween(from, readCounters(procfs.DefaultMountPoint)) }
}
