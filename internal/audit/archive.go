package audit

import (
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sazt/sazt/internal/statedir"
)

// archived is a file that has been rotated out, named for its first record.
type archived struct {
	path       string
	firstSeq   uint64
	compressed bool
}

var archiveName = regexp.MustCompile(`^audit-(\d+)\.jsonl(\.gz)?$`)

// listArchive returns the rotated files, oldest first. Where a crash left both
// forms of one, the plain form is listed.
func listArchive(dir string) ([]archived, error) {
	// One reading can miss both forms of a file that is compressed meanwhile.
	before, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	after, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var files []archived
	for _, entry := range append(before, after...) {
		m := archiveName.FindStringSubmatch(entry.Name())
		if m == nil {
			continue
		}
		if seq, err := strconv.ParseUint(m[1], 10, 64); err == nil {
			files = append(files, archived{filepath.Join(dir, entry.Name()), seq, m[2] != ""})
		}
	}
	slices.SortStableFunc(files, func(a, b archived) int { return cmp.Compare(a.firstSeq, b.firstSeq) })
	return slices.CompactFunc(files, func(a, b archived) bool { return a.firstSeq == b.firstSeq }), nil
}

func (l *Log) rotate() error {
	if err := l.closeFile(); err != nil {
		return err
	}
	if err := os.Rename(l.path(), filepath.Join(l.dir, fmt.Sprintf("audit-%012d.jsonl", l.firstSeq))); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	l.size = 0
	l.requestTidy()
	return nil
}

// oldestToKeep fits the archive within the cap, less room for the live file.
func (l *Log) oldestToKeep() uint64 {
	files, err := listArchive(l.dir)
	if err != nil {
		return l.oldestSeq
	}
	room := l.options.MaxBytes - l.options.SegmentBytes
	next := l.firstSeq
	for _, f := range slices.Backward(files) {
		if info, err := os.Stat(f.path); err == nil {
			room -= info.Size()
		}
		if room < 0 {
			return max(l.oldestSeq, next)
		}
		next = f.firstSeq
	}
	return l.oldestSeq
}

// dropArchive removes the files before a record, oldest first, so that a reader
// finds no gap. The next rotation tries again at any that stay.
func dropArchive(dir string, oldestSeq uint64) {
	files, _ := listArchive(dir)
	for _, f := range files {
		if f.firstSeq < oldestSeq {
			plain := strings.TrimSuffix(f.path, ".gz")
			_, _ = os.Remove(plain), os.Remove(plain+".gz")
		}
	}
}

func (l *Log) compressArchive() error {
	files, err := listArchive(l.dir)
	for _, f := range files {
		if !f.compressed {
			err = errors.Join(err, l.compress(f))
		}
	}
	return err
}

func (l *Log) compress(f archived) error {
	path := f.path
	in, err := os.Open(path)
	if err != nil {
		return err
	}
	defer in.Close()
	partial := filepath.Join(filepath.Dir(path), ".audit.gz.partial")
	out, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	zip := gzip.NewWriter(out)
	_, err = io.Copy(zip, in)
	if err = errors.Join(err, zip.Close(), out.Sync(), out.Close(), in.Close()); err == nil {
		err = l.placeCompressed(partial, f)
	}
	if err != nil {
		return errors.Join(err, os.Remove(partial))
	}
	statedir.SyncDir(l.dir)
	l.mu.Lock() // oldestToKeep must find the form that it has listed.
	defer l.mu.Unlock()
	return os.Remove(path)
}

// placeCompressed does not bring back a file that has been dropped meanwhile.
func (l *Log) placeCompressed(partial string, f archived) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, err := os.Stat(f.path); err != nil {
		return err
	}
	return os.Rename(partial, f.path+".gz")
}
