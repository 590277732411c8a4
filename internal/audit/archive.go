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

	"github.com/sazt/sazt/internal/statedir"
)

// archived is a file that has been rotated out, named for its first record.
type archived struct {
	path       string
	firstSeq   uint64
	bytes      int64
	compressed bool
}

var archiveName = regexp.MustCompile(`^audit-(\d+)\.jsonl(\.gz)?$`)

// listArchive returns the rotated files, oldest first. Where a crash left both
// forms of one, the plain form is listed.
func listArchive(dir string) ([]archived, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var files []archived
	for _, entry := range entries {
		m := archiveName.FindStringSubmatch(entry.Name())
		if m == nil {
			continue
		}
		seq, errSeq := strconv.ParseUint(m[1], 10, 64)
		info, errInfo := entry.Info()
		if errSeq == nil && errInfo == nil {
			files = append(files, archived{filepath.Join(dir, entry.Name()), seq, info.Size(), m[2] != ""})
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
	select {
	case l.tidy <- struct{}{}:
	default:
	}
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
		if room -= f.bytes; room < 0 {
			l.oldestSeq = max(l.oldestSeq, next)
			break
		}
		next = f.firstSeq
	}
	return l.oldestSeq
}

// tidyArchive drops what a segment record has declared dropped, and compresses the rest.
func (l *Log) tidyArchive() error {
	l.mu.Lock()
	oldest, declared := l.oldestSeq, l.size > 0
	l.mu.Unlock()
	files, err := listArchive(l.dir)
	for _, f := range files {
		switch {
		case f.firstSeq < oldest && declared:
			err = errors.Join(err, os.Remove(f.path))
		case !f.compressed:
			err = errors.Join(err, compress(f.path))
		}
	}
	return err
}

func compress(path string) error {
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
		err = os.Rename(partial, path+".gz")
	}
	if err != nil {
		return errors.Join(err, os.Remove(partial))
	}
	statedir.SyncDir(filepath.Dir(path))
	return os.Remove(path)
}
