package gateway

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/policy"
)

const (
	allWrites = math.MaxInt32
	// westMeter and gen-1 and gen-2 are in zone west.
	westMeter = "flow-1-4"
)

func (w *world) tryPin(unit, mode string, lasts time.Duration) (acknowledged bool) {
	return w.pin(unit, mode, lasts, func() func() { return func() {} })
}

func (w *world) mustPin(t *testing.T, unit, mode string, lasts time.Duration) {
	t.Helper()
	if !w.tryPin(unit, mode, lasts) {
		t.Errorf("%s could not be set to %s", unit, mode)
	}
}

// catchLiar has westMeter lie, and waits until it has lost its influence.
func (w *world) catchLiar(t *testing.T) {
	t.Helper()
	liar, _ := simGrid().MeterIndex(westMeter)
	w.plant.mu.Lock()
	w.plant.lieMW[liar] = 30
	w.plant.mu.Unlock()
	time.Sleep(8 * simEpoch)
	w.forbid(t, westMeter, 1, "full", "guarded")
}

// failOver kills both engines, and has the store lose its last writes.
func (w *world) failOver(lostWrites int) {
	for _, n := range w.deciders() {
		n.strike(simEpoch)
	}
	w.store.forget(lostWrites)
}

// forbid watches zone west for some epochs, and fails if a unit is in one of these modes there.
func (w *world) forbid(t *testing.T, unit string, epochs int, modes ...string) {
	t.Helper()
	var seen []string
	for range 10 * epochs {
		time.Sleep(simEpoch / 10)
		w.named("west").call(func(_ *process, g *Gateway) { seen = append(seen, g.Status().Units[unit].Mode) })
	}
	if len(seen) == 0 || slices.ContainsFunc(seen, func(mode string) bool { return mode == "" || slices.Contains(modes, mode) }) {
		t.Errorf("%s went through %q", unit, slices.Compact(seen))
	}
}

func (w *world) expectLossTold(t *testing.T) {
	t.Helper()
	if _, deciding, alarms := w.status(); deciding != 1 || !strings.Contains(strings.Join(alarms, " "), journal.StateLostAlarm) {
		t.Errorf("%d decide, with the alarms %q", deciding, alarms)
	}
}

func TestEdgesGiveBackWhatTheStoreLost(t *testing.T) {
	for _, lostWrites := range []int{25, allWrites} {
		scripted(t, true, func(w *world) {
			w.catchLiar(t)
			if !w.override(1, policy.GeneratorIsolated, time.Hour) {
				t.Error("no override was acknowledged")
			}
			w.failOver(lostWrites)
			w.forbid(t, westMeter, 8, "full", "guarded")
			w.forbid(t, "gen-2", 1, "full", "guarded", "safe-local")
			w.expectLossTold(t)
		})
	}
}

func TestASoundStoreRaisesNoAlarmAndKeepsAGuardedMeter(t *testing.T) {
	scripted(t, true, func(w *world) {
		w.mustPin(t, westMeter, "guarded", time.Hour)
		w.failOver(0)
		w.forbid(t, westMeter, 10, "full", "observation-only")
		if _, _, alarms := w.status(); len(alarms) > 0 {
			t.Errorf("alarms: %q", alarms)
		}
	})
}

func TestAMetersOverrideOutlivesTheStore(t *testing.T) {
	for mode, looser := range map[string][]string{"guarded": {"full"}, "isolated": {"full", "guarded", "observation-only"}} {
		scripted(t, true, func(w *world) {
			w.mustPin(t, westMeter, mode, time.Hour)
			w.failOver(allWrites)
			w.forbid(t, westMeter, 12, looser...)
			w.expectLossTold(t)
		})
	}
}

