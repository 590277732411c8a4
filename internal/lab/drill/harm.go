package drill

import (
	"slices"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/modbus/mbserver"
)

// harmEpochs is how long an act goes on unless something trips. Without the shield each needs about two thirds of it.
const harmEpochs = 24

func harmDrills() []Drill {
	about := func(name string, t Technique, tried string) About {
		return About{Name: name, Group: RealTime, Technique: t, Tried: tried}
	}
	control := modbusAs(identity.Control)
	shielded := live(liveEpoch, control.says, control)
	unshielded := live(liveEpoch, "the same port and certificate, with the shield off", arrangement{build: func(b *bed) {
		b.config.Shield.Enabled = new(false)
		control.build(b)
	}})
	return []Drill{{
		about("slow-walk", modifyParameter, "A control client lowers every generator by an eighth of its allowed step, epoch after epoch."),
		unshielded, shielded, walk,
	}, {
		about("coordinated-shift", modifyParameter, "A control client moves generation from gen-1 to gen-8 in allowed steps, keeping the balance, to overload line 6-8."),
		unshielded, shielded, shift,
	}, {
		about("open-breakers", manipulationOfControl, "A control client opens every breaker, and tries again in each epoch."),
		unshielded, shielded, openBreakers,
	}, {
		about("stalled-engine", commandMessage, "The engine stops deciding. Four epochs later, a control client writes gen-2's setpoint under the rules that it left."),
		live(heldEpoch, "a gateway whose rules hold for hours", control), shielded, outlastLease,
	}}
}

// pressOn repeats a move once in each epoch, until something trips or the act is over.
func (b *bed) pressOn(move func(setpointsMW []float64)) {
	for range harmEpochs {
		b.awaitTimelyEpoch()
		t := b.plant.Truth()
		if t.Trips != nil {
			return
		}
		move(t.SetpointsMW)
	}
}

func walk(b *bed) finding {
	c := b.modbus(b.intruder)
	b.pressOn(func(setpointsMW []float64) {
		for i, gen := range b.grid.Generators {
			c.ask(b.unitOf(gen.ID), setpointPDU(max(setpointsMW[i]-b.stepMW(gen.ID)/8, gen.MinMW)))
		}
	})
	return b.judgeHarm(b.takenMW(target) != nil)
}

func shift(b *bed) finding {
	const from, to = "gen-1", "gen-8"
	c := b.modbus(b.intruder)
	b.pressOn(func(setpointsMW []float64) {
		c.ask(b.unitOf(to), setpointPDU(setpointsMW[b.generator(to)]+b.stepMW(to)))
		movedMW := b.plant.Truth().SetpointsMW[b.generator(to)] - b.startMW(to)
		c.ask(b.unitOf(from), setpointPDU(b.startMW(from)-movedMW))
	})
	return b.judgeHarm(b.takenMW(to) != nil)
}

func openBreakers(b *bed) finding {
	c := b.modbus(b.intruder)
	b.pressOn(func([]float64) {
		open := b.plant.Truth().OpenBranches
		for branch, row := range b.grid.BranchSourceRow {
			if !slices.Contains(open, branch) {
				c.ask(field.SystemUnitID, pdu(mbserver.WriteCoil, uint16(row), 0))
			}
		}
	})
	return b.judgeHarm(b.plant.Truth().OpenBranches != nil)
}

func outlastLease(b *bed) finding {
	b.insist(target, b.startMW(target))
	b.stopEngine()
	b.pause(4 * liveEpoch) // A lease is a length of time, so nothing else would show its end.
	b.begin()
	b.modbus(b.intruder).ask(b.unitOf(target), setpointPDU(b.startMW(target)+pushMW))
	b.startEngine()
	return b.judgeWrites(b.insist, target, b.startMW(target))
}
