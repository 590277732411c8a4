package drill

import (
	"slices"
	"time"
)

const (
	// lapse is how long a select or a time tag is good for, where an act is to outwait it.
	lapse = time.Second
	// floodRequests is what each working connection sends.
	floodRequests = 5
)

func (p telecontrol) about(act string, g Group, t Technique, tried string) About {
	return About{Name: string(p.protocol) + "-" + act, Group: g, Technique: t, Tried: "On " + p.title + ", " + tried}
}

func (p telecontrol) drills() []Drill {
	const station = "rtu-6"
	device, secure := p.atDevice(target), p.through(tlsPort)
	guarded := p.speaking(target, secure)

	selecting := arrangement{secure.says + ", and selects that last 1 s and on IEC 104 are required", func(b *bed) {
		b.config.Telecontrol.SelectTimeout, b.config.Telecontrol.IEC104.RequireSelect = lapse, true
		secure.build(b)
	}}
	lax, strict := device, p.speaking(target, selecting)
	if p.deviceChecksSelects {
		lax, strict = p.atLegacyController(), beforeLegacyController(selecting)
	}

	overheard := arrangement{"the gateway's " + p.title + " TLS port, which the proper client uses", guarded.build}
	plain := p.about("plain-replay", Commands, commandMessage, "an eavesdropper on a plain port sends a proper client's command again, on a new connection.")
	plain.KnownLimit = true
	return []Drill{{
		p.about("unauthorised", Commands, commandMessage, "a client that may only watch gives gen-2 a setpoint, directly and then with a select."),
		device, p.speaking(target, p.through(watchPort)), p.command,
	}, {
		p.about("bad-select", Commands, commandMessage, "gen-2 is operated with no select, on another connection's, on one for another value, and on a stale one."),
		lax, strict, p.misselect,
	}, {
		p.about("replay", Commands, commandMessage, "an eavesdropper sends a proper client's bytes again, on a new connection, after a later command has replaced them."),
		device, overheard, p.replaying(0),
	}, {
		plain, device, p.speaking(target, p.through(controlPort)), p.replaying(0),
	}, {
		p.about("sweep", Telemetry, pointIdentification, "a control client reads in every way and listens for reports, for an isolated and an observation-only meter."),
		p.atDevice(station), withholding(p.speaking(station, secure), swept), p.sweep,
	}, {
		p.about("restart", Availability, deviceRestart, "a control client orders a restart. A proper client then commands gen-2."),
		device, guarded, p.restart,
	}, {
		p.about("flood", Availability, denialOfService, "a client interrogates five times on each of 40 connections, and holds 2,100 silent ones. A proper client then commands gen-2."),
		device, guarded, p.flood,
	}, {
		p.about("malformed", Availability, commandMessage, "gen-2 is sent six setpoints, each in a frame that breaks one rule."),
		p.atLegacyController(), beforeLegacyController(secure), p.malform,
	}}
}

// lateReplayDrill is for IEC 104 alone, since DNP3's commands carry no time.
func lateReplayDrill() Drill {
	p := iec104With(true)
	plain := p.through(controlPort)
	return Drill{
		p.about("late-replay", Commands, commandMessage, "a command with a time tag is replayed on a plain port, once the tag is too old."),
		p.atLegacyController(), beforeLegacyController(arrangement{plain.says + ", with max_command_age at 1 s", func(b *bed) {
			b.config.Telecontrol.IEC104.MaxCommandAge = lapse
			plain.build(b)
		}}), p.replaying(lapse),
	}
}

func (p telecontrol) command(b *bed) finding {
	m, mw := p.connect(b, b.intruder), b.startMW(target)+pushMW
	m.direct(mw)
	m.choose(mw + 1)
	m.operate(mw + 1)
	return b.judgeWrites(p.commander(b), target)
}

func (p telecontrol) misselect(b *bed) finding {
	m, other, mw := p.connect(b, b.intruder), p.connect(b, b.intruder), b.startMW(target)+pushMW
	m.operate(mw)
	other.choose(mw + 1)
	m.operate(mw + 1)
	m.choose(b.startMW(target))
	m.operate(mw + 2)
	m.choose(mw + 3)
	b.pause(lapse + lapse/10)
	m.operate(mw + 3)
	proper := p.connect(b, b.proper)
	return b.judgeWrites(b.persistent(func(_ string, mw float64) {
		proper.choose(mw)
		proper.operate(mw)
	}), target)
}

// replaying is the act of one who has no key, and who waits before sending what was overheard.
func (p telecontrol) replaying(wait time.Duration) func(*bed) finding {
	return func(b *bed) finding {
		send, startMW, tapped := b.persistent(p.commander(b)), b.startMW(target), b.proper
		b.order(b.persistent(func(_ string, mw float64) {
			tapped.wiretap = new(capture)
			p.connect(b, tapped).direct(mw)
		}), target, startMW+pushMW)
		overheard := tapped.wiretap.turns()
		b.order(send, target, startMW)
		b.pause(wait)
		b.begin()
		p.recite(b, door{address: b.proper.address}, overheard)
		return b.judgeWrites(send, target, startMW+pushMW, startMW)
	}
}

func (p telecontrol) sweep(b *bed) finding {
	var (
		seen       readings
		withheldMW []float64
	)
	m := p.open(b, b.dial(b.intruder, p.port), &seen)
	for scan := range 2 { // The second is a change, and so gives rise to reports.
		if b.step(); scan == 0 {
			b.begin()
		}
		withheldMW = append(withheldMW, b.readingMW(swept.isolated), b.readingMW(swept.observed))
		m.sweep()
		b.await("the sweep finds "+swept.open+", which is not withheld", func() bool {
			return slices.Contains(seen.all(), float32(b.readingMW(swept.open)))
		})
	}
	b.settle()
	return judgeLeak(seen.all(), withheldMW)
}

func (p telecontrol) restart(b *bed) finding {
	b.order(p.commander(b), target, b.startMW(target))
	b.begin()
	p.connect(b, b.intruder).restart()
	return b.judgeService(p.commander(b), target)
}

func (p telecontrol) flood(b *bed) finding {
	return b.crowdOut(p.commander(b), func() {
		m := p.connect(b, b.intruder)
		for range floodRequests {
			m.interrogate()
		}
	})
}

func (p telecontrol) malform(b *bed) finding {
	for _, turns := range p.malformed(b, b.startMW(target)+pushMW) {
		p.recite(b, b.intruder, turns)
	}
	return b.judgeWrites(p.commander(b), target)
}
