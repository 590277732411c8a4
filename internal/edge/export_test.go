package edge

import "time"

// WatchSetpoints is one round of the watch over setpoints. It waits for any rewrite that it starts.
func (e *Edge) WatchSetpoints() {
	e.watchSetpoints()
	e.workers.Wait()
}

// SetEpoch changes the length of the leases to come.
func (e *Edge) SetEpoch(epoch time.Duration) { e.timing.Epoch = epoch }
