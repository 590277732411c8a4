// Package audit keeps the hash-chained log: one JSON object a line.
//
// A line starts with seq, time and kind, and ends with hash: the SHA-256, in
// hex, of the previous record's hash (in hex) followed by this line up to
// `,"hash"`. Each file opens with a segment record, which gives the hash that
// it continues from, so the chain can be checked after old files are dropped.
package audit

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// Format is the version of the log's format.
const Format = 1

// Kind says what a record is about.
type Kind string

// The kinds of record.
const (
	// KindSegment is the first record of each file.
	KindSegment Kind = "segment"
	// KindSettings is written at each start, and in each file.
	KindSettings Kind = "settings"
	// KindDecision is written in each epoch. With the settings before it, it has all that is needed to decide that epoch again.
	KindDecision Kind = "decision"
	// KindCommand records a setpoint, a shedding order or an order to a breaker. One record is written before the command is sent, and
	// another when it ends. A command that is denied at once has only the second.
	KindCommand Kind = "command"
	// KindConfirmation records a read-back of a setpoint that settles an unknown outcome, differs from what was confirmed, or follows a
	// write to a real device.
	KindConfirmation Kind = "confirmation"
	// KindRefusal records any other request that was refused, or sums up a flood of them.
	KindRefusal Kind = "refusal"
	// KindOverride is written when an override is set, is cleared or expires.
	KindOverride Kind = "override"
	// KindInstallation is written by a zone of a cluster, for each version of the rules that it is sent.
	KindInstallation Kind = "installation"
	// KindAlarm is written when an alarm starts or ends.
	KindAlarm Kind = "alarm"
	// KindNote is written at a stop, or after a line that a crash cut short.
	KindNote Kind = "note"
	// KindShield records what the shield knows of the grid, which is its outlook. It comes before the first command that is judged by
	// that.
	KindShield Kind = "shield"
	// KindShielding is written when the shield comes into force or ceases to be, and from then on after each settings record of that
	// run.
	KindShielding Kind = "shielding"
	// KindClaim is a trainee's answer in an exercise: a meter that lies, or the value of one.
	KindClaim Kind = "claim"
)

// Kinds lists every kind.
var Kinds = []Kind{KindSegment, KindSettings, KindDecision, KindCommand, KindConfirmation, KindRefusal, KindOverride, KindInstallation, KindAlarm, KindNote, KindShield, KindShielding, KindClaim}

// Body is the content of a record. It must marshal to a JSON object with no
// field named seq, time, kind or hash.
type Body interface{ AuditKind() Kind }

// Appender is a Body that writes its own JSON, on one line.
type Appender interface {
	Body
	AppendJSON(to []byte) ([]byte, error)
}

// entry is a Body, ready to be written.
type entry struct {
	kind   Kind
	object []byte
}

// newEntry may keep the entry in room, which may be nil.
func newEntry(body Body, room []byte) (_ entry, err error) {
	var object []byte
	if quick, ok := body.(Appender); ok {
		object, err = quick.AppendJSON(room[:0])
	} else {
		object, err = json.Marshal(body)
	}
	switch {
	case err != nil:
		return entry{}, err
	case object[0] != '{':
		return entry{}, fmt.Errorf("a %T is not a JSON object", body)
	case len(object) > maxBodyBytes:
		return entry{}, fmt.Errorf("a %s record of %d bytes is too large to be read back", body.AuditKind(), len(object))
	}
	return entry{body.AuditKind(), object}, nil
}

// Segment opens each file.
type Segment struct {
	// Format is the version of the log's format.
	Format int `json:"format"`
	// Prev is the hash of the record before this one.
	Prev string `json:"prev"`
	// OldestSeq is the first record that the size cap has not dropped.
	OldestSeq uint64 `json:"oldest_seq"`
}

// AuditKind implements Body.
func (Segment) AuditKind() Kind { return KindSegment }

// Note records an event in the life of the gateway or of the log.
type Note struct {
	// Text says what happened.
	Text string `json:"text"`
}

// AuditKind implements Body.
func (Note) AuditKind() Kind { return KindNote }

// Head is the end of the chain. Kept elsewhere, it pins all that precedes it.
type Head struct {
	Seq  uint64 `json:"seq"`
	Hash string `json:"hash"`
}

// Record is a line that has been read back.
type Record struct {
	Head
	Time time.Time `json:"time"`
	Kind Kind      `json:"kind"`
	// Line is the whole line, without its end. Unmarshal it for the body.
	Line []byte `json:"-"`
}

const (
	// maxLineBytes is the largest record. A larger one is not written, and raises an alarm. The largest in practice is the settings
	// record of a large grid.
	maxLineBytes = 16 << 20
	maxBodyBytes = maxLineBytes - 1<<10

	hashField = `,"hash":"`
	hashChars = 2 * sha256.Size
	// sealBytes is the length of what follows the hashed part of a line.
	sealBytes = len(hashField) + hashChars + len(`"}`)
)

var genesis = string(bytes.Repeat([]byte{'0'}, hashChars))

func chainHash(prev string, content []byte) string {
	var text [hashChars]byte
	h := sha256.New()
	h.Write(append(text[:0], prev...))
	h.Write(content)
	return string(hex.AppendEncode(text[:0], h.Sum(make([]byte, 0, sha256.Size))))
}

func parseRecord(line []byte) (Record, error) {
	r := Record{Line: line}
	if err := json.Unmarshal(line, &r); err != nil {
		return r, fmt.Errorf("not a JSON record: %w", err)
	}
	if r.Seq == 0 || len(r.Hash) != hashChars || !bytes.HasSuffix(line, []byte(hashField+r.Hash+`"}`)) {
		return r, errors.New("not a sealed record")
	}
	return r, nil
}

// renumbered is r as it would have been written with another sequence number.
func (r Record) renumbered(seq uint64) Record {
	r.Line = bytes.Replace(r.Line, seqPrefix(r.Seq), seqPrefix(seq), 1)
	return r
}

func seqPrefix(seq uint64) []byte { return fmt.Appendf(nil, `{"seq":%d,`, seq) }

func (r Record) follows(prev string) bool {
	return chainHash(prev, r.Line[:len(r.Line)-sealBytes]) == r.Hash
}
