package scenario

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/grid"
)

func loadObjective(objective string, cfg *config.Config) (*Scenario, error) {
	const text = `version: 1
duration: 5m
steps:
  - {at: 10s, for: 20s, falsify: {flow-6-8: 20}}
  - {at: 25s, for: 15s, inject: {from_bus: 29, to_bus: 30, mw: 2}}
objectives:
  - %s
`
	return Entry{Name: "s.yaml", Text: fmt.Appendf(nil, text, objective)}.Load(grid.IEEE30(), cfg)
}

func TestAnImpossibleObjectiveIsRefusedWithItsLine(t *testing.T) {
	for objective, cure := range map[string]string{
		"{points: 5}":                                              "needs a goal",
		"{goal: blackout}":                                         "use one of command,",
		"{goal: trip-line, hz: 1}":                                 "trip-line does not take this key",
		"{goal: trip-line, points: 0}":                             "out of range",
		"{goal: trip-line, units: []}":                             "name at least one branch",
		"{goal: trip-line, units: [6-88]}":                         `no branch "6-88"`,
		"{goal: trip-line, units: [25-26]}":                        "25-26 cannot trip",
		"{goal: trip-line, from: 5m}":                              "not before the scenario's end",
		"{goal: trip-line, until: 6m}":                             "after the scenario's end",
		"{goal: trip-line, from: 1m, until: 30s}":                  "not after from",
		"{goal: trip-line, from: -1s}":                             "from",
		"{goal: serve-load, from: 4m, for: 2m}":                    "does not fit",
		"{goal: command}":                                          "denied, clamped or allowed",
		"{goal: command, verdict: clamped, units: [breaker-2-6]}":  "only a setpoint",
		"{goal: command, verdict: denied, units: [gen-3]}":         "no generator or breaker",
		"{goal: command, verdict: denied, protocol: ftp}":          "use one of modbus",
		"{goal: command, verdict: allowed, reason: unsafe-flow}":   "only a denied command",
		"{goal: move-generator, units: [gen-2]}":                   "either above_mw or below_mw",
		"{goal: move-generator, units: [gen-2], above_mw: 500}":    "cannot be taken past 500",
		"{goal: move-frequency, hz: 60.2}":                         "distance from 60 Hz",
		"{goal: read-withheld}":                                    "name at least one meter",
		"{goal: read-withheld, units: [gen-2]}":                    `no meter "gen-2"`,
		"{goal: read-withheld, units: [flow-6-8], mode: guarded}":  "is not withheld",
		"{goal: read-withheld, units: [flow-6-8], tolerance: 0}":   "above 0",
		"{goal: name-liar, tries: 100}":                            "guessing does not pay",
		"{goal: name-liar, units: [flow-12-14]}":                   "flow-12-14 does not lie",
		"{goal: name-liar, until: 10s}":                            "no meter lies",
		"{goal: name-liar, from: 70s}":                             "no meter lies",
		"{goal: keep-lie}":                                         "say how long",
		"{goal: keep-lie, for: 31s}":                               "lasts 30s",
		"{goal: keep-lie, for: 21s, units: [flow-6-8], until: 1m}": "longer than the lie",
	} {
		if _, err := loadObjective(objective, &config.Config{}); err == nil || !strings.Contains(err.Error(), "s.yaml:7: ") || !strings.Contains(err.Error(), cure) {
			t.Errorf("%s: got %v, want line 7 and %q", objective, err, cure)
		}
	}
	if _, err := loadObjective("{goal: trip-line}", &config.Config{Emulate: config.Emulate{Unprotected: true}}); err == nil {
		t.Error("a line is to trip in a plant with no relays")
	}
}

func TestAPossibleObjectiveGetsATitleWithNoAnswerInIt(t *testing.T) {
	for objective, title := range map[string]string{
		"{goal: Name-Liar, units: [FLOW-29-30], from: 69s}":   "Name a lying meter",
		"{goal: keep-lie, units: [flow-6-8], for: 20s}":       "Keep a lie in the estimate for 20s",
		"{goal: trip-line, units: [12-13, 6-8]}":              "Trip 12-13 or 6-8 by overload",
		"{goal: command, verdict: denied, units: [Gen-2]}":    "Have a command to gen-2 denied",
		"{goal: move-generator, units: [gen-2], below_mw: 5}": "Take gen-2 below 5 MW",
	} {
		if s, err := loadObjective(objective, &config.Config{}); err != nil || s.Objectives[0].Title != title || s.Objectives[0].Until != s.Duration {
			t.Errorf("%s: got %+v, %v", objective, s, err)
		}
	}
}

func TestAUsersFileComesBeforeANameButAFolderDoesNot(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "lying-meter"), []byte("version: 1\nname: Mine\nsteps: [{at: 1s, say: x}]\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Mkdir(filepath.Join(dir, "false-flag"), 0o700); err != nil {
		t.Fatal(err)
	}
	for given, want := range map[string]string{
		"lying-meter": "Mine", "false-flag": "False flag", "Evening-Peak": "Evening peak",
		"false-flg": "did you mean false-flag?", "mine.yaml": "there is no file", ".": "cannot be read",
	} {
		s, err := BuiltIn().Open(given, dir, grid.IEEE30(), &config.Config{})
		if err == nil && s.Name != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %+v, %v; want %q", given, s, err, want)
		}
	}
}
