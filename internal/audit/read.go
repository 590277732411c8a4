package audit

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"strings"
)

// maxLineBytes bounds a record. The largest is the settings record of a large grid.
const maxLineBytes = 16 << 20

// ErrTorn marks a last line without its end: one being written just now, or
// one cut short by a crash, which the next start sets aside.
var ErrTorn = errors.New("the last line is incomplete")

// ErrDamaged marks a line that is not a record. Reading can go on after it.
var ErrDamaged = errors.New("damaged line")

// Records yields every record in dir, oldest first. It needs no running
// gateway, and does not disturb one.
func Records(dir string) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		// The live file is opened first, so that a rotation meanwhile loses nothing.
		live, errLive := os.Open(filepath.Join(dir, FileName))
		if errLive == nil {
			defer live.Close()
		}
		files, err := listArchive(dir)
		if errors.Is(errLive, os.ErrNotExist) && len(files) == 0 {
			err = fmt.Errorf("there is no audit log in %s; name the gateway's directory with --state-dir", dir)
		} else if errLive != nil && !errors.Is(errLive, os.ErrNotExist) {
			err = errLive
		}
		if err != nil {
			yield(Record{}, err)
			return
		}
		for _, f := range files {
			if errLive == nil && startsAt(live, f.firstSeq) {
				break
			}
			if !yieldRecords(f.path, fileLines(f.path), yield) {
				return
			}
		}
		if errLive == nil {
			yieldRecords(live.Name(), lines(live), yield)
		}
	}
}

func startsAt(f *os.File, seq uint64) bool {
	want := fmt.Appendf(nil, `{"seq":%d,`, seq)
	got := make([]byte, len(want))
	_, err := f.ReadAt(got, 0)
	return err == nil && bytes.Equal(got, want)
}

func yieldRecords(path string, source iter.Seq2[[]byte, error], yield func(Record, error) bool) bool {
	number := 0
	for line, err := range source {
		number++
		var r Record
		if err == nil {
			if r, err = parseRecord(line); err != nil {
				err = fmt.Errorf("%w: %w", ErrDamaged, err)
			}
		}
		if err != nil {
			err = fmt.Errorf("%s:%d: %w", path, number, err)
		}
		if !yield(r, err) {
			return false
		}
	}
	return true
}

func fileLines(path string) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		f, err := os.Open(path)
		if errors.Is(err, os.ErrNotExist) { // It has been compressed since it was listed.
			f, err = os.Open(path + ".gz")
		}
		var text io.Reader = f
		if err == nil {
			defer f.Close()
			if strings.HasSuffix(f.Name(), ".gz") {
				text, err = gzip.NewReader(f)
			}
		}
		if err != nil {
			yield(nil, err)
			return
		}
		lines(text)(yield)
	}
}

func lines(text io.Reader) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		scanner := bufio.NewScanner(text)
		scanner.Buffer(nil, maxLineBytes)
		scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
			if atEOF && len(data) > 0 && bytes.IndexByte(data, '\n') < 0 {
				return 0, nil, ErrTorn
			}
			return bufio.ScanLines(data, atEOF)
		})
		for scanner.Scan() {
			if !yield(bytes.Clone(trimLine(scanner.Bytes())), nil) {
				return
			}
		}
		if err := scanner.Err(); err != nil {
			yield(nil, err)
		}
	}
}

// trimLine drops what a copy through Windows adds.
func trimLine(line []byte) []byte {
	return bytes.TrimRight(bytes.TrimPrefix(line, []byte("\uFEFF")), "\r\n")
}
