package score

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/lab/truth"
	"github.com/sazt/sazt/internal/statedir"
)

// Card is how an exercise stands.
type Card = api.Scorecard

// settling is how old a frame must be before a live match takes it, so that every record of its time is in the log.
const settling = 250 * time.Millisecond

// Match is an exercise that is being judged. It is for one goroutine.
type Match struct {
	judge  *judge
	frames *truth.Reader
	log    *audit.Follower
	// frame and record have been read, and wait for their turn.
	frame  *truth.Frame
	record *audit.Record
}

// Open returns nil if the last exercise in plantDir had no objectives, or if there has been none.
func Open(stateDir, plantDir string) (*Match, error) {
	if _, err := readPlantDir(stateDir); err != nil {
		return nil, err
	}
	frames, err := truth.Open(plantDir)
	switch {
	case err != nil:
		return nil, unlessAbsent(err)
	case len(frames.Header.Objectives) == 0:
		frames.Close()
		return nil, nil
	}
	j, err := newJudge(frames.Header)
	if err != nil {
		frames.Close()
		return nil, fmt.Errorf("%s: %w", filepath.Join(plantDir, truth.File), err)
	}
	j.partial = logBeginsAfter(stateDir, frames.Header.Began)
	return &Match{judge: j, frames: frames, log: audit.Follow(stateDir, frames.Header.Began)}, nil
}

// logBeginsAfter reports whether the size cap has dropped every record up to a time.
func logBeginsAfter(stateDir string, at time.Time) bool {
	for oldest, err := range audit.Records(stateDir) {
		return err == nil && oldest.Seq > 1 && oldest.Time.After(at)
	}
	return false
}

// Read judges the last exercise of a gateway's state directory, whether or not it is over.
// The card is nil if that exercise had no objectives, or if there has been none.
func Read(stateDir string) (*Card, error) { return ReadFrom(stateDir, PlantDir(stateDir)) }

// ReadFrom is Read for the exercise whose truth is in truthDir. What the log has after its last frame does not count.
func ReadFrom(stateDir, truthDir string) (*Card, error) {
	m, err := Open(stateDir, truthDir)
	if m == nil {
		return nil, err
	}
	defer m.Close()
	if _, err := m.Finish(); err != nil {
		return nil, err
	}
	return new(m.Card()), nil
}

// Advance judges what has been written since the last call, but for the last moments, and returns what was decided in it.
func (m *Match) Advance() ([]Event, error) {
	now := time.Now()
	return m.advance(func(f *truth.Frame) bool { return now.Sub(f.Time).Abs() >= settling })
}

// Finish is Advance without that wait.
func (m *Match) Finish() ([]Event, error) { return m.advance(func(*truth.Frame) bool { return true }) }

func (m *Match) advance(ripe func(*truth.Frame) bool) ([]Event, error) {
	defer m.log.Release()
	for {
		if m.frame == nil {
			f, ok, err := m.frames.Next()
			if !ok {
				m.judge.over = m.judge.over || m.frames.Ended
				return m.judge.takeEvents(), err
			}
			m.frame = &f
		}
		if !ripe(m.frame) {
			return m.judge.takeEvents(), nil
		}
		if err := m.takeRecordsUntil(m.frame.Time); err != nil {
			return m.judge.takeEvents(), err
		}
		m.judge.takeFrame(*m.frame)
		m.frame = nil
	}
}

func (m *Match) takeRecordsUntil(end time.Time) error {
	for !m.judge.over {
		if m.record == nil {
			r, ok, err := m.log.Next()
			if !ok {
				return err
			}
			m.record = &r
		}
		if m.record.Time.After(end) {
			break
		}
		if err := m.judge.takeRecord(*m.record); err != nil {
			return fmt.Errorf("record %d of the audit log: %w", m.record.Seq, err)
		}
		m.record = nil
	}
	return nil
}

// Card returns how the exercise stands.
func (m *Match) Card() Card { return m.judge.card() }

// Replaced reports whether another exercise has begun since Open.
func (m *Match) Replaced() bool { return m.frames.Replaced() }

// Close frees the plant's file.
func (m *Match) Close() { m.frames.Close() }

// plantFile leads from a gateway's state directory to that of its plant, where the two are apart.
const plantFile, plantFileVersion = "plant-dir.json", 1

type plantLink struct {
	Version int    `json:"version"`
	Dir     string `json:"dir"`
}

// PlantDir returns the state directory of the emulated plant that a gateway last guarded.
// If the note of that cannot be read, it is the gateway's own, and [Open] refuses to judge.
func PlantDir(stateDir string) string {
	dir, _ := readPlantDir(stateDir)
	return dir
}

func readPlantDir(stateDir string) (string, error) {
	var link plantLink
	path := filepath.Join(stateDir, plantFile)
	switch err := statedir.ReadJSON(path, &link); {
	case err != nil:
		return stateDir, unlessAbsent(err)
	case link.Version != plantFileVersion:
		return stateDir, fmt.Errorf("%s has format version %d, and this sazt reads version %d", path, link.Version, plantFileVersion)
	case link.Dir == "":
		return stateDir, fmt.Errorf("%s is damaged: it names no folder", path)
	}
	return link.Dir, nil
}

func notePlantDir(stateDir, plantDir string) error {
	path := filepath.Join(stateDir, plantFile)
	own, errOwn := filepath.Abs(stateDir)
	plant, errPlant := filepath.Abs(plantDir)
	if err := errors.Join(errOwn, errPlant); err != nil {
		return err
	}
	if own != plant {
		return statedir.WriteJSON(path, plantLink{plantFileVersion, plant}, 0o600)
	}
	return remove(path)
}

func remove(path string) error { return unlessAbsent(os.Remove(path)) }

func unlessAbsent(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
