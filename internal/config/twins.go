package config

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// twinName is the form of an emulated device's name.
var twinName = regexp.MustCompile(`^(rtu|ied|gen)-\d+(_\d+)?$`)

// twins lists the emulated devices that remain beside the real ones.
func (c *deviceCheck) twins(g *grid.Grid) ([]field.Device, error) {
	layout, err := field.LayoutWith(g, c.Emulate.Protocols)
	if mistake, ok := errors.AsType[*field.ProtocolError](err); ok {
		return nil, c.source.Errorf("emulate.protocols."+mistake.Device, "%s", mistake.Problem)
	}
	var names []string
	for _, twin := range layout {
		names = append(names, strings.ToLower(twin.Name))
		for name := range c.Emulate.Protocols {
			if strings.EqualFold(name, twin.Name) && Replaces(c.Config, twin) {
				return nil, c.source.Errorf("emulate.protocols."+name, "a real device has replaced %s; remove this, and give the protocol in that device's own section", twin.Name)
			}
		}
		if _, err := field.ParseFaults(twin, c.Emulate.Faults[twin.Name]); err != nil {
			return nil, c.source.Errorf("emulate.faults."+twin.Name, "%v", err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Devices)) {
		if i := slices.Index(names, name); i >= 0 {
			if err := c.replacement(name, twinPoints(g, layout[i])); err != nil {
				return nil, err
			}
		} else if twinName.MatchString(name) {
			return nil, c.source.Errorf("devices."+name, "there is no such station or generator; %s", strictyaml.Suggest(name, names))
		}
	}
	for _, twin := range layout {
		for _, name := range twinPoints(g, twin) {
			if c.holders[name] == "" && Replaces(c.Config, twin) {
				c.warn("devices."+strings.ToLower(twin.Name)+".points", "there is no point for %s, so %s", name, consequenceOfNo(c.names[strings.ToLower(name)].Kind))
			}
		}
	}
	return slices.DeleteFunc(layout, func(twin field.Device) bool { return Replaces(c.Config, twin) }), nil
}

// Layout lists a grid's emulated devices on the protocols that c gives them. c must have passed Prepare.
func Layout(c *Config, g *grid.Grid) []field.Device {
	layout, _ := field.LayoutWith(g, c.Emulate.Protocols)
	return layout
}

// twinPoints names what an emulated device holds.
func twinPoints(g *grid.Grid, twin field.Device) (names []string) {
	switch twin.Kind {
	case field.Station:
		for _, meter := range twin.Meters {
			names = append(names, g.Meters[meter].ID)
		}
	case field.Generator:
		names = []string{fullName(twin.Name, SetpointPoint), fullName(twin.Name, OutputPoint)}
	case field.System:
		for _, kind := range []site.Kind{site.Demand, site.Forecast, site.Frequency} {
			names = append(names, twin.Name+"."+string(kind))
		}
	}
	return names
}

// replacement checks a device that has a twin's name. It may hold any breakers too, and need not hold its twin's.
func (c *deviceCheck) replacement(device string, wanted []string) error {
	for _, at := range c.placesOf(device) {
		if n := c.names[fullName(device, at.Key)]; !slices.Contains(wanted, n.Name) && !n.Kind.IsBinary() {
			return at.Errorf("", "%s has no such point; use %s, or give the device a name of its own", device, strings.Join(wanted, ", "))
		}
	}
	return nil
}

func consequenceOfNo(kind site.Kind) string {
	switch kind {
	case site.Setpoint:
		return "the generator cannot be commanded"
	case site.Demand, site.Forecast:
		return "the gateway works it out"
	}
	return "it will always be stale"
}
