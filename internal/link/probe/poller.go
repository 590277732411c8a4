package probe

import (
	"cmp"
	"math"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
)

// Value is the latest reading of a point or a setpoint.
type Value struct {
	Device string
	Kind   site.Kind
	// Number is in the kind's unit, and 1 for a closed contact. It is NaN until
	// it has been read, while it is stale, and while the device has no value.
	Number float64
	// Reads counts the times that it has arrived, so that a new reading can be told from a repeat.
	Reads int
	// Fault is the last of its device's, if Number is NaN.
	Fault error

	at time.Time
}

// Poller keeps reading every point and setpoint of the real devices, in the
// same requests and at the same interval as a gateway. It is safe to share.
type Poller struct {
	links *link.Field
	store *store
}

// Poll starts reading. No device has to be there yet.
func Poll(t Target) (*Poller, error) {
	s := &store{
		site: t.Site, staleAfter: t.Config.Resolved().StaleAfter, brokerFaults: map[field.Protocol]error{},
		points: make([]Value, len(t.Site.Points)), outputs: make([]Value, len(t.Site.Outputs)), faults: make([]error, len(t.Site.Devices)),
	}
	links, err := drivers.Connect(link.FieldOptions{Target: t, Wanted: isReal, Sink: s, OnBroker: s.brokerState})
	if err != nil {
		return nil, err
	}
	return &Poller{links, s}, nil
}

// Latest returns every point and setpoint by its name, such as flow-1-2 or gen-2.setpoint.
func (p *Poller) Latest() map[string]Value { return p.store.latest() }

// Close hangs up on the devices.
func (p *Poller) Close() { p.links.Close() }

// store is a link.Sink that keeps the latest of everything.
type store struct {
	site       *site.Site
	staleAfter time.Duration

	mu              sync.Mutex
	points, outputs []Value
	faults          []error // by device
	brokerFaults    map[field.Protocol]error
}

func (v *Value) take(number float64) { v.Number, v.Reads, v.at = number, v.Reads+1, time.Now() }

// Readings implements link.Sink.
func (s *store) Readings(channels []int, values []float64, _ uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, channel := range channels {
		s.points[channel].take(values[i])
	}
}

// Holds implements link.Sink.
func (s *store) Holds(output int, mw float64, _ bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.outputs[output].take(mw)
}

// Heard implements link.Sink.
func (s *store) Heard(device int, _ time.Duration, fault error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if fault != nil {
		s.faults[device] = fault
	}
}

func (s *store) brokerState(over field.Protocol, fault error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.brokerFaults[over] = fault
}

func (s *store) latest() map[string]Value {
	s.mu.Lock()
	defer s.mu.Unlock()
	values := map[string]Value{}
	for id, d := range s.site.Devices {
		for _, tap := range d.Taps {
			var v Value
			switch {
			case !tap.IsRead():
				continue
			case tap.Kind.IsOutput():
				v = s.outputs[tap.Index]
			default:
				v = s.points[tap.Index]
			}
			if v.Device, v.Kind = d.Name, tap.Kind; v.Reads == 0 || time.Since(v.at) > cmp.Or(d.StaleAfter, s.staleAfter) || math.IsNaN(v.Number) {
				v.Number, v.Fault = math.NaN(), cmp.Or(s.brokerFaults[d.Protocol], s.faults[id])
			}
			values[tap.Name] = v
		}
	}
	return values
}
