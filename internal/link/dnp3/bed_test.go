package dnp3_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
)

// settings has one real device, with these keys in its section and these points.
func settings(t *testing.T, section string, points ...string) (*config.Config, error) {
	path, cfg := filepath.Join(t.TempDir(), "sazt.yaml"), testbed.Held()
	text := fmt.Sprintf("version: 1\ndevices:\n  rtu:\n    dnp3: {%s}\n    points: {%s}\n", section, strings.Join(points, ", "))
	testbed.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return cfg, cfg.Load(path)
}

func prepare(t *testing.T, section string, points ...string) (link.Target, site.Device, error) {
	cfg, err := settings(t, section, points...)
	if err != nil {
		return link.Target{}, site.Device{}, err
	}
	setup, err := drivers.Prepare(cfg, grid.IEEE30())
	if err != nil {
		return link.Target{}, site.Device{}, err
	}
	devices := setup.Site.Devices
	return link.Target{Config: cfg, Site: setup.Site}, devices[slices.IndexFunc(devices, func(d site.Device) bool { return d.Name == "rtu" })], nil
}

func tapNamed(d site.Device, name string) site.Tap {
	return d.Taps[slices.IndexFunc(d.Taps, func(tap site.Tap) bool { return tap.Name == name })]
}

func listener(t *testing.T) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	testbed.Must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// socketPair returns the two ends of a connection on loopback.
func socketPair(t *testing.T) (near, far net.Conn) {
	l := listener(t)
	near, err := net.Dial("tcp", l.Addr().String())
	testbed.Must(t, err)
	far, err = l.Accept()
	testbed.Must(t, err)
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	return near, far
}

// ear is a telecontrol.Listener that keeps each point's changes as text.
type ear struct {
	mu       sync.Mutex
	changes  map[string][]string
	unwanted []error
}

func (e *ear) Updates(updates []telecontrol.Update) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.changes == nil {
		e.changes = map[string][]string{}
	}
	for _, u := range updates {
		key, value := fmt.Sprint(u.Space, " ", u.Address), fmt.Sprintf("%.4g", u.Raw)
		if u.Bad != "" {
			value = u.Bad
		}
		e.changes[key] = slices.Compact(append(e.changes[key], value))
	}
}

func (*ear) Resync() {}

func (e *ear) Unwanted(err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.unwanted = append(e.unwanted, err)
}

func (e *ear) want(t *testing.T, changes map[string]string) {
	t.Helper()
	e.mu.Lock()
	defer e.mu.Unlock()
	for key, want := range changes {
		if got := strings.Join(e.changes[key], ", "); got != want {
			t.Errorf("%s was %q, want %q", key, got, want)
		}
	}
}
