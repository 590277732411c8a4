package shield

import (
	"slices"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/safety"
)

// maxSharedLoading bounds how far past its limit one branch is taken to relieve another, since meters could feign the need.
const maxSharedLoading = 1.1

// ForDispatch returns the outlook by which the gateway's own setpoints are judged, when the
// shedding at each bus goes along with them from that of the epoch's evidence to shedMW.
func (s *Shield) ForDispatch(o safety.Outlook, ev engine.CommandEvidence, d engine.CommandDecision, shedMW []float64) safety.Outlook {
	// They go to every zone at once, and are renewed in each epoch, so they need no room for the load's slow swing.
	o.ZoneOf, o.EarlierMW, o.FallMW, o.RiseMW, o.Renewed = nil, nil, 0, 0, true
	// The loads are those that dispatch planned on, so that the two do not differ by the estimate's noise.
	patternMW, demandMW := d.LoadMW, grid.Sum(o.LoadMW)+grid.Sum(ev.ShedMW)
	if patternMW == nil { // Load that was shed comes back at its own bus, behind the very branch that it was shed for.
		patternMW = slices.Clone(o.LoadMW)
		for bus, mw := range ev.ShedMW[:min(len(ev.ShedMW), len(patternMW))] {
			patternMW[bus] += mw
		}
	}
	if sumMW := grid.Sum(patternMW); sumMW > 0 {
		o.LoadMW = make([]float64, len(patternMW))
		for bus, mw := range patternMW {
			o.LoadMW[bus] = rounded(mw*demandMW/sumMW - shedMW[bus])
		}
	}
	// A margin that the generators do not have would stop them from following the load.
	if needMW := grid.Sum(o.LoadMW) + o.LossMW; needMW > 0 {
		lowMW, highMW := s.grid.CapacityMW()
		o.Limits.LoadMargin = min(o.Limits.LoadMargin, max(min(highMW-needMW, needMW-lowMW), 0)/needMW/8)
	}
	if d.Overload != nil {
		o.Limits.MaxLoading *= maxSharedLoading
	}
	return o
}
