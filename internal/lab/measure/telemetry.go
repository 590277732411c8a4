package measure

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simonvetter/modbus"
	"golang.org/x/sync/errgroup"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/front/mqtt"
	"github.com/sazt/sazt/internal/link/drivers"
	modbuslink "github.com/sazt/sazt/internal/link/modbus"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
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
		if d.Kind != field.Station || config.Replaces(&b.Config, d) || !b.Grid.Meters[d.Meters[0]].Kind.Active() {
			continue
		}
		if _, _, isReal := b.Config.Holder(b.Grid.Meters[d.Meters[0]].ID); !isReal && !slices.ContainsFunc(stations, func(s field.Device) bool { return s.Protocol == d.Protocol }) {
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
	stations := b.watchedStations()
	polled, pushed := make([][]time.Duration, len(stations)), make([][]time.Duration, len(stations))
	login := b.login("monitor")
	var readers errgroup.Group
	for i, d := range stations {
		scanned, _ := setup.Grid.MeterIndex(b.Grid.Meters[d.Meters[0]].ID) // On DC physics a scan lacks the grid's other kinds of meter.
		login.Subscriptions = append(login.Subscriptions, mqttc.Subscription{Filter: site.MonitorTopic + b.Grid.Meters[d.Meters[0]].ID, Handle: func(m mqttc.Message) {
			var reading mqtt.Telemetry
			if json.Unmarshal(m.Payload, &reading) == nil && reading.ValueMW != nil {
				a.note(&pushed[i], scanned, float32(*reading.ValueMW))
			}
		}})
		readers.Go(func() error {
			return b.read(ctx, d, func(mw float32, _ error) { a.note(&polled[i], scanned, mw) })
		})
	}
	subscriber := mqttc.Start(login)
	err = readers.Wait()
	subscriber.Close()

	a.mu.Lock()
	defer a.mu.Unlock()
	var result []Age
	for i, d := range stations {
		unit := b.Grid.Meters[d.Meters[0]].ID
		result = append(result, Age{d.Protocol, field.Modbus, unit, statsOf(polled[i])}, Age{d.Protocol, field.MQTT, unit, statsOf(pushed[i])})
	}
	return result, err
}

// read has one client read a station's first value at random times, until ctx ends.
func (b *bench) read(ctx context.Context, station field.Device, got func(float32, error)) error {
	client, err := modbuslink.Dial(b.endpoints.ModbusMonitor, station.UnitID, b.patience)
	if err != nil {
		return err
	}
	defer client.Close()
	for sleepUntil(ctx, now()+rand.N(2*readInterval)) {
		got(client.ReadFloat32(uint16(station.Offset), modbus.INPUT_REGISTER))
	}
	return nil
}

func (b *bench) load(ctx context.Context) (Background, error) {
	var (
		clients       errgroup.Group
		reads, failed atomic.Int64
	)
	station := field.Layout(b.Grid)[0]
	for range b.Clients {
		clients.Go(func() error {
			return b.read(ctx, station, func(_ float32, err error) {
				if reads.Add(1); err != nil {
					failed.Add(1)
				}
			})
		})
	}
	err := clients.Wait()
	return Background{reads.Load(), failed.Load()}, err
}
