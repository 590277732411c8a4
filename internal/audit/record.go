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
	KindSegment      Kind = "segment"
	KindSettings     Kind = "settings"
	KindDecision     Kind = "decision"
	KindCommand      Kind = "command"
	KindConfirmation Kind = "confirmation"
	KindRefusal      Kind = "refusal"
	KindOverride     Kind = "override"
	KindInstallation Kind = "installation"
	KindAlarm        Kind = "alarm"
	KindNote         Kind = "note"
	KindShield       Kind = "shield"
	KindShielding    Kind = "shielding"
)

// Kinds lists every kind.
var Kinds = []Kind{KindSegment, KindSettings, KindDecision, KindCommand, KindConfirmation, KindRefusal, KindOverride, KindInstallation, KindAlarm, KindNote, KindShield, KindShielding}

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
	// maxLineBytes bounds a record. The largest is the settings record of a large grid.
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
