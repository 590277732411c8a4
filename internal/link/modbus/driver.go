// Package modbus is the link driver for Modbus/TCP, plain or with Modbus/TCP Security.
package modbus

import (
	"cmp"
	"fmt"
	"maps"
	"sync"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

// Driver implements link.Driver.
type Driver struct{}

// Name implements link.Driver.
func (Driver) Name() field.Protocol { return field.Modbus }

// Connect implements link.Driver. Units behind one address share a connection,
// since many devices take only one client.
func (Driver) Connect(o link.FieldOptions, devices []int) (link.Links, error) {
	timing, servers := o.Config.Resolved(), map[string]Options{}
	for _, id := range devices {
		d := o.Site.Devices[id]
		address, unit := d.Modbus.Address, Device{ID: id, Timeout: cmp.Or(d.Timeout, timing.DeviceTimeout)}
		if d.Twin == nil {
			unit.UnitID, unit.Points, unit.Verify = d.Modbus.UnitID, realPoints(d), true
		} else {
			unit.UnitID, unit.Points = d.Twin.UnitID, twinPoints(d.Twin)
			if address = o.Plant.Modbus[d.Name]; address == "" {
				return nil, fmt.Errorf("the field file has no address for %s; give the plant and the gateway the same grid and configuration", d.Name)
			}
		}
		shared := servers[address]
		servers[address] = Options{
			Address: address, TLS: cmp.Or(shared.TLS, d.Modbus.TLS), Poll: timing.Poll, Devices: append(shared.Devices, unit),
			ConnectPause: max(shared.ConnectPause, d.Modbus.ConnectPause), RequestPause: max(shared.RequestPause, d.Modbus.RequestPause),
		}
	}
	var started links
	for _, server := range servers {
		started = append(started, Start(server, o.Sink))
	}
	return started, nil
}

func realPoints(d site.Device) (points []Point) {
	for _, tap := range d.Taps {
		p := Point{Use: Reading, Index: tap.Index, Table: tap.Table, Address: tap.Address, Format: tap.Format, SingleWrite: tap.SingleWrite}
		switch tap.Kind {
		case site.Setpoint:
			p.Use, p.WriteOnly = Output, tap.WriteOnly
		case site.Switching:
			p.Use = Command
		}
		points = append(points, p)
	}
	return points
}

// twinPoints is the register map that package field describes.
func twinPoints(d *site.Twin) []Point {
	var points []Point
	for i := range d.Values() {
		p := Point{Table: point.Input, Address: uint16(2 * i), Format: point.Plain}
		if i < len(d.Channels) && d.Channels[i] != site.None {
			p.Use, p.Index = Reading, d.Channels[i]
		}
		points = append(points, p)
	}
	points = append(points, Point{Use: ScanNumber, Table: point.Input, Address: uint16(2 * d.Values()), Format: point.Format{Type: point.Uint32, Scale: 1}})
	for i, output := range d.Outputs {
		points = append(points, Point{Use: Output, Index: output, Table: point.Holding, Address: uint16(2 * i), Format: point.Plain})
	}
	for i, channel := range d.Contacts {
		if channel != site.None {
			points = append(points,
				Point{Use: Reading, Index: channel, Table: point.Discrete, Address: uint16(i), Format: point.OneBit},
				Point{Use: Command, Index: d.Commands[i], Table: point.Coil, Address: uint16(i), Format: point.OneBit})
		}
	}
	return points
}

// links implements link.Links, with one Link for each address.
type links []*Link

func (all links) Writers() map[int]link.Writer {
	writers := map[int]link.Writer{}
	for _, l := range all {
		maps.Copy(writers, l.Writers())
	}
	return writers
}

func (all links) PollNow() {
	for _, l := range all {
		l.PollNow()
	}
}

func (all links) Close() {
	var closing sync.WaitGroup
	for _, l := range all {
		closing.Go(l.Close) // Each may wait for a silent device.
	}
	closing.Wait()
}
