package measure

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/policy"
)

// describeReal has a real generator go between two setpoints that its format
// can tell apart. Both pass the pep, so both lie within its envelope.
func (l *lane) describeReal(o Options, spec config.Device, setpoint config.Point) {
	const leastStepMW = 0.1
	l.real, l.Protocol, l.values, l.stepMW = true, config.ProtocolOf(spec), 2, leastStepMW
	l.clients = append([]field.Protocol{field.Modbus}, o.addedProtocols()...)
	if format := config.FormatOf(setpoint, site.Setpoint); format.Type.IsWhole() {
		l.stepMW = math.Abs(format.Scale) * math.Ceil(leastStepMW/math.Abs(format.Scale))
	}
	l.forwarded, l.refused = o.schedules(max(realGap, 3*spec.MinWriteInterval), false)
}

// putBack restores a real generator's setpoint, however the run has ended.
func (l *lane) putBack(ctx context.Context, b *bench, sender commander) error {
	err := b.pin(ctx, l, policy.GeneratorFull)
	if err == nil {
		spec, _, _ := b.Config.Holder(l.Name + "." + config.SetpointPoint)
		err = b.insist(ctx, func() (again bool, err error) {
			sleepUntil(ctx, now()+spec.MinWriteInterval)
			err = sender.set(l.baseMW)
			return errors.Is(err, client.ErrRefused), err // What was refused never reached the device.
		})
	}
	if err != nil {
		return fmt.Errorf("%s could not be put back (%w); set it to %g MW yourself", l.Name, err, l.baseMW)
	}
	return nil
}
