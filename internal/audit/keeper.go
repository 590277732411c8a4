package audit

import (
	"errors"
	"os"
	"time"
)

// request wakes a background goroutine. One request can wait.
func request(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// keep waits for the medium, so that the writers need not.
func (l *Log) keep() {
	tick := time.NewTicker(l.options.SyncInterval)
	defer tick.Stop()
	for {
		select {
		case <-l.done:
			return
		case <-l.rotated:
			_ = l.Sync() // A failure stops the appends.
			request(l.tidy)
		case <-tick.C:
			l.checkFile()
		}
	}
}

// checkFile syncs, or gives the file up if it has been removed, replaced or
// cut: appending to it would only seem to work.
func (l *Log) checkFile() {
	l.mu.Lock()
	if l.file == nil && l.syncFault != nil {
		_ = l.reopen() // No Append will, until a sync has succeeded.
	}
	f, size, due := l.file, l.size, l.dirty || l.syncFault != nil
	l.mu.Unlock()
	if f == nil {
		return
	}
	if held, err := f.Stat(); err == nil && held.Size() >= size && stillNames(l.path(), f) {
		if due {
			_ = l.Sync() // A failure stops the appends.
		}
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file == f {
		_ = l.closeFile()
	}
}

// Sync returns once every record so far would survive a power cut. Appends go on
// meanwhile. If the medium fails, so does each Append until a sync succeeds.
func (l *Log) Sync() error {
	for {
		l.mu.Lock()
		f, settle := l.file, l.settle
		l.dirty = false
		l.mu.Unlock()
		if f == nil {
			return errors.New("the audit log is not open")
		}
		err := errors.Join(settle(), f.Sync())

		l.mu.Lock()
		replaced := l.file != f && errors.Is(err, os.ErrClosed)
		if !replaced {
			l.syncFault = err
		}
		l.mu.Unlock()
		if !replaced {
			return err
		}
	}
}

// syncFile takes a missing file as synced: it has been compressed, or dropped.
func syncFile(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
