package audit

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"
)

// unsynced keeps a copy of the lines at the end of one file that the medium has
// not confirmed. After a failed sync the system may drop them, and still report
// that the next sync succeeded, so they are written anew before that one.
//
// It holds one file's lines at most, and a Log has two: a rotation waits until the
// file before is synced. Its methods never need the Log's lock.
type unsynced struct {
	medium medium
	// syncing lets one sync run at a time, since only one is told of a failure.
	syncing sync.Mutex

	mu      sync.Mutex
	path    string
	file    fs.FileInfo // tells the file from another that has taken its path
	offset  int64       // where the lines begin
	lines   []byte
	doubted bool // a sync has failed since they were written
}

// add copies a line that has just been written.
func (u *unsynced) add(line []byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.lines = append(u.lines, line...)
}

// waitsAt reports whether the file has this path, and lines that are not yet safe.
func (u *unsynced) waitsAt(path string) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.path == path && len(u.lines) > 0
}

// doubt waits for a sync that is under way, which would otherwise lift the doubt.
func (u *unsynced) doubt() {
	u.syncing.Lock()
	defer u.syncing.Unlock()
	u.mu.Lock()
	defer u.mu.Unlock()
	u.doubted = true
}

func (u *unsynced) inDoubt() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.doubted
}

func (u *unsynced) rename(path string) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	err := os.Rename(u.path, path)
	if err == nil {
		u.path = path
	}
	return err
}

// sync makes the lines so far durable. held is the file if it is open, or nil.
func (u *unsynced) sync(held File) error {
	u.syncing.Lock()
	defer u.syncing.Unlock()
	u.mu.Lock()
	lines, doubted := u.lines, u.doubted
	u.mu.Unlock()

	var err error
	if doubted {
		err = u.visit(func(f File) error { return writeLines(f, lines) })
	}
	if err == nil && held != nil {
		err = held.Sync()
	}
	// A rotation may close the file at any moment, which is no fault of the medium.
	if err == nil && held == nil || errors.Is(err, os.ErrClosed) {
		err = u.visit(File.Sync)
	}

	u.mu.Lock()
	defer u.mu.Unlock()
	if u.doubted = err != nil; u.doubted {
		return err
	}
	u.offset += int64(len(lines))
	if u.lines = slices.Delete(u.lines, 0, len(lines)); len(lines) < cap(u.lines)/8 {
		u.lines = slices.Clone(u.lines) // A burst is over, and its room is given back.
	}
	return nil
}

func writeLines(f File, lines []byte) error {
	for line := range bytes.Lines(lines) {
		if _, err := f.Write(line); err != nil {
			return err
		}
	}
	return nil
}

// visit opens the file where the lines begin. It does nothing with a file that
// has been dropped, or that someone has replaced or cut, which Verify will name.
func (u *unsynced) visit(work func(File) error) error {
	u.mu.Lock()
	f, err := os.OpenFile(u.path, os.O_WRONLY, 0)
	offset := u.offset
	u.mu.Unlock()
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	info, err := f.Stat()
	if err == nil {
		_, err = f.Seek(offset, io.SeekStart)
	}
	if err != nil || !os.SameFile(info, u.file) || info.Size() < offset {
		return errors.Join(err, f.Close())
	}
	wrapped := u.medium(f)
	return errors.Join(work(wrapped), wrapped.Close())
}
