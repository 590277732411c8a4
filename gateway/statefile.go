package gateway

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/sazt/sazt/internal/statedir"
)

// The latest snapshot is replaced without a sync, which is enough for a crash. A
// power cut may leave that file old or empty, so what is synced is a copy.
const (
	latestFile = statedir.StateFile
	syncedFile = "state.synced.json"

	stateFormat = 1
)

var errNewerState = errors.New("use a newer sazt, or another --state-dir")

// sealed is the content of a state file. SHA256 is that of State, without white space.
type sealed struct {
	Version int             `json:"version"`
	SHA256  string          `json:"sha256"`
	State   json.RawMessage `json:"state"`
}

func seal(s snapshot) ([]byte, error) {
	state, err := s.encode()
	if err != nil {
		return nil, err
	}
	head := fmt.Appendf(nil, `{"version":%d,"sha256":"%x","state":`, stateFormat, sha256.Sum256(state))
	return slices.Concat(head, state, []byte("}\n")), nil
}

func readSnapshot(path string) (snapshot, error) {
	var (
		file    sealed
		compact bytes.Buffer
		s       snapshot
	)
	// A newer format may differ in all but its version.
	switch err := statedir.ReadJSON(path, &file); {
	case file.Version > stateFormat:
		return s, fmt.Errorf("%s has format version %d, and this sazt reads up to %d; %w", path, file.Version, stateFormat, errNewerState)
	case err != nil:
		return s, err
	case file.Version != stateFormat || json.Compact(&compact, file.State) != nil || fmt.Sprintf("%x", sha256.Sum256(compact.Bytes())) != file.SHA256:
		return s, fmt.Errorf("%s is damaged: it does not match its checksum", path)
	}
	if err := json.Unmarshal(file.State, &s); err != nil {
		return s, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return s, nil
}

// stateFiles writes the snapshots of one state directory.
type stateFiles struct {
	dir    string
	latest atomic.Pointer[[]byte]

	syncing sync.Mutex
	synced  *[]byte
}

func (f *stateFiles) path(name string) string { return filepath.Join(f.dir, name) }

// write is for one goroutine at a time. If it fails it removes the old snapshot,
// which a start would otherwise take for the latest.
func (f *stateFiles) write(s snapshot) error {
	data, err := seal(s)
	if err == nil {
		f.latest.Store(&data)
		err = statedir.Replace(f.path(latestFile), data, 0o600)
	}
	if err != nil {
		_ = os.Remove(f.path(latestFile)) // Where this fails too, the audit log fails, and commands are refused.
	}
	return err
}

// sync returns once the last snapshot would survive a power cut.
func (f *stateFiles) sync() error {
	f.syncing.Lock()
	defer f.syncing.Unlock()
	data := f.latest.Load()
	if data == f.synced {
		return nil
	}
	if err := statedir.WriteFile(f.path(syncedFile), *data, 0o600); err != nil {
		return err
	}
	f.synced = data
	return nil
}

// setAside keeps a file that cannot be used, in place of the last such one.
func (f *stateFiles) setAside(name string) error {
	aside := f.path(name + ".damaged")
	if _, err := os.Lstat(f.path(name)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	_ = os.Remove(aside) // A rename cannot replace everything.
	return os.Rename(f.path(name), aside)
}
