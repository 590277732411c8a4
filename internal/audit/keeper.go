package audit

import (
	"os"
	"time"
)

func (l *Log) requestTidy() {
	select {
	case l.tidy <- struct{}{}:
	default:
	}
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
			_ = l.compressArchive() // Files stay readable as they are, and the next rotation tries again.
		case <-tick.C:
			l.checkFile()
		}
	}
}

// checkFile syncs, and gives the file up if it cannot be synced or has been
// removed, replaced or cut: appending to it would only seem to work.
func (l *Log) checkFile() {
	l.mu.Lock()
	f, size, dirty := l.file, l.size, l.dirty
	l.mu.Unlock()
	if f == nil {
		return
	}
	held, errHeld := f.Stat()
	named, errNamed := os.Stat(l.path())
	if errHeld == nil && errNamed == nil && os.SameFile(held, named) && held.Size() >= size && (!dirty || l.Sync() == nil) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file == f {
		_ = l.closeFile()
	}
}
