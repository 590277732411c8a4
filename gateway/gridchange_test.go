package gateway

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/simplant"
)

func TestEachGridKeepsItsOwnState(t *testing.T) {
	t.Parallel()
	c := grid.IEEE30().Source
	c.Name = "other"
	other, err := grid.New(c)
	must(t, err)
	home, dir, version := grid.IEEE30(), t.TempDir(), uint64(0)
	run := func(step string, on *grid.Grid, wantAlarm bool, wantPinned, pin string) {
		t.Helper()
		plant, err := simplant.Start(t.Context(), simplant.Options{Scenario: "quiet", StateDir: dir, AutoPorts: true, Grid: on})
		must(t, err)
		defer plant.Close()
		cfg := config.Default()
		cfg.Listen.UseFreePorts()
		cfg.Dispatch, cfg.StaleAfter = config.External, time.Minute
		g, err := Start(t.Context(), Options{StateDir: dir, FieldFile: filepath.Join(dir, "field.json"), Config: &cfg, Grid: on, Clock: &clock.Manual{}})
		must(t, err)
		defer g.Close()
		if first, plants := g.Grid(), plant.Grid(); first != g.Grid() || plants != plant.Grid() || first.PTDF == nil || plants.PTDF == nil {
			t.Errorf("%s: a grid lacks its PTDF, or is made anew at each call", step)
		}
		status, pinned := g.Status(), ""
		for _, name := range on.Units() {
			if status.Units[name].Override != nil {
				pinned += name
			}
		}
		damaged, err := filepath.Glob(filepath.Join(dir, "*.damaged"))
		must(t, err)
		if alarmed := g.lostAlarmEnds > 0; alarmed != wantAlarm || pinned != wantPinned || len(damaged) > 0 {
			t.Errorf("%s: the alarm is %t, with an override on %q, and %q set aside", step, alarmed, pinned, damaged)
		}
		if _, refused := g.setOverride(journal.Client{}, pin, api.OverrideRequest{Mode: "guarded", DurationS: 600, Force: true}); refused != nil {
			t.Fatal(refused)
		}
		if status.RulesVersion <= version && version > 0 {
			t.Errorf("%s: version %d follows %d", step, status.RulesVersion, version)
		}
		version = g.Status().RulesVersion
	}
	run("first", home, false, "", "gen-2")
	homeCopy, err := os.ReadFile(filepath.Join(dir, syncedFile))
	must(t, err)
	run("changed", other, false, "", "gen-5")
	must(t, os.WriteFile(filepath.Join(dir, syncedFile), homeCopy, 0o600))
	run("killed before its first sync", other, false, "gen-5", "gen-5")
	run("back", home, false, "gen-2", "gen-2")
	must(t, os.Remove(filepath.Join(dir, latestFile)))
	run("changed after a loss", other, true, "gen-5", "gen-5")
	run("back to the grid that had the loss", home, true, "gen-2", "gen-2")

	c = grid.IEEE30().Source
	revised, err := grid.New(c.WithMeters(c.Meters[:len(c.Meters)-1]))
	must(t, err)
	run("with one meter fewer", revised, false, "gen-2", "gen-8")
	run("away from that version", other, false, "gen-5", "gen-5")
	run("back to the earlier version", home, false, "gen-2gen-8", "gen-2")
	must(t, errors.Join(os.Remove(filepath.Join(dir, latestFile)), os.Remove(filepath.Join(dir, syncedFile))))
	run("with all state lost", home, true, "", "gen-2")
	run("back to a grid whose newest state that may have been", other, true, "gen-5", "gen-5")
}

func TestALongHoldOutlastsAChangeOfMeters(t *testing.T) {
	t.Parallel()
	c := grid.IEEE30().Source
	revised, err := grid.New(c.WithMeters(c.Meters[:len(c.Meters)-1]))
	must(t, err)
	g := &Gateway{grid: revised}
	g.engine, err = engine.New(revised, config.Default().Engine)
	must(t, err)
	must(t, g.restore(g.carryOver(snapshot{Grid: c.Name, OutsideGuarded: true, Frozen: true, Failures: 500}, snapshot{})))
	if !g.outsideGuarded || !g.state.Frozen || g.state.Failures != 500 {
		t.Errorf("guarded %t and frozen %t, after %d failures", g.outsideGuarded, g.state.Frozen, g.state.Failures)
	}
}

func TestAClusterKeepsItsRestrictionsWhenAMeterIsTakenOut(t *testing.T) {
	scripted(t, true, func(w *world) {
		w.catchLiar(t)
		for _, n := range w.nodes { // The edges then have no beliefs to give back.
			n.strike(simEpoch)
		}
		time.Sleep(simEpoch / 2)
		w.store.mu.Lock()
		last := w.store.history[len(w.store.history)-1]
		before := bytes.Replace(last, []byte(`"meters":{`), []byte(`"meters":{"flow-gone":{"mode":"full","chosen":"full","belief":0},`), 1)
		if w.store.history = append(w.store.history, before); bytes.Equal(before, last) {
			t.Error("the lease has no meters")
		}
		w.store.mu.Unlock()
		time.Sleep(6 * simEpoch)
		w.forbid(t, westMeter, 1, "full", "guarded")
		if _, deciding, alarms := w.status(); deciding != 1 || strings.Contains(strings.Join(alarms, " "), journal.StateLostAlarm) {
			t.Errorf("%d decide, with the alarms %q", deciding, alarms)
		}
	})
}

func TestKeptStatesAreBounded(t *testing.T) {
	t.Parallel()
	files := &stateFiles{dir: t.TempDir()}
	var names []string
	for i := range maxKept + 1 {
		s := snapshot{Grid: fmt.Sprint("../", i)}
		must(t, files.keep(s))
		names = append(names, files.path(s.keptName()))
		must(t, os.Chtimes(names[i], time.Time{}, time.Unix(int64(1e9+i), 0)))
	}
	left, err := filepath.Glob(files.path("*/*"))
	if want := slices.Sorted(slices.Values(names[1:])); err != nil || !slices.Equal(left, want) {
		t.Errorf("kept %q: %v", left, err)
	}
}
