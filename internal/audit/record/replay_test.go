package record

import (
	"bytes"
	"compress/gzip"
	_ "embed"
	"io"
	"os"
	"path/filepath"
	"testing"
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
