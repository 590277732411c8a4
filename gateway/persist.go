package gateway

import (
	"sync"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
)

const (
	lostAlarmTime = 10 * time.Minute

	// overrideInterval bounds how much time a crash gives back to an override.
	overrideInterval = time.Second
)

// stateStore is where snapshots go: the state directory, or a cluster's store.
type stateStore interface {
	write(snapshot) error
	sync() error
}

// persistence keeps the stored authority within the installed one at every
// instant: a tightening is stored before it is installed, and a loosening after.
type persistence struct {
	// files is nil where nothing is stored: in lock-step, on an edge, and on standby.
	files    stateStore
	serial   uint64
	stored   authority
	storedAt time.Duration
	// reserved is the highest rules version that a restart will skip.
	reserved uint64
	// syncDue says that a mode has tightened since the last request for a sync.
	syncDue bool
	// syncNow wakes the goroutine that syncs. One request can wait.
	syncNow       chan struct{}
	lostAlarmEnds time.Duration
}

// versionLead covers the versions of two sync intervals, at two an epoch, so
// that not even a power cut has one issued twice.
func (g *Gateway) versionLead() uint64 {
	return 4 * uint64(g.started.Audit.SyncInterval/g.timing.Epoch+1)
}

// storeAhead comes before next is installed, and writes only if it must.
func (g *Gateway) storeAhead(next authority) {
	if g.files != nil && (!g.stored.within(next) || g.version > g.reserved) {
		_ = g.store(g.stored.meet(next), g.version+g.versionLead()) // Rules that tighten must be installed all the same.
	}
}

// storeEpoch ends an epoch. It never waits for the medium.
func (g *Gateway) storeEpoch() {
	if g.files == nil {
		return
	}
	_ = g.store(g.enforced, g.version+g.versionLead()) // store raises the alarm.
	if g.syncDue {
		g.syncDue = false
		select {
		case g.syncNow <- struct{}{}:
		default:
		}
	}
}

// storeDurably returns once what is in force would survive a power cut.
func (g *Gateway) storeDurably() error {
	if g.files == nil {
		return nil
	}
	if err := g.store(g.enforced, g.version+g.versionLead()); err != nil {
		return err
	}
	if g.lease != nil { // The lease has an alarm of its own, which its next renewal clears.
		return g.files.sync()
	}
	return g.syncState()
}

func (g *Gateway) store(a authority, reserved uint64) error {
	g.serial++
	s := g.snapshot(a, reserved)
	s.Serial = g.serial
	g.stored, g.storedAt, g.reserved = a, g.clock.Now(), reserved
	err := g.files.write(s)
	if err != nil {
		g.journal.Raise(journal.StateStoreAlarm, "the state cannot be stored, so a restart would begin in the fallback: "+err.Error())
	} else {
		g.journal.Clear(journal.StateStoreAlarm, "the state is being stored again")
	}
	return err
}

// syncState needs no lock.
func (g *Gateway) syncState() error {
	err := g.files.sync()
	if err != nil {
		g.journal.Raise(journal.StateSyncAlarm, "the state cannot be synced, so a power cut would lose it: "+err.Error())
	} else {
		g.journal.Clear(journal.StateSyncAlarm, "the state is being synced again")
	}
	return err
}

// startKeeping does what storing needs between epochs, until Close.
func (g *Gateway) startKeeping() {
	g.syncNow = make(chan struct{}, 1)
	g.syncNow <- struct{}{} // for the first epoch
	done := make(chan struct{})
	var keeper sync.WaitGroup
	keeper.Go(func() {
		syncTick, ageTick := time.NewTicker(g.started.Audit.SyncInterval), time.NewTicker(overrideInterval/2)
		defer syncTick.Stop()
		defer ageTick.Stop()
		for {
			select {
			case <-done:
				return
			case <-g.syncNow:
				_ = g.syncState() // It raises the alarm.
			case <-syncTick.C:
				_ = g.syncState()
			case <-ageTick.C:
				g.age()
			}
		}
	})
	g.closers = append(g.closers, func() {
		close(done)
		keeper.Wait()
		g.deciding.Lock()
		defer g.deciding.Unlock()
		if g.store(g.enforced, g.version) == nil { // A clean stop skips no version.
			_ = g.syncState()
		}
	})
}

// age keeps the stored overrides' remaining time current through a long epoch.
func (g *Gateway) age() {
	if !g.deciding.TryLock() { // Whoever holds it is about to store, and a sync must not wait.
		return
	}
	defer g.deciding.Unlock()
	if len(g.overrides) > 0 && g.clock.Now()-g.storedAt >= overrideInterval {
		g.storeEpoch()
	}
}
