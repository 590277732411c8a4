package audit

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestAFollowerGetsEachRecordOnceThroughRotationsAndATornLine(t *testing.T) {
	dir, options := t.TempDir(), Options{SegmentBytes: 4 << 10, MaxBytes: 1 << 20}
	l, f, last := open(t, dir, options), Follow(dir, time.Time{}), uint64(0)
	catchUp := func(most int) {
		t.Helper()
		defer f.Release()
		for range most {
			r, ok, err := f.Next()
			if must(t, err); !ok {
				return
			}
			if last++; r.Seq != last {
				t.Fatalf("got record %d, want %d", r.Seq, last)
			}
		}
	}
	for _, burst := range []int{1, 0, 7, 30, 3, 90, 1} {
		appendNotes(t, l, burst)
		catchUp(5) // It stops part way, as one that waits for the plant does.
		catchUp(1000)
		if last != l.Head().Seq {
			t.Fatalf("it has come to record %d of %d", last, l.Head().Seq)
		}
	}
	must(t, l.Close())
	live, err := os.OpenFile(filepath.Join(dir, FileName), os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)
	_, err = live.WriteString(`{"seq":99999,"time":`)
	must(t, err)
	must(t, live.Close())
	catchUp(1000)
	l = open(t, dir, options)
	appendNotes(t, l, 2)
	catchUp(1000)
	if archive, _ := listArchive(dir); last != l.Head().Seq || len(archive) < 3 {
		t.Errorf("it has come to record %d of %d, through %d rotations", last, l.Head().Seq, len(archive))
	}
}
