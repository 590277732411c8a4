package audit

import (
	"errors"
	"os"
	"strconv"
)

// The methods in this file write the live file, and need the Log's lock.

// prepare leaves an open file with room in it.
func (l *Log) prepare() error {
	if l.closed {
		return os.ErrClosed
	}
	if l.syncFault != nil {
		return l.syncFault
	}
	if l.file == nil {
		if err := l.reopen(); err != nil {
			return err
		}
	}
	if l.size >= l.options.SegmentBytes {
		if err := l.rotate(); err != nil {
			return err
		}
		if err := l.reopen(); err != nil {
			return err
		}
	}
	if l.size == 0 {
		if err := l.startSegment(); err != nil {
			return err
		}
	}
	if l.bare {
		if err := l.write(l.preamble); err != nil {
			return err
		}
		l.bare = false
	}
	if l.owed {
		if err := l.write(l.standing); err != nil {
			return err
		}
		l.owed = false
	}
	return nil
}

// reopen cuts off whatever a failed write left behind. A file whose size someone
// else has changed is set aside as it is, for Verify to judge.
func (l *Log) reopen() error {
	if l.live.waitsAt(l.path()) { // Its size says nothing until it is whole again.
		if err := l.live.sync(nil); err != nil {
			l.takeSyncOutcome(err)
			return err
		}
	}
	info, err := os.Stat(l.path())
	switch {
	case errors.Is(err, os.ErrNotExist):
		l.size, err = 0, nil
	case err != nil:
	case info.Size() == 0:
		l.size = 0
	case l.ragged && info.Size() > l.size:
		err = os.Truncate(l.path(), l.size)
	case info.Size() != l.size:
		err = l.rotate()
	}
	if err != nil {
		return err
	}
	l.ragged = false
	f, err := l.medium.open(l.path(), os.O_WRONLY|os.O_CREATE|os.O_APPEND)
	if err != nil {
		return err
	}
	if info, err = f.Stat(); err != nil {
		return errors.Join(err, f.Close())
	}
	// Whatever was written before has been synced, or belongs to the retired file.
	l.file, l.live = f, l.follow(l.path(), info, l.size)
	return nil
}

// follow starts to keep what is written to a file from an offset on.
func (l *Log) follow(path string, file os.FileInfo, offset int64) *unsynced {
	return &unsynced{medium: l.medium, path: path, file: file, offset: offset}
}

func (l *Log) closeFile() error {
	f := l.file
	if l.file = nil; f == nil {
		return l.syncFault
	}
	err := errors.Join(l.settle(), l.live.sync(f))
	l.takeSyncOutcome(err)
	return errors.Join(err, f.Close())
}

func (l *Log) write(e entry) error {
	line := strconv.AppendUint(append(l.line[:0], `{"seq":`...), l.head.Seq+1, 10)
	line = l.options.Date().UTC().AppendFormat(append(line, `,"time":"`...), "2006-01-02T15:04:05.000000Z")
	line = append(append(append(line, `","kind":"`...), e.kind...), '"')
	if fields := e.object[1 : len(e.object)-1]; len(fields) > 0 {
		line = append(append(line, ','), fields...)
	}
	hash := chainHash(l.head.Hash, line)
	line = append(append(append(line, hashField...), hash...), "\"}\n"...)
	l.line = line
	if _, err := l.file.Write(line); err != nil {
		l.ragged = true
		_ = l.closeFile()
		_ = l.reopen() // If this fails too, the next Append tries again.
		return err
	}
	l.live.add(line)
	l.head, l.size, l.dirty = Head{l.head.Seq + 1, hash}, l.size+int64(len(line)), true
	return nil
}
