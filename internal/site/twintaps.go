package site

import (
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

// UsualType is the one in which sazt's own servers on IEC 104 or DNP3 keep a kind.
func UsualType(p field.Protocol, kind Kind) point.Type {
	switch {
	case p == field.DNP3 && kind.IsBinary():
		return point.Binary
	case p == field.DNP3:
		return point.Float32
	case kind.IsBinary():
		return point.Double
	}
	return point.Float
}

// tapsOf says where an emulated device on IEC 104 or DNP3 keeps what the gateway takes from it.
func (b builder) tapsOf(twin *Twin) (taps []Tap) {
	add := func(name string, kind Kind, index int, part field.Part, i int) {
		tap := Tap{Name: name, Kind: kind, Index: index, Format: point.Plain, Object: Object{Address: twin.Protocol.ObjectAddress(part, i), Type: UsualType(twin.Protocol, kind)}}
		if kind.IsBinary() {
			tap.Format = point.OneBit
		}
		taps = append(taps, tap)
	}
	addPoints := func(part field.Part, channels []int) {
		for i, channel := range channels {
			if channel != None {
				add(b.Points[channel].Name, b.Points[channel].Kind, channel, part, i)
			}
		}
	}
	addOutputs := func(part field.Part, outputs []int) {
		for i, output := range outputs {
			if output != None {
				add(b.Outputs[output].Name, b.Outputs[output].Kind, output, part, i)
			}
		}
	}
	addPoints(field.Measured, twin.Channels)
	add(twin.Name+"."+string(ScanHigh), ScanHigh, None, field.Measured, twin.Values())
	add(twin.Name+"."+string(ScanLow), ScanLow, None, field.Measured, twin.Values()+1)
	addOutputs(field.Settable, twin.Outputs)
	addPoints(field.Contact, twin.Contacts)
	addOutputs(field.Command, twin.Commands)
	return taps
}
