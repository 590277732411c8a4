package simplant

import (
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/site/field"
)

// Write is a setpoint taking effect in a generator.
type Write struct {
	Device string
	// MW is what the generator holds: the value written, cut to its own limits.
	MW float64
	// At is the moment, on the monotonic clock that all of sazt shares in one process.
	At time.Duration
}

// Scan is the meters' readings of one instant, noise and lies included.
type Scan struct {
	// ReadingsMW is in each meter's own unit, and NaN while the power flow has no solution.
	ReadingsMW []float64
	At         time.Duration
	// Number is the one that the devices show with these readings.
	Number uint32
	// Lies is what attacks have added to each reading. It is nil in lock-step.
	Lies []float64
	// Liars lists, in rising order, the meters that are compromised or falsified, and
	// those that a faked load moves by more than twice their noise.
	Liars []int
}

// WatchWrites calls watch for each write, one at a time and in the order in
// which they take effect, until stop has returned. Without a device scan the
// device answers its client afterwards, so watch must be quick. It must not
// call stop or WatchWrites.
func (p *Plant) WatchWrites(watch func(Write)) (stop func()) { return p.writes.Add(watch) }

// WatchScans does the same for each scan, before any device shows it.
func (p *Plant) WatchScans(watch func(Scan)) (stop func()) { return p.scans.Add(watch) }

// controllers are the generators' setpoint registers. With a device scan, a
// register takes a write at once, and the machine gets it at the next scan.
type controllers struct {
	mu      sync.Mutex
	pending map[int]Write // by generator
}

func (p *Plant) setpointMW(generator int) float64 {
	p.controllers.mu.Lock()
	defer p.controllers.mu.Unlock()
	if w, ok := p.controllers.pending[generator]; ok {
		return w.MW
	}
	return p.world.setpointMW(generator)
}

// heldMW lists a device's values that can be written. A station has none.
func (p *Plant) heldMW(d field.Device) []float64 {
	switch d.Kind {
	case field.Generator:
		return []float64{p.setpointMW(d.Generator)}
	case field.System:
		return p.world.shedOrdersMW()
	default:
		return nil
	}
}

var (
	errBadValue = errors.New("the device cannot hold that value")
	errWornOut  = errors.New("the device's flash is worn out")
)

// hold writes some of those values, from the one at first.
func (p *Plant) hold(d field.Device, first int, valuesMW []float64) error {
	switch least := slices.Min(valuesMW); {
	case math.IsNaN(least) || math.IsInf(least, 0) || math.IsInf(slices.Max(valuesMW), 0) || d.Kind == field.System && least < 0:
		return errBadValue
	case d.Kind == field.System:
		p.world.orderShedding(first, valuesMW)
	case p.conditions[d.Name].wornOut():
		return errWornOut
	default:
		p.writeSetpoint(d, valuesMW[0])
	}
	return nil
}

// writeSetpoint takes a finite value, and returns what the register then holds.
func (p *Plant) writeSetpoint(d field.Device, mw float64) float64 {
	gen := p.options.Grid.Generators[d.Generator]
	if p.conditions[d.Name].faults().Has(field.OwnLimit) {
		mw = min(mw, ownLimitMW)
	}
	w := Write{Device: d.Name, MW: min(max(mw, gen.MinMW), gen.MaxMW)}
	p.controllers.mu.Lock()
	defer p.controllers.mu.Unlock()
	if p.options.DeviceScan > 0 {
		p.controllers.pending[d.Generator] = w
	} else {
		p.actuate(d.Generator, w)
	}
	return w.MW
}

func (p *Plant) actuate(generator int, w Write) {
	w.MW, w.At = p.world.setSetpoint(generator, w.MW)
	p.writes.Notify(w)
}

func (p *Plant) scanControllers() {
	p.controllers.mu.Lock()
	defer p.controllers.mu.Unlock()
	for generator, w := range p.controllers.pending {
		p.actuate(generator, w)
	}
	clear(p.controllers.pending)
}
