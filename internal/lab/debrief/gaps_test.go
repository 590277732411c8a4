package debrief

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/lab/score"
	"github.com/sazt/sazt/internal/lab/testbed"
)

func threeAlarms(t *testing.T) (dir string) {
	dir = t.TempDir()
	log, err := audit.Open(dir, audit.Options{SyncInterval: time.Hour})
	testbed.Must(t, err)
	for _, text := range []string{"one", "two", "three"} {
		_, err := log.Append(journal.Alarm{Name: text, Text: text})
		testbed.Must(t, err)
	}
	testbed.Must(t, log.Close())
	return dir
}

func TestALogWithARecordTakenOutSaysSoFirst(t *testing.T) {
	dir := threeAlarms(t)
	path := filepath.Join(dir, "audit.jsonl")
	text, err := os.ReadFile(path)
	testbed.Must(t, err)
	kept := slices.DeleteFunc(slices.Collect(bytes.Lines(text)), func(line []byte) bool { return bytes.Contains(line, []byte(`"two"`)) })
	testbed.Must(t, os.WriteFile(path, slices.Concat(kept...), 0o600))
	d, err := Read(dir, time.Time{})
	testbed.Must(t, err)
	for want, answer := range map[string][]string{"This debrief": Answer(d), "Run B": Answer(logged(t, nil), d)} {
		if !strings.HasPrefix(answer[0], want+" is incomplete. The audit log is not as it was written") {
			t.Errorf("the answer opens with %q", answer[0])
		}
	}
}

func TestRecordsThatAreCutShortDoNotSayThatTheGridHeld(t *testing.T) {
	dir, began := threeAlarms(t), time.Now()
	for want, cut := range map[string]func(*reader){
		"The emulated grid held":        func(r *reader) { r.To = r.To.Add(-2 * time.Second) },
		"The audit log ends at 10s":     func(r *reader) { r.To = began.Add(10 * time.Second) },
		"The plant's truth ends at 10s": func(r *reader) { r.lastFrame = began.Add(10 * time.Second) },
		"lost its oldest records":       func(r *reader) { r.oldest.Seq, r.oldest.Time = 900, began.Add(time.Second) },
		"points may be missing":         func(r *reader) { r.oldest.Seq, r.Score = 900, &score.Card{Partial: true} },
	} {
		r := newReader(began, time.Time{})
		r.From, r.To, r.lastFrame = began, began.Add(time.Minute), began.Add(time.Minute)
		r.Truth, r.Harm, r.Grid.Epochs = &Truth{}, &harm.Summary{}, 1
		cut(r)
		testbed.Must(t, r.findGaps(dir, true))
		if text := strings.Join(Answer(r.Debrief), " "); !strings.Contains(text, want) || strings.Contains(text, "held") != strings.Contains(want, "held") {
			t.Errorf("want %q, got %q", want, text)
		}
	}
}
