package client

import (
	"fmt"
	"slices"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
)

// Target is a meter, a setpoint or a breaker's command, with its address on each protocol.
type Target struct {
	Name       string
	isSetpoint bool
	modbus     site.Address
	topic      string
	ioa        uint32
	index      uint16
}

// Find looks a unit up in the gateway's map. The group is that of the meters, the setpoints or the breakers' commands.
func Find(s *site.Site, group site.Group, unit string) (Target, error) {
	i := slices.IndexFunc(s.Items, func(item site.Item) bool { return item.Group == group && item.Subject == unit })
	if i < 0 {
		return Target{}, fmt.Errorf("the gateway's map has no %s", unit)
	}
	item := s.Items[i]
	t := Target{Name: unit, isSetpoint: group == site.SetpointGroup, topic: site.CommandTopic + unit, ioa: item.IOA, index: item.Index}
	if item.Channel != site.None {
		t.modbus = s.Points[item.Channel].Address
	} else {
		t.modbus = s.Outputs[slices.IndexFunc(s.Outputs, func(o site.Output) bool { return o.Name == item.Name })].Address
	}
	return t, nil
}

// AtDevice is an emulated generator's setpoint, as the device itself has it.
func AtDevice(d field.Device) Target {
	return Target{
		Name: d.Name, isSetpoint: true, modbus: site.Address{UnitID: d.UnitID}, topic: field.RequestTopic(d.Name),
		ioa: field.IEC104.ObjectAddress(field.Settable, 0),
	}
}
