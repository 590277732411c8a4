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
	"strings"
)

// ErrTorn marks a last line without its end: one being written just now, or
// one cut short by a crash, which the next start sets aside.
var ErrTorn = errors.New("the last line is incomplete")

// ErrDamaged marks a line that is not a record. Reading can go on after it.
var ErrDamaged = errors.New("damaged line")

// Records yields every record in dir, oldest first. It needs no running
// gateway, and does not disturb one.
func Records(dir string) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		files, err := openAll(dir)
		defer closeAll(files)
		if err != nil {
			yield(Record{}, err)
			return
		}
		for _, f := range files {
			if !yieldRecords(f.Name(), fileLines(f), yield) {
				return
			}
		}
	}
}

// Tail yields the lines of the live file and of the one before it, oldest first,
// unparsed and unchecked. It leaves out whatever cannot be read.
func Tail(dir string) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		files, _ := openAll(dir)
		defer closeAll(files)
		for _, f := range files[max(len(files)-2, 0):] {
			for line, err := range fileLines(f) {
				if err == nil && !yield(line) {
					return
				}
			}
		}
	}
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

func fileLines(f *os.File) iter.Seq2[[]byte, error] {
	if !strings.HasSuffix(f.Name(), ".gz") {
		return lines(f)
	}
	text, err := gzip.NewReader(f)
	if err != nil {
		return func(yield func([]byte, error) bool) { yield(nil, fmt.Errorf("%w: %w", ErrDamaged, err)) }
	}
	return lines(text)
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
