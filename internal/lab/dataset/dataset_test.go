package dataset

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func create(t *testing.T, path string) *Set {
	t.Helper()
	s, err := Create(path, 1, Packets, Truth)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func sizeOf(t *testing.T, f *File) int64 {
	t.Helper()
	info, err := os.Stat(f.Path())
	if err != nil {
		t.Fatal(err)
	}
	return info.Size()
}

func TestOneCapStopsEveryFileAfterAWholeWrite(t *testing.T) {
	s := create(t, filepath.Join(t.TempDir(), "run.pcapng"))
	packets, truth, chunk := s.File(Packets), s.File(Truth), make([]byte, 400<<10)
	for i, f := range []*File{packets, truth, truth} {
		if _, err := f.Write(chunk); (err != nil) != (i == 2) {
			t.Fatalf("write %d: %v", i, err)
		}
	}
	if _, err := packets.Write(nil); err == nil || !strings.Contains(err.Error(), "cap of 1 MiB") {
		t.Errorf("the other file goes on: %v", err)
	}
	packets.WriteLast([]byte("end"))
	if sizeOf(t, packets) != 400<<10+3 || sizeOf(t, truth) != 400<<10 || filepath.Base(truth.Path()) != "run.truth.csv" {
		t.Errorf("%d bytes of packets, and %d in %s", sizeOf(t, packets), sizeOf(t, truth), truth.Path())
	}
}

func TestRoomIsLeftForTheAuditLog(t *testing.T) {
	s := create(t, t.TempDir())
	if free, total, err := s.space(t.TempDir()); err != nil || free == 0 || total < free {
		t.Errorf("%d bytes free of %d: %v", free, total, err)
	}
	s.space = func(string) (uint64, uint64, error) { return reserveBytes, 1 << 40, nil }
	f := s.File(Packets)
	if _, err := f.Write([]byte("header")); err != nil {
		t.Fatal(err)
	}
	if _, err := f.Write([]byte("packet")); err == nil || !strings.Contains(err.Error(), "nearly full") || sizeOf(t, f) != 6 {
		t.Errorf("%d bytes: %v", sizeOf(t, f), err)
	}
}

func TestNothingIsOverwritten(t *testing.T) {
	dir := t.TempDir()
	old := filepath.Join(dir, "run.truth.csv")
	if err := os.WriteFile(old, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Create(filepath.Join(dir, "run.pcapng"), 1, Packets, Truth)
	kept, _ := os.ReadFile(old)
	if left, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), old+" exists") || string(kept) != "old" || len(left) != 1 {
		t.Errorf("%v; it has %q, and the folder %v", err, kept, left)
	}
}
