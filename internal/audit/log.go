package audit

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"
)

// FileName is the live log within the state directory.
const FileName = "audit.jsonl"

// Options configure a Log.
type Options struct {
	// SegmentBytes is the size at which the live file is set aside and compressed.
	SegmentBytes int64
	// MaxBytes caps all files together. The oldest are dropped to keep to it.
	MaxBytes int64
	// SyncInterval is how often the file is flushed to the medium.
	SyncInterval time.Duration
	// Date stamps the records.
	Date func() time.Time
}

// Log appends records. Each is handed to the system in one write before Append
// returns, so it survives the death of the process. A Log is safe to share.
type Log struct {
	dir     string
	options Options
	tidy    chan struct{} // asks the keeper to compress; one request can wait
	done    chan struct{}
	keeper  sync.WaitGroup

	mu        sync.Mutex
	file      *os.File // nil after a failure, until it can be opened again
	size      int64
	firstSeq  uint64 // of the live file
	oldestSeq uint64 // the first record that the cap has not dropped
	head      Head
	preamble  Body
	line      []byte
	dirty     bool
	closed    bool
}

// Open continues the log in dir, or starts one. A torn last line is moved to a
// file of its own, and noted.
func Open(dir string, o Options) (*Log, error) {
	l := &Log{dir: dir, options: o, tidy: make(chan struct{}, 1), done: make(chan struct{})}
	note, err := l.recoverHead()
	if err == nil && note != "" {
		_, err = l.Append(Note{Text: note})
	}
	if err != nil {
		return nil, fmt.Errorf("audit log: %w", err)
	}
	l.tidy <- struct{}{}
	l.keeper.Go(l.keep)
	return l, nil
}

func (l *Log) path() string { return filepath.Join(l.dir, FileName) }

// Append adds a record, and returns its line's sequence number. After an error
// the record is not in the log, and a later Append may succeed.
func (l *Log) Append(body Body) (uint64, error) {
	content, err := json.Marshal(body)
	if err != nil {
		return 0, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.prepare(); err != nil {
		return 0, err
	}
	err = l.write(body.AuditKind(), content)
	return l.head.Seq, err
}

// SetPreamble appends a record, and has it repeated at the start of each new
// file, so that every file can be read without those before it.
func (l *Log) SetPreamble(body Body) error {
	if _, err := l.Append(body); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.preamble = body
	return nil
}

// Head returns the end of the chain.
func (l *Log) Head() Head {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.head
}

// Sync returns once every record so far would survive a power cut.
func (l *Log) Sync() error {
	l.mu.Lock()
	f := l.file
	l.dirty = false
	l.mu.Unlock()
	if f == nil {
		return errors.New("the audit log is not open")
	}
	// Appends go on meanwhile. A file is synced before it is rotated and closed.
	if err := f.Sync(); err != nil && !errors.Is(err, os.ErrClosed) {
		return err
	}
	return nil
}

// Close syncs and closes the log.
func (l *Log) Close() error {
	close(l.done)
	l.keeper.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	return l.closeFile()
}

func (l *Log) closeFile() error {
	f := l.file
	if l.file = nil; f == nil {
		return nil
	}
	return errors.Join(f.Sync(), f.Close())
}

// prepare leaves an open file with room in it.
func (l *Log) prepare() error {
	if l.closed {
		return os.ErrClosed
	}
	if l.size >= l.options.SegmentBytes {
		if err := l.rotate(); err != nil {
			return err
		}
	}
	if l.file == nil {
		if err := l.reopen(); err != nil {
			return err
		}
	}
	if l.size > 0 {
		return nil
	}
	l.firstSeq = l.head.Seq + 1
	if err := l.writeBody(Segment{Format: Format, Prev: l.head.Hash, OldestSeq: l.oldestToKeep()}); err != nil || l.preamble == nil {
		return err
	}
	return l.writeBody(l.preamble)
}

// reopen cuts off whatever a failed write left behind.
func (l *Log) reopen() error {
	info, err := os.Stat(l.path())
	switch {
	case errors.Is(err, os.ErrNotExist):
		l.size = 0
	case err != nil:
		return err
	case info.Size() > l.size:
		if err := os.Truncate(l.path(), l.size); err != nil {
			return err
		}
	}
	l.file, err = os.OpenFile(l.path(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	return err
}

func (l *Log) writeBody(body Body) error {
	content, err := json.Marshal(body)
	if err != nil {
		return err
	}
	return l.write(body.AuditKind(), content)
}

func (l *Log) write(kind Kind, object []byte) error {
	line := strconv.AppendUint(append(l.line[:0], `{"seq":`...), l.head.Seq+1, 10)
	line = l.options.Date().UTC().AppendFormat(append(line, `,"time":"`...), "2006-01-02T15:04:05.000000Z")
	line = append(append(append(line, `","kind":"`...), kind...), '"')
	if fields := object[1 : len(object)-1]; len(fields) > 0 {
		line = append(append(line, ','), fields...)
	}
	hash := chainHash(l.head.Hash, line)
	l.line = append(append(append(line, hashField...), hash...), "\"}\n"...)
	if _, err := l.file.Write(l.line); err != nil {
		_ = l.closeFile()
		_ = l.reopen() // If this fails too, the next Append tries again.
		return err
	}
	l.head, l.size, l.dirty = Head{l.head.Seq + 1, hash}, l.size+int64(len(l.line)), true
	return nil
}

// keep does the slow work, away from the writers.
func (l *Log) keep() {
	tick := time.NewTicker(l.options.SyncInterval)
	defer tick.Stop()
	for {
		select {
		case <-l.done:
			return
		case <-l.tidy:
			_ = l.tidyArchive() // Files stay readable as they are, and the next rotation tries again.
		case <-tick.C:
			l.checkFile()
		}
	}
}

// checkFile syncs, and gives the file up if it cannot be synced or has been
// removed: appending to it would only seem to work.
func (l *Log) checkFile() {
	l.mu.Lock()
	f, dirty := l.file, l.dirty
	l.mu.Unlock()
	if f == nil {
		return
	}
	held, errHeld := f.Stat()
	named, errNamed := os.Stat(l.path())
	if errHeld == nil && errNamed == nil && os.SameFile(held, named) && (!dirty || l.Sync() == nil) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file == f {
		_ = l.closeFile()
	}
}
