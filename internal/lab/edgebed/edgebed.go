// Package edgebed gives tests an edge with no engine and no field, on a manual
// clock. Its gen-2 is a scripted Device, which holds 45 MW in an envelope of 40 to 50.
package edgebed

import (
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/policy"
)

const settings = `version: 1
epoch: 1h
device_timeout: 1s
clients: {backup: {role: control}}
devices:
  gen-2:
    points:
      setpoint: {topic: set, state_topic: state}
      output: {topic: out}
`

// Bed is an edge, with a host for any fronts.
type Bed struct {
	*front.Host
	T     *testing.T
	Local *edge.Edge
	Time  *clock.Manual
	Log   *audit.Log
	// Sink takes readings, as from a link.
	Sink link.Sink
	// Generator is gen-2's number in the rules.
	Generator int
	Device    *Device
	// Stop may be called ahead of the test's end.
	Stop func()

	version uint64
	mu      sync.Mutex
	records []audit.Body
}

// Device is a link.Writer that acknowledges each write, unless it is told otherwise.
type Device struct {
	// Failure is how a write that has been permitted ends.
	Failure policy.Reason
	// Acknowledged, if set, hears of each write that the device takes.
	Acknowledged func(mw float64)
	// RefusesAfterTaking has a write acknowledged whatever its Failure is.
	RefusesAfterTaking bool
	// Ahead, if set, is called before a write takes its turn, so that another can go first.
	Ahead func()

	mu      sync.Mutex
	waiting func()
	sentMW  []float64
}

// WhileWaiting has each write call f while it waits for the connection.
func (d *Device) WhileWaiting(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waiting = f
}

// Nearest implements link.Writer.
func (*Device) Nearest(mw, _, _ float64) (float64, bool) { return mw, true }

// Write implements link.Writer.
func (d *Device) Write(mw float64, permit func() bool) link.Receipt {
	if d.Ahead != nil {
		d.Ahead()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.waiting != nil {
		d.waiting()
	}
	if !permit() {
		return link.Receipt{Failure: policy.RulesChanged}
	}
	if d.Failure != policy.Unreachable {
		d.sentMW = append(d.sentMW, mw)
	}
	if (d.Failure == "" || d.RefusesAfterTaking) && d.Acknowledged != nil {
		d.Acknowledged(mw)
	}
	return link.Receipt{Failure: d.Failure}
}

// Must ends the test at an error.
func (b *Bed) Must(err error) {
	b.T.Helper()
	if err != nil {
		b.T.Fatal(err)
	}
}

// Start opens an edge on a state directory, with every unit in full mode. Each
// of adjust may change gen-2's device first.
func Start(t *testing.T, dir string, adjust ...func(*site.Device)) *Bed {
	t.Helper()
	b, cfg := &Bed{T: t, Time: &clock.Manual{}, Device: &Device{}}, config.Default()
	path := filepath.Join(t.TempDir(), "sazt.yaml")
	b.Must(os.WriteFile(path, []byte(settings), 0o600))
	b.Must(cfg.Load(path))
	cfg.Listen.UseFreePorts()
	setup, err := drivers.Prepare(&cfg, grid.IEEE30())
	b.Must(err)
	b.Log, err = audit.Open(dir, audit.Options{})
	b.Must(err)
	j := journal.New(b.Log, zap.NewNop(), b.Time)
	j.Watch(func(record audit.Body) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.records = append(b.records, record)
	})
	registry, err := identity.Open(identity.Options{StateDir: dir, Known: cfg.Clients, Journal: j, Clock: b.Time})
	b.Must(err)

	s := setup.Site
	s.Emulated = false // There is no network controller to send rules to.
	b.Generator = slices.IndexFunc(s.Generators, func(g site.Generator) bool { return g.Name == "gen-2" })
	setpoint := s.Generators[b.Generator].Setpoint
	for _, change := range adjust {
		change(&s.Devices[s.Outputs[setpoint].Device])
	}
	b.Local, err = edge.Open(edge.Options{
		Site: s, Config: cfg, Registry: registry, StateDir: dir, Journal: j, Clock: b.Time,
		Connect: func(o link.FieldOptions) (*link.Field, error) {
			b.Sink = o.Sink
			return &link.Field{Writers: map[int]link.Writer{setpoint: b.Device}}, nil
		},
	})
	b.Must(err)
	b.Host = &front.Host{Options: front.Options{Edge: b.Local.Access(), Site: s, Config: cfg, Registry: registry, Journal: j, Clock: b.Time, StateDir: dir}}
	b.Stop = sync.OnceFunc(func() {
		b.Close()
		b.Local.Close()
		registry.Close()
		_ = b.Log.Close() // A test may have closed it.
	})
	t.Cleanup(b.Stop)
	b.Sink.Holds(setpoint, 45, true)
	b.Local.Survey()
	b.Rule(policy.MeterFull, policy.GeneratorFull)
	return b
}

// Rule puts every meter in one mode and every generator in another, under a fresh lease.
func (b *Bed) Rule(meters policy.MeterMode, generators policy.GeneratorMode) {
	b.T.Helper()
	b.version++
	rules := policy.NewRules(b.version, slices.Repeat([]policy.MeterRule{{Mode: meters, Weight: 1}}, b.Site.Meters),
		slices.Repeat([]policy.GeneratorRule{{Mode: generators, AnchorMW: 45, LowMW: 40, HighMW: 50}}, len(b.Site.Generators)), nil)
	now := b.Time.Now()
	if ack := b.Local.Install(edge.Installation{Rules: rules, Outside: rules, Anchored: true, SurveyedAt: now, EvidenceAt: now}); !ack.Installed {
		b.T.Errorf("the rules were not installed: %s", ack.Fault)
	}
}

// WantSent checks all that gen-2 has been sent.
func (b *Bed) WantSent(wantMW ...float64) {
	b.T.Helper()
	b.Device.mu.Lock()
	defer b.Device.mu.Unlock()
	if !slices.Equal(b.Device.sentMW, wantMW) {
		b.T.Errorf("the device was sent %v, want %v", b.Device.sentMW, wantMW)
	}
}

// Recorded lists the audit records of one type.
func Recorded[T audit.Body](b *Bed) (found []T) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, record := range b.records {
		if body, ok := record.(T); ok {
			found = append(found, body)
		}
	}
	return found
}