func TestAnOverrideFromAStoreWithoutOrdersOutlivesTheStore(t *testing.T) {
	scripted(t, true, func(w *world) {
		w.mustPin(t, "gen-2", "isolated", time.Hour)
		for _, n := range w.nodes {
			n.strike(simEpoch)
		}
		time.Sleep(simEpoch / 2)
		for _, zone := range []string{"west", "east"} {
			must(t, os.WriteFile(filepath.Join(w.dir, zone, "fence.json"), []byte(`{"version": 1, "fence": 1}`), 0o600))
		}
		w.store.mu.Lock()
		last := w.store.history[len(w.store.history)-1]
		older := regexp.MustCompile(`,"override_order":{[^}]*}`).ReplaceAll(last, nil)
		if w.store.history = append(w.store.history, older); bytes.Equal(older, last) {
			t.Error("the lease had no order to take out")
		}
		w.store.mu.Unlock()
		time.Sleep(6 * simEpoch)
		w.failOver(allWrites)
		w.forbid(t, "gen-2", 14, "full", "guarded", "safe-local")
	})
}

func TestAnOlderStoreDoesNotBringBackALooseningThatHasEnded(t *testing.T) {
	scripted(t, true, func(w *world) {
		storedWrites := func() int {
			w.store.mu.Lock()
			defer w.store.mu.Unlock()
			return len(w.store.history)
		}
		w.catchLiar(t)
		w.mustPin(t, westMeter, "full", 20*simEpoch)
		before := storedWrites()
		time.Sleep(28 * simEpoch)
		w.failOver(storedWrites() - before)
		w.forbid(t, westMeter, 12, "full", "guarded")
	})
}

func TestAClearingIsNotAcknowledgedUntilTheZoneIsHeard(t *testing.T) {
	scripted(t, true, func(w *world) {
		w.mustPin(t, "gen-2", "full", time.Hour)
		w.named("west").cut.extend(8 * simEpoch)
		w.failOver(allWrites)
		time.Sleep(6 * simEpoch)
		if w.tryPin("gen-2", "", 0) {
			t.Error("it was acknowledged")
		}
		time.Sleep(10 * simEpoch)
		if s, _, _ := w.status(); s.Units["gen-2"].Override != nil {
			t.Errorf("the override is back: %+v", *s.Units["gen-2"].Override)
		}
	})
}

func TestAnOverrideThatAnEdgeCannotStoreIsNotAcknowledged(t *testing.T) {
	scripted(t, true, func(w *world) {
		path := filepath.Join(w.dir, "west", "fence.json")
		must(t, os.Remove(path))
		must(t, os.Mkdir(path, 0o700))
		if w.tryPin("gen-2", "isolated", time.Hour) {
			t.Error("it was acknowledged")
		}
	})
}

func TestAZoneThatWasAwayForTwoTermsStillGivesBackItsBeliefs(t *testing.T) {
	scripted(t, true, func(w *world) {
		w.catchLiar(t)
		w.named("west").cut.extend(16 * simEpoch)
		w.failOver(allWrites)
		time.Sleep(8 * simEpoch)
		w.failOver(0)
		w.forbid(t, westMeter, 17, "full", "guarded")
	})
}

func TestALongHoldOutlivesTheStore(t *testing.T) {
	scripted(t, true, func(w *world) {
		for _, m := range simGrid().Meters[2:] {
			w.mustPin(t, m.ID, "isolated", time.Hour)
		}
		time.Sleep(8 * simEpoch)
		s, _, _ := w.status()
		w.named(strings.TrimSuffix(strings.TrimPrefix(s.Node, "engine "), ", active")).strike(time.Hour)
		w.store.forget(allWrites)
		w.forbid(t, "gen-1", 10, "full")
	})
}

// Edges hold beliefs in memory only. See "Zones" in docs/deployment.md.
func TestKnownLimitBeliefsAreLostWithTheStoreAndEveryProcess(t *testing.T) {
	scripted(t, true, func(w *world) {
		w.catchLiar(t)
		w.inflict(fault{trouble: blackout, lasts: 2 * simEpoch})
		time.Sleep(8 * simEpoch)
		w.expectLossTold(t)
		w.forbid(t, westMeter, 1, "full", "guarded") // It has been caught anew.
	})
}
