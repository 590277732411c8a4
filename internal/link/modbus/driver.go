// Package modbus is the link driver for Modbus: over TCP, plain or with Modbus/TCP Security, and
// as RTU frames on a serial port or through a serial server.
package modbus

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"strings"
	"sync"
	"time"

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
		if d.Twin == nil {
			addUnit(servers, d.Modbus, realUnit(id, d, timing.DeviceTimeout))
			continue
		}
		address := o.Plant.Modbus[d.Name]
		if address == "" {
			return nil, fmt.Errorf("the field file has no address for %s; give the plant and the gateway the same grid and configuration", d.Name)
		}
		twin := Device{ID: id, UnitID: d.Twin.UnitID, Timeout: cmp.Or(d.Timeout, timing.DeviceTimeout), Points: twinPoints(d.Twin)}
		addUnit(servers, site.ModbusLink{ModbusLine: site.ModbusLine{Address: address}}, twin)
	}
	var started links
	for _, server := range servers {
		if server.Poll = timing.Poll; o.Tap != nil && !server.RTU {
			var names []string
			for _, unit := range server.Devices {
				names = append(names, o.Site.Devices[unit.ID].Name)
			}
			server.Tap = func(conn net.Conn) net.Conn { return o.Tap(conn, field.Modbus, strings.Join(names, ",")) }
		}
		started = append(started, Start(server, o.Sink))
	}
	return started, nil
}

// addUnit gives an address the longest pauses and the most lenient checks that any of its units asks for.
func addUnit(servers map[string]Options, m site.ModbusLink, unit Device) {
	shared := servers[m.Address]
	servers[m.Address] = Options{
		ModbusLine: m.ModbusLine, TLS: cmp.Or(shared.TLS, m.TLS), Devices: append(shared.Devices, unit),
		ConnectPause: max(shared.ConnectPause, m.ConnectPause), RequestPause: max(shared.RequestPause, m.RequestPause),
		AnyUnitID: shared.AnyUnitID || m.AnyUnitID, AnyTransactionID: shared.AnyTransactionID || m.AnyTransactionID,
	}
}

// realUnit has a point for each of d's taps, in their order.
func realUnit(id int, d site.Device, usualTimeout time.Duration) Device {
	unit := Device{ID: id, UnitID: d.Modbus.UnitID, Timeout: cmp.Or(d.Timeout, usualTimeout), MaxRegisters: d.Modbus.MaxRegisters, Verify: true}
	for _, tap := range d.Taps {
		p := Point{
			Use: Reading, Index: tap.Index, Table: tap.Table, Address: tap.Address, Format: tap.Format,
			SingleWrite: tap.SingleWrite, WriteOnly: tap.WriteOnly, ScaleAddress: tap.ScaleAddress, ThenWrite: tap.ThenWrite,
		}
		switch tap.Kind {
		case site.Setpoint:
			p.Use = Output
		case site.Switching:
			p.Use = Command
		}
		unit.Points = append(unit.Points, p)
	}
	return unit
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
