package gateway

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

// restartHold keeps the first epoch after a restart within the authority that
// was in force before it. Like the fallback it lies over the engine's choice, so
// the epoch is decided, recorded and replayed as any other.
type restartHold struct {
	authority
	// fallback, if not empty, says why the epoch runs in the fallback.
	fallback string
	// suspended lists the generators that take no commands in the epoch.
	suspended []int
	// waiting says that some of those only wait for an anchor, which the next epoch will bring.
	waiting bool
	// served says that the epoch's rules have been installed.
	served bool
}

// binds reports whether the epoch that is being decided is the first.
func (h *restartHold) binds() bool { return h != nil && !h.served }

func (h *restartHold) suspend(modes []policy.GeneratorMode) []policy.GeneratorMode {
	modes = slices.Clone(modes)
	for _, i := range h.suspended {
		modes[i] = max(modes[i], policy.GeneratorSafeLocal)
	}
	return modes
}

// release leaves a unit's mode to the operator, who has just set or cleared it.
func (h *restartHold) release(g *grid.Grid, unit string) {
	h.meters, h.generators = slices.Clone(h.meters), slices.Clone(h.generators)
	if i, ok := g.MeterIndex(unit); ok {
		h.meters[i] = policy.MeterFull
	} else if i, ok := g.GeneratorIndex(unit); ok {
		h.generators[i] = policy.GeneratorFull
	}
}

// holdAnchors puts the held anchors in the survey, so that the restart gives no
// second step. It suspends a generator that has none, or that is now out of its
// anchor's reach, for which the way back into the envelope would be a leap.
func (g *Gateway) holdAnchors(survey *edge.Survey) {
	var (
		suspended []int
		names     []string
	)
	for i, anchorMW := range g.hold.anchorMW {
		lowMW, highMW := g.engine.Envelope(i, policy.GeneratorFull, anchorMW)
		nowMW := survey.AnchorMW[i]
		switch {
		case slices.Contains(survey.Unavailable, i):
			suspended = append(suspended, i)
		case math.IsNaN(anchorMW) || nowMW != anchorMW && (nowMW < lowMW || nowMW > highMW):
			suspended, names = append(suspended, i), append(names, g.grid.Generators[i].ID)
		default:
			survey.AnchorMW[i] = anchorMW
		}
	}
	if names != nil && g.hold.fallback == "" && !slices.Equal(suspended, g.hold.suspended) {
		const mostNamed = 20 // The decision's record has them all.
		if len(names) > mostNamed {
			names = append(names[:mostNamed], fmt.Sprintf("and %d more", len(names)-mostNamed))
		}
		g.note("waiting one epoch for a new anchor: %s", strings.Join(names, ", "))
	}
	g.hold.suspended, g.hold.waiting, survey.Unavailable = suspended, names != nil, suspended
}
