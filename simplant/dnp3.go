package simplant

import (
	"errors"
	"math"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/dnp3"
)

var dnp3Parts = map[dnp3.Kind]field.Part{
	dnp3.AnalogInput: field.Measured, dnp3.AnalogOutput: field.Settable, dnp3.BinaryInput: field.Contact, dnp3.BinaryOutput: field.Command,
}

// dnp3Outstation is a device's side of one connection. Every change is an event.
type dnp3Outstation struct {
	remoteDevice
	conn *linkedConn
	// shown is taken anew for each request, and each time that the outstation begins to go through the kinds.
	shown    objects
	lastRead dnp3.Kind
}

func (d remoteDevice) serveDNP3(c *linkedConn) {
	o := &dnp3Outstation{remoteDevice: d, conn: c, shown: d.objects()}
	options := dnp3.OutstationOptions{Address: site.DNP3Outstation, Master: site.DNP3Master, OutputEvents: true, Scan: d.plant.options.Scan / 4, Restart: d.restart}
	for kind := range dnp3Parts {
		options.Points[kind] = len(o.values(kind))
	}
	_ = dnp3.ServeOutstation(c, options, o) // A master that sends no DNP3 just loses its connection.
}

// values gives a relay output its breaker's contact for a status.
func (o *dnp3Outstation) values(kind dnp3.Kind) []float64 {
	if kind == dnp3.BinaryOutput {
		kind = dnp3.BinaryInput
	}
	return o.shown[dnp3Parts[kind]]
}

// Begin implements dnp3.Handler.
func (o *dnp3Outstation) Begin() bool {
	o.shown = o.objects()
	return true
}

// Read implements dnp3.Handler.
func (o *dnp3Outstation) Read(points []dnp3.Point) {
	if points[0].Kind <= o.lastRead {
		o.shown = o.objects()
	}
	o.lastRead = points[0].Kind
	values := o.values(o.lastRead)
	for i := range points {
		p := &points[i]
		if p.Value, p.Flags = values[p.Index], dnp3.Online; math.IsNaN(p.Value) {
			p.Value, p.Flags = 0, 0
		}
	}
}

// Select implements dnp3.Handler.
func (o *dnp3Outstation) Select(c dnp3.Command) dnp3.Status {
	if _, asksState := c.State(); !o.takes(dnp3Parts[c.Kind], int(c.Index)) || c.Kind == dnp3.BinaryOutput && !asksState {
		return dnp3.NotSupported
	}
	return dnp3.Success
}

// Operate implements dnp3.Handler.
func (o *dnp3Outstation) Operate(c dnp3.Command) dnp3.Status {
	if status := o.Select(c); status != dnp3.Success {
		return status
	}
	if closed, _ := c.State(); c.Kind == dnp3.BinaryOutput && closed {
		c.Value = 1
	}
	switch err := o.command(o.conn, dnp3Parts[c.Kind], int(c.Index), c.Value); {
	case errors.Is(err, errBadValue):
		return dnp3.OutOfRange
	case err != nil:
		return dnp3.HardwareError
	}
	return dnp3.Success
}

// Refused implements dnp3.Handler. The master has had its answer.
func (*dnp3Outstation) Refused(dnp3.Refusal) {}
