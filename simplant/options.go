package simplant

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
)

// minScan keeps scan numbers from outrunning the date that they start from.
const minScan = time.Millisecond

// Options configure a plant. Only StateDir is required.
type Options struct {
	// Grid is the network. Nil means the built-in IEEE 30-bus system.
	Grid *grid.Grid
	// DC runs the grid on DC physics, without losses or voltages, even if it has
	// AC data, as the built-in one does. The gateway must be given DC physics too.
	DC bool
	// Unprotected takes away the relays, which otherwise trip overloaded branches,
	// shed load and stop generators. A plant in lock-step never has them.
	Unprotected bool
	// Scenario is "fdia", the default, or "quiet".
	Scenario string
	// Seed fixes the draws of the load, the noise and the adversary.
	Seed uint64
	// Epoch is the gateway's epoch, 1 s by default.
	Epoch time.Duration
	// Scan is how often devices take a reading. The default is twice the
	// interval at which a gateway with this epoch polls.
	Scan time.Duration
	// StateDir holds field.json and the broker's store.
	StateDir string
	// Host is where the servers listen, 127.0.0.1 by default.
	Host string
	// AutoPorts takes free ports in place of the fixed ones: those of the last
	// run in StateDir where it can, so that a gateway that ran on finds the plant.
	AutoPorts bool
	// Link is the emulated delay on every device's link.
	Link Link
	// DeviceScan is the emulated scan time of the generators' controllers: a
	// setpoint is acknowledged at once, and takes effect at the next scan.
	DeviceScan time.Duration
	// LockStepFromMW, if set, gives the generators' first setpoints, and runs the
	// plant in lock-step: no scenario, and devices show only what Show gives them.
	LockStepFromMW []float64
	// Real has the devices that are not emulated, by name.
	Real map[string]RealDevice
	// Broker, if set, takes the place of the embedded field broker.
	Broker *Broker
	// Faults has the faults that devices show from the start; see [Plant.SetFaults].
	Faults map[string][]string
	// Protocols has what devices speak in place of their usual protocol, by name: modbus, mqtt, iec104 or dnp3.
	Protocols map[string]string
	// Log may be nil.
	Log *zap.Logger
}

// RealDevice stands in for an emulated one. One with topics gets an account on
// the embedded broker, under its own name and for those topics alone.
type RealDevice struct {
	Publish, Subscribe []string
	// Password, if empty, is made by the plant and kept in field.json.
	Password string
	// NoTwin is for a device with a name of its own, which replaces none.
	NoTwin bool
}

// Broker is an outside MQTT broker. Each emulated device logs in there under its
// own name, with the one password.
type Broker struct {
	// Address is host:port.
	Address  string
	TLS      *tls.Config
	Password string
}

// complete fills in the defaults, and checks the result.
func (o Options) complete() (Options, error) {
	if o.Grid == nil {
		o.Grid = grid.IEEE30()
	}
	if err := grid.CheckBuilt(o.Grid); err != nil {
		return o, err
	}
	if o.DC && o.Grid.AC {
		var err error
		if o.Grid, err = grid.New(o.Grid.Source.DC()); err != nil {
			return o, err
		}
	}
	o.Epoch = cmp.Or(o.Epoch, time.Second)
	o.Scan = cmp.Or(o.Scan, field.ScanInterval(field.PollInterval(o.Epoch)))
	o.Host = cmp.Or(o.Host, "127.0.0.1")
	o.Log = cmp.Or(o.Log, zap.NewNop())
	switch {
	case o.StateDir == "":
		return o, errors.New("the plant has no state directory; choose one with --state-dir")
	case o.Epoch < 2*minScan:
		return o, fmt.Errorf("an epoch of %s is too short; use %s or more", o.Epoch, 2*minScan)
	case o.Link.Delay < 0 || o.Link.Jitter < 0 || o.DeviceScan < 0:
		return o, errors.New("an emulated delay cannot be negative")
	case o.Scan < minScan:
		return o, fmt.Errorf("a scan interval of %s is too short; use %s or more", o.Scan, minScan)
	}
	return o, field.CheckLive(o.Grid.Case)
}
