package shield

import (
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/site/safety"
)

// restShare is the part of its capacity by which a generator's output may wander
// while it is at rest, and may miss what its setpoint calls for without having a bias.
const restShare = 0.02

// rest is how one generator follows its setpoint.
type rest struct {
	// setpointMW is the last that a device held, or that the output implied.
	setpointMW float64
	// The output, without the governor's answer, has stayed near restMW since this time.
	restMW float64
	since  time.Duration
	// The generator is believed to rest biasMW above its setpoint, and may be resting doubtedMW above it instead.
	biasMW, doubtedMW float64
	// idle says that it made nothing at the last sample, and was not down.
	idle bool
}

// told is what one generator's devices say. A value that is stale, not wired or absurd is not known.
type told struct {
	setpointMW, outputMW       float64
	setpointKnown, outputKnown bool
}

func (s *Shield) listen(e Epoch) []told {
	all := make([]told, len(s.grid.Generators))
	for i, gen := range s.grid.Generators {
		t := told{setpointMW: e.Evidence.AnchorMW[i], outputMW: e.Evidence.OutputMW[i]}
		t.setpointKnown = safety.Usable(t.setpointMW) && !slices.Contains(e.Evidence.Unavailable, i) && !slices.Contains(e.WriteOnly, i)
		t.outputKnown = math.Abs(t.outputMW) <= 3*max(gen.MaxMW, -gen.MinMW, 1) && !slices.Contains(e.Unread, i)
		all[i] = t
	}
	return all
}

// followGenerators gives o the generators' setpoints and biases, and returns what each makes.
//
// Where a setpoint is not known, it takes the governor's answer out of the output. Otherwise
// that answer would pass for a new setpoint in each epoch, and the frequency could be walked away.
func (k *Lookout) followGenerators(o *safety.Outlook, n *network, e Epoch, all []told, deviationHz float64) (outputMW []float64) {
	s := k.shield
	o.SetpointMW, outputMW = make([]float64, len(all)), make([]float64, len(all))
	for i, gen := range s.grid.Generators {
		t, r, answerMW, capacityMW := all[i], &k.rests[i], s.droopMWPerHz[i]*deviationHz, max(gen.MaxMW, -gen.MinMW)
		nearMW, live := restShare*capacityMW, n.Live(s.grid.GeneratorBus[i])
		switch {
		case t.setpointKnown:
			r.setpointMW = t.setpointMW
		case t.outputKnown:
			r.setpointMW = rounded(t.outputMW + answerMW - r.biasMW)
		}
		makesMW := func(biasMW float64) float64 { return min(max(r.setpointMW+biasMW-answerMW, gen.MinMW), gen.MaxMW) }
		if !t.outputKnown {
			t.outputMW = makesMW(r.biasMW)
		}
		if !t.outputKnown || math.Abs(t.outputMW+answerMW-r.restMW) > nearMW {
			r.restMW, r.since = t.outputMW+answerMW, e.At
		}
		// The engine takes a generator that makes nothing for down. But its governor may be holding it there, or it may have yet to answer a command.
		heldDown, starting := r.setpointMW-answerMW <= nearMW, r.idle && slices.Contains(e.Commanded, i)
		if slices.Contains(e.WriteOnly, i) { // By the setpoint that its output implies, it would always seem held down.
			heldDown = t.outputMW-answerMW <= nearMW
		}
		down := live && slices.Contains(e.Decision.Down, i) && !heldDown && !starting
		r.idle = math.Abs(t.outputMW) <= nearMW && !down
		switch {
		case !live && r.idle: // When it is joined again, it may run or not.
			r.biasMW, r.doubtedMW = 0, -2*capacityMW
		case !live, down, t.setpointKnown && t.outputKnown && math.Abs(makesMW(0)-t.outputMW) <= nearMW:
			r.biasMW, r.doubtedMW = 0, 0
		case t.setpointKnown && e.At-r.since >= safety.SettlingTime:
			// It is under local control, or derated. Commands could be timed to fake that, and only a meter can check it.
			if r.doubtedMW = rounded(t.outputMW + answerMW - r.setpointMW); o.FrequencyHz > 0 && !slices.Contains(e.Commanded, i) {
				r.biasMW = r.doubtedMW
			}
		default:
			r.doubtedMW = r.biasMW
		}
		if down {
			o.Down = append(o.Down, i)
		}
		o.SetpointMW[i], outputMW[i] = r.setpointMW, t.outputMW
		note(&o.ApartMW, i, rounded(t.outputMW), down || !live)
		note(&o.BiasMW, i, r.biasMW, r.biasMW != 0)
		note(&o.DoubtedMW, i, r.doubtedMW, math.Abs(r.doubtedMW-r.biasMW) > nearMW)
	}
	return outputMW
}

func note(byGenerator *map[int]float64, generator int, mw float64, wanted bool) {
	if !wanted {
		return
	}
	if *byGenerator == nil {
		*byGenerator = map[int]float64{}
	}
	(*byGenerator)[generator] = mw
}

// deviationHz is scaled to the machines' nominal frequency. With no meter, the governors' middle answer tells it, if any gives one.
func (k *Lookout) deviationHz(o *safety.Outlook, e Epoch, all []told) (hz float64, known bool) {
	s := k.shield
	if o.FrequencyHz > 0 {
		return s.machines.NominalHz * (o.FrequencyHz/o.Limits.NominalHz - 1), true
	}
	var answersHz []float64
	for i, gen := range s.grid.Generators {
		if t := all[i]; t.setpointKnown && t.outputKnown && gen.MinMW < t.outputMW && t.outputMW < gen.MaxMW && !slices.Contains(e.Decision.Down, i) {
			answersHz = append(answersHz, (t.setpointMW+k.rests[i].biasMW-t.outputMW)/s.droopMWPerHz[i])
		}
	}
	if slices.Sort(answersHz); answersHz == nil {
		return 0, false
	}
	mostHz := offNominalShare * s.machines.NominalHz
	return min(max((answersHz[(len(answersHz)-1)/2]+answersHz[len(answersHz)/2])/2, -mostHz), mostHz), true
}
