// Package dnp3 is the link driver for DNP3 over TCP, as a master.
package dnp3

import (
	"cmp"
	"context"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/wire/dnp3"
)

// Driver is DNP3's line in the table of drivers.
var Driver link.Driver = driver{telecontrol.Driver{
	Protocol:     field.DNP3,
	AddressKey:   "index",
	MaxAddress:   1<<16 - 1,
	NumberTypes:  []point.Type{point.Analog, point.Float, point.Float32, point.Int16, point.Int32},
	BreakerTypes: []point.Type{point.Binary, point.Single, point.Double},
	Section:      section,
	Source:       func(tap site.Tap) telecontrol.Key { return keyOf(sourceOf(tap)) },
	Open:         open,
}}

type driver struct{ telecontrol.Driver }

// Probe implements link.Driver. It leaves out the start-up sequence, which writes, and reads no events.
func (d driver) Probe(ctx context.Context, t link.Target, devices []site.Device) map[string]link.Finding {
	d.Open = openToProbe
	return d.Driver.Probe(ctx, t, devices)
}

// source is a point of an outstation.
type source struct {
	kind  dnp3.Kind
	index uint16
}

func sourceOf(tap site.Tap) source {
	switch o := tap.Object; {
	case o.State != nil:
		return source{dnp3.AnalogInput, uint16(*o.State)}
	case tap.Kind.IsOutput():
		return source{dnp3.AnalogOutput, uint16(o.Address)}
	case o.Type == point.Double:
		return source{dnp3.DoubleBitInput, uint16(o.Address)}
	case tap.Kind.IsBinary():
		return source{dnp3.BinaryInput, uint16(o.Address)}
	default:
		return source{dnp3.AnalogInput, uint16(o.Address)}
	}
}

func keyOf(s source) telecontrol.Key {
	return telecontrol.Key{Space: s.kind.String(), Address: uint32(s.index)}
}

// defaultPulse is how long a trip or a close is held.
const defaultPulse = 500 * time.Millisecond

func commandFor(tap site.Tap, raw float64, l site.DNP3Link) dnp3.Command {
	index, on := uint16(tap.Object.Address), raw == 1
	switch {
	case tap.Object.Type == point.Int16:
		return dnp3.Command{Kind: dnp3.AnalogOutput, Index: index, Value: raw, Number: dnp3.Int16}
	case tap.Object.Type == point.Int32:
		return dnp3.Command{Kind: dnp3.AnalogOutput, Index: index, Value: raw, Number: dnp3.Int32}
	case tap.Kind != site.Switching:
		return dnp3.Setpoint(index, raw)
	case l.Latch && on:
		return dnp3.Relay(index, dnp3.LatchOn)
	case l.Latch:
		return dnp3.Relay(index, dnp3.LatchOff)
	}
	c := dnp3.Relay(index, dnp3.Trip)
	if c.OnMS = uint32(cmp.Or(l.Pulse, defaultPulse).Milliseconds()); on {
		c.Code = dnp3.Close
	}
	return c
}

func section(c *config.Config, path string, d config.Device, held *site.Device) (config.RemoteLink, error) {
	l := d.DNP3
	held.DNP3 = site.DNP3Link{
		Outstation: *cmp.Or(l.Outstation, new(uint16(site.DNP3Outstation))), Master: *cmp.Or(l.Master, new(uint16(site.DNP3Master))),
		PollOnly: l.Unsolicited != nil && !*l.Unsolicited, Latch: l.Relay == "latch", Pulse: l.Pulse,
	}
	const reserved = "%d is reserved, or a broadcast; use 0 to %d"
	var err error
	switch h := held.DNP3; {
	case h.Outstation > dnp3.MaxAddress:
		err = c.Errorf(path+".outstation", reserved, h.Outstation, dnp3.MaxAddress)
	case h.Master > dnp3.MaxAddress:
		err = c.Errorf(path+".master", reserved, h.Master, dnp3.MaxAddress)
	case h.Master == h.Outstation:
		err = c.Errorf(path, "the outstation and the master both have the address %d; set outstation to the device's own, and master to the one that it expects", h.Master)
	case !h.Latch && l.Relay != "" && l.Relay != "trip-close":
		err = c.Errorf(path+".relay", "%.40q is unknown; use trip-close or latch", l.Relay)
	case h.Latch && l.Pulse != 0:
		err = c.Errorf(path+".pulse", "a latch has no pulse; remove this, or use relay: trip-close")
	case l.Pulse != 0 && (l.Pulse < time.Millisecond || l.Pulse > time.Minute):
		err = c.Errorf(path+".pulse", "%s is out of range; use 1ms to 1m", l.Pulse)
	}
	return l.RemoteLink, err
}
