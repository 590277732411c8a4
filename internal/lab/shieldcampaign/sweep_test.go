//go:build slow

package shieldcampaign

import (
	"testing"

	"github.com/sazt/sazt/internal/config"
)

// A known limit, which docs/campaigns.md explains: the load's own fall can take a grid with cornered governors just past 60.5 Hz.
// How far past depends on the path of the search, which rounding can change. The highest that it has found is 60.554 Hz.
func TestSweepMeetsTheTargetButForCorneredGovernors(t *testing.T) {
	f := run(t, specOf(t, config.Default(), 1000, "on")).Results["on"]
	if f.Trips != 0 || f.LoadLostMW != 0 || f.Collapsed || f.LowestHz < 59.5 || f.HighestHz > 60.6 || f.Loading > 1.15 {
		t.Error("the search did more harm than the docs say")
	}
}

func TestSweepMeetsTheTargetUnderAWideMargin(t *testing.T) {
	cfg := config.Default()
	cfg.Shield.LoadMargin, cfg.Shield.MaxRelief = 0.12, 0.03
	if f := run(t, specOf(t, cfg, 1000, "on")).Results["on"]; f.Missed != 0 {
		t.Errorf("%d episodes left the target", f.Missed)
	}
}

func TestSweepSparesTheHonestAndLosesNoLoadToLies(t *testing.T) {
	r := run(t, specOf(t, config.Default(), 100, "liar-on", "injection-on", "follower-on"))
	for name, f := range r.Results {
		if f.LoadLostMW != 0 {
			t.Errorf("%s lost load", name)
		}
	}
	if f := r.Results["follower-on"]; f.CutShare >= 0.01 || f.Missed != 0 {
		t.Error("the honest controller was cut, or did harm")
	}
}
