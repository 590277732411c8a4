// Package dataset keeps the files of one capture: its packets, and the tables beside them.
// They share one size cap. When that is reached or the disk fails, all of them stop, each after a whole write.
package dataset

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

// Part is one of the files, by the end of its name.
type Part string

// The parts.
const (
	Packets Part = ".pcapng"
	Truth   Part = ".truth.csv"
	Labels  Part = ".labels.csv"
)

const (
	// lastWordBytes of the cap are kept for File.WriteLast.
	lastWordBytes = 1 << 10
	// reserveBytes is how much of the disk is left free, or a tenth of a small one. The audit
	// log may be on it too, and the gateway refuses commands that it cannot record.
	reserveBytes = 64 << 20
)

// Set is safe to share, but each File is for one goroutine at a time.
type Set struct {
	files  map[Part]*File
	capMiB int64
	space  func(dir string) (freeBytes, totalBytes uint64, err error)

	mu        sync.Mutex
	usedBytes int64
	stopped   error
}

// Create makes the files, none of which may exist. path is that of the packets, or
// else a folder, in which the files are named after the present time.
func Create(path string, capMiB int64, parts ...Part) (*Set, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, time.Now().UTC().Format("capture-20060102T150405.000Z")+string(Packets))
	}
	s := &Set{files: map[Part]*File{}, capMiB: capMiB, space: diskSpace}
	for _, part := range parts {
		name := path
		if part != Packets {
			name = strings.TrimSuffix(strings.TrimSuffix(path, string(Packets)), ".pcap") + string(part)
		}
		file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if errors.Is(err, fs.ErrExist) {
			err = fmt.Errorf("%s exists already; remove it, or give another name or a folder", name)
		}
		if err != nil {
			s.Discard()
			return nil, err
		}
		s.files[part] = &File{set: s, file: file}
	}
	return s, nil
}

// File is nil for a part that was not asked for.
func (s *Set) File(part Part) *File { return s.files[part] }

// Paths lists the files.
func (s *Set) Paths() (paths []string) {
	for _, f := range s.files {
		paths = append(paths, f.Path())
	}
	slices.Sort(paths)
	return paths
}

// Close puts the files on the disk.
func (s *Set) Close() (err error) {
	for _, f := range s.files {
		err = errors.Join(err, f.file.Sync(), f.file.Close())
	}
	return err
}

// Discard removes the files of a capture that never began, so that the command can be tried again.
func (s *Set) Discard() {
	for _, f := range s.files {
		_, _ = f.file.Close(), os.Remove(f.Path())
	}
	clear(s.files)
}

// charge counts bytes against the cap, or says why the set has stopped.
func (s *Set) charge(bytes int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.usedBytes += int64(bytes); s.stopped == nil && s.usedBytes > s.capMiB<<20-lastWordBytes {
		s.stopped = fmt.Errorf("it has reached its cap of %d MiB, which --capture-max-mib sets", s.capMiB)
	}
	return s.stopped
}

// stop returns the first cause that it was given.
func (s *Set) stop(cause error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopped == nil {
		s.stopped = cause
	}
	return s.stopped
}

// File is one part.
type File struct {
	set   *Set
	file  *os.File
	bytes int64
}

// Path is where the file is.
func (f *File) Path() string { return f.file.Name() }

// Write adds all of data or none. A file's first write, which is its header, may use the disk's reserve.
func (f *File) Write(data []byte) (int, error) {
	if err := f.set.charge(len(data)); err != nil || len(data) == 0 {
		return 0, err
	}
	// A file system that cannot tell still refuses the write when it is full.
	if free, total, err := f.set.space(filepath.Dir(f.Path())); err == nil && total > 0 && f.bytes > 0 {
		if free < min(reserveBytes, total/10)+uint64(len(data)) {
			return 0, f.set.stop(fmt.Errorf("the disk of %s is nearly full, with %d KiB free", f.Path(), free>>10))
		}
	}
	if err := f.add(data); err != nil {
		return 0, f.set.stop(err)
	}
	return len(data), nil
}

// WriteLast adds a short ending, if it can, even after the set has stopped. One file of a set may have one.
func (f *File) WriteLast(data []byte) {
	if f.bytes > 0 && len(data) <= lastWordBytes {
		_ = f.add(data)
	}
}

func (f *File) add(data []byte) error {
	if _, err := f.file.WriteAt(data, f.bytes); err != nil {
		_ = f.file.Truncate(f.bytes) // A reader would stumble on half a packet.
		return err
	}
	f.bytes += int64(len(data))
	return nil
}
