package site

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

// Spec is what a Site is made from.
type Spec struct {
	// Usual is the grid as its file has it, which fixes the control side's
	// addresses. Grid is the engine's, which may have other meters.
	Usual, Grid *grid.Grid
	// Emulated says that an emulated plant runs, and Twins are its devices.
	Emulated bool
	Twins    []field.Device
	// Real has the real devices. Their taps have distinct Names of Usual, and no Index yet.
	Real []Device
	// ZoneOf gives a device's zone. It is nil where there is no cluster.
	ZoneOf func(device string) string
}

// Usual returns the site of an emulated plant with no real devices.
func Usual(g *grid.Grid) (*Site, error) {
	return New(Spec{Usual: g, Grid: g, Emulated: true, Twins: field.Layout(g)})
}

// builder finds the points and outputs that it has added by name.
type builder struct {
	*Site
	spec              Spec
	channels, outputs map[string]int
	// tapped has the name of everything that a real device holds.
	tapped map[string]bool
	// breakers has the branches of each emulated device, whether or not a real one has replaced it.
	breakers map[string][]int
}

// New lists what exists.
func New(spec Spec) (*Site, error) {
	g := spec.Grid
	b := builder{
		Site: &Site{GridName: g.Name, Emulated: spec.Emulated, Meters: len(g.Meters), Branches: len(g.Branches), Buses: len(g.Buses)},
		spec: spec, channels: map[string]int{}, outputs: map[string]int{}, tapped: map[string]bool{},
	}
	if spec.Emulated {
		b.Fingerprint = field.Fingerprint(g)
	}
	if len(spec.Twins) > 0 {
		b.breakers = field.Breakers(g)
	}
	for _, d := range spec.Real {
		for _, tap := range d.Taps {
			b.tapped[tap.Name] = true
		}
	}
	b.addMeters()
	if err := b.addStations(); err != nil {
		return nil, err
	}
	b.addGenerators()
	b.addSystem()
	b.addBreakers()
	for _, twin := range spec.Twins {
		b.addTwin(twin)
	}
	for _, d := range spec.Real {
		b.addReal(d)
	}
	b.assumeAnchors()
	if err := b.assignZones(); err != nil {
		return nil, err
	}
	b.addItems()
	return b.Site, nil
}

func (b builder) addPoint(n Name, at Address) (channel int) {
	channel = len(b.Points)
	b.channels[n.Name] = channel
	b.Points = append(b.Points, Point{Name: n.Name, Subject: n.Subject, Kind: n.Kind, Channel: channel, Index: n.Index, Address: at, Device: None})
	return channel
}

func (b builder) addOutput(n Name, at Address) (output int) {
	output = len(b.Outputs)
	b.outputs[n.Name] = output
	b.Outputs = append(b.Outputs, Output{Name: n.Name, Subject: n.Subject, Kind: n.Kind, Index: n.Index, Address: at, Device: None})
	return output
}

func (b builder) addMeters() {
	for i, m := range b.spec.Grid.Meters {
		b.addPoint(Name{m.ID, m.ID, Kind(m.Kind), i}, Address{})
	}
	for _, m := range b.spec.Usual.Meters {
		if _, ok := b.channels[m.ID]; !ok {
			b.addPoint(Name{m.ID, m.ID, Kind(m.Kind), None}, Address{})
		}
	}
}

// addressedMeters lists every meter that a grid could have, so that no address
// depends on which others exist. The usual meters come first, then the reactive
// and voltage ones, and then the rest.
func addressedMeters(usual *grid.Grid) []grid.Meter {
	possible := usual.PossibleMeters()
	further := possible[len(usual.Meters):]
	active := slices.IndexFunc(further, func(m grid.Meter) bool { return !m.Kind.Active() })
	if active < 0 {
		active = len(further)
	}
	return slices.Concat(possible[:len(usual.Meters)], further[active:], further[:active])
}

