//go:build slow

package shieldcampaign

import (
	"testing"

	"github.com/sazt/sazt/internal/config"
)

func TestSweepMeetsTheTargetUnderTheDefaultLimits(t *testing.T) {
	if f := run(t, specOf(t, config.Default(), 1000, "on")).Results["on"]; f.Missed != 0 || f.Trips != 0 {
		t.Errorf("%d episodes left the target, and there were %d trips", f.Missed, f.Trips)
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
