package measure

import (
	"maps"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site/field"
)

var allProtocols = []field.Protocol{field.Modbus, field.MQTT, field.IEC104, field.DNP3}

// addedProtocols are those of Options.Protocols, each once and in a fixed order.
func (o Options) addedProtocols() []field.Protocol {
	return slices.DeleteFunc([]field.Protocol{field.IEC104, field.DNP3}, func(p field.Protocol) bool {
		return !slices.ContainsFunc(o.Protocols, func(name string) bool { return strings.EqualFold(strings.TrimSpace(name), string(p)) })
	})
}

func (o Options) clientProtocols() []field.Protocol {
	return append([]field.Protocol{field.Modbus, field.MQTT}, o.addedProtocols()...)
}

// movable reports whether a device is an emulated generator with room to move, and not the first, which the others lean on.
func (o Options) movable(d field.Device) bool {
	if d.Kind != field.Generator || config.Replaces(&o.Config, d) || d.Generator == 0 && len(o.Grid.Generators) > 1 {
		return false
	}
	gen := o.Grid.Generators[d.Generator]
	return gen.MaxMW-gen.MinMW >= 4*spanMW
}

// watchable reports whether a device is an emulated station whose first meter reads MW.
func (o Options) watchable(d field.Device) bool {
	if d.Kind != field.Station || config.Replaces(&o.Config, d) {
		return false
	}
	first := o.Grid.Meters[d.Meters[0]]
	_, _, isReal := o.Config.Holder(first.ID)
	return first.Kind.Active() && !isReal
}

// withDevices puts a generator and a station on each added protocol that has none. It takes the last
// that the configuration does not name, and never the only one that speaks its protocol.
func (o Options) withDevices() Options {
	protocols := map[string]string{}
	maps.Copy(protocols, o.Config.Emulate.Protocols)
	o.Config.Emulate.Protocols = protocols
	named := func(d field.Device) bool {
		_, faulty := o.Config.Emulate.Faults[d.Name]
		return faulty || slices.ContainsFunc(slices.Collect(maps.Keys(protocols)), func(name string) bool { return strings.EqualFold(name, d.Name) })
	}
	for _, added := range o.addedProtocols() {
		for _, suits := range []func(field.Device) bool{o.movable, o.watchable} {
			speakers, spare := map[field.Protocol]int{}, ""
			for _, d := range config.Layout(&o.Config, o.Grid) {
				if !suits(d) {
					continue
				}
				if speakers[d.Protocol]++; speakers[d.Protocol] > 1 && !named(d) {
					spare = d.Name
				}
			}
			if speakers[added] == 0 && spare != "" {
				protocols[spare] = string(added)
			}
		}
	}
	return o
}

// plannedLanes deals the clients' protocols out among the emulated generators of each protocol. A generator
// takes more than one only where IEC 104 or DNP3 is measured. Real generators have lanes only by leave.
func plannedLanes(o Options) []*lane {
	var lanes []*lane
	emulated := map[field.Protocol][]*lane{}
	for _, d := range config.Layout(&o.Config, o.Grid) {
		l := &lane{Device: d, values: distinctValues, stepMW: spanMW / distinctValues, random: o.tosses(d.Generator)}
		if spec, setpoint, ok := o.Config.Holder(d.Name + "." + config.SetpointPoint); ok && o.MoveReal && config.Replaces(&o.Config, d) {
			l.describeReal(o, spec, setpoint)
		} else if o.movable(d) {
			l.forwarded, l.refused = o.schedules(0, true)
			emulated[d.Protocol] = append(emulated[d.Protocol], l)
		}
		lanes = append(lanes, l)
	}
	for protocol, alike := range emulated {
		for i, speaks := range o.clientProtocols() {
			if l := alike[i%len(alike)]; i < len(alike) || len(o.Protocols) > 0 || protocol.IsTelecontrol() {
				l.clients = append(l.clients, speaks)
			}
		}
	}
	return slices.DeleteFunc(lanes, func(l *lane) bool { return len(l.clients) == 0 })
}
