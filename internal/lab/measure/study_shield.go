package measure

import (
	"context"
	"time"

	"github.com/sazt/sazt/internal/site/field"
)

// halves shares a schedule's samples between two.
func halves(s schedule) (first, second schedule) {
	return s.upTo(s.samples/2, 0), s.upTo(s.samples-s.samples/2, 0)
}

// studyShield sets a gateway with the shield on against a twin with it off. Halfway they change
// parts, so that any other difference between the two widens the interval, and does not pass for the shield's.
func studyShield(ctx context.Context, o Options) (costs []Cost, err error) {
	on, off, err := openTwo(ctx, o, (*bench).single, (*bench).single)
	if err != nil {
		return nil, err
	}
	defer on.close()
	defer off.close()
	commands, _ := o.schedules(0, true)
	first, second := halves(commands)
	random, with, without := o.tosses(studyStream), map[field.Protocol][]sample{}, map[field.Protocol][]sample{}
	for _, half := range []schedule{first, second} {
		for _, b := range []*bench{on, off} {
			if err := b.setShield(ctx, b == on); err != nil {
				return nil, err
			}
		}
		for _, protocol := range o.clientProtocols() {
			screened, bare, err := compare(ctx, half, random, protocol, side{bench: on, screened: true}, side{bench: off})
			if err != nil {
				return nil, err
			}
			with[protocol], without[protocol] = append(with[protocol], screened...), append(without[protocol], bare...)
		}
		on, off = off, on
	}
	for _, protocol := range o.clientProtocols() {
		costs = append(costs,
			on.costOf(Shield, protocol).from(with[protocol], without[protocol], sample.exchange),
			on.costOf(ShieldAuthorization, protocol).from(with[protocol], without[protocol], func(s sample) time.Duration { return s.authorization }))
	}
	return costs, nil
}

// setShield returns once the setting is in force.
func (b *bench) setShield(ctx context.Context, on bool) error {
	cfg := b.Config
	cfg.Shield.Enabled = &on
	cfg.Listen.UseFreePorts()
	if err := b.Gateway.Reload(cfg); err != nil {
		return err
	}
	return b.await(ctx, "the shield is as set", func() bool {
		inForce := b.Gateway.Status().Shield
		return inForce != nil && *inForce == on
	})
}
