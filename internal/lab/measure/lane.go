package measure

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/policy"
	"github.com/sazt/sazt/simplant"
)

var (
	forwardingModes = []policy.GeneratorMode{policy.GeneratorFull, policy.GeneratorGuarded}
	holdingModes    = []policy.GeneratorMode{policy.GeneratorSafeLocal, policy.GeneratorIsolated}
)

// lane is one generator and its clients. Lanes run side by side, each on a generator
// of its own. A lane's clients take turns, and go through the modes one after another.
type lane struct {
	field.Device
	clients            []field.Protocol
	real               bool
	forwarded, refused schedule
	// Setpoints take turns among values values, stepMW apart, next to baseMW.
	values int
	baseMW float64
	stepMW float64
	sent   int
	random *rand.Rand

	mu      sync.Mutex
	outcome *journal.Command
	// effects are an emulated device's stamps, or a real one's read-backs.
	effects     []simplant.Write
	concludedAt time.Duration
}

// Setpoints take turns among distinctValues values within spanMW, which any
// envelope holds, so that each effect can be told from its neighbours.
const (
	distinctValues = 500
	spanMW         = 0.5
)

func (l *lane) nextMW() float64 {
	l.sent++
	return float64(float32(l.baseMW + l.stepMW*float64(1+l.sent%l.values)))
}

func (l *lane) run(ctx context.Context, b *bench) (paths []Path, err error) {
	for _, protocol := range l.clients {
		more, err := l.runClient(ctx, b, protocol)
		if err != nil {
			return nil, err
		}
		paths = append(paths, more...)
	}
	return paths, nil
}

func (l *lane) runClient(ctx context.Context, b *bench, protocol field.Protocol) (paths []Path, err error) {
	sender, err := b.throughGateway(ctx, l, protocol)
	if err != nil {
		return nil, err
	}
	defer sender.Close()
	if l.real {
		defer func() { err = errors.Join(err, l.putBack(context.WithoutCancel(ctx), b, sender)) }()
	}
	for _, mode := range slices.Concat(forwardingModes, holdingModes) {
		p := Path{Protocol: l.Protocol, ClientProtocol: protocol, Mode: mode, Unit: l.Name}
		if _, err := b.pin(ctx, l, mode); err != nil {
			return nil, err
		}
		if mode.Commandable() {
			p.Stamp, p.raw = ByDevice, l.send(ctx, b, sender, l.forwarded, nil)
			if l.matchEffects(ctx, b, p.raw); l.real {
				p.Stamp = ByAcknowledgement
			}
		} else {
			p.raw = l.send(ctx, b, sender, l.refused, client.ErrRefused)
		}
		paths = append(paths, p)
	}
	return paths, ctx.Err()
}

// runDirect times the same commands without the gateway.
func (l *lane) runDirect(ctx context.Context, b *bench, paths []Path) error {
	if l.real {
		return nil // It may take only one connection, and nothing would clamp the commands.
	}
	sender, err := b.straightToDevice(ctx, l)
	if err != nil {
		return err
	}
	defer sender.Close()
	if _, err := b.pin(ctx, l, policy.GeneratorFull); err != nil {
		return err
	}
	direct := l.send(ctx, b, sender, l.forwarded, nil)
	for i := range paths {
		if paths[i].Mode.Commandable() {
			paths[i].direct = direct
		}
	}
	return ctx.Err()
}

// timeHolds imposes each holding mode again and again.
func (l *lane) timeHolds(ctx context.Context, b *bench, paths []Path) error {
	for i := range paths {
		for p := &paths[i]; !p.Mode.Commandable() && len(p.holds) < min(len(p.raw), maxHolds); {
			if _, err := b.pin(ctx, l, policy.GeneratorFull); err != nil {
				return err
			}
			took, err := b.pin(ctx, l, p.Mode)
			if err != nil {
				return err
			}
			p.holds = append(p.holds, took)
		}
	}
	return nil
}

func (b *bench) pin(ctx context.Context, l *lane, mode policy.GeneratorMode) (time.Duration, error) {
	start := now()
	_, err := b.operator.SetOverride(ctx, l.Name, api.OverrideRequest{Mode: mode.String(), DurationS: api.MaxOverride.Seconds(), Reason: "measurement", Force: true})
	return now() - start, err
}

// send keeps to a schedule that is fixed beforehand. Each command has a slot,
// and a place in it that keeps commands from falling into step with the polls.
// One that an earlier command holds up is timed from when it was due.
func (l *lane) send(ctx context.Context, b *bench, sender commander, s schedule, want error) []sample {
	var samples []sample
	origin := now()
	for i := range s.warmUp + s.samples {
		due := origin + time.Duration((float64(i)+l.random.Float64()/2)*float64(s.interval))
		held := now() > due
		if !sleepUntil(ctx, due) {
			break
		}
		l.takeOutcome()
		c := sample{mw: l.nextMW(), sent: now()}
		err := sender.set(c.mw)
		if c.start, c.answered = c.sent, now(); held {
			c.start = due
		}
		if outcome, at := l.takeOutcome(); outcome != nil {
			if l.real && err == nil {
				c.activated = at
			}
			c.authorization, c.queue = fromMS(outcome.AuthorizationMS), fromMS(outcome.QueueMS)
		}
		switch {
		case errors.Is(err, want):
		case err == nil:
			c.failure = "not refused"
		default:
			c.failure = err.Error()
		}
		if b.Progress(); i >= s.warmUp {
			samples = append(samples, c)
		}
	}
	return samples
}

func (l *lane) takeOutcome() (*journal.Command, time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	outcome := l.outcome
	l.outcome = nil
	return outcome, l.concludedAt
}

// matchEffects finds the moment at which the device acted on each sample.
func (l *lane) matchEffects(ctx context.Context, b *bench, samples []sample) {
	sleepUntil(ctx, now()+max(2*b.Config.Emulate.DeviceScan, min(l.forwarded.interval, time.Second))) // The last may await its scan or read-back.
	l.mu.Lock()
	defer l.mu.Unlock()
	effects := l.effects
	l.effects = nil
	for i := range samples {
		s := &samples[i]
		for len(effects) > 0 && effects[0].At < s.sent {
			effects = effects[1:]
		}
		near := effects[:min(len(effects), l.values/2)]
		switch at := slices.IndexFunc(near, func(w simplant.Write) bool { return math.Abs(w.MW-s.mw) < math.Abs(l.stepMW)/2 }); {
		case at >= 0 && l.real:
			s.readBack = near[at].At
		case at >= 0:
			s.activated = near[at].At
		case s.failure == "":
			s.failure = "never took effect"
		}
	}
}

func (l *lane) noteEffect(w simplant.Write) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.effects = append(l.effects, w)
}
