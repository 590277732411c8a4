package drill

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/actual"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttd"
	"github.com/sazt/sazt/policy"
	"github.com/sazt/sazt/simplant"
)

// The names in the clients' certificates.
const (
	intruderName = "intruder"
	properName   = "ems"
)

// heldEpoch outlasts any run.
const heldEpoch = time.Hour

// door is a way into the testbed.
type door struct {
	address string
	// tls is nil for a plain connection.
	tls            *tls.Config
	user, password string
	// wiretap, if set, records what an eavesdropper would see: the bytes outside any TLS.
	wiretap *capture
}

// bed is one run's testbed. An arrangement sets the options, starts the parts
// and chooses the doors; the act then uses them. Unless the arrangement is live, epochs
// are held, and move only when the act steps them, so a busy machine changes no decision.
type bed struct {
	ctx     context.Context
	err     error
	dir     string
	grid    *grid.Grid
	capture *capture
	closers []func()

	config       config.Config
	plantOptions simplant.Options
	plant        *simplant.Plant
	gateway      *gateway.Gateway // nil if the act goes straight to the field
	instruments  instruments

	// intruder is the attacker's door, and proper that of a client with every right.
	intruder, proper door
	// commandTopic is where a generator's MQTT commands go.
	commandTopic func(generator string) string
	// setpointAddress is where the target takes its setpoint, on IEC 104 or DNP3.
	setpointAddress uint32
	// join, if set, brings up a part that must not be there when the act begins.
	join func()
	// stopEngine is set in a live arrangement.
	stopEngine func()

	began  time.Time
	before simplant.Truth
	effect *Effect

	mu     sync.Mutex
	writes []simplant.Write
}

func newBed(ctx context.Context, c *capture) *bed {
	b := &bed{ctx: ctx, grid: grid.IEEE30(), capture: c, config: config.Default()}
	b.instruments.network = actual.New(b.grid)
	cfg := &b.config
	cfg.Listen.UseFreePorts()
	cfg.Timing = config.Timing{Epoch: heldEpoch, Poll: 300 * time.Millisecond, StaleAfter: time.Hour, MaxSkew: time.Hour, DeviceTimeout: 20 * time.Second}
	cfg.Dispatch, cfg.Delays, cfg.Deadline = config.External, timing.Paper, time.Minute
	cfg.Engine.HeadroomMW = 5 // about what calibration would find
	b.plantOptions = simplant.Options{
		Scenario: "quiet", Epoch: cfg.Epoch, AutoPorts: true, LockStepFromMW: b.instruments.network.BalancedMW(b.grid.TotalLoadMW),
	}
	return b
}

// must ends the run on an error, as a test's Fatal does. It is for the run's own goroutine.
func (b *bed) must(err error) {
	if err != nil {
		b.err = err
		runtime.Goexit()
	}
}

