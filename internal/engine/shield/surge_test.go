package shield

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

// withFullSpur has the branch that feeds bus 26 alone carry this share of its rating. It returns the surge that takes it 5% farther.
func withFullSpur(g *grid.Grid, loading float64) (o safety.Outlook, surgeMW float64) {
	o = calm(g)
	spur, _ := g.BranchIndex("25-26")
	ratingMW, loadMW := g.Branches[spur].RateMW, g.BaseLoadMW[g.BranchBuses[spur][1]]
	o.Limits.MaxSurge, o.OffsetMW = 0.05, make([]float64, len(g.Branches))
	o.OffsetMW[spur] = loading*ratingMW - loadMW
	return o, 0.05 * ratingMW * g.TotalLoadMW / loadMW
}

func TestASurgePacesMovesNearAFullBranch(t *testing.T) {
	g := grid.PaperIEEE30()
	for _, loading := range []float64{1, 2} {
		o, surgeMW := withFullSpur(g, loading)
		s, atMW := screenOf(t, g, o), o.SetpointMW[0]
		for _, c := range []struct{ aheadMW, askedMW, wantMW float64 }{
			{0, surgeMW - 1, surgeMW - 1},
			{0, 75, surgeMW},
			{0, -75, -surgeMW},
			{20, 75, surgeMW - 20},
			{-20, 75, surgeMW}, // A move the other way earns nothing.
			{75, -74, -74},     // Taking a move back makes nothing worse.
		} {
			l := settled(o.SetpointMW)
			l.AheadMW = c.aheadMW
			mw, stopped := s.Setpoint(l, 0, atMW+c.askedMW)
			if cut := c.wantMW != c.askedMW; math.Abs(mw-atMW-c.wantMW) > 0.3 || cut != strings.Contains(s.Explain(stopped), "line 25-26") || cut != stopped.Brief {
				t.Errorf("at %g of the rating, %+v moved by %g, with %+v", loading, c, mw-atMW, stopped)
			}
		}
	}
}

func TestASurgeDoesNotHoldUpTheFrequencysRescue(t *testing.T) {
	g := grid.PaperIEEE30()
	o, surgeMW := withFullSpur(g, 1)
	o.SetpointMW = g.ProportionalMW(g.TotalLoadMW - 170)
	const rescueMW = 90
	mw, stopped := screenOf(t, g, o).Setpoint(settled(o.SetpointMW), 0, o.SetpointMW[0]+rescueMW)
	after := slices.Clone(o.SetpointMW)
	after[0] = mw
	if hz, _ := truth(g, o.LoadMW, after); stopped.Reason != "" || hz > -0.3 || surgeMW > rescueMW {
		t.Errorf("a move to %.2f Hz met %+v, where a surge may be %g MW", hz, stopped, surgeMW)
	}
}

func TestABreakerStaysClosedThroughASurge(t *testing.T) {
	g := grid.PaperIEEE30()
	o := calm(g)
	o.Limits.MaxSurge = 0.05
	s, denied := screenOf(t, g, o), 0
	for branch := range g.Branches {
		l, order := settled(o.SetpointMW), safety.Switch{Branch: branch}
		if s.Switch(l, order) != nil {
			continue
		}
		if l.AheadMW = 120; slices.ContainsFunc(s.Switch(l, order), func(b safety.Breach) bool { return b.Reason == policy.UnsafeFlow }) {
			denied++
		}
	}
	if denied == 0 {
		t.Error("every opening that is safe at rest passed in a surge of 120 MW too")
	}
}

func TestAnUnconfirmedWriteIsASurgeToABreaker(t *testing.T) {
	g := grid.PaperIEEE30()
	o := calm(g)
	o.Limits.MaxSurge = 0.05
	s, sentMW, denied := screenOf(t, g, o), slices.Clone(o.SetpointMW), 0
	sentMW[0] += 70
	for branch := range g.Branches {
		order, landed := safety.Switch{Branch: branch}, safety.Ledger{SentMW: sentMW, HeldMW: sentMW, AheadMW: 70}
		if s.Switch(settled(sentMW), order) != nil || s.Switch(landed, order) == nil {
			continue
		}
		if denied++; s.Switch(safety.Ledger{SentMW: sentMW, HeldMW: o.SetpointMW}, order) == nil {
			t.Errorf("%s may open while the write is on its way, and not once it has landed", g.BranchIDs[branch])
		}
	}
	if denied == 0 {
		t.Error("the surge denied no opening")
	}
}

func TestGovernorsAtTheirLimitsNarrowTheMiddleOfTheBand(t *testing.T) {
	g := grid.PaperIEEE30()
	reachHz := func(setpointMW []float64) float64 {
		o := calm(g)
		o.Limits.MaxSurge, o.Limits.MaxLoading, o.FallMW, o.SetpointMW = 0.05, 9, 100, setpointMW
		after := slices.Clone(setpointMW)
		after[3], _ = screenOf(t, g, o).Setpoint(settled(setpointMW), 3, 100)
		hz, _ := truth(g, o.LoadMW, after)
		return hz
	}
	if free, cornered := reachHz(calm(g).SetpointMW), reachHz([]float64{0, 130, 90, g.TotalLoadMW - 220, 0, 0}); math.Abs(free-0.1) > 0.005 || cornered > 0.05 || cornered < 0.01 {
		t.Errorf("a client may reach %.3f Hz with every governor free, and %.3f Hz with three at their limits", free, cornered)
	}
}
