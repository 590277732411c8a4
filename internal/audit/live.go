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
	return nil
}

// reopen cuts off whatever a failed write left behind. A file whose size someone
// else has changed is set aside as it is, for Verify to judge.
func (l *Log) reopen() error {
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
	l.file, err = os.OpenFile(l.path(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	return err
}

func (l *Log) closeFile() error {
	f := l.file
	if l.file = nil; f == nil {
		return nil
	}
	return errors.Join(l.settle(), f.Sync(), f.Close())
}

func (l *Log) write(e entry) error {
	line := strconv.AppendUint(append(l.line[:0], `{"seq":`...), l.head.Seq+1, 10)
	line = l.options.Date().UTC().AppendFormat(append(line, `,"time":"`...), "2006-01-02T15:04:05.000000Z")
	line = append(append(append(line, `","kind":"`...), e.kind...), '"')
	if fields := e.object[1 : len(e.object)-1]; len(fields) > 0 {
		line = append(append(line, ','), fields...)
	}
	hash := chainHash(l.head.Hash, line)
	l.line = append(append(append(line, hashField...), hash...), "\"}\n"...)
	if _, err := l.file.Write(l.line); err != nil {
		l.ragged = true
		_ = l.closeFile()
		_ = l.reopen() // If this fails too, the next Append tries again.
		return err
	}
	l.head, l.size, l.dirty = Head{l.head.Seq + 1, hash}, l.size+int64(len(l.line)), true
	return nil
}
