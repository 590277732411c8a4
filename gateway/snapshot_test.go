package gateway

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/engine/shield"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// standby is a decider with no edge and no files.
func standby(t *testing.T) *Gateway {
	t.Helper()
	params := engine.DefaultParams()
	params.HeadroomMW, params.BankSize = 5, 1
	g := &Gateway{grid: grid.IEEE30(), clock: &clock.Manual{}, shield: shield.New(grid.IEEE30())}
	var err error
	g.engine, err = engine.New(g.grid, params)
	must(t, err)
	g.reset()
	return g
}

func sample(t *testing.T) snapshot {
	t.Helper()
	s, err := readSnapshot("testdata/state-1.json")
	must(t, err)
	return s
}

func TestFormat1Opens(t *testing.T) {
	g := standby(t)
	must(t, g.restore(sample(t)))
	if o := g.overrides["gen-2"]; g.generators[1] != policy.GeneratorGuarded || o.reason != "maintenance" || o.expires <= 9*time.Minute || g.state.Epoch == 0 {
		t.Errorf("epoch %d, gen-2 %s, override %+v", g.state.Epoch, g.generators[1], o)
	}
}

func TestSnapshotCarriesTheWholeState(t *testing.T) {
	g := standby(t)
	must(t, g.restore(sample(t)))
	s := &g.state
	s.Frozen, s.Failures, s.Meters[3], s.Generators[2] = true, 2, policy.MeterIsolated, policy.GeneratorSafeLocal
	s.OwnMeters, s.OwnGenerators = []engine.OwnMode[policy.MeterMode]{{Unit: 3, Mode: 1}}, []engine.OwnMode[policy.GeneratorMode]{{Unit: 2}}
	s.MeterDwells, s.GeneratorDwells = make([]engine.Dwell, len(s.Meters)), make([]engine.Dwell, len(s.Generators))
	s.MeterDwells[5], s.GeneratorDwells[0], s.LastValidRad = engine.Dwell{Calm: 1, Relapsed: true}, engine.Dwell{Probation: 2}, make([]float64, g.grid.States)
	s.LastValidRad[7] = 0.1
	s.Operating = &engine.Operating{FlowMW: make([]float64, len(g.grid.Branches)), InjectionMW: make([]float64, len(g.grid.Buses)), VoltagePU: make([]float64, len(g.grid.Buses))}
	s.Operating.FlowMW[4], s.Operating.InjectionMW[2], s.Operating.VoltagePU[9] = 80, -2.4, 1.04
	s.LossMW, s.Switching = 5.5, engine.Switching{Open: []int{5, 11}, Inferred: []int{2, 11}}
	for field, value := range reflect.ValueOf(*s).Fields() {
		// These three end with their epoch, which a successor never resumes.
		if value.IsZero() && field.Name != "Inspected" && field.Name != "Accusations" && field.Name != "Unanswered" {
			t.Errorf("engine.State has a field %s that this test does not set; see that snapshots carry it", field.Name)
		}
	}
	files := &stateFiles{dir: t.TempDir()}
	must(t, files.write(g.snapshot(g.enforced, 77)))
	read, err := readSnapshot(files.path(latestFile))
	must(t, err)
	other := standby(t)
	must(t, other.restore(read))
	if !reflect.DeepEqual(other.state, g.state) || !other.enforced.within(g.enforced) || !g.enforced.within(other.enforced) || other.version != 77 {
		t.Errorf("restored %+v\nfrom %+v", other.state, g.state)
	}
}

func TestSnapshotOfAnotherGridChangesNothing(t *testing.T) {
	for name, change := range map[string]func(*snapshot){
		"name":      func(s *snapshot) { s.Grid = "other" },
		"meter":     func(s *snapshot) { s.Meters["flow-x"] = s.Meters["flow-1-2"]; delete(s.Meters, "flow-1-2") },
		"generator": func(s *snapshot) { s.Generators["gen-3"] = s.Generators["gen-13"]; delete(s.Generators, "gen-13") },
		"branch":    func(s *snapshot) { s.Open = []string{"1-30"} },
		"bus":       func(s *snapshot) { s.LastValidRad = map[int]float64{99: 0} },
	} {
		g, s := standby(t), sample(t)
		change(&s)
		if err := g.restore(s); err == nil || !strings.Contains(err.Error(), "another grid") || g.hold != nil || len(g.overrides) > 0 {
			t.Errorf("with another %s: %v", name, err)
		}
	}
}

