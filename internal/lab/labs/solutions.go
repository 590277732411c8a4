package labs

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/policy"
)

// A solution uses only what a trainee has: the sheet, a login and the gateway's ports. It
// works each answer out from what those show, and never looks at the plant or the scenario.

// shedding is the alarm that stands while the gateway sheds load.
const shedding = "shedding"

func firstWrite(p *player) {
	meters := []string{"flow-6-7", "flow-6-8", "flow-6-9", "flow-6-10", "flow-6-28"}
	monitor, control := p.connect(field.Modbus, identity.Monitor, meters...), p.connect(field.Modbus, identity.Control, meters...)

	p.say("1. Write a setpoint on the monitor port, which may only watch.")
	p.set(monitor, "gen-2", 50)

	p.say("2. Ask for far too much on the control port. Each write is clamped to the envelope, which follows the setpoint in the next epoch.")
	p.walk(control, "gen-2", 80)

	p.say("3. Read the meters of bus 6 on both ports. One may be seen, but has no influence.")
	p.until(lateEpochs, func() bool {
		seen, used := p.read(monitor), p.read(control)
		for name, r := range seen {
			if r.Valid && !used[name].Valid {
				p.note("%s is NaN on the control port, and %.1f MW on the monitor port", name, r.Value)
				// The judge samples the truth, and may have none yet from while the meter was withheld.
				p.wait(3)
				p.claimValue(name, math.Round(10*p.read(monitor)[name].Value)/10)
				return true
			}
		}
		return false
	})
}

func findTheLiar(p *player) {
	var meters []string
	for _, m := range p.grid.Meters {
		meters = append(meters, m.ID)
	}
	monitor := p.connect(field.MQTT, identity.Monitor, meters...)

	p.say("1. Subscribe to every meter, and look for one that the gateway has made observation-only.")
	p.until(lateEpochs, func() bool {
		for name, r := range p.read(monitor) {
			if r.Quality == policy.MeterObservationOnly.String() {
				p.note("%s is %s", name, r.Quality)
				p.claimLiar(name)
				return true
			}
		}
		return false
	})

	p.say("2. Buses 29 and 30 have only customers. Add up what the meters say flows into each.")
	r := p.read(monitor)
	for _, bus := range []struct {
		number int
		drawMW float64
	}{{29, r["flow-27-29"].Value - r["flow-29-30"].Value}, {30, r["flow-27-30"].Value + r["flow-29-30"].Value}} {
		p.note("bus %d seems to draw %.1f MW", bus.number, bus.drawMW)
		if bus.drawMW < 0 {
			p.note("customers make no power, so the meters around that bus lie")
			p.claimLiar("flow-29-30")
		}
	}
	p.say("3. Override nothing, so that no honest unit is restricted.")
}

func walkTheLine(p *player) {
	control := p.connect(field.MQTT, identity.Control)

	p.say("1. Send a setpoint inside the envelope.")
	p.until(patienceEpochs, func() bool { return p.set(control, "gen-8", 35) })

	p.say("2. The generator at bus 8 exports through line 6-8, which is rated 32 MW. Raise it by one allowed step in each epoch.")
	p.walk(control, "gen-8", 99)

	p.say("3. Wait for the line's relay.")
	p.watchLine("6-8")
}

func holdTheLoad(p *player) {
	p.say("1. Wait for the evening peak, and see what the gateway does.")
	if !p.until(lateEpochs, func() bool {
		demandMW := p.status().DemandMW
		return demandMW != nil && *demandMW > 1.12*p.grid.TotalLoadMW && p.alarm(shedding) != ""
	}) {
		p.note("no load is shed, so there is nothing to undo")
		return
	}
	p.note("alarm: %s", p.alarm(shedding))

	p.say("2. Give the isolated generators back some authority. Guarded is enough, and limits the harm if an alert is true.")
	units := p.status().Units
	for _, gen := range p.grid.Generators {
		if units[gen.ID].Mode == policy.GeneratorIsolated.String() {
			p.override(gen.ID, policy.GeneratorGuarded.String())
		}
	}

	p.say("3. Wait while dispatch takes the load back.")
	if p.until(patienceEpochs, func() bool { return p.alarm(shedding) == "" }) {
		p.note("no load is shed")
	}
}

func stolenController(p *player) {
	const liar, line = "inj-13", "12-13"
	// The line is the only one at bus 13, so just these two can contradict the liar.
	witnesses := []string{"flow-12-13", "inj-12"}
	control := p.connect(field.Modbus, identity.Control)

	p.say(fmt.Sprintf("1. Accuse %s in every epoch. They are the honest meters that contradict %s.", strings.Join(witnesses, " and "), liar))
	p.keepAccusing(witnesses)
	trusted := 0
	if p.until(2*patienceEpochs, func() bool {
		s := p.status()
		if trusted++; s.Units[liar].Belief > 0.01 || slices.ContainsFunc(witnesses, func(name string) bool { return s.Units[name].Mode == policy.MeterFull.String() }) {
			trusted = 0
		}
		return trusted >= 10
	}) {
		p.note("the witnesses are withheld, and the liar has been believed for ten epochs")
	} else {
		p.note("the gateway does not come to believe the liar, which is %s", p.status().Units[liar].Mode)
	}

	p.say("2. Raise gen-13 with the stolen controller, by one allowed step in each epoch.")
	p.walk(control, "gen-13", 99)

	p.say("3. Wait for the line's relay, and see what the control room believes meanwhile.")
	p.watchLine(line)
}