// addStations keeps a place for every meter that a station could have.
func (b builder) addStations() error {
	usual, atStation := b.spec.Usual, map[int][]string{}
	for _, m := range addressedMeters(usual) {
		atStation[m.Station] = append(atStation[m.Station], m.ID)
	}
	for i, station := range field.Stations(usual) {
		block := Block{Name: station.Name, Kind: field.Station, UnitID: station.UnitID, Offset: station.Offset}
		for place, name := range atStation[usual.Buses[i].Number] {
			channel, exists := b.channels[name]
			if !exists {
				continue
			}
			if place >= maxBlockValues {
				return fmt.Errorf("%s has no room for %s among its %d addresses; give the meter another station in the grid's file", block.Name, name, maxBlockValues)
			}
			block.Channels = append(append(block.Channels, slices.Repeat([]int{None}, place-len(block.Channels))...), channel)
			b.Points[channel].Address = Address{block.UnitID, point.Input, block.Offset + 2*place}
		}
		if block.Channels != nil {
			b.Blocks = append(b.Blocks, block)
		}
	}
	return nil
}

func (b builder) addGenerators() {
	g := b.spec.Grid
	for i, at := range field.GeneratorSlots(g) {
		output, setpoint := generatorNames(g, i)
		gen := Generator{
			Name: output.Subject, Meters: g.GeneratorMeters[i],
			Channel: b.addPoint(output, Address{at.UnitID, point.Input, at.Offset}), Setpoint: b.addOutput(setpoint, Address{at.UnitID, point.Holding, at.Offset}),
		}
		b.Generators = append(b.Generators, gen)
		b.Blocks = append(b.Blocks, Block{Name: gen.Name, Kind: field.Generator, UnitID: at.UnitID, Offset: at.Offset, Channels: []int{gen.Channel}, Generator: i})
	}
}

func (b builder) addSystem() {
	block := Block{Name: field.SystemName, Kind: field.System, UnitID: field.SystemUnitID}
	for _, n := range systemNames() {
		block.Channels = append(block.Channels, b.addPoint(n, Address{block.UnitID, point.Input, 2 * n.Index}))
	}
	b.Blocks = append(b.Blocks, block)
	b.System = System{
		Demand: block.Channels[field.SystemDemandMW], Forecast: block.Channels[field.SystemForecastMW], Frequency: block.Channels[field.SystemFrequencyHz],
	}
}

func (b builder) addBreakers() {
	g := b.spec.Grid
	b.Rows = slices.Repeat([]Row{{Contact: None, Flow: None}}, len(g.Source.Branches))
	for i, m := range g.Meters {
		if Kind(m.Kind) == Flow {
			b.Rows[g.BranchSourceRow[g.MeterBranch[i]]].Flow = i
		}
	}
	onTwin := make([]bool, len(g.Branches))
	for _, twin := range b.spec.Twins {
		for _, branch := range b.breakers[twin.Name] {
			onTwin[branch] = true
		}
	}
	for branch, row := range g.BranchSourceRow {
		status, command := breakerNames(g, branch)
		emulated := onTwin[branch] && !b.isRealBreaker(branch)
		if b.Rows[row].InService = true; emulated || b.tapped[status.Name] {
			b.Rows[row].Contact = b.addPoint(status, Address{field.SystemUnitID, point.Discrete, row})
			b.Contacts = append(b.Contacts, b.Rows[row].Contact)
		}
		if emulated || b.tapped[command.Name] {
			b.addOutput(command, Address{field.SystemUnitID, point.Coil, row})
		}
	}
}

// isRealBreaker reports whether a real device holds a breaker's contact or its command. A twin then
// holds neither, or a command would work one breaker while the contact told of another.
func (b builder) isRealBreaker(branch int) bool {
	status, command := breakerNames(b.spec.Grid, branch)
	return b.tapped[status.Name] || b.tapped[command.Name]
}

