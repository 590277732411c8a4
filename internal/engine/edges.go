package engine

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// edgeScreen is the robust policy's screen on generator modes. It holds them to
// the hard conditions at the forecast and at both edges of the load's uncertainty.
//
// Where the loosest modes on offer break a condition too, others may break it
// no further. Were they all ruled out, trouble that no authority can cure would
// keep every suspect in full.
type edgeScreen struct {
	// loads has the forecast first.
	loads []screenedLoad
}

type screenedLoad struct {
	*predictor
	// where opens a cause. It is empty at the forecast.
	where   string
	loosest prediction
}

// maxEdgeShare keeps the low edge a positive load.
const maxEdgeShare = 0.9

func newEdgeScreen(forecast *predictor, loosest []generatorMode, sigmas float64) edgeScreen {
	p := &forecast.params
	s := edgeScreen{[]screenedLoad{{predictor: forecast}}}
	share := min(sigmas*p.Dispatch.LoadSigma, maxEdgeShare)
	for _, edge := range []struct {
		side   string
		factor float64
	}{{"below", 1 - share}, {"above", 1 + share}} {
		loadMW := floats.ScaleTo(make([]float64, len(forecast.loadMW)), edge.factor, forecast.loadMW)
		request := Request{forecast.requestMW, forecast.requestShedMW}
		s.loads = append(s.loads, screenedLoad{
			predictor: forecast.newPredictor(forecast.anchorMW, request, loadMW, forecast.losses, forecast.unavailable, forecast.delays),
			where:     fmt.Sprintf("with the load %.3g%% %s the forecast, ", 100*share, edge.side),
		})
	}
	s.rebase(loosest)
	return s
}

// rebase takes these modes as the loosest on offer.
func (s edgeScreen) rebase(loosest []generatorMode) {
	for i := range s.loads {
		l := &s.loads[i]
		l.loosest = l.predict(loosest, l.params.DynamicTerm)
	}
}

// hold predicts the generators as holding their anchors from now on.
func (s edgeScreen) hold(generators []int) {
	for _, l := range s.loads {
		l.unavailable = slices.Concat(l.unavailable, generators)
	}
}

// check returns the prediction at the forecast, or else the first condition that the modes break.
func (s edgeScreen) check(modes []generatorMode) (atForecast prediction, broken *Condition) {
	for i, l := range s.loads {
		out := l.predict(modes, l.params.DynamicTerm)
		if c := l.worsened(out); c != nil {
			return prediction{}, &Condition{c.Code, l.where + c.Cause}
		}
		if i == 0 {
			atForecast = out
		}
	}
	return atForecast, nil
}

// worsened returns a condition that out breaks, and breaks further than the loosest modes do.
func (l screenedLoad) worsened(out prediction) *Condition {
	is, was := &out.static, &l.loosest.static
	sameMW, sameShedMW, same := roundingMW, l.params.Command.MaxImbalanceMW, resolution
	if Large(l.grid) { // Setpoints are held in 32 bits, so a generator at its limit seems to have a little room. And each moves every flow a little.
		sameMW, same = 1e-7*l.totalLoadMW, 1e-4
		sameShedMW = max(sameShedMW, sameMW)
	}
	shedsMore := is.ShedMW > was.ShedMW+sameShedMW
	out.hardPeak = out.hardPeak && (!l.loosest.hardPeak || out.peakHz > l.loosest.peakHz+same)
	is.unbalanced = is.unbalanced && (!was.unbalanced || math.Abs(is.SurplusMW) > math.Abs(was.SurplusMW)+sameMW)
	is.overShed = is.overShed && (!was.overShed || shedsMore)
	is.overloaded = is.overloaded && (!was.overloaded || is.Loading > was.Loading+same)
	if broken := l.conditions(out); broken != nil {
		return &broken[0]
	}
	// Shedding would keep the balance, but customers are not a reserve.
	if shedsMore {
		return &Condition{CodeReserve, fmt.Sprintf("%.3g MW would be shed for want of room to raise generation", is.ShedMW-was.ShedMW)}
	}
	return nil
}
