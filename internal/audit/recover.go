package audit

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/sazt/sazt/internal/statedir"
)

// recoverHead finds where the chain ends, and returns a note if a torn tail had
// to be set aside. Damage before the last whole record is left for Verify to name.
func (l *Log) recoverHead() (note string, err error) {
	l.head, l.oldestSeq = Head{Hash: genesis}, 1
	data, err := os.ReadFile(l.path())
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return "", err
	}
	if len(data) == 0 {
		if data, err = l.reclaimTorn(); err != nil {
			return "", err
		}
	}
	whole := wholeBytes(data)
	if whole > 0 {
		err = l.continueFrom(data[:whole])
	} else {
		err = l.continueFromArchive()
	}
	if l.size = int64(whole); err != nil || whole == len(data) {
		return "", err
	}
	l.ragged = true
	name := fmt.Sprintf("audit-torn-%012d.txt", l.head.Seq+1)
	if err := statedir.WriteFile(filepath.Join(l.dir, name), data[whole:], 0o600); err != nil {
		return "", err
	}
	return fmt.Sprintf("a torn last line of %d bytes was set aside in %s", len(data)-whole, name), nil
}

// markerPath names an empty file that stands from a failed sync until a good one.
func (l *Log) markerPath() string { return filepath.Join(l.dir, "audit-sync-failed") }

// recoverFromFailedSync deals with a run that ended with records in doubt. The
// system may still show records that it will never store, so the live file is
// written anew. Compression does the same for the file before it.
func (l *Log) recoverFromFailedSync() error {
	if _, err := os.Stat(l.markerPath()); errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err := l.reopen(); err != nil {
		return err
	}
	data, err := os.ReadFile(l.path())
	if err != nil {
		return err
	}
	l.live.offset, l.live.lines, l.live.doubted = 0, data, true
	_, err = l.Append(Note{Text: "the last run ended after a failed sync, so its last records may be lost; those that could be read are written anew"})
	if err == nil {
		err = l.Sync()
	}
	if err != nil {
		return err
	}
	return os.Remove(l.markerPath())
}

// reclaimTorn makes the newest rotated file live again, and returns its content,
// if the power failed before its end had been synced.
func (l *Log) reclaimTorn() ([]byte, error) {
	files, err := listArchive(l.dir)
	if err != nil || len(files) == 0 || files[len(files)-1].compressed {
		return nil, err
	}
	newest := files[len(files)-1].path
	data, err := os.ReadFile(newest)
	if err != nil || len(data) > 0 && wholeBytes(data) == len(data) {
		return nil, err
	}
	return data, os.Rename(newest, l.path())
}

// wholeBytes is the length of data up to the end of its last whole record.
func wholeBytes(data []byte) int {
	end := bytes.LastIndexByte(data, '\n') + 1
	for end > 0 {
		start := bytes.LastIndexByte(data[:end-1], '\n') + 1
		if _, err := parseRecord(trimLine(data[start:end])); err == nil {
			break
		}
		end = start
	}
	return end
}

// continueFrom takes the chain's state from the whole records of one file.
func (l *Log) continueFrom(data []byte) error {
	first, _, _ := bytes.Cut(data, []byte{'\n'})
	last, err := parseRecord(trimLine(data[bytes.LastIndexByte(data[:len(data)-1], '\n')+1:]))
	if err != nil {
		return err
	}
	l.head, l.firstSeq = last.Head, last.Seq
	if r, err := parseRecord(trimLine(first)); err == nil {
		l.firstSeq = r.Seq
		if r.Kind == KindSegment {
			segment, err := r.segment()
			l.oldestSeq = segment.OldestSeq
			return err
		}
	}
	return nil
}

func (l *Log) continueFromArchive() error {
	files, err := listArchive(l.dir)
	if err != nil || len(files) == 0 {
		return err
	}
	f, err := os.Open(files[len(files)-1].path)
	if err != nil {
		return err
	}
	defer f.Close()
	var first, last []byte
	for line, err := range fileLines(f) {
		if err != nil {
			return fmt.Errorf("%s: %w; move it away", f.Name(), err)
		}
		if last = slices.Concat(line, []byte{'\n'}); first == nil {
			first = last
		}
	}
	if first == nil {
		return fmt.Errorf("%s is empty; move it away", f.Name())
	}
	return l.continueFrom(append(first, last...))
}

func (r Record) segment() (Segment, error) {
	var s Segment
	if err := json.Unmarshal(r.Line, &s); err != nil {
		return s, err
	}
	if s.Format > Format {
		return s, fmt.Errorf("the log has format version %d, and this sazt reads up to %d; use a newer sazt", s.Format, Format)
	}
	return s, nil
}
