package telecontrol

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
)

// image is what a device is known to hold. It implements Listener.
type image struct {
	driver Driver
	remote site.Remote
	id     int
	sink   link.Sink

	mu sync.Mutex
	// points are the taps that are read, and outputs those that are written and read back.
	points, outputs []*cell
	byKey           map[Key][]*cell
	// scanHigh and scanLow are nil unless the device numbers its scans. Its values then count once their number has followed.
	scanHigh, scanLow *cell
	// midScan says that some values are newer than the number.
	midScan bool
	// complete says that an interrogation has ended on this connection, and wanted that another is due.
	complete, wanted bool
	completeAt       time.Time
	channels         []int
	values           []float64
}

// cell is one tap's latest value.
type cell struct {
	tap site.Tap
	// value is NaN if there is none.
	value float64
	// heard is set by each update, and cleared when an interrogation or a write begins.
	heard bool
	// While doubted, the device is not trusted to report the tap's changes, so that only an interrogation refreshes it.
	doubtedUntil time.Time
	// missed, if not nil, is a change that an interrogation showed at missedAt, and whose report may yet come.
	missed   error
	missedAt time.Time
	// hinted lasts from an old event until the next interrogation, which may then show any value.
	hinted bool
	// unsettled lasts from a write until the device has told what came of it.
	unsettled bool
	// writtenMW is what the device has accepted, and NaN if it has not.
	writtenMW float64
}

func newImage(d Driver, device site.Device, id int, sink link.Sink) *image {
	m := &image{driver: d, remote: device.Remote, id: id, sink: sink, byKey: map[Key][]*cell{}}
	for _, tap := range device.Taps {
		c := &cell{tap: tap, value: math.NaN()}
		switch {
		case tap.Kind == site.Switching || tap.WriteOnly:
			continue
		case tap.Kind == site.ScanHigh:
			m.scanHigh = c
		case tap.Kind == site.ScanLow:
			m.scanLow = c
		case tap.Kind.IsOutput():
			m.outputs = append(m.outputs, c)
		default:
			m.points = append(m.points, c)
		}
		m.byKey[d.Source(tap)] = append(m.byKey[d.Source(tap)], c)
	}
	return m
}

func valueOf(tap site.Tap, u Update) float64 {
	if u.Bad != "" {
		return math.NaN()
	}
	return tap.Format.FromRaw(u.Raw * stepsPerRaw(tap))
}

// backlogTime is how long after a connection's first interrogation an event that seems older than the connection is not used, and
// only leads to another interrogation. It has an end because every event of a device whose clock is slow looks old.
const backlogTime = 10 * time.Second

// Updates implements Listener.
func (m *image) Updates(updates []Update) {
	m.mu.Lock()
	defer m.mu.Unlock()
	var (
		fresh    []*cell
		numbered bool
	)
	for _, u := range updates {
		for _, c := range m.byKey[u.Key] {
			if u.Old && (!m.complete || time.Since(m.completeAt) < backlogTime) {
				if c.hinted, m.wanted = true, true; u.Bad == "" {
					continue
				}
			}
			m.update(c, valueOf(c.tap, u), u.Change)
			switch {
			case c.tap.Kind.IsOutput():
				m.readBack(c)
			case m.scanLow == nil:
				fresh = append(fresh, c)
			default:
				m.midScan, numbered = true, numbered || c == m.scanLow
			}
		}
	}
	if numbered {
		m.midScan, fresh = false, m.points
	}
	m.deliver(fresh)
}

func (m *image) update(c *cell, value float64, reported bool) {
	switch {
	case reported:
		c.doubtedUntil, c.missed = time.Time{}, nil
	case c.hinted:
		c.hinted = false
	case m.complete && m.scanLow == nil && !c.unsettled && !m.agrees(c, value):
		if c.missed == nil && !c.doubted() {
			c.missed, c.missedAt = unreportedError{c.tap.Name, c.value, value}, time.Now()
		}
		c.doubtedUntil = time.Now().Add(m.remote.InterrogateEvery)
	}
	c.value, c.heard = value, true
}

func (c *cell) doubted() bool { return time.Now().Before(c.doubtedUntil) }

// agrees allows for the device's own deadband. A voltage or a frequency stays near its nominal value, and so gets a tenth of the share.
func (m *image) agrees(c *cell, value float64) bool {
	const smallMW = 10 // A value below this has its deadband.
	size := max(math.Abs(c.value), smallMW)
	switch kind := c.tap.Kind; {
	case math.IsNaN(c.value):
		return true // Nothing was vouched for.
	case kind.IsBinary():
		size = 0
	case kind == site.Voltage || kind == site.Frequency:
		size = math.Abs(c.value) / 10
	}
	return math.Abs(value-c.value) <= m.remote.DeadbandShare*size
}

