package simplant

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/lab/actual"
	"github.com/sazt/sazt/internal/site/field"
)

// remoteDevice is an emulated device as IEC 104 and DNP3 see it. Package field describes its parts.
type remoteDevice struct {
	plant     *Plant
	condition *condition
	field.Device
}

// objects has the values of each part that can be read. NaN is no value, and 1 a closed contact.
type objects [field.Command][]float64

// objects takes the measured values and the contacts from one scan.
func (d remoteDevice) objects() (o objects) {
	s, blank := d.plant.scan.Load(), d.condition.faults().Has(field.NoValue)
	for _, value := range s.reading(d.plant.options.Grid, d.Device).Values {
		if blank {
			value = float32(math.NaN())
		}
		o[field.Measured] = append(o[field.Measured], float64(value))
	}
	o[field.Measured] = append(o[field.Measured], float64(s.number>>16), float64(uint16(s.number)))
	o[field.Settable] = d.plant.heldMW(d.Device)
	o[field.Contact] = slices.Repeat([]float64{math.NaN()}, len(d.plant.breakers[d.Name]))
	for i, branch := range d.plant.breakers[d.Name] {
		switch {
		case blank || s.closed == nil:
		case s.closed[branch]:
			o[field.Contact][i] = 1
		default:
			o[field.Contact][i] = 0
		}
	}
	return o
}

// takes reports whether the device has such an object to command.
func (d remoteDevice) takes(part field.Part, i int) bool {
	return i >= 0 && (part == field.Settable && i < len(d.plant.heldMW(d.Device)) || part == field.Command && i < len(d.plant.breakers[d.Name]))
}

// command works an object that the device takes. A breaker's value is 1 to close.
func (d remoteDevice) command(c *linkedConn, part field.Part, i int, value float64) error {
	if d.condition.faults().Has(field.WriteNoReply) {
		c.muted.Store(true)
	}
	if part == field.Settable {
		return d.plant.hold(d.Device, i, []float64{value})
	}
	d.plant.world.act(func(s *actual.System) { s.Switch(d.plant.breakers[d.Name][i], value == 1) })
	return nil
}
