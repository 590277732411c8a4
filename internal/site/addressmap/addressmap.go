// Package addressmap lists every register, topic and object of a site.
package addressmap

import (
	"strings"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

// The sides of the gateway.
const (
	ControlSide = "control"
	FieldSide   = "field"
)

var systemValues = []string{"demand_mw", "forecast_mw", "frequency_hz"}

// Register is one value in a Modbus map.
type Register struct {
	Side    string      `json:"side"`
	Device  string      `json:"device"`
	Unit    string      `json:"unit"`
	UnitID  uint8       `json:"unit_id"`
	Table   point.Table `json:"table"`
	Address int         `json:"address"`
	Type    string      `json:"type"`
	Holds   string      `json:"holds"`
}

// Topic is one MQTT topic.
type Topic struct {
	Side  string `json:"side"`
	Unit  string `json:"unit"`
	Topic string `json:"topic"`
	// Access says which user reads or writes it.
	Access string `json:"access"`
	Holds  string `json:"holds"`
}

// Map is the whole map.
type Map struct {
	Registers []Register `json:"registers"`
	Topics    []Topic    `json:"topics"`
	Objects   []Object   `json:"objects"`
}

// lister adds a site's entries to a map.
type lister struct {
	Map
	site *site.Site
}

// Of returns the map for a site: the control side, and then the field side of an emulated plant.
func Of(s *site.Site) Map {
	m := &lister{site: s}
	for _, block := range s.Blocks {
		m.addBlock(block)
	}
	// A breaker has one coil, which reads as its contact and takes its command, so that is listed once.
	commanded := map[int]bool{}
	for _, out := range s.Outputs {
		if out.Kind == site.Switching && out.Wired() {
			commanded[out.Index] = true
		}
	}
	for _, channel := range s.Contacts {
		p := s.Points[channel]
		m.register(ControlSide, field.SystemName, p.Subject, p.Address, "bit", "closed")
		if !commanded[p.Index] {
			m.register(ControlSide, field.SystemName, p.Subject, site.Address{UnitID: p.Address.UnitID, Table: point.Coil, Register: p.Address.Register}, "bit", "closed")
		}
		m.telemetry(p.Subject)
	}
	for _, out := range s.Outputs {
		if out.Kind == site.Switching && out.Wired() {
			m.register(ControlSide, field.SystemName, out.Subject, out.Address, "bit", "command")
			m.topic(ControlSide, out.Subject, site.CommandTopic+out.Subject, "control writes", "an order to be open or closed")
			m.topic(ControlSide, out.Subject, site.ResultTopic+out.Subject, "control reads", "each command's result")
		}
	}
	m.topic(ControlSide, "", site.AlertsTopic, "ids writes", "an outside detector's report")
	m.topic(ControlSide, "", site.AuditTopic, "monitor reads", "the head of the audit chain")
	if m.addObjects(); !s.Emulated {
		return m.Map
	}
	for _, d := range s.Devices {
		if d.Twin != nil && !d.Protocol.IsTelecontrol() {
			m.addTwin(d.Twin)
			m.addTwinBreakers(d.Twin)
		}
	}
	m.addPlantIO()
	m.topic(FieldSide, field.DetectorName, field.AlertsTopic, "detector writes", "its report, once an epoch")
	m.topic(FieldSide, field.ControllerName, field.RequestTopic(field.ControllerName), "gateway writes", "each meter's peer authority")
	m.topic(FieldSide, field.ControllerName, field.ReplyTopic(field.ControllerName), "netctl writes", "the version that it enforces")
	return m.Map
}

func (m *lister) topic(side, unit, topic, access, holds string) {
	m.Topics = append(m.Topics, Topic{side, unit, topic, access, holds})
}

func (m *lister) register(side, device, unit string, at site.Address, kind, holds string) {
	m.Registers = append(m.Registers, Register{side, device, unit, at.UnitID, at.Table, at.Register, kind, holds})
}

func input(unitID uint8, register int) site.Address {
	return site.Address{UnitID: unitID, Table: point.Input, Register: register}
}

func holding(unitID uint8, register int) site.Address {
	return site.Address{UnitID: unitID, Table: point.Holding, Register: register}
}

// suffix ends the name of a meter's value, as in value_mvar.
func suffix(meter site.Point) string { return "_" + strings.ToLower(meter.Kind.Unit()) }

func (m *lister) telemetry(unit string) {
	m.topic(ControlSide, unit, site.MonitorTopic+unit, "monitor reads", "telemetry that may be seen")
	m.topic(ControlSide, unit, site.ControlTopic+unit, "control reads", "telemetry that may have influence")
}

// values adds values that follow each other.
func (m *lister) values(side, name string, first site.Address, holds ...string) {
	for i, each := range holds {
		m.register(side, name, name, input(first.UnitID, first.Register+2*i), "float32", each)
	}
}

func (m *lister) addBlock(b site.Block) {
	switch b.Kind {
	case field.Station:
		m.addStation(b)
	case field.System:
		m.values(ControlSide, b.Name, input(b.UnitID, 0), systemValues...)
		m.telemetry(b.Name)
	case field.Generator:
		m.values(ControlSide, b.Name, input(b.UnitID, b.Offset), "output_mw", "low_mw", "high_mw")
		m.register(ControlSide, b.Name, b.Name, m.site.Outputs[m.site.Generators[b.Generator].Setpoint].Address, "float32", "setpoint_mw")
		m.register(ControlSide, b.Name, b.Name, input(b.UnitID, b.Offset+site.StatusAddress), "uint16", "mode")
		m.topic(ControlSide, b.Name, site.CommandTopic+b.Name, "control writes", "a setpoint")
		m.topic(ControlSide, b.Name, site.ResultTopic+b.Name, "control reads", "each command's result")
	}
}

func (m *lister) addStation(b site.Block) {
	var meters []site.Point
	for _, channel := range b.Channels {
		if channel != site.None {
			meters = append(meters, m.site.Points[channel])
		}
	}
	for _, p := range meters {
		m.register(ControlSide, b.Name, p.Name, p.Address, "float32", "value"+suffix(p))
	}
	for _, p := range meters {
		quality := site.StatusAddress + p.Address.Register
		m.register(ControlSide, b.Name, p.Name, input(b.UnitID, quality), "uint16", "quality")
		m.register(ControlSide, b.Name, p.Name, input(b.UnitID, quality+1), "uint16", "weight_thousandths")
		m.telemetry(p.Name)
	}
}

// addPlantIO lists the server under unit id 1, though it answers on any.
func (m *lister) addPlantIO() {
	add := func(unit string, at site.Address, holds string) {
		m.register(FieldSide, field.PlantIOName, unit, at, "float32", holds)
	}
	for i, holds := range systemValues {
		add(field.SystemName, input(1, field.PlantIOSystem+2*i), holds)
	}
	for i, gen := range m.site.Generators {
		add(gen.Name, input(1, field.PlantIOGenerators+2*i), "output_mw")
		add(gen.Name, holding(1, field.PlantIOGenerators+2*i), "actuator_mw")
	}
	for i, meter := range m.site.Points[:m.site.Meters] {
		add(meter.Name, input(1, field.PlantIOMeters+2*i), "true"+suffix(meter))
	}
}

func (m *lister) addTwin(d *site.Twin) {
	if d.Protocol == field.MQTT {
		m.topic(FieldSide, d.Name, field.ReadingTopic(d.Name), d.Name+" writes", "each scan's values")
		if d.Kind == field.Generator {
			m.topic(FieldSide, d.Name, field.RequestTopic(d.Name), "gateway writes", "a setpoint, or a read-back")
			m.topic(FieldSide, d.Name, field.ReplyTopic(d.Name), d.Name+" writes", "the setpoint that it holds")
		}
		return
	}
	switch d.Kind {
	case field.Station:
		for i, meter := range d.Meters {
			p := m.site.Points[meter]
			m.register(FieldSide, d.Name, p.Name, input(d.UnitID, 2*i), "float32", "value"+suffix(p))
		}
	case field.System:
		m.values(FieldSide, d.Name, input(d.UnitID, 0), systemValues...)
	case field.Generator:
		m.values(FieldSide, d.Name, input(d.UnitID, 0), "output_mw", "min_mw", "max_mw")
		m.register(FieldSide, d.Name, d.Name, holding(d.UnitID, 0), "float32", "setpoint_mw")
	}
	m.register(FieldSide, d.Name, d.Name, input(d.UnitID, 2*d.Values()), "uint32", "scan")
	for i, output := range d.Outputs {
		if out := m.site.Outputs[output]; out.Kind == site.Shedding {
			m.register(FieldSide, d.Name, out.Name, holding(d.UnitID, 2*i), "float32", "shed_mw")
		}
	}
}

func (m *lister) addTwinBreakers(d *site.Twin) {
	var names []string
	for i, channel := range d.Contacts {
		name := "unused"
		if channel != site.None {
			name = m.site.Points[channel].Subject
		}
		if names = append(names, name); channel != site.None && d.Protocol == field.Modbus {
			m.register(FieldSide, d.Name, name, site.Address{UnitID: d.UnitID, Table: point.Discrete, Register: i}, "bit", "closed")
			m.register(FieldSide, d.Name, name, site.Address{UnitID: d.UnitID, Table: point.Coil, Register: i}, "bit", "command")
		}
	}
	if names != nil && d.Protocol == field.MQTT {
		m.topic(FieldSide, d.Name, field.ContactsTopic(d.Name), d.Name+" writes", "each scan's contacts: "+strings.Join(names, ", "))
		m.topic(FieldSide, d.Name, field.RequestTopic(d.Name), "gateway writes", "a breaker's command")
		m.topic(FieldSide, d.Name, field.ReplyTopic(d.Name), d.Name+" writes", "that it has carried one out")
	}
}
