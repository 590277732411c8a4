package iec104_test

import (
	"crypto/tls"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/wire/iec104"
)

func settingsFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "sazt.yaml")
	testbed.Must(t, os.WriteFile(path, []byte("version: 1\n"+text), 0o600))
	return path
}

func load(t *testing.T, address, devices string) *config.Config {
	t.Helper()
	cfg := testbed.Held()
	testbed.Must(t, cfg.Load(settingsFile(t, "devices:"+strings.ReplaceAll(devices, "ADDRESS", address))))
	return cfg
}

func prepare(t *testing.T, address, devices string) link.Target {
	t.Helper()
	cfg := load(t, address, devices)
	setup, err := drivers.Prepare(cfg, grid.IEEE30())
	testbed.Must(t, err)
	return link.Target{Config: cfg, Site: setup.Site}
}

// station answers an interrogation with its points, and confirms each command unless it has onCommand.
type station struct {
	address string

	mu        sync.Mutex
	points    []iec104.ASDU
	onCommand func(*iec104.Session, iec104.ASDU)
	commands  []iec104.ASDU
	sessions  []*iec104.Session
}

func point(typ iec104.Type, address uint32, value float64, quality iec104.Quality) iec104.ASDU {
	return iec104.ASDU{Type: typ, Cause: iec104.Interrogated, CommonAddress: 1, Objects: []iec104.Object{{Address: address, Value: value, Quality: quality}}}
}

func startStation(t *testing.T, secure *tls.Config, points ...iec104.ASDU) *station {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	testbed.Must(t, err)
	s := &station{address: l.Addr().String(), points: points}
	if secure != nil {
		l = tls.NewListener(l, secure)
	}
	t.Cleanup(iec104.Serve(l, iec104.Params{}, func(session *iec104.Session) (iec104.Handler, bool) {
		s.with(func() { s.sessions = append(s.sessions, session) })
		return handler{s, session}, true
	}).Close)
	return s
}

func (s *station) with(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *station) seen() (commands []iec104.ASDU, sessions []*iec104.Session) {
	s.with(func() { commands, sessions = slices.Clone(s.commands), slices.Clone(s.sessions) })
	return commands, sessions
}

type handler struct {
	*station
	session *iec104.Session
}

func (handler) Report() (iec104.ASDU, bool) { return iec104.ASDU{}, false }
func (handler) Close(error)                 {}

// Handle is silent to the common address 9, and rejects any other that has no points.
func (h handler) Handle(a iec104.ASDU) {
	h.mu.Lock()
	defer h.mu.Unlock()
	own := slices.DeleteFunc(slices.Clone(h.points), func(p iec104.ASDU) bool { return p.CommonAddress != a.CommonAddress })
	switch {
	case a.CommonAddress == 9:
	case len(own) == 0:
		_ = h.session.Send(a.Mirror(iec104.UnknownCommonAddress))
	case a.Type == iec104.Interrogation:
		_ = h.session.Send(slices.Concat([]iec104.ASDU{a.Confirm(true)}, own, []iec104.ASDU{a.Mirror(iec104.Termination)})...)
	case h.onCommand != nil:
		h.commands = append(h.commands, a)
		h.onCommand(h.session, a)
	default:
		h.commands = append(h.commands, a)
		_ = h.session.Send(a.Confirm(true))
	}
}

// field is the running links to the real devices, and their link.Sink.
type field struct {
	*link.Field
	t    *testing.T
	site *site.Site

	mu     sync.Mutex
	values map[string]float64
	faults []string
}

func connect(t *testing.T, address, devices string) *field {
	t.Helper()
	target := prepare(t, address, devices)
	f := &field{t: t, site: target.Site, values: map[string]float64{}}
	var err error
	f.Field, err = link.Connect([]link.Driver{driver}, link.FieldOptions{Target: target, Sink: f, Wanted: func(d site.Device) bool { return d.Twin == nil }})
	testbed.Must(t, err)
	t.Cleanup(f.Close)
	return f
}

func (f *field) Readings(channels []int, values []float64, _ uint32) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, channel := range channels {
		f.values[f.site.Points[channel].Name] = values[i]
	}
}

func (*field) Holds(int, float64, bool) {}

func (f *field) Heard(_ int, _ time.Duration, fault error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if fault != nil {
		f.faults = append(f.faults, fault.Error())
	}
}

func (f *field) await(name string, want float64) {
	f.t.Helper()
	testbed.Eventually(f.t, name+" has its value", func() bool {
		f.mu.Lock()
		defer f.mu.Unlock()
		got, heard := f.values[name]
		return heard && (got == want || math.IsNaN(got) && math.IsNaN(want))
	})
}

func (f *field) awaitFault(part string, times int) {
	f.t.Helper()
	testbed.Eventually(f.t, "a fault says "+part, func() bool {
		f.mu.Lock()
		defer f.mu.Unlock()
		return strings.Count(strings.Join(f.faults, "\n"), part) >= times
	})
}

func (f *field) write(name string, value float64, permitted bool) link.Receipt {
	output := slices.IndexFunc(f.site.Outputs, func(o site.Output) bool { return o.Name == name })
	return f.Writers[output].Write(value, func() bool { return permitted })
}
