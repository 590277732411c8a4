package audit

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// Follower reads a log while it is written, through its rotations. It passes over damaged lines, which Verify reports.
type Follower struct {
	dir string
	// since and seq are the time and the number of the last record, or where to begin.
	since time.Time
	seq   uint64
	// files are still to be read, and text is reading the first.
	files []*os.File
	text  *bufio.Reader
	// firstSeq tells which file was read last, and offset is where its whole lines ended.
	firstSeq uint64
	offset   int64
}

// Follow begins with the file that was being written at since, so that it gives that file's settings too.
func Follow(dir string, since time.Time) *Follower { return &Follower{dir: dir, since: since} }

// Next returns the next record. If there is none yet, ok is false, and a later call may find one.
func (f *Follower) Next() (_ Record, ok bool, _ error) {
	if len(f.files) == 0 && !f.resume() {
		if err := f.open(); err != nil {
			return Record{}, false, err
		}
	}
	for len(f.files) > 0 {
		line, err := f.line()
		if err != nil {
			return Record{}, false, fmt.Errorf("%s: %w", f.files[0].Name(), err)
		}
		if line == nil {
			_ = f.files[0].Close()
			f.files, f.text = f.files[1:], nil
			continue
		}
		r, err := parseRecord(trimLine(line))
		if f.offset == 0 {
			f.firstSeq = r.Seq
		}
		if f.offset += int64(len(line)); err == nil && r.Seq > f.seq {
			f.seq, f.since = r.Seq, r.Time
			return r, true, nil
		}
	}
	return Record{}, false, nil
}

// resume goes on in the live file, unless that has been rotated. A line that had
// no end is read again, since a restart may have replaced it.
func (f *Follower) resume() bool {
	live, err := os.Open(filepath.Join(f.dir, FileName))
	if err != nil {
		return false
	}
	if _, err := live.Seek(f.offset, io.SeekStart); err != nil || !startsAt(live, f.firstSeq) {
		_ = live.Close()
		return false
	}
	f.files, f.text = []*os.File{live}, bufio.NewReader(live)
	return true
}

func (f *Follower) open() error {
	// A file's date can be coarser than a record's.
	const slack = 5 * time.Second
	files, err := openAll(f.dir)
	if err != nil {
		closeAll(files)
		return err
	}
	older := func(file *os.File) bool {
		info, err := file.Stat()
		return err == nil && info.ModTime().Before(f.since.Add(-slack))
	}
	for len(files) > 1 && older(files[0]) {
		_ = files[0].Close()
		files = files[1:]
	}
	f.files, f.text = files, nil
	return nil
}

// line is nil at the end of the first file's whole lines.
func (f *Follower) line() ([]byte, error) {
	file := f.files[0]
	if f.text == nil {
		source := io.Reader(file)
		if strings.HasSuffix(file.Name(), ".gz") {
			var err error
			if source, err = gzip.NewReader(file); err != nil {
				return nil, err
			}
		}
		f.text, f.offset = bufio.NewReader(source), 0
	}
	var line []byte
	for len(line) <= maxLineBytes {
		part, err := f.text.ReadSlice('\n')
		switch line = append(line, part...); {
		case err == nil:
			return line, nil
		case errors.Is(err, io.EOF):
			return nil, nil
		case !errors.Is(err, bufio.ErrBufferFull):
			return nil, err
		}
	}
	return nil, bufio.ErrTooLong
}

// Release closes the files, until Next is called again. Some systems cannot rotate a file that a reader has open.
func (f *Follower) Release() {
	closeAll(f.files)
	f.files = nil
}
