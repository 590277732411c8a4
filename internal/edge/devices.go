package edge

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/internal/trust/identity"
)

// device is a field device and its health.
type device struct {
	site.Device
	// staleAfter is the device's own, or else the gateway's.
	staleAfter time.Duration

	mu      sync.Mutex
	heardAt time.Duration
	down    bool
	// faults counts failed exchanges and refused messages; faultsWhenDown is its
	// value when the device last went down.
	faults, faultsWhenDown int
	lastFault              error
	delays                 timing.Window
	// wholeAt is when it was last seen with no stale point, or down.
	wholeAt time.Duration
}

// sink is the Edge as its links see it.
type sink struct{ *Edge }

// Readings implements link.Sink.
func (s sink) Readings(channels []int, values []float64, scan uint32) {
	s.cache.Put(channels, values, scan, s.Clock.Now())
}

// Heard implements link.Sink.
func (s sink) Heard(id int, took time.Duration, fault error) {
	d := s.devices[id]
	if _, unwanted := errors.AsType[link.UnwantedError](fault); unwanted {
		s.Journal.Refuse(journal.Refusal{Client: fieldClient(d.Name, d.Protocol), Reason: link.ReasonFor(fault), Detail: fault.Error()})
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if took > 0 {
		d.delays.Add(took)
	}
	if fault != nil {
		d.faults, d.lastFault = d.faults+1, fault
	} else {
		d.heardAt = s.Clock.Now()
	}
}

// Alerts implements link.ServiceSink. The emulated detector may speak for every unit.
func (s sink) Alerts(over field.Protocol, units []string, fault error) {
	s.Report(fieldClient(field.DetectorName, over), identity.Identity{}, units, fault)
}

// recentDelays is empty for a nil device, which a generator has if no device of this zone holds its setpoint.
func (d *device) recentDelays() timing.Recent {
	if d == nil {
		return timing.Recent{}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.delays.Recent()
}

func fieldClient(name string, over field.Protocol) journal.Client {
	return journal.Client{Name: name, Role: "field", Weak: true, Protocol: string(over)}
}

// watchDevices raises an alarm when a device falls silent, and clears it when the
// device is back. The failed attempts in between are counted, and not logged.
func (e *Edge) watchDevices() {
	now := e.Clock.Now()
	for _, d := range e.devices {
		if d == nil || !d.isRead() {
			continue
		}
		d.mu.Lock()
		switch down := now-d.heardAt > d.staleAfter; {
		case down && !d.down:
			text := d.Name + " is not answering, so its readings are stale"
			if d.lastFault != nil {
				text += ": " + d.lastFault.Error()
			}
			d.down, d.faultsWhenDown = true, d.faults
			e.Journal.Raise(journal.DeviceAlarm+d.Name, text)
		case !down && d.down:
			d.down, d.lastFault = false, nil
			e.Journal.Clear(journal.DeviceAlarm+d.Name, fmt.Sprintf("%s answers again, after %d more failed attempts", d.Name, d.faults-d.faultsWhenDown))
		}
		d.mu.Unlock()
	}
}

// silent is false for a nil device, and for one that is never read.
func (d *device) silent(now time.Duration) bool {
	if d == nil {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return now-d.heardAt > d.staleAfter && d.isRead()
}

// isRead is false for a device that is only written, and so is never heard from.
func (d *device) isRead() bool {
	return d.Twin != nil || slices.ContainsFunc(d.Taps, site.Tap.IsRead)
}

// listSite gives the site's parts their running state.
func (e *Edge) listSite() {
	e.devices = make([]*device, len(e.Site.Devices))
	for id, d := range e.Site.Devices {
		if e.serves(d.Zone) {
			e.devices[id] = &device{Device: d, staleAfter: cmp.Or(d.StaleAfter, e.timing.StaleAfter), heardAt: e.Clock.Now(), wholeAt: e.Clock.Now()}
		}
	}
	for _, o := range e.Site.Outputs {
		out := &output{Output: o}
		if o.Wired() {
			out.device = e.devices[o.Device]
		}
		if out.device != nil && o.Kind == site.Setpoint {
			out.takeManners(e.Site.SetpointTap(o), e.Clock.Now())
		}
		out.unanchored.Store(o.Wired() && o.Kind == site.Setpoint)
		e.outputs = append(e.outputs, out)
	}
	for _, g := range e.Site.Generators {
		e.outputs[g.Setpoint].followedMW = g.AssumedMW
		e.generators = append(e.generators, &generator{Generator: g, output: e.outputs[g.Setpoint]})
	}
	e.meterNamed = map[string]int{}
	for _, p := range e.Site.Points[:e.Site.Meters] {
		e.meterNamed[p.Name] = p.Index
	}
	for _, p := range e.Site.Points {
		if p.Wired() && e.Site.Devices[p.Device].StaleAfter > 0 {
			e.cache.SetSlow(p.Channel, e.Site.Devices[p.Device].StaleAfter)
		}
		switch {
		case !e.serves(p.Zone):
		case p.Kind == site.Contact:
			e.contacts = append(e.contacts, p)
		case p.Kind.IsMeter() && p.Index == site.None:
			e.absent = append(e.absent, p)
		case p.Kind.IsMeter():
			e.meters = append(e.meters, p)
		}
	}
	e.listBreakers()
}
