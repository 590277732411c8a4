package statedir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestLockHasOneHolderOfEachKind(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "state")
	lock := func(holder string) func() {
		release, err := Lock(dir, holder)
		if err != nil {
			t.Fatal(err)
		}
		return release
	}
	release := lock("gateway")
	if _, err := Lock(dir, "gateway"); err == nil || !strings.Contains(err.Error(), "held by another gateway") {
		t.Errorf("got %v", err)
	}
	lock("plant")()
	release()
	lock("gateway")()
}

func TestJSONFiles(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a.json")
	var got int
	if err := ReadJSON(path, &got); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file: %v", err)
	}
	if err := errors.Join(WriteJSON(path, 1, 0o644), WriteJSON(path, 2, 0o600), ReadJSON(path, &got)); err != nil || got != 2 {
		t.Fatalf("got %d, %v", got, err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v; want mode 0600", info, err)
	}
	if err := errors.Join(WriteFile(path, []byte("{"), 0o600), ReadJSON(path, &got)); err == nil || !strings.Contains(err.Error(), path+" is damaged") {
		t.Errorf("a damaged file: %v", err)
	}
}

func TestFailedWriteLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "taken")
	if err := os.Mkdir(path, 0o700); err != nil {
		t.Fatal(err)
	}
	err := WriteFile(path, nil, 0o600)
	if entries, _ := os.ReadDir(dir); err == nil || len(entries) != 1 {
		t.Errorf("got %v, and the entries %v", err, entries)
	}
}
