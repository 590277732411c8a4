package truth

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/simplant"
)

// File is in the plant's state directory. Its lines are a Header, then Frames, and at last an ending.
// Each exercise replaces it.
const File = "truth.jsonl"

const (
	// maxFileBytes is the size at which the record of the plant's truth stops, and the scoring with it. The built-in grid takes some hours to get there.
	maxFileBytes = 256 << 20
	maxLineBytes = 16 << 20
)

// frameInterval is the least time between the file's frames. It grows with a large grid, so that the file fills no faster.
func frameInterval(h Header) time.Duration {
	const usual, upToMeters = 190 * time.Millisecond, 500
	return max(usual, usual*time.Duration(len(h.Meters))/upToMeters)
}

// ending is the last line, which a plant that was killed does not write.
type ending struct {
	Ended bool `json:"ended"`
}

// Record writes the file until stop is called. If it cannot go on, warn hears why, once, and the plant is not disturbed.
func Record(plant *simplant.Plant, stateDir string, h Header, steps func() []int, warn func(error)) (stop func(), err error) {
	r, err := newRecorder(stateDir, h, maxFileBytes, warn)
	if err != nil {
		return nil, err
	}
	unwatch := Watch(plant, frameInterval(h), steps, r.add)
	return func() {
		unwatch()
		r.end()
	}, nil
}

type recorder struct {
	file      *os.File
	roomBytes int
	warn      func(error)
	end       func()
	failed    bool
}

func newRecorder(stateDir string, h Header, roomBytes int, warn func(error)) (*recorder, error) {
	line, err := json.Marshal(h)
	if err != nil {
		return nil, err
	}
	// A new file, so that whoever follows the last one can tell, and never finds one without its header.
	path := filepath.Join(stateDir, File)
	if err := statedir.WriteFile(path, append(line, '\n'), 0o600); err != nil {
		return nil, err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return nil, err
	}
	return &recorder{file: f, roomBytes: roomBytes - len(line) - 1, warn: warn, end: sync.OnceFunc(func() {
		_ = json.NewEncoder(f).Encode(ending{true}) // A reader does without it.
		_ = f.Close()
	})}, nil
}

func (r *recorder) add(f Frame) {
	if r.failed {
		return
	}
	line, err := json.Marshal(f)
	if r.roomBytes -= len(line) + 1; err == nil && r.roomBytes < 0 {
		err = fmt.Errorf("%s has reached its size limit", r.file.Name())
	} else if err == nil {
		if _, err = r.file.Write(append(line, '\n')); err != nil {
			_ = r.file.Close() // Nothing may follow part of a line.
		}
	}
	if r.failed = err != nil; r.failed {
		r.end()
		r.warn(err)
	}
}

// Reader reads the file, and can follow it while it is written.
type Reader struct {
	Header Header
	// Ended is set once the last frame has been read from a plant that has stopped recording.
	Ended bool

	file    *os.File
	text    *bufio.Reader
	partial []byte
	number  int
}

// Open gives fs.ErrNotExist if no exercise has been recorded in the directory.
func Open(stateDir string) (*Reader, error) {
	f, err := os.Open(filepath.Join(stateDir, File))
	if err != nil {
		return nil, err
	}
	r := &Reader{file: f, text: bufio.NewReader(f)}
	line, err := r.line()
	switch h := &r.Header; {
	case err != nil:
	case json.Unmarshal(line, h) != nil || len(h.MeterUnits) != len(h.Meters) || len(h.RatingsMW) != len(h.Branches):
		err = r.damaged()
	case h.Version != Version:
		err = fmt.Errorf("%s has format version %d, and this sazt reads version %d", f.Name(), h.Version, Version)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) damaged() error {
	return fmt.Errorf("%s:%d: the plant's record is damaged here", r.file.Name(), max(r.number, 1))
}

// line is nil until a whole one has been written.
func (r *Reader) line() ([]byte, error) {
	for len(r.partial) <= maxLineBytes {
		part, err := r.text.ReadSlice('\n')
		switch r.partial = append(r.partial, part...); {
		case err == nil:
			line := r.partial
			r.partial, r.number = nil, r.number+1
			return line, nil
		case errors.Is(err, io.EOF):
			return nil, nil
		case !errors.Is(err, bufio.ErrBufferFull):
			return nil, err
		}
	}
	return nil, r.damaged()
}

// Next returns the next frame. If there is none yet, ok is false, and a later call may find one.
func (r *Reader) Next() (_ Frame, ok bool, _ error) {
	line, err := r.line()
	if line == nil {
		return Frame{}, false, err
	}
	var either struct {
		Frame
		ending
	}
	if json.Unmarshal(line, &either) != nil || !either.Ended && !r.Header.fits(either.Frame) {
		return Frame{}, false, r.damaged()
	}
	r.Ended = either.Ended
	return either.Frame, !r.Ended, nil
}

// Replaced reports whether another exercise has begun in the directory.
func (r *Reader) Replaced() bool {
	named, errNamed := os.Stat(r.file.Name())
	held, errHeld := r.file.Stat()
	return errNamed == nil && errHeld == nil && !os.SameFile(named, held)
}

// Close frees the file.
func (r *Reader) Close() { _ = r.file.Close() }
