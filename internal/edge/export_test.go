package edge

// WatchSetpoints is one round of the watch over setpoints. It waits for any rewrite that it starts.
func (e *Edge) WatchSetpoints() {
	e.watchSetpoints()
	e.workers.Wait()
}
