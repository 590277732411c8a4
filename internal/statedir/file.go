package statedir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/sazt/sazt/internal/text/textfile"
)

// maxJSONBytes bounds every JSON file in a state directory.
const maxJSONBytes = 8 << 20

// WriteFile replaces a file atomically and durably: a reader, or a start after
// a power cut, finds the old content or the new, never a part. After an error
// it may find either, and a caller that tries again writes the file anew.
func WriteFile(path string, data []byte, perm os.FileMode) error {
	dir := filepath.Dir(path)
	f, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, f.Sync(), f.Close(), os.Chmod(f.Name(), perm)); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return SyncDir(dir)
}

// WriteJSON writes value as WriteFile does.
func WriteJSON[T any](path string, value T, perm os.FileMode) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return WriteFile(path, append(data, '\n'), perm)
}

// ReadJSON fills value from a file. A missing file gives fs.ErrNotExist.
func ReadJSON[T any](path string, value *T) error {
	data, err := textfile.Read(path, maxJSONBytes)
	if err != nil {
		return err
	}
	if len(bytes.TrimSpace(data)) == 0 {
		return fmt.Errorf("%s is empty", path)
	}
	if err := json.Unmarshal(data, value); err != nil {
		return fmt.Errorf("%s is damaged: %w", path, err)
	}
	return nil
}
