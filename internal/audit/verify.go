package audit

import (
	"errors"
	"fmt"
)

// Fault is a way in which a log can differ from what was written.
type Fault string

// The faults.
const (
	Changed   Fault = "changed"
	Removed   Fault = "removed"
	Reordered Fault = "reordered"
)

// Verdict is the result of checking a chain.
type Verdict struct {
	OK       bool   `json:"ok"`
	Records  int    `json:"records"`
	FirstSeq uint64 `json:"first_seq"`
	// Head is the last record that checked out.
	Head Head `json:"head"`
	// TornTail is set if the last line is incomplete, which breaks nothing.
	TornTail bool `json:"torn_tail,omitempty"`
	// BadSeq is the first record that is not as it was written.
	BadSeq uint64 `json:"bad_seq,omitempty"`
	Fault  Fault  `json:"fault,omitempty"`
	Detail string `json:"detail,omitempty"`
}

func (v Verdict) failed(seq uint64, fault Fault, detail string) Verdict {
	v.BadSeq, v.Fault, v.Detail = seq, fault, detail
	return v
}

// Verify checks the chain in dir. If pinned is not empty, a record with that
// hash must be in it: that alone shows a log cut short or written anew.
func Verify(dir, pinned string) (Verdict, error) {
	var v Verdict
	oldestKept := uint64(1)
	for r, err := range Records(dir) {
		next := v.Head.Seq + 1
		if v.Records == 0 {
			next = firstNamed(dir)
		}
		switch {
		case errors.Is(err, ErrTorn):
			v.TornTail = true
			continue
		case err != nil && v.Records == 0 && !errors.Is(err, ErrDamaged):
			return v, err
		case err != nil:
			return v.failed(next, Changed, err.Error()), nil
		}
		prev := v.Head.Hash
		if r.Kind == KindSegment {
			segment, err := r.segment()
			if segment.Format > Format {
				return v, err
			}
			if oldestKept = segment.OldestSeq; v.Records == 0 {
				prev, next, v.FirstSeq = segment.Prev, r.Seq, r.Seq
			}
		}
		switch intact := r.follows(prev); {
		case r.Seq != next && !intact && !r.renumbered(next).follows(prev):
			return v.failed(next, misplaced(dir, next, r.Seq), fmt.Sprintf("record %d stands where record %d belongs", r.Seq, next)), nil
		case r.Seq != next || !intact:
			return v.failed(next, Changed, "its content does not match its hash"), nil
		}
		if v.Head, v.Records = r.Head, v.Records+1; r.Hash == pinned {
			pinned = ""
		}
	}
	switch {
	case v.FirstSeq > oldestKept:
		return v.failed(oldestKept, Removed, fmt.Sprintf("the log starts at record %d, but the size cap dropped only those before %d", v.FirstSeq, oldestKept)), nil
	case pinned != "":
		return v.failed(v.Head.Seq+1, Removed, "no record has the hash "+pinned+", so the log was cut short or written anew"), nil
	}
	v.OK = true
	return v, nil
}

// firstNamed is the record that the oldest file's name says it starts with.
func firstNamed(dir string) uint64 {
	if files, _ := listArchive(dir); len(files) > 0 {
		return files[0].firstSeq
	}
	return 1
}

// misplaced tells why record found stands in the place of record wanted.
func misplaced(dir string, wanted, found uint64) Fault {
	copies := 0
	for r, err := range Records(dir) {
		if err == nil && r.Seq == wanted {
			return Reordered
		}
		if err == nil && r.Seq == found {
			copies++
		}
	}
	if copies > 1 {
		return Changed
	}
	return Removed
}