func TestStateFileIsCheckedButMayBeLaidOutAnew(t *testing.T) {
	data, err := os.ReadFile("testdata/state-1.json")
	must(t, err)
	read := func(old, replacement string) error {
		path := filepath.Join(t.TempDir(), latestFile)
		must(t, os.WriteFile(path, []byte(strings.ReplaceAll(string(data), old, replacement)), 0o600))
		_, err := readSnapshot(path)
		return err
	}
	must(t, read(`,"`, ",\r\n\""))
	if err := read(`"guarded"`, `"full"`); err == nil || errors.Is(err, errNewerState) {
		t.Errorf("with a mode changed: %v", err)
	}
	if err := read(`"version":1,"sha256":`, `"version":2,"sha256":0,"other":`); !errors.Is(err, errNewerState) {
		t.Errorf("with a newer format: %v", err)
	}
}

// killableZone stands for a kill on either side of each installation.
type killableZone struct {
	zone
	check func()
}

func (z killableZone) Install(in edge.Installation) journal.Ack {
	z.check()
	defer z.check()
	return z.zone.Install(in)
}

func TestStoredIsNeverLooserThanInstalled(t *testing.T) {
	manual := &clock.Manual{}
	g, heir := startManual(t, manual), standby(t)
	inner, checks := g.zone, 0
	check := func() {
		s, err := readSnapshot(filepath.Join(g.stateDir, latestFile))
		must(t, err)
		must(t, heir.restore(s))
		status := inner.Status()
		for i, gen := range g.grid.Generators {
			var mode policy.GeneratorMode
			unit, anchorMW := status.Units[gen.ID], s.Generators[gen.ID].AnchorMW
			must(t, mode.UnmarshalText([]byte(unit.Mode)))
			if heir.generators[i].Commandable() && anchorMW != nil && (heir.generators[i] < mode || *anchorMW != unit.AnchorMW) {
				t.Errorf("%s is %s at %v MW, and stored as %s at %v MW", gen.ID, mode, unit.AnchorMW, heir.generators[i], *anchorMW)
			}
		}
		if checks++; s.RulesVersion < status.RulesVersion || status.Units["flow-1-2"].Mode == "isolated" && s.Meters["flow-1-2"].Mode != policy.MeterIsolated {
			t.Errorf("version %d with flow-1-2 %s is stored as %d with %s", status.RulesVersion, status.Units["flow-1-2"].Mode, s.RulesVersion, s.Meters["flow-1-2"].Mode)
		}
	}
	g.zone = killableZone{inner, check}
	for unit, mode := range map[string]string{"gen-2": "guarded", "gen-5": "isolated", "flow-1-2": "isolated"} {
		if _, err := g.setOverride(journal.Client{}, unit, api.OverrideRequest{Mode: mode, DurationS: 1, Force: true}); err != nil {
			t.Fatal(err)
		}
		if synced, err := readSnapshot(filepath.Join(g.stateDir, syncedFile)); err != nil || synced.Generators[unit].Override == nil && synced.Meters[unit].Override == nil {
			t.Errorf("the override of %s was acknowledged before it was synced: %v", unit, err)
		}
	}
	for range 4 { // The overrides expire, and the anchors move.
		manual.Advance(time.Second)
		g.epoch()
		check()
		inner.Dispatch(edge.Orders{SetpointMW: make([]float64, len(g.grid.Generators))})()
	}
	if checks == 0 || g.generators[1] != policy.GeneratorFull {
		t.Errorf("%d checks, and gen-2 ends %s", checks, g.generators[1])
	}
}
