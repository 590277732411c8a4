package shield

import (
	"math"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
)

func TestInAHoldShedLoadComesBackAtItsOwnBus(t *testing.T) {
	const bus, wasShedMW = 4, 20
	g := grid.PaperIEEE30()
	o, ev := calm(g), engine.CommandEvidence{ShedMW: make([]float64, len(g.Buses))}
	o.LoadMW = slices.Clone(o.LoadMW)
	o.LoadMW[bus], ev.ShedMW[bus] = o.LoadMW[bus]-wasShedMW, wasShedMW
	for _, staysShedMW := range []float64{0, wasShedMW} {
		shedMW := make([]float64, len(g.Buses))
		shedMW[bus] = staysShedMW
		for at, mw := range New(g).ForDispatch(o, ev, engine.CommandDecision{Outcome: engine.Hold}, shedMW).LoadMW {
			if want := g.BaseLoadMW[at] - shedMW[at]; math.Abs(mw-want) > 1e-3 {
				t.Errorf("with %g MW still shed, bus %d is judged at %g MW, and will draw %g", staysShedMW, g.Buses[at].Number, mw, want)
			}
		}
	}
}
