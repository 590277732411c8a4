package edge

import (
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/field"
	"github.com/sazt/sazt/internal/journal"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/mqttc"
	"github.com/sazt/sazt/internal/point"
	"github.com/sazt/sazt/internal/timing"
)

// device is a field device and its health.
type device struct {
	field.Device
	// channels are the cache's channels for its values, in the device's order.
	channels []int

	mu      sync.Mutex
	heardAt time.Duration
	down    bool
	// faults counts failed exchanges and refused messages; faultsWhenDown is its
	// value when the device last went down.
	faults, faultsWhenDown int
	lastFault              error
	delays                 timing.Window
}

// sink is the Edge as its links see it.
type sink struct{ *Edge }

// Readings implements link.Sink.
func (s sink) Readings(channels []int, values []float64, scan uint32) {
	s.cache.Put(channels, values, scan, s.Clock.Now())
}

// Heard implements link.Sink.
func (s sink) Heard(id int, took time.Duration, fault error) {
	d := s.devices[id]
	if fault != nil && took == 0 && d.Protocol == field.MQTT && !errors.Is(fault, mqttc.ErrOffline) {
		s.Journal.Refuse(journal.Refusal{Client: fieldClient(d.Name), Reason: reasonFor(fault), Detail: fault.Error()})
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if took > 0 {
		d.delays.Add(took)
	}
	if fault != nil {
		d.faults, d.lastFault = d.faults+1, fault
	} else {
		d.heardAt = s.Clock.Now()
	}
}

func (d *device) recentDelays() timing.Recent {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.delays.Recent()
}

func fieldClient(name string) journal.Client {
	return journal.Client{Name: name, Role: "field", Protocol: string(field.MQTT)}
}

// watchDevices gives one line to each change of a device's state, however long it is away.
func (e *Edge) watchDevices() {
	now := e.Clock.Now()
	for _, d := range e.devices {
		d.mu.Lock()
		switch down := now-d.heardAt > e.timing.StaleAfter; {
		case down && !d.down:
			text := d.Name + " is not answering, so its readings are stale"
			if d.lastFault != nil {
				text += ": " + d.lastFault.Error()
			}
			d.down, d.faultsWhenDown = true, d.faults
			e.Journal.Raise("device:"+d.Name, text)
		case !down && d.down:
			d.down, d.lastFault = false, nil
			e.Journal.Clear("device:"+d.Name, fmt.Sprintf("%s answers again, after %d more failed attempts", d.Name, d.faults-d.faultsWhenDown))
		}
		d.mu.Unlock()
	}
}

func (e *Edge) listDevices() {
	for i, gen := range e.Grid.Generators {
		e.outputs = append(e.outputs, &output{name: gen.ID, index: i})
		e.outputs[i].unanchored.Store(true)
	}
	for i, bus := range e.Grid.Buses {
		e.outputs = append(e.outputs, &output{name: "shed-" + strconv.Itoa(bus.Number), index: i, shed: true})
	}
	meters := len(e.Grid.Meters)
	for _, layout := range field.Layout(e.Grid) {
		d := &device{Device: layout, channels: layout.Meters, heardAt: e.Clock.Now()}
		switch d.Kind {
		case field.Generator:
			d.channels, e.outputs[d.Generator].device = []int{meters + d.Generator}, d
		case field.System:
			for value := range d.Values() {
				d.channels = append(d.channels, meters+e.systemChannel(value))
			}
		case field.Station:
		}
		e.devices = append(e.devices, d)
	}
}

// emulatedPoints is the register map that package field describes.
func (e *Edge) emulatedPoints(d *device) []link.Point {
	var points []link.Point
	for i := range d.Values() {
		p := link.Point{Address: uint16(2 * i), Format: point.Plain}
		if i < len(d.channels) {
			p.Use, p.Index = link.Reading, d.channels[i]
		}
		points = append(points, p)
	}
	points = append(points, link.Point{Use: link.ScanNumber, Address: uint16(2 * d.Values()), Format: point.Format{Type: point.Uint32, Scale: 1}})
	if d.Kind == field.Generator {
		points = append(points, link.Point{Use: link.Output, Index: d.Generator, Holding: true, Format: point.Plain})
	}
	for bus := 0; d.Kind == field.System && bus < len(e.Grid.Buses); bus++ {
		points = append(points, link.Point{Use: link.Output, Index: len(e.Grid.Generators) + bus, Holding: true, Address: uint16(2 * bus), Format: point.Plain})
	}
	return points
}

// connectField starts a link to every device. None has to be there yet.
func (e *Edge) connectField() error {
	e.listDevices()
	subscriptions := []mqttc.Subscription{
		{Filter: field.AlertsTopic, Handle: func(m mqttc.Message) { e.onAlerts(fieldClient(field.DetectorName), m) }},
		{Filter: field.ReplyTopic(field.ControllerName), Handle: e.onPeerAck},
	}
	var generators []*link.MQTTGenerator
	for id, d := range e.devices {
		if d.Protocol == field.Modbus {
			address, ok := e.Field.Modbus[d.Name]
			if !ok {
				return fmt.Errorf("the field file has no address for %s; give the plant and the gateway the same grid", d.Name)
			}
			e.startModbus(link.ModbusOptions{Address: address, Poll: e.timing.Poll, Devices: []link.ModbusDevice{
				{ID: id, UnitID: d.UnitID, Timeout: e.timing.DeviceTimeout, Points: e.emulatedPoints(d)},
			}})
			continue
		}
		subscriptions = append(subscriptions, link.Readings(d.Device, id, d.channels, sink{e}))
		if d.Kind == field.Generator {
			g := link.NewMQTTGenerator(d.Name, id, d.Generator, e.timing.DeviceTimeout, sink{e})
			generators, subscriptions = append(generators, g), append(subscriptions, g.Subscription())
			e.outputs[d.Generator].writer = g
		}
	}
	for _, g := range generators {
		e.pollers = append(e.pollers, g)
	}
	e.fieldMQTT = mqttc.Start(mqttc.Options{
		Address: e.Field.MQTT, User: field.GatewayName, Password: e.Field.Password, Subscriptions: subscriptions,
		OnState: func(err error) {
			e.brokerState("field", err)
			for _, g := range generators {
				g.PollNow()
			}
		},
	})
	e.closers = append(e.closers, e.fieldMQTT.Close)
	for _, g := range generators {
		g.Start(e.fieldMQTT, e.timing.Poll)
		e.closers = append(e.closers, g.Close)
	}
	return nil
}

func (e *Edge) startModbus(o link.ModbusOptions) {
	m := link.StartModbus(o, sink{e})
	for index, writer := range m.Writers() {
		e.outputs[index].writer = writer
	}
	e.pollers, e.closers = append(e.pollers, m), append(e.closers, m.Close)
}

func (e *Edge) brokerState(side string, err error) {
	if err != nil {
		e.Journal.Raise("broker:"+side, fmt.Sprintf("the %s MQTT broker is out of reach: %v", side, err))
	} else {
		e.Journal.Clear("broker:"+side, fmt.Sprintf("the %s MQTT broker is connected", side))
	}
}
