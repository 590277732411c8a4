package gateway

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"strconv"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/statedir"
)

// resume takes up the state that the last run left, if there was a run. Where
// that state is in doubt it takes what it can, and starts in the fallback.
func (g *Gateway) resume() error {
	files := &stateFiles{dir: g.stateDir}
	latest, errLatest := readSnapshot(files.path(latestFile))
	synced, errSynced := readSnapshot(files.path(syncedFile))
	for _, err := range []error{errLatest, errSynced} {
		if errors.Is(err, errNewerState) {
			return err
		}
	}
	if err := errors.Join(statedir.RemovePartial(files.path(latestFile)), statedir.RemovePartial(files.path(syncedFile))); err != nil {
		return err
	}
	logged := lastLoggedVersion(g.stateDir)
	if errLatest == nil && errSynced == nil && latest.Serial < synced.Serial {
		errLatest = fmt.Errorf("%s is older than its synced copy", files.path(latestFile))
	}
	last, errLast := latest, errLatest
	if errLatest != nil {
		last, errLast = synced, errSynced
	}
	if errLast == nil && last.keptName() != keptNameOf(g.grid) {
		if errLatest == nil && logged > latest.RulesVersion {
			errLatest = fmt.Errorf("%s is older than the audit log", files.path(latestFile))
		}
		if err := g.changeGrid(files, last, errLatest, logged); err != nil {
			return err
		}
		return g.useFiles(files, errLatest, errSynced)
	}

	// The latest is restored last, and so holds if it can be used.
	restore := func(name string, s snapshot, err error) error {
		if err != nil {
			return err
		}
		if err := g.restore(s); err != nil {
			return fmt.Errorf("%s cannot be used: %w", files.path(name), err)
		}
		g.serial = s.Serial
		return nil
	}
	if errSynced != nil || synced.keptName() == keptNameOf(g.grid) { // Soon after a change of grid, the copy is still the other's.
		errSynced = restore(syncedFile, synced, errSynced)
	}
	errLatest = restore(latestFile, latest, errLatest)
	if errLatest == nil && logged > g.version {
		errLatest = fmt.Errorf("%s is older than the audit log", files.path(latestFile))
	}

	switch {
	case errLatest == nil:
		g.note("resuming after epoch %d; the stored modes and anchors hold for one epoch", g.state.Epoch)
	case logged > 0 || !errors.Is(errLatest, fs.ErrNotExist) || !errors.Is(errSynced, fs.ErrNotExist):
		g.version = max(g.version, logged, latest.RulesVersion, synced.RulesVersion) + g.versionLead()
		g.startInFallback(errLatest)
		if errLast != nil {
			if err := files.doubtKept(); err != nil {
				return err
			}
		}
	}
	return g.useFiles(files, errLatest, errSynced)
}

// useFiles sets aside each state file that has a fault, and stores snapshots in files from now on.
func (g *Gateway) useFiles(files *stateFiles, errLatest, errSynced error) error {
	for name, fault := range map[string]error{latestFile: errLatest, syncedFile: errSynced} {
		if fault == nil {
			continue
		}
		if err := files.setAside(name); err != nil {
			return fmt.Errorf("%w, and cannot be set aside: %w", fault, err)
		}
	}
	// With nothing reserved, the first installation stores a snapshot.
	g.files, g.stored = g.around.files(files), g.enforced
	return nil
}

func (g *Gateway) startInFallback(cause error) {
	kept := "modes, beliefs and overrides start afresh"
	if g.hold != nil {
		kept = fmt.Sprintf("modes, beliefs and overrides are those of epoch %d", g.state.Epoch)
	}
	if errors.Is(cause, fs.ErrNotExist) {
		cause = errors.New(latestFile + " is missing")
	}
	g.enforced = g.enforced.unanchored()
	g.hold = &restartHold{authority: g.enforced, fallback: "the stored state was lost"}
	g.lostAlarmEnds = g.clock.Now() + lostAlarmTime
	g.journal.Raise(journal.StateLostAlarm, fmt.Sprintf("the gateway started in the fallback, because %v; %s, so check them", cause, kept))
}

// lastLoggedVersion is the highest rules version in the tail of the audit log.
func lastLoggedVersion(dir string) (highest uint64) {
	for line := range audit.Tail(dir) {
		_, rest, _ := bytes.Cut(line, []byte(`"rules_version":`))
		digits, _, _ := bytes.Cut(rest, []byte{','})
		// The bound keeps a damaged line from using up the versions.
		if version, err := strconv.ParseUint(string(digits), 10, 48); err == nil {
			highest = max(highest, version)
		}
	}
	return highest
}

// note tells the console of an event in the gateway's life, and records it.
func (g *Gateway) note(format string, args ...any) {
	g.journal.Tell(format, args...)
	_, _ = g.journal.Record(audit.Note{Text: fmt.Sprintf(format, args...)}) // Record raises the alarm.
}
