package measure

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/simplant"
)

const (
	// readInterval is the mean time between a reading client's requests.
	readInterval = 100 * time.Millisecond
	scansKept    = 64
)

// watchedStations returns the first emulated station of each protocol whose first meter reads MW.
func (b *bench) watchedStations() []field.Device {
	var stations []field.Device
	for _, d := range config.Layout(&b.Config, b.Grid) {
		if b.watchable(d) && !slices.ContainsFunc(stations, func(s field.Device) bool { return s.Protocol == d.Protocol }) {
			stations = append(stations, d)
		}
	}
	return stations
}

// ages finds each value that a consumer gets among the recent scans. Noise
// makes every reading different.
type ages struct {
	mu    sync.Mutex
	scans []simplant.Scan
}

func (a *ages) note(into *[]time.Duration, meter int, mw float32) {
	got := now()
	a.mu.Lock()
	defer a.mu.Unlock()
	if i := slices.IndexFunc(a.scans, func(s simplant.Scan) bool { return float32(s.ReadingsMW[meter]) == mw }); i >= 0 {
		*into = append(*into, got-a.scans[i].At)
	}
}

func (b *bench) timeTelemetry(ctx context.Context) ([]Age, error) {
	setup, err := drivers.Prepare(&b.Config, b.Grid)
	if err != nil {
		return nil, err
	}
	var a ages
	defer b.Plant.WatchScans(func(s simplant.Scan) {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.scans = append(a.scans[max(len(a.scans)-scansKept, 0):], s)
	})()
	stations, protocols := b.watchedStations(), b.clientProtocols()
	result := make([]Age, len(stations)*len(protocols))
	var readers errgroup.Group
	for i := range result {
		d, protocol := stations[i/len(protocols)], protocols[i%len(protocols)]
		unit := b.Grid.Meters[d.Meters[0]].ID
		scanned, _ := setup.Grid.MeterIndex(unit) // On DC physics a scan lacks the grid's other kinds of meter.
		readers.Go(func() error {
			var found []time.Duration
			err := b.read(ctx, protocol, unit, b.TLS, func(r client.Reading) { a.note(&found, scanned, float32(r.Value)) }, func(error) {})
			a.mu.Lock()
			defer a.mu.Unlock()
			result[i] = Age{d.Protocol, protocol, unit, statsOf(found)}
			return err
		})
	}
	return result, readers.Wait()
}

// read has one client hear a meter until ctx ends. On Modbus it asks at random times, and the others get reports.
func (b *bench) read(ctx context.Context, protocol field.Protocol, meter string, secure bool, heard func(client.Reading), asked func(error)) error {
	connecting, cancel := context.WithTimeout(context.WithoutCancel(ctx), b.patience) // A short run may end first.
	defer cancel()
	monitor, err := b.watch(connecting, protocol, meter, secure, heard)
	if err != nil {
		return err
	}
	defer monitor.Close()
	for protocol == field.Modbus && sleepUntil(ctx, now()+rand.N(2*readInterval)) {
		asked(monitor.Ask())
	}
	<-ctx.Done()
	return nil
}

func (b *bench) load(ctx context.Context) (Background, error) {
	var (
		clients       errgroup.Group
		reads, failed atomic.Int64
	)
	meter := b.Grid.Meters[field.Layout(b.Grid)[0].Meters[0]].ID
	for range b.Clients {
		clients.Go(func() error {
			return b.read(ctx, field.Modbus, meter, false, func(client.Reading) {}, func(err error) {
				if reads.Add(1); err != nil {
					failed.Add(1)
				}
			})
		})
	}
	err := clients.Wait()
	return Background{reads.Load(), failed.Load()}, err
}
