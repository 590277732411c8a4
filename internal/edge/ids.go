package edge

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/policy"
)

const (
	// idsRemembered is how many command ids are kept for each client of each generator or breaker, in up to 96 KiB of disk. Beyond it
	// that client's oldest is forgotten.
	idsRemembered = 4096
	// idsFormat is the version of the files, and ends each one's name.
	idsFormat = 1
	// slotBytes is the size of an id in a file: its ordinal, from 1, and its digest.
	slotBytes = 8 + len(idDigest{})
)

// idDigest stands for an id, and has one size however long the id is.
type idDigest [16]byte

func digestOf(text []byte) idDigest {
	sum := sha256.Sum256(text)
	return idDigest(sum[:len(idDigest{})])
}

// recentIDs remembers the last ids that one client gave one unit. Each new
// id takes the oldest one's slot, in memory and in the file alike.
type recentIDs struct {
	path   string
	count  uint64
	slots  []idDigest
	slotOf map[idDigest]int
}

// readIDs takes a missing file for an empty one. With an error, it still returns what it could read.
func readIDs(path string) (*recentIDs, error) {
	r := &recentIDs{path: path, slotOf: map[idDigest]int{}}
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return r, nil
	} else if err != nil {
		return r, err
	}
	defer f.Close()
	stored, err := io.ReadAll(io.LimitReader(f, int64(idsRemembered*slotBytes)))
	for ; len(stored) >= slotBytes; stored = stored[slotBytes:] {
		id := idDigest(stored[8:slotBytes])
		r.count, r.slotOf[id], r.slots = max(r.count, binary.BigEndian.Uint64(stored)), len(r.slots), append(r.slots, id)
	}
	return r, err
}

// add remembers a new id even if it cannot be stored.
func (r *recentIDs) add(id idDigest) (isNew bool, err error) {
	if _, repeated := r.slotOf[id]; repeated {
		return false, nil
	}
	slot := int(r.count % idsRemembered)
	r.slots = append(r.slots, make([]idDigest, max(slot+1-len(r.slots), 0))...)
	delete(r.slotOf, r.slots[slot])
	r.count, r.slots[slot], r.slotOf[id] = r.count+1, id, slot
	return true, r.store(slot)
}

// forgetLast empties the newest slot.
func (r *recentIDs) forgetLast() error {
	slot := int((r.count - 1) % idsRemembered)
	delete(r.slotOf, r.slots[slot])
	r.slots[slot] = idDigest{}
	return r.store(slot)
}

func (r *recentIDs) store(slot int) error {
	f, err := os.OpenFile(r.path, os.O_WRONLY, 0)
	if errors.Is(err, fs.ErrNotExist) && os.MkdirAll(filepath.Dir(r.path), 0o700) == nil {
		f, err = os.OpenFile(r.path, os.O_WRONLY|os.O_CREATE, 0o600)
	}
	if err != nil {
		return err
	}
	_, err = f.WriteAt(append(binary.BigEndian.AppendUint64(nil, r.count), r.slots[slot][:]...), int64(slot*slotBytes))
	return errors.Join(err, f.Close())
}

// commandIDs has the ids of one unit's commands, by client. Only the operator
// can make a client's name, so a client can add no more than its own share.
type commandIDs struct {
	dir, unit string
	journal   *journal.Journal
	byClient  map[string]*recentIDs
	unstored  bool // the alarm is this unit's to clear
}

// add reports whether the client has not used this id lately.
func (c *commandIDs) add(client string, id idDigest) bool {
	var readErr error
	if c.byClient[client] == nil {
		path := filepath.Join(c.dir, fmt.Sprintf("%x.v%d", digestOf([]byte(client+"\x00"+c.unit)), idsFormat))
		c.byClient[client], readErr = readIDs(path)
	}
	isNew, err := c.byClient[client].add(id)
	if err = errors.Join(readErr, err); err != nil {
		c.unstored = true
		c.journal.Raise(journal.CommandIDsAlarm+c.unit, fmt.Sprintf("the ids of %s's commands cannot be kept on disk, so a restart knows only those that the audit log has: %v", c.unit, err))
	} else if isNew && c.unstored {
		c.unstored = false
		c.journal.Clear(journal.CommandIDsAlarm+c.unit, fmt.Sprintf("the ids of %s's commands are being kept again", c.unit))
	}
	return isNew
}

// recallIDs returns each generator's and breaker's ids, so that a client that sends a command
// again after a restart does not have it carried out twice.
//
// idsDir has a file for each client of each unit. The audit log alone would
// not do, since one client's commands push another's out of it. The files are not
// synced, so the newest ids are taken from the log as well.
func (e *Edge) recallIDs(protocol, idsDir string) map[string]*commandIDs {
	ids := map[string]*commandIDs{}
	units := slices.Collect(maps.Keys(e.breakerNamed))
	for _, g := range e.Site.Generators {
		units = append(units, g.Name)
	}
	for _, unit := range units {
		ids[unit] = &commandIDs{dir: filepath.Join(e.StateDir, idsDir), unit: unit, journal: e.Journal, byClient: map[string]*recentIDs{}}
	}
	type sender struct{ client, unit string }
	logged, ofProtocol := map[sender][]idDigest{}, []byte(`"protocol":"`+protocol+`"`)
	for line := range audit.Tail(e.StateDir) {
		// Parsing every line would make a start slow.
		if !bytes.Contains(line, ofProtocol) || bytes.Contains(line, []byte(`"forwarding_seq":`)) {
			continue
		}
		var c journal.Command
		if json.Unmarshal(line, &c) != nil || c.Phase == "" || c.Reason == policy.Busy || c.Reason == policy.Retained || c.Reason == policy.RepeatedID {
			continue
		}
		if from := (sender{c.Name, c.Unit}); ids[c.Unit] != nil {
			logged[from] = append(logged[from], digestOf(c.ID))
		}
	}
	for from, used := range logged {
		for _, id := range used[max(len(used)-idsRemembered, 0):] {
			ids[from.unit].add(from.client, id)
		}
	}
	return ids
}
