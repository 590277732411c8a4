package gateway

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/statedir"
)

// keptDir has the last state of each grid on which the directory was used before, for up to maxKept grids.
const (
	keptDir = "grids"
	maxKept = 32
)

// keptName is the same for grids whose states fit each other. It has nothing that a user wrote.
func keptName(gridName string, meters, generators []string) string {
	slices.Sort(meters)
	slices.Sort(generators)
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", gridName, meters, generators))
	return filepath.Join(keptDir, fmt.Sprintf("state-%x.json", sum[:8]))
}

func (s snapshot) keptName() string {
	return keptName(s.Grid, slices.Collect(maps.Keys(s.Meters)), slices.Collect(maps.Keys(s.Generators)))
}

func keptNameOf(g *grid.Grid) string {
	var meters, generators []string
	for _, m := range g.Meters {
		meters = append(meters, m.ID)
	}
	for _, gen := range g.Generators {
		generators = append(generators, gen.ID)
	}
	return keptName(g.Name, meters, generators)
}

// changeGrid keeps last, which is the state of another grid, and takes up that of this one if it was kept.
// doubt says why last may not be the newest state. The state files stay until the first snapshot
// replaces them, so a start that fails or is killed before then can be made again, on either grid.
func (g *Gateway) changeGrid(files *stateFiles, last snapshot, doubt error, logged uint64) error {
	last.InDoubt = doubt != nil
	if err := files.keep(last); err != nil {
		return fmt.Errorf("the state of the grid %q cannot be kept: %w; mend that, or use another --state-dir", last.Grid, err)
	}
	own := keptNameOf(g.grid)
	kept, err := readSnapshot(files.path(own))
	if errors.Is(err, errNewerState) {
		return err
	}
	// The newest state of this grid may be that of another version of it, even with other grids in between.
	latest := last
	if last.Grid != g.grid.Name {
		latest = files.newestKept(g.grid.Name, kept)
	}
	revised := latest.Grid == g.grid.Name && latest.keptName() != own
	if revised {
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			doubt = cmp.Or(doubt, err)
		}
		kept, err = g.carryOver(latest, kept), nil
	}
	if err == nil {
		if err = g.restore(kept); err != nil {
			err = fmt.Errorf("%s cannot be used: %w", files.path(own), err)
		} else if kept.InDoubt {
			err = errors.New("this grid's newest state was lost before the grid was changed")
		}
	}
	// Serials and versions belong to the directory, whose log and zones go on.
	g.serial, g.version = last.Serial, max(g.version, logged, last.RulesVersion)

	change := fmt.Sprintf("the grid is now %s, and was %s, whose state is kept for its return",
		describeGrid(g.grid.Name, len(g.grid.Meters), len(g.grid.Generators)), describeGrid(last.Grid, len(last.Meters), len(last.Generators)))
	switch {
	case doubt == nil && err == nil && revised:
		g.note("%s; the units that this grid's last version had keep their modes, beliefs and overrides", change)
	case doubt == nil && err == nil:
		g.note("%s; resuming this grid after epoch %d, whose modes and anchors hold for one epoch", change, g.state.Epoch)
	case doubt == nil && errors.Is(err, fs.ErrNotExist):
		g.note("%s; modes, beliefs and overrides start afresh", change)
	default:
		g.note("%s", change)
		g.version += g.versionLead()
		g.startInFallback(cmp.Or(doubt, err))
	}
	return nil
}

// carryOver fits last, the state of another version of this grid, to this one, so that wiring one more meter
// lifts no restriction. A unit that last lacks is as in earlier, or else new. The estimate is left behind,
// but not the count of its failures, on which a long hold rests.
func (g *Gateway) carryOver(last, earlier snapshot) snapshot {
	s := snapshot{
		Serial: last.Serial, Grid: last.Grid, Epoch: last.Epoch, RulesVersion: last.RulesVersion, OutsideGuarded: last.OutsideGuarded,
		Frozen: last.Frozen, Failures: last.Failures, InDoubt: last.InDoubt || earlier.InDoubt,
		Meters: map[string]storedMeter{}, Generators: map[string]storedGenerator{},
	}
	fresh := storedMeter{Belief: g.engine.Params().InitialBelief}
	for _, m := range g.grid.Meters {
		s.Meters[m.ID] = newest(m.ID, last.Meters, earlier.Meters, fresh)
	}
	for _, gen := range g.grid.Generators {
		s.Generators[gen.ID] = newest(gen.ID, last.Generators, earlier.Generators, storedGenerator{})
	}
	return s
}

func newest[U any](unit string, last, earlier map[string]U, fresh U) U {
	for _, units := range []map[string]U{last, earlier} {
		if stored, ok := units[unit]; ok {
			return stored
		}
	}
	return fresh
}

// describeGrid tells apart two versions of a grid that share a name.
func describeGrid(name string, meters, generators int) string {
	return fmt.Sprintf("%q (%d meters, %d generators)", name, meters, generators)
}

// keep stores s under its grid's name, and drops the states that have been kept longest beyond the limit.
func (f *stateFiles) keep(s snapshot) error {
	data, err := seal(s)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(f.path(keptDir), 0o700); err != nil {
		return err
	}
	if err := errors.Join(statedir.WriteFile(f.path(s.keptName()), data, 0o600), statedir.SyncDir(f.dir)); err != nil {
		return err
	}
	entries, err := os.ReadDir(f.path(keptDir))
	if err != nil {
		return err
	}
	keptAt := map[string]time.Time{}
	for _, entry := range entries {
		name := filepath.Join(keptDir, entry.Name())
		ours, _ := filepath.Match("state-*.json", entry.Name()) // The pattern is valid.
		if info, err := entry.Info(); err == nil && ours && name != s.keptName() {
			keptAt[name] = info.ModTime()
		}
	}
	newestFirst := slices.SortedFunc(maps.Keys(keptAt), func(a, b string) int { return keptAt[b].Compare(keptAt[a]) })
	for _, name := range newestFirst[min(len(newestFirst), maxKept-1):] {
		_ = os.Remove(f.path(name)) // One too many does no harm.
	}
	return nil
}

// eachKept yields the kept states. One that cannot be read raises the alarm by itself, when its grid returns.
func (f *stateFiles) eachKept(yield func(snapshot) bool) {
	entries, _ := os.ReadDir(f.path(keptDir)) // Most directories have only had one grid.
	for _, entry := range entries {
		if s, err := readSnapshot(f.path(filepath.Join(keptDir, entry.Name()))); err == nil && !yield(s) {
			return
		}
	}
}

// newestKept returns the newest kept state of any version of a grid, or own if none is newer.
// Rules versions order them, since those go on even after a lost state.
func (f *stateFiles) newestKept(gridName string, own snapshot) snapshot {
	for s := range f.eachKept {
		if s.Grid == gridName && s.RulesVersion > own.RulesVersion {
			own = s
		}
	}
	return own
}

// doubtKept marks every kept state, when the last run's has been lost and may have been a newer one of any of them.
func (f *stateFiles) doubtKept() error {
	for s := range f.eachKept {
		if !s.InDoubt {
			s.InDoubt = true
			if err := f.keep(s); err != nil {
				return fmt.Errorf("the kept state of the grid %q cannot be marked as doubtful: %w", s.Grid, err)
			}
		}
	}
	return nil
}
