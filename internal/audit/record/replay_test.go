package record

import (
	"bytes"
	"compress/gzip"
	_ "embed"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
)

// releasedLog was written by the release 7eddf1b under robust, with every generator
// accused and a meter restored. Later defaults decide both of those otherwise.
//
//go:embed testdata/released-1.jsonl.gz
var releasedLog []byte

// shieldedLog was written by the release 4abbf82, whose shield weighed no surge. A client pushes setpoints and opens breakers.
//
//go:embed testdata/released-2.jsonl.gz
var shieldedLog []byte

func unzip(t *testing.T, zipped []byte) []byte {
	t.Helper()
	unzipped, err := gzip.NewReader(bytes.NewReader(zipped))
	if err != nil {
		t.Fatal(err)
	}
	log, err := io.ReadAll(unzipped)
	if err != nil {
		t.Fatal(err)
	}
	return log
}

func TestTheFirstShieldsVerdictsReplay(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "audit.jsonl"), unzip(t, shieldedLog), 0o600); err != nil {
		t.Fatal(err)
	}
	if r, err := ReplayLog(dir); err != nil || r.Epochs != 11 || r.Verdicts != 66 || r.Different != 0 {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestOnlyAnOldACLogMayDifferByItsSolversTolerance(t *testing.T) {
	var released Settings
	if err := json.Unmarshal(bytes.Split(unzip(t, shieldedLog), []byte("\n"))[1], &released); err != nil || !released.Grid.HasAC() {
		t.Fatalf("the log has no AC grid: %v", err)
	}
	ac, vast := released.Grid, released.Grid
	vast.BaseMVA = 1e7
	const logged = `{"load_mw":[-462.190294],"belief":[0.002],"rank":29,"mode":"full"}`
	for name, c := range map[string]struct {
		grid     grid.Case
		sparse   bool
		from, to string
		same     bool
	}{
		"old AC":          {ac, false, "462.190294", "462.190296", true},
		"new AC":          {ac, true, "462.190294", "462.190296", false},
		"old DC":          {ac.DC(), false, "462.190294", "462.190296", false},
		"a tenth of a kW": {ac, false, "462.190294", "462.190394", false},
		"a belief":        {ac, false, "0.002", "0.002001", false},
		"a mode":          {ac, false, "full", "guarded", false},
		"a vast base":     {vast, false, "462.190294", "462.2", false},
		"a count":         {vast, false, "29,", "30,", false},
	} {
		var r replayer
		settings, err := json.Marshal(Settings{Engine: engine.DefaultParams(), Grid: c.grid, Sparse: c.sparse})
		if err == nil {
			err = r.configure(settings)
		}
		if d := r.compare("", []byte(logged), bytes.Replace([]byte(logged), []byte(c.from), []byte(c.to), 1)); err != nil || (d == nil) != c.same {
			t.Errorf("%s: %+v, %v", name, d, err)
		}
	}
}

func TestTheReleasesLogReplays(t *testing.T) {
	log := unzip(t, releasedLog)
	for name, c := range map[string]struct {
		key, added string
		same       bool
	}{
		"as written":            {same: true},
		"with spare sigmas":     {key: `"edge_sigmas"`, added: `"spare_sigmas":6,`},
		"with a marginal dwell": {key: `"dwell_epochs"`, added: `"marginal_dwell_epochs":2,`},
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "audit.jsonl"), bytes.Replace(log, []byte(c.key), []byte(c.added+c.key), 1), 0o600); err != nil {
			t.Fatal(err)
		}
		if r, err := ReplayLog(dir); err != nil || r.Epochs != 16 || (r.Different == 0) != c.same {
			t.Errorf("%s: %+v, %v", name, r, err)
		}
	}
}
