package score

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/lab/testbed"
)

func stored(t *testing.T, samples ...string) string {
	dir := t.TempDir()
	for _, sample := range samples {
		testbed.Must(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata", sample))))
	}
	return dir
}

// testdata/v1-gateway is what a gateway under Compose leaves when it is killed.
func TestTheGatewaysFilesAreReadOnlyInAKnownFormat(t *testing.T) {
	dir := stored(t, "v1", "v1-gateway")
	board, err := api.ReadScoreboard(dir)
	if testbed.Must(t, err); PlantDir(dir) != "/plant" || len(board.Objectives) != 11 || board.Trainees[0].Name != "red-1" {
		t.Errorf("the plant is in %s, and the board is %+v", PlantDir(dir), board)
	}
	for _, text := range []string{`{"version": 2, "dir": "/plant"}`, `{}`, `{"version"`} {
		for _, name := range []string{plantFile, api.ScoreboardFile} {
			testbed.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		}
		if _, err := Read(dir); err == nil || !strings.Contains(err.Error(), plantFile) {
			t.Errorf("with %s for the plant's folder, the score gave %v", text, err)
		}
		if _, err := api.ReadScoreboard(dir); err == nil || !strings.Contains(err.Error(), api.ScoreboardFile) {
			t.Errorf("the scoreboard %s gave %v", text, err)
		}
	}
}

func TestAScoreSaysWhenTheLogHasLostItsStart(t *testing.T) {
	dir := stored(t, "v1")
	whole, err := Read(dir)
	testbed.Must(t, err)
	path := filepath.Join(dir, audit.FileName)
	text, err := os.ReadFile(path)
	testbed.Must(t, err)
	testbed.Must(t, os.WriteFile(path, bytes.Join(bytes.SplitAfter(text, []byte("\n"))[20:], nil), 0o600))
	cut, err := Read(dir)
	if testbed.Must(t, err); whole.Partial || !cut.Partial || !strings.Contains(Totals(*cut), "may be wrong") {
		t.Errorf("the whole log gives %q, and its end gives %q", Totals(*whole), Totals(*cut))
	}
}

func TestAJudgeThatPanicsOnlyClosesTheClaims(t *testing.T) {
	dir := stored(t, "v1")
	r := &referee{stateDir: dir, plantDir: dir, tell: func(string) {}}
	objectives := func() int {
		board, err := api.ReadScoreboard(dir)
		testbed.Must(t, err)
		return len(board.Objectives)
	}
	if testbed.Must(t, r.look(func(*Match) ([]Event, error) { return nil, nil })); objectives() == 0 {
		t.Fatal("the claims did not open")
	}
	if err := r.look(func(*Match) ([]Event, error) { panic("a fault") }); err == nil || !strings.Contains(err.Error(), "a fault") {
		t.Errorf("the referee reported %v", err)
	}
	if testbed.Must(t, r.look((*Match).Advance)); objectives() > 0 {
		t.Error("the claims are open, with nobody to judge them")
	}
}
