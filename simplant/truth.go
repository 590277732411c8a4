package simplant

import (
	"sync"
	"time"

	"github.com/sazt/sazt/internal/field"
)

// Truth is the plant as it really is, free of noise and lies. Meters, branches,
// generators and buses are indexed in the grid's order.
type Truth struct {
	// Epoch counts the adversary's steps since the plant started.
	Epoch uint64
	// Compromised lists the meters that the adversary owns, in rising order.
	Compromised []int
	// FlowsMW is each branch's flow, positive out of its from-bus.
	FlowsMW []float64
	// OutputsMW and SetpointsMW have one entry for each generator.
	OutputsMW, SetpointsMW []float64
	// ShedMW is the load that is off at each bus, which may be less than was ordered.
	ShedMW []float64
	// DemandMW is the total before shedding.
	DemandMW    float64
	FrequencyHz float64
	// RulesVersion is the version that the network controller holds, or 0.
	RulesVersion uint64
}

// Truth returns the plant's present state. The caller owns the slices.
func (p *Plant) Truth() Truth { return p.world.truth() }

// Compromise hands meters to the adversary, in any scenario. They lie from the
// next scan, and then spread, recover and raise alerts like any other victim.
// It panics on an index that is not a meter's.
func (p *Plant) Compromise(meters []int) {
	p.world.compromise(meters)
	p.logAttack(meters)
}

// Write is a setpoint taking effect in a generator.
type Write struct {
	Device string
	// MW is what the generator holds: the value written, cut to its own limits.
	MW float64
	// At is the moment, on the monotonic clock that all of sazt shares in one process.
	At time.Duration
}

// WatchWrites calls watch for each write, one at a time and in the order in
// which they take effect, until stop has returned. The device answers its
// client afterwards, so watch must be quick. It must not call stop or WatchWrites.
func (p *Plant) WatchWrites(watch func(Write)) (stop func()) {
	p.writes.mu.Lock()
	defer p.writes.mu.Unlock()
	p.writes.watchers[&watch] = struct{}{}
	return func() {
		p.writes.mu.Lock()
		defer p.writes.mu.Unlock()
		delete(p.writes.watchers, &watch)
	}
}

// writeWatchers has a lock of its own, so that a watcher may ask for the Truth.
type writeWatchers struct {
	mu       sync.Mutex
	watchers map[*func(Write)]struct{}
}

// writeSetpoint is the one way in for a setpoint, whichever protocol brought it.
func (p *Plant) writeSetpoint(d field.Device, mw float64) (heldMW float64) {
	p.writes.mu.Lock()
	defer p.writes.mu.Unlock()
	heldMW, at := p.world.setSetpoint(d.Generator, mw)
	for watch := range p.writes.watchers {
		(*watch)(Write{Device: d.Name, MW: heldMW, At: at})
	}
	return heldMW
}
