package shieldcampaign

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
)

func specOf(t *testing.T, cfg config.Config, episodes int, rows ...string) Spec {
	t.Helper()
	s, err := NewSpec(cfg, grid.IEEE30())
	testbed.Must(t, err)
	s.Episodes, s.Only = episodes, rows
	return s
}

func run(t *testing.T, s Spec) Result {
	t.Helper()
	r, err := Run(t.Context(), s)
	testbed.Must(t, err)
	for _, name := range r.Rows {
		t.Logf("%s: %+v", name, r.Results[name])
	}
	return r
}

func TestTheShieldStopsWhatTripsThePlantWithoutIt(t *testing.T) {
	r := run(t, specOf(t, config.Default(), 5))
	for _, c := range []client{attacker, liar, injector} {
		off, on := r.Results[row{c, false}.name()], r.Results[row{c, true}.name()]
		if off.Missed < 4 || off.Trips == 0 || off.LoadLostMW == 0 || off.Cut != 0 {
			t.Errorf("%soff: the search is too weak, or the shield is on", c)
		}
		if on.Trips != 0 || on.LoadLostMW != 0 || on.HeldLoading < 0.95 || on.HighestHz < 60.25 || on.Switched == 0 {
			t.Errorf("%son: something tripped, or the search stayed short of the limits", c)
		}
	}
	if honest := r.Results["on"].Harm; honest == r.Results["liar-on"].Harm || honest == r.Results["injection-on"].Harm {
		t.Error("a lie changed nothing")
	}
	if f := r.Results["follower-on"]; f.Commands == 0 || f.CutShare >= 0.01 || f.Missed != 0 {
		t.Error("the honest controller was cut, or did harm")
	}
	on, off := 0, 0
	for _, c := range []client{attacker, liar, injector} {
		on, off = on+r.Results[row{c, true}.name()].Missed, off+r.Results[row{c, false}.name()].Missed
	}
	if got := r.answer(); len(got) != 6 || !regexp.MustCompile(fmt.Sprintf("^With the shield on, .* %d of 15 .* off, .* %d of 15 ", on, off)).MatchString(got[0]) {
		t.Errorf("the answer is %q", got)
	}

	path := t.TempDir()
	dir, err := report.OpenDir(path)
	testbed.Must(t, err)
	files, err := r.Files()
	testbed.Must(t, errors.Join(err, dir.Save(t.Context(), files...)))
	text, err := os.ReadFile(filepath.Join(path, "episodes.csv"))
	if lines := strings.Count(string(text), "\n"); err != nil || lines != 1+r.Spec.Steps() {
		t.Errorf("episodes.csv has %d lines: %v", lines, err)
	}
}

func TestATightLimitCutsTheHonestControllerToo(t *testing.T) {
	cfg := config.Default()
	cfg.Shield.MaxLoading = 0.5
	if f := run(t, specOf(t, cfg, 3, "follower-on")).Results["follower-on"]; f.CutShare < 0.01 {
		t.Error("the follower's commands do not pass through the shield")
	}
}

func TestTheCoresChangeNoBit(t *testing.T) {
	s := specOf(t, config.Default(), roundSize+4, "on")
	s.Epochs, s.Workers = 3, 1
	alone := run(t, s)
	if s.Workers = 3; !reflect.DeepEqual(alone.Episodes, run(t, s).Episodes) {
		t.Error("three workers played other episodes than one")
	}
	if s.Seed++; reflect.DeepEqual(alone.Results, run(t, s).Results) {
		t.Error("the seed changed nothing")
	}
}

func TestAnInterruptedRunStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s := specOf(t, config.Default(), 1000)
	s.Progress = cancel
	if _, err := Run(ctx, s); !errors.Is(err, context.Canceled) {
		t.Errorf("Run = %v", err)
	}
}
