package site

import "slices"

// Group is a kind of thing that a client of IEC 104 or DNP3 can address.
type Group uint8

// The groups. Each one's information object addresses count from 100000 times its number.
const (
	MeterGroup Group = iota + 1
	GenerationGroup
	SetpointGroup
	ContactGroup
	SwitchingGroup
	// SystemGroup has the demand, the forecast and the frequency.
	SystemGroup
)

const groupSpan = 100000

// IsAnalogInput reports whether the group is among DNP3's analog inputs, which share their indexes.
func (g Group) IsAnalogInput() bool {
	return g == MeterGroup || g == GenerationGroup || g == SystemGroup
}

// Item is one thing that a client of IEC 104 or DNP3 can read or command.
type Item struct {
	Name, Subject string
	Kind          Kind
	Group         Group
	// IOA is its address on IEC 104. Index is that on DNP3, among the analog inputs,
	// the analog outputs, the binary inputs or the relay outputs.
	IOA   uint32
	Index uint16
	// Channel is None for a setpoint or a breaker's command.
	Channel int
	// Generator is a setpoint's number in the rules.
	Generator int
	Zone      string
}

// addItems gives DNP3's first analog inputs to the grid's usual meters, the generators
// and the system. Further meters follow, each in a place that is kept for it.
func (b builder) addItems() {
	add := func(item Item, group Group, number, index int) {
		item.Group, item.IOA, item.Index = group, uint32(int(group)*groupSpan+number), uint16(index)
		b.Items = append(b.Items, item)
	}
	point := func(channel int) Item {
		p := b.Points[channel]
		return Item{Name: p.Name, Subject: p.Subject, Kind: p.Kind, Channel: channel, Zone: p.Zone}
	}
	usual, system := len(b.spec.Usual.Meters), []int{b.System.Demand, b.System.Forecast, b.System.Frequency}
	for i, m := range addressedMeters(b.spec.Usual) {
		switch channel, exists := b.channels[m.ID]; {
		case exists && i < usual:
			add(point(channel), MeterGroup, i, i)
		case exists:
			add(point(channel), MeterGroup, i, i+len(b.Generators)+len(system))
		}
	}
	for i, gen := range b.Generators {
		out := b.Outputs[gen.Setpoint]
		add(point(gen.Channel), GenerationGroup, i, usual+i)
		add(Item{Name: out.Name, Subject: out.Subject, Kind: Setpoint, Channel: None, Generator: i, Zone: gen.Zone}, SetpointGroup, i, i)
	}
	for i, channel := range system {
		add(point(channel), SystemGroup, i, usual+len(b.Generators)+i)
	}
	for row, branch := range b.Rows {
		if branch.Contact != None {
			add(point(branch.Contact), ContactGroup, row, row)
		}
	}
	for _, out := range b.Outputs {
		if row := out.Address.Register; out.Kind == Switching && out.Wired() {
			add(Item{Name: out.Name, Subject: out.Subject, Kind: Switching, Channel: None, Zone: b.Devices[out.Device].Zone}, SwitchingGroup, row, row)
		}
	}
	slices.SortFunc(b.Items, func(x, y Item) int { return int(x.IOA) - int(y.IOA) })
}
