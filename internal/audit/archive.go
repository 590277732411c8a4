package audit

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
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

// oldestToKeep fits the archive within the cap, less room for the live file and
// for one that is still to be dropped.
func (l *Log) oldestToKeep() uint64 {
	files, err := listArchive(l.dir)
	if err != nil {
		return l.oldestSeq
	}
	room := l.options.MaxBytes - 2*l.options.SegmentBytes
	next := l.firstSeq
	for _, f := range slices.Backward(files) {
		info, err := os.Stat(f.path)
		if err != nil { // It may have been compressed since it was listed.
			info, err = os.Stat(f.path + ".gz")
		}
		if err == nil {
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
func (l *Log) dropArchive(oldestSeq uint64) {
	l.dropping.Lock()
	defer l.dropping.Unlock()
	files, _ := listArchive(l.dir)
	for _, f := range files {
		if f.firstSeq < oldestSeq {
			plain := strings.TrimSuffix(f.path, ".gz")
			_, _ = os.Remove(plain), os.Remove(plain+".gz")
		}
	}
}
