package simplant

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/watch"
)

// The sizes of the faults.
const (
	ownLimitMW  = 60
	flashWrites = 100
	idleLimit   = 4 * time.Second
	neededPause = 100 * time.Millisecond
)

// condition is the state of one device's faults.
type condition struct {
	current          atomic.Uint32
	requests, writes atomic.Uint64
	// lateReply and retained are for a device on MQTT.
	lateReply atomic.Pointer[field.SetpointReply]
	retained  atomic.Bool
	// backAt and restarts are for a device on IEC 104 or DNP3. backAt is nil until its first restart.
	backAt   atomic.Pointer[time.Time]
	restarts watch.List[struct{}]
}

func (c *condition) faults() field.Faults { return field.Faults(c.current.Load()) }

func (c *condition) set(faults field.Faults) {
	c.requests.Store(0)
	c.writes.Store(0)
	c.retained.Store(false)
	c.current.Store(uint32(faults))
}

// strikes counts a request, and reports whether an intermittent fault falls on it.
// The gaps are of five and four requests in turn, so that both requests of a poll are hit.
func (c *condition) strikes() bool {
	n := c.requests.Add(1) % 9
	return n == 5 || n == 0
}

// wornOut counts a write, and reports whether the flash can take no more.
func (c *condition) wornOut() bool {
	return c.faults().Has(field.WornFlash) && c.writes.Add(1) > flashWrites
}

// SetFaults makes an emulated device show the named faults and no others, so
// with no names it is healthy again. docs/reference/faults.md lists the names. A Modbus
// device drops its connections when it gains its first fault of the wire, and
// when it loses its last.
func (p *Plant) SetFaults(device string, names ...string) error {
	faults, err := p.parseFaults(device, names)
	if err != nil {
		return err
	}
	p.conditions[device].set(faults)
	if port := p.ports[device]; port != nil {
		return port.refit()
	}
	return nil
}

func (p *Plant) parseFaults(device string, names []string) (field.Faults, error) {
	if _, replaced := p.options.Real[device]; replaced {
		return 0, fmt.Errorf("%s is a real device; only an emulated one can be given faults", device)
	}
	i := slices.IndexFunc(p.devices, func(d field.Device) bool { return d.Name == device })
	if i < 0 {
		return 0, fmt.Errorf("there is no device %q to give faults to; `sazt map` lists them", device)
	}
	return field.ParseFaults(p.devices[i], names)
}
