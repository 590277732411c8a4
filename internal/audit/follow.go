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
	// files are still to be read. text is reading the first, of which offset bytes were whole lines.
	files  []*os.File
	text   *bufio.Reader
	offset int64
	// retired says that the last file is no longer the live one, and so has all that it will get.
	retired bool
}

// Follow begins with the file that was being written at since, so that it gives that file's settings too.
func Follow(dir string, since time.Time) *Follower { return &Follower{dir: dir, since: since} }

// Next returns the next record. If there is none yet, ok is false, and a later call may find one.
func (f *Follower) Next() (_ Record, ok bool, _ error) {
	for reopened := false; ; {
		if len(f.files) == 0 {
			if reopened { // A rotation has not made its new file yet.
				return Record{}, false, nil
			}
			if err := f.open(); err != nil {
				return Record{}, false, err
			}
			reopened = true
		}
		line, err := f.line()
		switch {
		case err != nil:
			return Record{}, false, fmt.Errorf("%s: %w", f.files[0].Name(), err)
		case line != nil:
			if r, err := parseRecord(line); err == nil && r.Seq > f.seq {
				f.seq, f.since = r.Seq, r.Time
				return r, true, nil
			}
		case len(f.files) > 1 || f.retired:
			_ = f.files[0].Close()
			f.files, f.text = f.files[1:], nil
		case stillNames(filepath.Join(f.dir, FileName), f.files[0]):
			// A line without its end is read again, since a restart may replace it.
			_, err := f.files[0].Seek(f.offset, io.SeekStart)
			return Record{}, false, err
		default:
			if f.retired = true; f.offset > 0 {
				_, _ = f.files[0].Seek(f.offset, io.SeekStart)
			}
		}
	}
}

func (f *Follower) open() error {
	// A file's date can be coarser than a record's.
	const slack = 5 * time.Second
	files, err := openAll(f.dir)
	if err != nil {
		closeAll(files)
		return err
	}
	for len(files) > 1 {
		if info, err := files[0].Stat(); err != nil || info.ModTime().After(f.since.Add(-slack)) {
			break
		}
		_ = files[0].Close()
		files = files[1:]
	}
	f.files, f.text, f.retired = files, nil, false
	return nil
}

// line is nil at the end of the first file's whole lines.
func (f *Follower) line() ([]byte, error) {
	file := f.files[0]
	compressed := strings.HasSuffix(file.Name(), ".gz")
	if f.text == nil {
		source := io.Reader(file)
		if compressed {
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
			if !compressed {
				f.offset += int64(len(line))
			}
			return trimLine(line), nil
		case errors.Is(err, io.EOF):
			return nil, nil
		case !errors.Is(err, bufio.ErrBufferFull):
			return nil, err
		}
	}
	return nil, bufio.ErrTooLong
}

// Close frees the files.
func (f *Follower) Close() {
	closeAll(f.files)
	f.files = nil
}
