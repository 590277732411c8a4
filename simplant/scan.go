package simplant

import (
	"time"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
)

// scan is what every device shows until the next one. It is immutable.
type scan struct {
	number uint32
	sample
}

// firstScanNumber counts milliseconds, so a restarted plant begins beyond where
// the last one got to, and a gateway cannot take a new scan for an old one. It
// stays in the lower half of the range, which leaves years before a wrap.
func firstScanNumber(date time.Time) uint32 { return 1 + uint32(date.UnixMilli())%(1<<31) }

// reading is one device's part of the scan.
func (s *scan) reading(g *grid.Grid, d field.Device) field.Reading {
	values := make([]float32, d.Values())
	switch d.Kind {
	case field.Station:
		for i, meter := range d.Meters {
			values[i] = float32(s.meterMW[meter])
		}
	case field.Generator:
		gen := g.Generators[d.Generator]
		values = append(values[:0], float32(s.outputMW[d.Generator]), float32(gen.MinMW), float32(gen.MaxMW))
	case field.System:
		values[field.SystemDemandMW] = float32(s.demandMW)
		values[field.SystemForecastMW] = float32(s.forecastMW)
		values[field.SystemFrequencyHz] = float32(s.frequencyHz)
	}
	return field.Reading{Scan: s.number, Values: values}
}

// show replaces the scan on all devices at once, and has those that report unasked do so.
func (p *Plant) show(number uint32, values sample) {
	p.showing.Lock()
	defer p.showing.Unlock()
	s := &scan{number: number, sample: values}
	p.scans.Notify(Scan{ReadingsMW: values.meterMW, At: p.world.clock.Now(), Number: number, Lies: values.lies, Liars: values.liars})
	p.scan.Store(s)
	p.shown.Notify(struct{}{})
	for _, d := range p.devices {
		if d.Protocol == field.MQTT {
			p.publishContacts(d.Name, s) // They go first, so that no gateway has this scan's flows with older contacts.
			p.publishReading(d.Name, s.reading(p.options.Grid, d))
		}
	}
	for _, session := range p.sessions {
		session.scan.Flush()
	}
}
