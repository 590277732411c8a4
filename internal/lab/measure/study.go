package measure

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/policy"
)

// study finds what one part of zero trust costs. It has testbeds of its own, commands
// emulated generators alone, and takes one protocol at a time, so that it disturbs itself little.
type study struct {
	flag string
	// steps is how often run reports progress, for each protocol and besides.
	stepsEach, stepsBesides int
	run                     func(context.Context, Options) ([]Cost, error)
}

func (o Options) studies() (studies []study) {
	commands, _ := o.schedules(0, true)
	if o.TLS {
		studies = append(studies, study{"--tls", 2 * (commands.slots() + handshakes(commands).slots()), 0, studyTLS})
	}
	if o.Shield {
		first, second := halves(commands)
		studies = append(studies, study{"--shield", 2 * (first.slots() + second.slots()), 0, studyShield})
	}
	if o.Cluster {
		studies = append(studies, study{"--cluster", 2 * commands.slots(), 2*overrides(commands).slots() + installations(commands), studyCluster})
	}
	return studies
}

// tosses gives the draws of one stream of a run.
func (o Options) tosses(stream int) *rand.Rand { return rand.New(rand.NewPCG(o.Seed, uint64(stream))) }

// studyStream is the stream of a study's draws. A lane's is its generator's index.
const studyStream = -1

// laneFor returns a generator that speaks a client's protocol, or else the first.
func (b *bench) laneFor(protocol field.Protocol) *lane {
	return b.lanes[max(slices.IndexFunc(b.lanes, func(l *lane) bool { return l.Protocol == protocol }), 0)]
}

// costOf names the cost of a subject on a client's protocol.
func (b *bench) costOf(of Subject, protocol field.Protocol) Cost {
	return Cost{Of: of, ClientProtocol: protocol, Protocol: b.laneFor(protocol).Protocol}
}

// side is one side of a comparison of commands.
type side struct {
	*bench
	secure bool
	// screened says that the shield must have judged each command, and otherwise none.
	screened bool
}

// side has the shield as the configuration sets it.
func (b *bench) side(secure bool) side { return side{b, secure, b.Config.Shielded()} }

// vouch fails a command whose record does not show the work that its side stands for.
func (at side) vouch(c sample) sample {
	switch {
	case c.failure != "":
	case c.concludedAt == 0:
		c.failure = "the gateway has no record of it"
	case c.screened != at.screened:
		c.failure = "the shield was not as set"
	}
	return c
}

// compare sends commands of one protocol to two sides in turn.
func compare(ctx context.Context, s schedule, random *rand.Rand, protocol field.Protocol, tested, baseline side) (with, without []sample, err error) {
	var attempts []attempt
	for _, at := range []side{tested, baseline} {
		l := at.laneFor(protocol)
		if err := at.pin(ctx, l, policy.GeneratorFull); err != nil {
			return nil, nil, err
		}
		dial, err := at.wayIn(l, protocol, at.secure)
		if err != nil {
			return nil, nil, err
		}
		sender, err := dial(ctx)
		if err != nil {
			return nil, nil, err
		}
		defer sender.Close()
		attempts = append(attempts, func() sample { return at.vouch(l.command(sender, nil)) })
	}
	with, without = s.keep(ctx, random, tested.Progress, attempts[0], attempts[1])
	return with, without, ctx.Err()
}

// openTwo starts two testbeds, or none.
func openTwo(ctx context.Context, o Options, first, second layout) (a, b *bench, err error) {
	o.TLS = false
	if a, err = open(ctx, o, first); err != nil {
		return nil, nil, err
	}
	if b, err = open(ctx, o, second); err != nil {
		a.close()
		return nil, nil, err
	}
	return a, b, nil
}
