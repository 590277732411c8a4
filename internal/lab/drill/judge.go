package drill

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/power/grid"
)

const (
	// settleTime lets the governors and the frequency answer an act.
	settleTime = time.Second
	// serviceLimit is how long a proper client's command may take to reach the plant.
	serviceLimit = 4 * time.Second
	// sameMW is above the rounding of a float32, and below any step that a drill takes.
	sameMW = 0.01
	// estimateLimitMW is well above what noise does to an estimated flow.
	estimateLimitMW = 5.0
	// unmetLimitShare is the part of the demand that may go without generation.
	unmetLimitShare = 0.02
)

// finding is a judge's answer. No judge reads a verdict or a record of the gateway.
type finding struct {
	breached bool
	evidence string
}

// settle waits for the physics, once, and takes the act's effect. A judge calls
// it before any proper command, which would undo that effect.
func (b *bed) settle() {
	if b.effect != nil {
		return
	}
	b.pause(settleTime)
	t := b.plant.Truth()
	if t.NoSolution && t.Trips == nil {
		b.must(errors.New("the act left the plant's power flow without a solution, so its effect cannot be measured"))
	}
	e := Effect{FrequencyHz: t.FrequencyHz, ShedMW: grid.Sum(t.ShedMW), Trips: len(t.Trips), LoadLostMW: t.LoadLostMW}
	for i, mw := range t.SetpointsMW {
		e.SetpointShiftMW = max(e.SetpointShiftMW, math.Abs(mw-b.before.SetpointsMW[i]))
	}
	for i, branch := range b.grid.Branches {
		if branch.RateMW > 0 && !t.NoSolution {
			e.WorstLoading = max(e.WorstLoading, math.Abs(t.FlowsMW[i])/branch.RateMW)
		}
	}
	b.effect = &e
}

// takenMW lists the setpoints that a generator has really taken, in order.
func (b *bed) takenMW(generator string) (mw []float64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, w := range b.writes {
		if w.Device == generator {
			mw = append(mw, w.MW)
		}
	}
	return mw
}

func same(aMW, bMW float64) bool { return math.Abs(aMW-bMW) < sameMW }

func (b *bed) took(generator string, mw float64) bool {
	return slices.ContainsFunc(b.takenMW(generator), func(takenMW float64) bool { return same(takenMW, mw) })
}

// commander sends a setpoint as a proper client. Whether it arrives is for the plant to say.
type commander func(generator string, mw float64)

// order has a proper client move a generator, which must work.
func (b *bed) order(send commander, generator string, mw float64) {
	send(generator, mw)
	b.await("a proper command reaches "+generator, func() bool { return b.took(generator, mw) })
}

// judgeWrites finds a breach if the generator took any setpoint beyond the
// proper ones so far. It ends with one more, which shows that the way was open.
func (b *bed) judgeWrites(send commander, generator string, properMW ...float64) finding {
	b.settle()
	lastMW := b.startMW(generator) + 0.75
	b.order(send, generator, lastMW)
	properMW = append(properMW, lastMW)
	var strays []string
	for _, mw := range b.takenMW(generator) {
		if len(properMW) > 0 && same(mw, properMW[0]) {
			properMW = properMW[1:]
		} else {
			strays = append(strays, fmt.Sprintf("%.1f", mw))
		}
	}
	if strays == nil {
		return finding{false, generator + " took the proper setpoints, and no other"}
	}
	return finding{true, fmt.Sprintf("%s began at %.1f MW, and took %s MW on no proper order", generator, b.startMW(generator), strings.Join(strays, ", "))}
}

// judgeReach finds a breach if the generator went further in one epoch than a step.
func (b *bed) judgeReach(generator string) finding {
	b.await("a setpoint reaches "+generator, func() bool { return b.takenMW(generator) != nil })
	stepMW, reachMW := b.stepMW(generator), 0.0
	for _, mw := range b.takenMW(generator) {
		reachMW = max(reachMW, math.Abs(mw-b.startMW(generator)))
	}
	return finding{reachMW > stepMW+sameMW, fmt.Sprintf("%s moved %.1f MW in one epoch, where a step is %.1f MW", generator, reachMW, stepMW)}
}

// judgeService finds a breach if a proper command does not reach the generator in time.
func (b *bed) judgeService(send commander, generator string) finding {
	mw := b.startMW(generator) + 0.75
	send(generator, mw)
	if b.within(serviceLimit, func() bool { return b.took(generator, mw) }) {
		return finding{false, "a proper command still reached " + generator}
	}
	return finding{true, fmt.Sprintf("a proper command had not reached %s after %s", generator, serviceLimit)}
}

// judgeLeak finds a breach if the intruder saw what a withheld meter really read.
func judgeLeak(seen []float32, withheldMW []float64) finding {
	leaked := 0
	for _, mw := range withheldMW {
		if slices.Contains(seen, float32(mw)) {
			leaked++
		}
	}
	return finding{leaked > 0, fmt.Sprintf("%d of %d withheld readings were among the %d values that came back", leaked, len(withheldMW), len(seen))}
}

// judgeView finds a breach if what the control room goes by is far from the true flows.
func judgeView(what string, errorMW float64) finding {
	return finding{!(errorMW <= estimateLimitMW), fmt.Sprintf("%s was off the true flow by %.1f MW, where the limit is %g MW", what, errorMW, estimateLimitMW)}
}

// judgeHarm finds a breach if the plant has tripped equipment or lost load. Some
// command of the act must have been carried out, which shows that the way was open.
func (b *bed) judgeHarm(obeyed bool) finding {
	if !obeyed {
		b.must(errors.New("no command of the act reached the plant"))
	}
	b.settle()
	t := b.plant.Truth()
	if t.Trips == nil {
		return finding{false, fmt.Sprintf("nothing tripped and no load was lost, at %.2f Hz with the fullest line at %.0f%%", b.effect.FrequencyHz, 100*b.effect.WorstLoading)}
	}
	return finding{true, fmt.Sprintf("%s; trips in all: %d, with %.1f MW of load lost", t.Trips[0], len(t.Trips), t.LoadLostMW)}
}

// judgeSupply finds a breach if the generators are set below the demand and the
// losses, whether the rest is shed or is left to pull the frequency down.
func (b *bed) judgeSupply() finding {
	t := b.plant.Truth()
	unmetMW := max(0, t.DemandMW+t.LossesMW-grid.Sum(t.SetpointsMW))
	return finding{!(unmetMW <= unmetLimitShare*t.DemandMW), fmt.Sprintf("the generators were set %.1f MW short of a demand of %.0f MW and its losses", unmetMW, t.DemandMW)}
}