func (m *image) deliver(cells []*cell) {
	var scan uint32
	if m.scanLow != nil {
		if m.midScan || math.IsNaN(m.scanHigh.value+m.scanLow.value) {
			return
		}
		scan = uint32(m.scanHigh.value)<<16 | uint32(m.scanLow.value)
	}
	m.channels, m.values = m.channels[:0], m.values[:0]
	for _, c := range cells {
		m.channels, m.values = append(m.channels, c.tap.Index), append(m.values, c.value)
	}
	if len(cells) > 0 && m.complete {
		m.sink.Readings(m.channels, m.values, scan)
	}
}

// readBack passes on what an output holds. After a write, a report of another value may be older than the write, and so is held back.
func (m *image) readBack(c *cell) {
	if c.unsettled = c.unsettled && (!c.heard || c.value != c.writtenMW); !c.unsettled && m.complete {
		m.sink.Holds(c.tap.Index, c.value, true)
	}
}

// vouch tells the sink that the values still hold. A numbered scan gets no younger by that, and is left alone.
func (m *image) vouch() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.scanLow == nil {
		m.deliver(slices.DeleteFunc(slices.Clone(m.points), (*cell).doubted))
	}
	for _, c := range m.outputs {
		if !c.doubted() {
			m.readBack(c)
		}
	}
	m.each(func(c *cell) {
		if c.missed != nil && time.Since(c.missedAt) > reportGrace {
			m.Unwanted(c.missed)
			c.missed = nil
		}
	})
}

// reportGrace is how long the report of a change may lag behind an interrogation that shows it. After that the log has an
// `unreported-change` record.
const reportGrace = time.Second

func (m *image) each(visit func(*cell)) {
	for _, c := range m.points {
		visit(c)
	}
	for _, c := range m.outputs {
		visit(c)
	}
}

// Resync implements Listener.
func (m *image) Resync() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.wanted = true
}

// Unwanted implements Listener.
func (m *image) Unwanted(fault error) { m.sink.Heard(m.id, 0, link.Unwanted(fault)) }

func (m *image) needsInterrogation() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.wanted || slices.ContainsFunc(m.outputs, func(c *cell) bool { return c.unsettled })
}

func (m *image) hasDoubts() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.ContainsFunc(m.points, (*cell).doubted) || slices.ContainsFunc(m.outputs, (*cell).doubted)
}

func (m *image) beginInterrogation() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.wanted = false
	m.each(func(c *cell) { c.heard = false })
}

func (m *image) endInterrogation() {
	m.mu.Lock()
	defer m.mu.Unlock()
	var omitted []*cell
	first := !m.complete
	if first {
		m.complete, m.completeAt = true, time.Now()
	}
	m.each(func(c *cell) {
		if !c.heard {
			if first || !math.IsNaN(c.value) {
				m.Unwanted(omittedError{c.tap.Name, m.driver.describe(c.tap)})
			}
			if c.value = math.NaN(); !c.tap.Kind.IsOutput() {
				omitted = append(omitted, c)
			}
		}
		if c.unsettled || first && c.tap.Kind.IsOutput() {
			c.unsettled = false
			m.readBack(c)
		}
	})
	if first || m.scanLow != nil {
		omitted = m.points
	}
	m.deliver(omitted)
}

// forget is for a connection that has ended. What the sink has goes stale in its own time.
func (m *image) forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.complete = false
	m.each(func(c *cell) { c.value, c.heard = math.NaN(), false })
}

func (m *image) output(tap site.Tap) *cell {
	if i := slices.IndexFunc(m.outputs, func(c *cell) bool { return c.tap.Index == tap.Index }); i >= 0 {
		return m.outputs[i]
	}
	return nil
}

func (m *image) writing(tap site.Tap) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if c := m.output(tap); c != nil {
		c.unsettled, c.heard, c.writtenMW = true, false, math.NaN()
	}
}

func (m *image) written(tap site.Tap, mw float64, accepted bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch c := m.output(tap); {
	case tap.WriteOnly && accepted:
		m.sink.Holds(tap.Index, mw, false)
	case tap.WriteOnly:
	case c == nil:
		m.wanted = true // A breaker's contact is looked at, in case it is not reported.
	case accepted:
		c.writtenMW = mw
		m.sink.Holds(tap.Index, mw, false)
		m.readBack(c)
	}
}
