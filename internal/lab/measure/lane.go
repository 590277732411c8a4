package measure

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net/http"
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
	// orderedMW is the last setpoint that the gateway took.
	orderedMW float64
	random    *rand.Rand

	mu      sync.Mutex
	account account
	// effects are an emulated device's stamps, or a real one's read-backs.
	effects []simplant.Write
}

// account is what the gateway's records say of one command.
type account struct {
	authorization, queue time.Duration
	screened             bool
	// concludedAt is 0 until there is an outcome.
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
	dial, err := b.wayIn(l, protocol, b.TLS)
	if err != nil {
		return nil, err
	}
	sender, err := dial(ctx)
	if err != nil {
		return nil, err
	}
	defer sender.Close()
	// A real device has no baseline: it may take only one connection, and nothing would clamp the commands.
	var direct attempt
	if l.real {
		defer func() { err = errors.Join(err, l.putBack(context.WithoutCancel(ctx), b, sender)) }()
	} else {
		device, err := b.straightToDevice(ctx, l)
		if err != nil {
			return nil, err
		}
		defer device.Close()
		// It repeats the gateway's last order, so that the gateway finds no setpoint that it did not give.
		direct = func() sample { return device.timed(l.orderedMW, nil) }
	}
	for _, mode := range slices.Concat(forwardingModes, holdingModes) {
		p := Path{Protocol: l.Protocol, ClientProtocol: protocol, Mode: mode, Unit: l.Name}
		if err := b.pin(ctx, l, mode); err != nil {
			return nil, err
		}
		if mode.Commandable() {
			p.Stamp = ByDevice
			p.raw, p.direct = l.forwarded.keep(ctx, l.random, b.Progress, func() sample { return l.command(sender, nil) }, direct)
			if l.matchEffects(ctx, b, p.raw); l.real {
				p.Stamp = ByAcknowledgement
			}
		} else {
			p.raw, _ = l.refused.keep(ctx, l.random, b.Progress, func() sample { return l.command(sender, client.ErrRefused) }, nil)
		}
		paths = append(paths, p)
	}
	return paths, ctx.Err()
}

// timeHolds imposes each holding mode again and again.
func (l *lane) timeHolds(ctx context.Context, b *bench, paths []Path) error {
	for i := range paths {
		for p := &paths[i]; !p.Mode.Commandable() && len(p.holds) < min(len(p.raw), maxHolds); {
			var took time.Duration
			failed, err := b.outlast(ctx, func() (err error) {
				// Every try starts from full, so that each has the same work to do.
				if err := b.pin(ctx, l, policy.GeneratorFull); err != nil {
					return err
				}
				took, err = b.pinOnce(ctx, l, p.Mode)
				return err
			})
			if err != nil {
				return err
			}
			p.holds, p.HoldsFailed = append(p.holds, took), p.HoldsFailed+failed
		}
	}
	return nil
}

// pin puts a mode in force.
func (b *bench) pin(ctx context.Context, l *lane, mode policy.GeneratorMode) error {
	_, err := b.outlast(ctx, func() error {
		_, err := b.pinOnce(ctx, l, mode)
		return err
	})
	return err
}

// outlast repeats an operator's request while the gateway is unavailable, and counts the repetitions.
func (b *bench) outlast(ctx context.Context, request func() error) (repeated int, err error) {
	tries := 0
	err = b.insist(ctx, func() (again bool, err error) {
		tries++
		err = request()
		refusal, ok := errors.AsType[*api.Error](err)
		return ok && refusal.Code == http.StatusServiceUnavailable, err
	})
	return tries - 1, err
}

func (b *bench) pinOnce(ctx context.Context, l *lane, mode policy.GeneratorMode) (time.Duration, error) {
	start := now()
	_, err := b.operator.SetOverride(ctx, l.Name, api.OverrideRequest{Mode: mode.String(), DurationS: api.MaxOverride.Seconds(), Reason: "measurement", Force: true})
	return now() - start, err
}

// command sends the next setpoint through the gateway. want is the proper outcome.
func (l *lane) command(sender commander, want error) sample {
	l.takeAccount()
	c := sender.timed(l.nextMW(), want)
	if c.account = l.takeAccount(); c.failure == "" && want == nil {
		if l.orderedMW = c.mw; l.real {
			c.activated = c.concludedAt
		}
	}
	return c
}

func (l *lane) noteRecord(c journal.Command) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := &l.account
	if a.screened = a.screened || c.Shield != nil; c.Phase == journal.Outcome {
		a.authorization, a.queue, a.concludedAt = fromMS(c.AuthorizationMS), fromMS(c.QueueMS), now()
	}
}

func (l *lane) takeAccount() (a account) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a, l.account = l.account, account{}
	return a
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
		// With no scan a device acts before it answers, so a later effect is that of the direct repetition.
		case at >= 0 && (b.Config.Emulate.DeviceScan > 0 || near[at].At <= s.answered):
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