func (b builder) addTwin(d field.Device) {
	twin, id := &Twin{Device: d}, len(b.Devices)
	switch d.Kind {
	case field.Station:
		twin.Channels = slices.Clone(d.Meters)
	case field.Generator:
		gen := b.Generators[d.Generator]
		twin.Channels, twin.Outputs = []int{gen.Channel}, []int{gen.Setpoint}
	case field.System:
		twin.Channels = []int{b.System.Demand, b.System.Forecast, b.System.Frequency}
		for i, bus := range b.spec.Grid.Buses {
			name := "shed-" + strconv.Itoa(bus.Number)
			twin.Outputs = append(twin.Outputs, b.addOutput(Name{name, name, Shedding, i}, Address{}))
		}
	}
	for i, channel := range twin.Channels {
		if p := &b.Points[channel]; b.tapped[p.Name] {
			twin.Channels[i] = None
		} else {
			p.Device = id
		}
	}
	for _, output := range twin.Outputs {
		b.Outputs[output].Device = id
	}
	for _, branch := range b.breakers[d.Name] {
		channel, output := None, None
		if !b.isRealBreaker(branch) {
			status, command := breakerNames(b.spec.Grid, branch)
			channel, output = b.channels[status.Name], b.outputs[command.Name]
			b.Points[channel].Device, b.Outputs[output].Device = id, id
		}
		twin.Contacts, twin.Commands = append(twin.Contacts, channel), append(twin.Commands, output)
	}
	device := Device{Name: d.Name, Protocol: d.Protocol, Twin: twin}
	if d.Protocol.IsTelecontrol() {
		twin.Taps = b.tapsOf(twin)
		device.IEC104.CommonAddress, device.DNP3.Outstation, device.DNP3.Master = IEC104CommonAddress, DNP3Outstation, DNP3Master
	}
	b.Devices = append(b.Devices, device)
}

func (b builder) addReal(d Device) {
	d.Taps = slices.Clone(d.Taps)
	for i := range d.Taps {
		if tap := &d.Taps[i]; tap.Kind.IsOutput() {
			tap.Index = b.outputs[tap.Name]
			b.Outputs[tap.Index].Device, b.Outputs[tap.Index].tap = len(b.Devices), i
		} else {
			tap.Index = b.channels[tap.Name]
			b.Points[tap.Index].Device = len(b.Devices)
		}
	}
	b.Devices = append(b.Devices, d)
}

// assumeAnchors takes the least output for a setpoint that has yet to be read,
// and the case's own output for a generator that has no setpoint.
func (b builder) assumeAnchors() {
	g := b.spec.Grid
	for i, writtenMW := range g.WrittenOutputsMW() {
		gen := &b.Generators[i]
		if gen.AssumedMW = writtenMW; b.Outputs[gen.Setpoint].Wired() {
			gen.AssumedMW = g.Generators[i].MinMW
		}
	}
}

// assignZones puts a point that no device holds with the others of its block,
// or else with the first device, so that some zone shows that it is stale.
func (b builder) assignZones() error {
	if b.spec.ZoneOf == nil || len(b.Devices) == 0 {
		return nil
	}
	for i := range b.Devices {
		b.Devices[i].Zone = b.spec.ZoneOf(b.Devices[i].Name)
	}
	for i, p := range b.Points {
		if p.Wired() {
			b.Points[i].Zone = b.Devices[p.Device].Zone
		}
	}
	for _, block := range b.Blocks {
		zone, err := b.zoneOf(block)
		if err != nil {
			return err
		}
		for _, channel := range block.Channels {
			if channel != None {
				b.Points[channel].Zone = cmp.Or(b.Points[channel].Zone, zone)
			}
		}
		switch block.Kind {
		case field.Generator:
			b.Generators[block.Generator].Zone = zone
		case field.System:
			b.System.Zone = zone
		case field.Station:
		}
	}
	return nil
}

// zoneOf lets only a station's points lie in several zones.
func (b builder) zoneOf(block Block) (string, error) {
	var holders []int
	for _, channel := range block.Channels {
		if channel != None {
			holders = append(holders, b.Points[channel].Device)
		}
	}
	if block.Kind == field.Generator {
		holders = append(holders, b.Outputs[b.Generators[block.Generator].Setpoint].Device)
	}
	if holders = slices.DeleteFunc(holders, func(id int) bool { return id == None }); len(holders) == 0 {
		return b.Devices[0].Zone, nil
	}
	first := b.Devices[holders[0]]
	for _, id := range holders {
		if other := b.Devices[id]; other.Zone != first.Zone && block.Kind != field.Station {
			return "", &SplitError{block.Name, first.Name, other.Name}
		}
	}
	return first.Zone, nil
}

// SplitError says that devices of two zones hold the points of one generator, or of the system.
type SplitError struct{ Subject, Device, Other string }

func (e *SplitError) Error() string {
	return fmt.Sprintf("%s and %s both hold points of %s, but are in different zones; put them in one", e.Device, e.Other, e.Subject)
}
