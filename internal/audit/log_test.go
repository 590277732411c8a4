package audit

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string, o Options) *Log {
	t.Helper()
	l, err := Open(dir, o)
	must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func appendNotes(t *testing.T, l *Log, n int) {
	t.Helper()
	for range n {
		_, err := l.Append(Note{Text: "note " + rand.Text()})
		must(t, err)
	}
}

func verified(t *testing.T, dir string) Verdict {
	t.Helper()
	v, err := Verify(dir, "")
	if err != nil || !v.OK {
		t.Fatalf("verdict %+v, %v", v, err)
	}
	return v
}

func records(t *testing.T, dir string) []Record {
	t.Helper()
	var all []Record
	for r, err := range Records(dir) {
		must(t, err)
		all = append(all, r)
	}
	return all
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for giveUp := time.Now().Add(20 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(giveUp) {
			t.Fatal("never happened: " + what)
		}
	}
}

func awaitCompression(t *testing.T, dir string) {
	t.Helper()
	eventually(t, "compression", func() bool {
		files, _ := listArchive(dir)
		return len(files) > 0 && !slices.ContainsFunc(files, func(f archived) bool { return !f.compressed })
	})
}

func editLive(t *testing.T, dir string, edit func([]byte) []byte) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, FileName))
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, FileName), edit(data), 0o600))
}

type settings struct{}

func (settings) AuditKind() Kind { return KindSettings }

type notAnObject string

func (notAnObject) AuditKind() Kind { return KindNote }

func TestChainIsAsDocumented(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir, Options{})
	must(t, l.Sync())
	var writers sync.WaitGroup
	for range 4 {
		writers.Go(func() {
			for range 10 {
				if _, err := l.Append(Note{Text: "a \"line\"\n"}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	prev := strings.Repeat("0", 64)
	for i, r := range records(t, dir) {
		content, _, _ := bytes.Cut(r.Line, []byte(`,"hash"`))
		if prev = fmt.Sprintf("%x", sha256.Sum256(append([]byte(prev), content...))); r.Head != (Head{uint64(i + 1), prev}) {
			t.Fatalf("record %d: %s", i+1, r.Line)
		}
	}
	if l.Head() != (Head{41, prev}) {
		t.Errorf("head %+v", l.Head())
	}
}

func TestUnreadableRecordsAreNotWritten(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir, Options{})
	for _, body := range []Body{notAnObject("x"), Note{Text: strings.Repeat("x", maxLineBytes)}} {
		if _, err := l.Append(body); err == nil {
			t.Errorf("a bad %T was taken", body)
		}
	}
	must(t, l.Close())
	if _, err := l.Append(Note{}); !errors.Is(err, os.ErrClosed) || verified(t, dir).Records != 1 {
		t.Errorf("after Close: %v", err)
	}
}

func TestRotationCompressesAndRepeatsThePreamble(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir, Options{SegmentBytes: 1000})
	must(t, l.SetPreamble(settings{}))
	appendNotes(t, l, 20)
	awaitCompression(t, dir)
	all := records(t, dir)
	for i, r := range all {
		if r.Kind == KindSegment && all[i+1].Kind != KindSettings {
			t.Errorf("no preamble after record %d", r.Seq)
		}
	}
	if v := verified(t, dir); v.Head != l.Head() || v.FirstSeq != 1 {
		t.Errorf("verdict %+v, head %+v", v, l.Head())
	}
}

func TestSizeCap(t *testing.T) {
	dir, o := t.TempDir(), Options{SegmentBytes: 1000, MaxBytes: 6000}
	for range 2 {
		l := open(t, dir, o)
		for range 80 {
			appendNotes(t, l, 1)
			var total int64
			entries, _ := os.ReadDir(dir)
			for _, entry := range entries {
				if info, err := entry.Info(); err == nil {
					total += info.Size()
				}
			}
			if total > o.MaxBytes+o.SegmentBytes {
				t.Fatalf("%d bytes in %v", total, entries)
			}
			verified(t, dir) // It fails if a file went without being declared.
		}
		must(t, l.Close())
	}
	v := verified(t, dir)
	files, err := listArchive(dir)
	if err != nil || v.FirstSeq == 1 || len(files) < 2 {
		t.Fatalf("verdict %+v, archive %v, %v", v, files, err)
	}
	_, _ = os.Remove(files[0].path), os.Remove(files[0].path+".gz")
	if got, err := Verify(dir, ""); err != nil || got.Fault != Removed || got.BadSeq != v.FirstSeq {
		t.Errorf("without the oldest file: %+v, %v", got, err)
	}
}

func TestReadingDuringRotation(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir, Options{SegmentBytes: 600, MaxBytes: 4000})
	var writer sync.WaitGroup
	defer writer.Wait()
	const last = 300
	writer.Go(func() {
		for l.Head().Seq < last {
			if _, err := l.Append(Note{Text: rand.Text()}); err != nil {
				t.Error(err)
				return
			}
		}
	})
	for written := uint64(0); written < last && !t.Failed(); {
		written = l.Head().Seq
		if v := verified(t, dir); v.Head.Seq < written {
			t.Fatalf("read up to record %d of %d", v.Head.Seq, written)
		}
	}
}

func TestTornTailIsSetAside(t *testing.T) {
	const torn = `{"seq":5,"ti`
	for _, segmentBytes := range []int64{1 << 20, 300} { // The second rotates at once.
		dir := t.TempDir()
		l := open(t, dir, Options{})
		appendNotes(t, l, 3)
		must(t, l.Close())
		editLive(t, dir, func(data []byte) []byte { return append(data, torn...) })
		if v := verified(t, dir); !v.TornTail || v.Records != 4 {
			t.Errorf("before recovery: %+v", v)
		}
		open(t, dir, Options{SegmentBytes: segmentBytes})
		aside, err := os.ReadFile(filepath.Join(dir, "audit-torn-000000000005.txt"))
		must(t, err)
		all := records(t, dir)
		if note := all[len(all)-1].Line; verified(t, dir).TornTail || string(aside) != torn || !bytes.Contains(note, []byte("torn last line")) {
			t.Errorf("set aside %q, and noted %s", aside, note)
		}
	}
}

func TestCrashBetweenRotationAndNewFile(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir, Options{})
	appendNotes(t, l, 3)
	must(t, l.Close())
	must(t, os.Rename(l.path(), filepath.Join(dir, "audit-000000000001.jsonl")))
	appendNotes(t, open(t, dir, Options{}), 1)
	if v := verified(t, dir); v.Records != 6 {
		t.Errorf("verdict %+v", v)
	}
}

