package statedir

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// Replace is WriteFile without the wait for the medium: the file is whole
// whenever the process dies, but a power cut may leave it old or empty. Only one
// goroutine may write the file.
func Replace(path string, data []byte, perm os.FileMode) error {
	return ReplaceFrom(path, perm, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// ReplaceFrom is Replace for a file that is too large to hold in memory.
func ReplaceFrom(path string, perm os.FileMode, write func(io.Writer) error) error {
	partial := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".partial")
	file, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, perm)
	if err == nil {
		err = errors.Join(write(file), file.Close())
	}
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
