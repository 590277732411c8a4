package audit

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"
)

// FileName is the live log within the state directory.
const FileName = "audit.jsonl"

// What an option left at zero means.
const (
	// defaultSegmentBytes is the size at which a file of the log is closed and compressed, or an eighth of `audit.max_mib` if that is
	// less.
	defaultSegmentBytes = 8 << 20
	defaultMaxBytes     = 256 << 20
	defaultSyncInterval = time.Second
)

// Options configure a Log. Each has a default.
type Options struct {
	// SegmentBytes is the size at which the live file is set aside and compressed.
	SegmentBytes int64
	// MaxBytes caps all files together. The oldest are dropped to keep to it.
	MaxBytes int64
	// SyncInterval is how often the file is flushed to the medium.
	SyncInterval time.Duration
	// Date stamps the records.
	Date func() time.Time
	// Wrap stands between the log and the medium, so that a test can make it fail or
	// skip its syncs. It is given each file that is opened to be written or synced, and
	// the directory, from any goroutine. After a failed sync, the records since the last
	// good one are written again in their places, one to a Write.
	Wrap func(File) File
}

// Log appends records. Each is handed to the system in one write before Append
// returns, so it survives the death of the process. A Log is safe to share.
type Log struct {
	dir     string
	options Options
	medium  medium
	rotated chan struct{} // asks for a sync; one request can wait
	tidy    chan struct{} // asks for compression, likewise
	done    chan struct{}
	stop    func() // closes done
	keeper  sync.WaitGroup
	// dropping is held while files of the archive are removed or put in place.
	dropping sync.Mutex
	// syncing is held through a Sync, so that outcomes are taken in their order.
	syncing sync.Mutex

	mu        sync.Mutex
	file      File      // nil after a failure, until it can be opened again
	live      *unsynced // of the live file
	retired   *unsynced // of the file before it
	size      int64     // of the whole records in the live file
	ragged    bool      // part of a record may follow those
	firstSeq  uint64    // of the live file
	oldestSeq uint64    // the first record that the cap has not dropped
	head      Head
	line      []byte // room for the next line
	preamble  entry
	bare      bool // the live file still lacks the preamble
	standing  entry
	owed      bool // the standing record has yet to follow the last preamble, or its own change
	dirty     bool
	closed    bool
	syncFault error // of the last sync
	// settle finishes the last rotation. It needs no lock, and may be called often.
	settle func() error
}

// Open continues the log in dir, or starts one. A torn last line is moved to a
// file of its own, and noted.
func Open(dir string, o Options) (*Log, error) {
	o.SegmentBytes, o.MaxBytes = cmp.Or(o.SegmentBytes, defaultSegmentBytes), cmp.Or(o.MaxBytes, defaultMaxBytes)
	o.SyncInterval = cmp.Or(o.SyncInterval, defaultSyncInterval)
	if o.Date == nil {
		o.Date = time.Now
	}
	if o.Wrap == nil {
		o.Wrap = func(f File) File { return f }
	}
	l := &Log{dir: dir, options: o, medium: o.Wrap, rotated: make(chan struct{}, 1), tidy: make(chan struct{}, 1), done: make(chan struct{})}
	l.settle = untilDone(func() error { return l.medium.syncDir(dir) }) // The last run may not have got so far.
	l.live, l.retired = l.follow(l.path(), nil, 0), l.follow("", nil, 0)
	l.stop = sync.OnceFunc(func() { close(l.done) })
	note, err := l.recoverHead()
	if err == nil {
		err = l.recoverFromFailedSync()
	}
	if err == nil {
		err = l.prepare()
	}
	if err == nil && note != "" {
		_, err = l.Append(Note{Text: note})
	}
	if err != nil {
		return nil, fmt.Errorf("audit log: %w", errors.Join(err, l.closeFile()))
	}
	request(l.tidy)
	l.keeper.Go(l.keep)
	l.keeper.Go(l.compressOnRequest)
	return l, nil
}

func (l *Log) path() string { return filepath.Join(l.dir, FileName) }

// entryRoom holds a usual command's record while it is being written.
type entryRoom [2 << 10]byte

var rooms = sync.Pool{New: func() any { return new(entryRoom) }}

// Append adds a record, and returns its line's sequence number. After an error
// the record is not in the log, and a later Append may succeed. Records are not
// buffered. That would be quicker, but a crash could then leave a write with no record.
func (l *Log) Append(body Body) (uint64, error) {
	room := rooms.Get().(*entryRoom)
	defer rooms.Put(room)
	e, err := newEntry(body, room[:])
	if err != nil {
		return 0, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.add(e); err != nil {
		return 0, err
	}
	return l.head.Seq, nil
}

func (l *Log) add(e entry) error {
	if err := l.prepare(); err != nil {
		return err
	}
	return l.write(e)
}

// SetPreamble appends a record, and has it repeated at the start of each new
// file, so that every file can be read without those before it.
func (l *Log) SetPreamble(body Body) error {
	e, err := newEntry(body, nil)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.add(e); err != nil {
		return err
	}
	l.preamble, l.owed = e, l.standing.object != nil
	return nil
}

// SetStanding appends a record of a state, and has it repeated in each new file and after each
// preamble. Even if the log cannot be written now, no later record gets in before this one.
func (l *Log) SetStanding(body Body) error {
	e, err := newEntry(body, nil)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.standing, l.owed = e, true
	return l.prepare()
}

// Head returns the end of the chain.
func (l *Log) Head() Head {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.head
}

// Close syncs and closes the log.
func (l *Log) Close() error {
	l.stop()
	l.keeper.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	return l.closeFile()
}