func TestPowerCutBeforeARotatedFileIsSynced(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir, Options{})
	appendNotes(t, l, 3)
	must(t, l.Close())
	editLive(t, dir, func(data []byte) []byte { return data[:len(data)-10] })
	must(t, os.Rename(l.path(), filepath.Join(dir, "audit-000000000001.jsonl")))
	must(t, os.WriteFile(l.path(), nil, 0o600))
	open(t, dir, Options{})
	if all := records(t, dir); verified(t, dir).Records != 4 || !bytes.Contains(all[3].Line, []byte("torn last line")) {
		t.Errorf("the log ends with %s", all[len(all)-1].Line)
	}
}

// stallSync has each sync meet medium first.
func stallSync(t *testing.T, l *Log, medium func() error) {
	t.Helper()
	must(t, l.Sync())
	l.mu.Lock()
	defer l.mu.Unlock()
	l.settle = medium
}

func TestAppendsGoOnDuringASync(t *testing.T) {
	l := open(t, t.TempDir(), Options{SyncInterval: time.Hour})
	entered, release := make(chan struct{}, 1), make(chan struct{})
	stallSync(t, l, func() error { request(entered); <-release; return nil })
	synced := make(chan error)
	go func() { synced <- l.Sync() }()
	<-entered
	appendNotes(t, l, 3)
	close(release)
	must(t, <-synced)
}

func TestFailedSyncStopsAppendsUntilOneSucceeds(t *testing.T) {
	l := open(t, t.TempDir(), Options{SyncInterval: time.Millisecond})
	var mended atomic.Bool
	stallSync(t, l, func() error {
		if mended.Load() {
			return nil
		}
		return errors.New("the card has failed")
	})
	eventually(t, "a refusal", func() bool { _, err := l.Append(Note{}); return err != nil })
	mended.Store(true)
	eventually(t, "recovery", func() bool { _, err := l.Append(Note{}); return err == nil })
}

func TestLargeFileIsCompressedWholeAndTailSpansIt(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir, Options{SegmentBytes: 3 * burstBytes})
	appendNotes(t, l, 1500)
	awaitCompression(t, dir)
	if v, tail := verified(t, dir), slices.Collect(Tail(dir)); v.Head != l.Head() || len(tail) != v.Records {
		t.Errorf("verdict %+v, and %d lines in the tail", v, len(tail))
	}
}

func TestFailedWriteLeavesNoTrace(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir, Options{SyncInterval: time.Hour})
	l.stop() // The keeper would take the closed file for a failed medium.
	l.keeper.Wait()
	editLive(t, dir, func(data []byte) []byte { return append(data, `{"seq":2,"half`...) })
	must(t, l.file.Close()) // The next write fails, as if after those bytes.
	if seq, err := l.Append(Note{}); err == nil || seq != 0 {
		t.Fatalf("got %d, %v", seq, err)
	}
	appendNotes(t, l, 1)
	if v := verified(t, dir); v.Records != 2 || v.TornTail {
		t.Errorf("verdict %+v", v)
	}
}

func TestLostFileIsNoticed(t *testing.T) {
	for name, lose := range map[string]func(path string) error{
		"removed": os.Remove,
		"emptied": func(path string) error { return os.Truncate(path, 0) },
	} {
		dir := t.TempDir()
		l := open(t, dir, Options{SyncInterval: time.Millisecond})
		appendNotes(t, l, 3)
		must(t, lose(l.path()))
		eventually(t, "giving the file up", func() bool { return l.Sync() != nil })
		appendNotes(t, l, 1)
		if v, err := Verify(dir, ""); err != nil || v.Fault != Removed || v.BadSeq != 1 || v.Head != l.Head() {
			t.Errorf("%s: verdict %+v, %v", name, v, err)
		}
	}
}

func TestAppendFailsWhileTheDirectoryIsGone(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir, Options{SyncInterval: time.Millisecond})
	must(t, os.RemoveAll(dir))
	eventually(t, "a failure", func() bool { _, err := l.Append(Note{}); return err != nil })
	if _, err := Open(dir, Options{}); err == nil {
		t.Error("a log was opened in a missing directory")
	}
	must(t, os.Mkdir(dir, 0o700))
	appendNotes(t, l, 1)
	if n := len(records(t, dir)); n != 2 {
		t.Errorf("%d records, want a segment and a note", n)
	}
}
