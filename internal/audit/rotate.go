package audit

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/sazt/sazt/internal/statedir"
)

// A rotation does only what is quick under the Log's lock, which the methods in
// this file need. It leaves all that waits for the medium to settle.

// rotate sets the live file aside.
func (l *Log) rotate() error {
	// This waits only if the medium is a whole file behind, and so keeps the cap.
	if err := l.settle(); err != nil {
		return err
	}
	if f := l.file; f != nil {
		l.file = nil
		if err := f.Close(); err != nil {
			return err
		}
	}
	retired := filepath.Join(l.dir, fmt.Sprintf("audit-%012d.jsonl", l.firstSeq))
	if err := os.Rename(l.path(), retired); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	l.size, l.settle = 0, untilDone(func() error { return syncFile(retired) })
	return nil
}

func (l *Log) startSegment() error {
	l.firstSeq = l.head.Seq + 1
	oldest := l.oldestToKeep()
	e, err := newEntry(Segment{Format: Format, Prev: l.head.Hash, OldestSeq: oldest})
	if err != nil {
		return err
	}
	if err := l.write(e); err != nil {
		return err
	}
	l.oldestSeq, l.bare = oldest, l.preamble.object != nil
	syncRetired := l.settle
	l.settle = untilDone(func() error {
		if err := syncRetired(); err != nil {
			return err
		}
		statedir.SyncDir(l.dir)
		// The declaration must survive any power cut that the removals survive.
		if oldest > 1 && syncFile(l.path()) == nil {
			l.dropArchive(oldest)
		}
		return nil
	})
	request(l.rotated)
	return nil
}

// untilDone returns a function that runs work, one call at a time, until it has
// succeeded once.
func untilDone(work func() error) func() error {
	var mu sync.Mutex
	return func() error {
		mu.Lock()
		defer mu.Unlock()
		if work == nil {
			return nil
		}
		err := work()
		if err == nil {
			work = nil
		}
		return err
	}
}
