package statedir

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
)

// Replace is WriteFile without the wait for the medium: the file is whole
// whenever the process dies, but a power cut may leave it old or empty. Only one
// goroutine may write the file.
func Replace(path string, data []byte, perm os.FileMode) error {
	partial := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".partial")
	err := os.WriteFile(partial, data, perm)
	if err == nil {
		err = swapIn(partial, path)
	}
	if err != nil {
		_ = os.Remove(partial) // It may never have been made.
	}
	return err
}

// RemovePartial removes what a killed writer of path has left beside it.
func RemovePartial(path string) error {
	dir := filepath.Dir(path)
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), "."+filepath.Base(path)+".") {
			err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}
