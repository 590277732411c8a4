package addressmap

import (
	"strings"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

// Object is one address on IEC 104 or DNP3.
type Object struct {
	Side     string         `json:"side"`
	Protocol field.Protocol `json:"protocol"`
	// Device is empty on the control side.
	Device string `json:"device,omitempty"`
	Unit   string `json:"unit"`
	// Station is the common address, or the outstation's.
	Station uint16 `json:"station"`
	// Table is the kind of object, and Address its information object address or its index.
	Table   string     `json:"table"`
	Address uint32     `json:"address"`
	Type    point.Type `json:"type"`
	Holds   string     `json:"holds"`
}

// addObjects lists the control side, whether or not it is served, and then each device on the two protocols.
func (m *lister) addObjects() {
	for _, protocol := range []field.Protocol{field.IEC104, field.DNP3} {
		for _, item := range m.site.Items {
			o := Object{Side: ControlSide, Protocol: protocol, Unit: item.Subject, Station: site.IEC104CommonAddress, Address: item.IOA, Type: site.UsualType(protocol, item.Kind)}
			if protocol == field.DNP3 {
				o.Station, o.Address = site.DNP3Outstation, uint32(item.Index)
			}
			m.object(o, item.Kind)
		}
	}
	for _, d := range m.site.Devices {
		if d.Protocol.IsTelecontrol() {
			m.addTaps(d)
		}
	}
}

func (m *lister) addTaps(d site.Device) {
	station, taps := d.IEC104.CommonAddress, d.Taps
	if d.Protocol == field.DNP3 {
		station = d.DNP3.Outstation
	}
	if d.Twin != nil {
		taps = d.Twin.Taps
	}
	for _, tap := range taps {
		o := Object{Side: FieldSide, Protocol: d.Protocol, Device: d.Name, Unit: d.Name, Station: station, Address: tap.Object.Address, Type: tap.Object.Type}
		switch {
		case tap.Kind.IsOutput():
			o.Unit = m.site.Outputs[tap.Index].Subject
		case tap.Index != site.None:
			o.Unit = m.site.Points[tap.Index].Subject
		}
		if m.object(o, tap.Kind); tap.Object.State != nil {
			o.Address, o.Table, o.Holds = *tap.Object.State, tableOf(d.Protocol, site.Generation), "held_mw"
			m.Objects = append(m.Objects, o)
		}
	}
}

func (m *lister) object(o Object, kind site.Kind) {
	o.Table, o.Holds = tableOf(o.Protocol, kind), objectHolds[kind]
	if kind.IsMeter() {
		o.Holds = "value_" + strings.ToLower(kind.Unit())
	}
	m.Objects = append(m.Objects, o)
}

var objectHolds = map[site.Kind]string{
	site.Generation: "output_mw", site.Setpoint: "setpoint_mw", site.Shedding: "shed_mw", site.Contact: "closed", site.Switching: "command",
	site.Demand: "demand_mw", site.Forecast: "forecast_mw", site.Frequency: "frequency_hz", site.ScanHigh: "scan_high", site.ScanLow: "scan_low",
}

func tableOf(protocol field.Protocol, kind site.Kind) string {
	on104, onDNP3 := "measured-value", "analog-input"
	switch {
	case kind == site.Contact:
		on104, onDNP3 = "status", "binary-input"
	case kind == site.Switching:
		on104, onDNP3 = "command", "relay-output"
	case kind.IsOutput():
		on104, onDNP3 = "setpoint", "analog-output"
	}
	if protocol == field.DNP3 {
		return onDNP3
	}
	return on104
}