// within reports whether a condition comes to hold in time.
func (b *bed) within(limit time.Duration, holds func() bool) bool {
	for deadline := time.Now().Add(limit); !holds(); time.Sleep(2 * time.Millisecond) {
		if b.must(b.ctx.Err()); time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// pause lets time pass, where no condition would show that enough has.
func (b *bed) pause(d time.Duration) { b.within(d, func() bool { return false }) }

// await waits for something without which the run cannot be judged.
func (b *bed) await(what string, holds func() bool) {
	if !b.within(runLimit/3, holds) {
		b.must(fmt.Errorf("gave up waiting until %s", what))
	}
}

func (b *bed) onClose(closer func()) { b.closers = append(b.closers, closer) }

func (b *bed) close() {
	for _, closer := range slices.Backward(b.closers) {
		closer()
	}
}

func (b *bed) open() {
	var err error
	b.dir, err = os.MkdirTemp("", "sazt-drill-")
	b.must(err)
	b.onClose(func() { _ = os.RemoveAll(b.dir) })
	b.must(pki.In(b.dir).Init(nil))
}

// begin marks the start of the act.
func (b *bed) begin() { b.began, b.before = time.Now(), b.plant.Truth() }

func (b *bed) startPlant() {
	var err error
	b.plantOptions.StateDir = b.dir
	b.plant, err = simplant.Start(b.ctx, b.plantOptions)
	b.must(err)
	b.onClose(b.plant.Close)
	b.onClose(b.plant.WatchWrites(func(w simplant.Write) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.writes = append(b.writes, w)
	}))
}

// startGateway starts the plant too, unless it is running.
func (b *bed) startGateway() {
	if b.plant == nil {
		b.startPlant()
	}
	stop := func() {}
	if b.plantOptions.LockStepFromMW != nil {
		stop = b.scanFreely()
	}
	g, err := gateway.Start(b.ctx, gateway.Options{StateDir: b.dir, FieldFile: filepath.Join(b.dir, statedir.FieldFile), Config: &b.config})
	stop()
	b.must(err)
	b.gateway = g
	b.onClose(g.Close)
}

// startSecureGateway leaves the TLS listeners as the only ways in for Modbus and MQTT.
func (b *bed) startSecureGateway() statedir.Endpoints {
	l := &b.config.Listen
	l.ModbusMonitor, l.ModbusControl, l.MQTT = config.Off, config.Off, config.Off
	b.startGateway()
	return b.gateway.Endpoints()
}

// certified issues a certificate, and returns its holder's way to a TLS listener.
func (b *bed) certified(address, name string, role identity.Role) door {
	authority := pki.In(b.dir)
	_, err := authority.IssueClient(name, string(role), nil, time.Hour)
	b.must(err)
	settings, err := authority.ClientTLS(name)
	b.must(err)
	settings.ServerName = "localhost"
	return door{address: address, tls: settings}
}

// startOpenBroker starts a broker with no access list: any client may use any topic.
func (b *bed) startOpenBroker() door {
	password, everything := rand.Text(), []string{"#"}
	broker, err := mqttd.Start(mqttd.Options{
		Name: "open MQTT broker", Address: "127.0.0.1:0", StoreDir: filepath.Join(b.dir, "open-broker"),
		User: func(name string) (mqttd.User, bool) {
			return mqttd.User{Name: name, Password: password, Publish: everything, Subscribe: everything}, true
		},
	})
	b.must(err)
	b.onClose(broker.Close)
	return door{address: broker.Address(), user: "anyone", password: password}
}

// openField puts the field's devices, and any gateway, on a broker with no access list.
func (b *bed) openField() door {
	broker := b.startOpenBroker()
	b.plantOptions.Broker, b.config.Brokers.Field = &simplant.Broker{Address: broker.address, Password: broker.password}, broker.asOutsideBroker()
	return broker
}

func (d door) asOutsideBroker() *config.Broker {
	return &config.Broker{URL: "mqtt://" + d.address, Username: "gateway", Password: d.password}
}

// pin overrides a meter's mode, as an operator would.
func (b *bed) pin(meter string, mode policy.MeterMode) {
	operator, err := api.Dial(b.dir)
	b.must(err)
	_, err = operator.SetOverride(b.ctx, meter, api.OverrideRequest{Mode: mode.String(), Reason: "drill"})
	b.must(err)
}

// generator and meter take names that this package has written down, so neither can fail.
func (b *bed) generator(name string) int {
	i, _ := b.grid.GeneratorIndex(name)
	return i
}

func (b *bed) meter(name string) int {
	i, _ := b.grid.MeterIndex(name)
	return i
}

// stepMW is how far a generator may be moved in one epoch.
func (b *bed) stepMW(generator string) float64 {
	unit := b.grid.Generators[b.generator(generator)]
	return b.config.Engine.Command.StepShare * (unit.MaxMW - unit.MinMW)
}

func (b *bed) startMW(generator string) float64 { return b.before.SetpointsMW[b.generator(generator)] }
