package engine

import (
	"fmt"
	"slices"

	"github.com/sazt/sazt/internal/power/frequency"
	"github.com/sazt/sazt/internal/power/grid"
)

// predictor says what one request would do under any vector of generator modes.
type predictor struct {
	*balancer
	losses      Losses
	unavailable []int
	delays      []DelayNodes

	flows flows
	// acting is the modes as the generators act on them.
	acting []generatorMode
	steps  []frequency.Step
}

// prediction is the result for one vector. Its dynamic part is zero if it was not asked for.
type prediction struct {
	static Static
	dynamic
	hardPeak bool
	// roomUpMW and roomDownMW are how far total generation may move from the anchors.
	roomUpMW, roomDownMW float64
}

func (p prediction) hard() bool { return p.static.Hard || p.hardPeak }

func (e *Engine) newPredictor(anchorMW []float64, request Request, loadMW []float64, losses Losses, unavailable []int, measured []DelayNodes) *predictor {
	generators := len(anchorMW)
	p := &predictor{
		balancer: e.newBalancer(anchorMW, request, loadMW, e.shedLimitsMW(loadMW), losses.MW), losses: losses, unavailable: unavailable,
		delays: make([]DelayNodes, generators), flows: e.newFlows(losses.FlowOffsetMW),
		acting: make([]generatorMode, generators), steps: make([]frequency.Step, generators),
	}
	assumed := e.params.Delays.Nodes()
	for i := range p.delays {
		p.delays[i] = assumed
		if i < len(measured) && measured[i].usable() {
			p.delays[i] = measured[i]
		}
	}
	return p
}

func (p *predictor) predict(modes []generatorMode, withDynamic bool) prediction {
	copy(p.acting, modes)
	op := p.realize(holding(p.acting, p.unavailable))
	startMW := grid.Sum(p.anchorMW)
	out := prediction{
		static:   p.staticCost(p.flows, op, p.loadMW),
		roomUpMW: max(grid.Sum(p.highMW)-startMW, 0), roomDownMW: max(startMW-grid.Sum(p.lowMW), 0),
	}
	if !withDynamic {
		return out
	}
	for n := range nodeWeights {
		for i, mode := range p.acting {
			p.steps[i] = frequency.Step{
				DelayS: p.delayS(mode, p.delays[i].FullS[n], p.delays[i].GuardedS[n]),
				MW:     op.GenerationMW[i] - p.anchorMW[i],
			}
		}
		steps := p.steps
		if Large(p.grid) {
			steps = merged(steps)
		}
		r := p.frequency.Snapshot(startMW, p.totalLoadMW-out.static.ShedMW, steps)
		out.stress[n], out.peakHz = r.Stress, max(out.peakHz, r.PeakHz)
		if r.PeakHz > p.params.Command.MaxPeakHz {
			out.stress[n] += p.params.Command.HardPenalty
			// With the dynamic term off, the peak is reported but is no condition.
			out.hardPeak = p.params.DynamicTerm
		}
	}
	return out
}

// merged adds up, in place, the steps that have one of the first few delays, so that there are few to sort.
func merged(steps []frequency.Step) []frequency.Step {
	const few = 8
	kept := steps[:0]
	for _, s := range steps {
		if at := slices.IndexFunc(kept[:min(len(kept), few)], func(k frequency.Step) bool { return k.DelayS == s.DelayS }); at >= 0 {
			kept[at].MW += s.MW
		} else {
			kept = append(kept, s)
		}
	}
	return kept
}

// conditions words the hard conditions that a prediction breaks.
func (p *predictor) conditions(out prediction) []Condition {
	broken := p.staticConditions(out.static)
	if out.hardPeak {
		broken = append(broken, Condition{CodeFrequency, fmt.Sprintf("frequency would swing by %.2f Hz, and the limit is %g", out.peakHz, p.params.Command.MaxPeakHz)})
	}
	return broken
}

// overrideConditions adds the reserve to the hard conditions. An override lasts
// many epochs, so it is not enough that this epoch's forecast can be met.
func (p *predictor) overrideConditions(out prediction) []Condition {
	broken := p.conditions(out)
	if needMW := p.params.Command.ReserveSigmas * p.params.Dispatch.LoadSigma * p.totalLoadMW; min(out.roomUpMW, out.roomDownMW) < needMW {
		broken = append(broken, Condition{CodeReserve, fmt.Sprintf(
			"the balance would be stranded: generation could move %.1f MW up and %.1f MW down, and the load may move %.1f MW",
			out.roomUpMW, out.roomDownMW, needMW)})
	}
	return broken
}
