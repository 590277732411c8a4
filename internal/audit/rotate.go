package audit

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
)

// A rotation does only what is quick under the Log's lock, which the methods in
// this file need. It leaves all that waits for the medium to settle.

// rotate sets the live file aside.
func (l *Log) rotate() error {
	// This waits only if the medium is a whole file behind, and so keeps the cap.
	if err := l.settle(); err != nil {
		l.takeSyncOutcome(err)
		return err
	}
	if f := l.file; f != nil {
		l.file = nil
		if err := f.Close(); err != nil { // Some systems report a failed write only now.
			l.live.doubt()
			l.takeSyncOutcome(err)
			return err
		}
	}
	retired := l.live
	err := retired.rename(filepath.Join(l.dir, fmt.Sprintf("audit-%012d.jsonl", l.firstSeq)))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	l.size, l.retired, l.settle = 0, retired, untilDone(func() error { return retired.sync(nil) })
	return nil
}

func (l *Log) startSegment() error {
	l.firstSeq = l.head.Seq + 1
	oldest := l.oldestToKeep()
	e, err := newEntry(Segment{Format: Format, Prev: l.head.Hash, OldestSeq: oldest}, nil)
	if err != nil {
		return err
	}
	if err := l.write(e); err != nil {
		return err
	}
	l.oldestSeq, l.bare, l.owed = oldest, l.preamble.object != nil, l.standing.object != nil
	syncRetired, live := l.settle, l.live
	l.settle = untilDone(func() error {
		if err := syncRetired(); err != nil {
			return err
		}
		if err := l.medium.syncDir(l.dir); err != nil || oldest == 1 {
			return err
		}
		// The declaration must survive any power cut that the removals survive.
		err := live.sync(nil)
		if err == nil {
			l.dropArchive(oldest)
		}
		return err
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
