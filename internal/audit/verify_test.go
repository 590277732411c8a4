package audit

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// sample copies a log of format 1, which every later version must read and continue.
// Records 1 to 5 are compressed, and 6 to 10 are in the live file.
func sample(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	return dir
}

const sampleHead = "8264368fb16357d3c9f8f1233fcab95f77409a23f22cb2cfbd6ac3cf7cd4fd83"

func TestFormat1VerifiesAndContinues(t *testing.T) {
	dir := sample(t)
	if v := verified(t, dir); v.Head != (Head{10, sampleHead}) {
		t.Fatalf("verdict %+v", v)
	}
	appendNotes(t, open(t, dir, Options{}), 1)
	if v, err := Verify(dir, sampleHead); err != nil || !v.OK || v.Records != 11 {
		t.Errorf("verdict %+v, %v", v, err)
	}
}

func TestVerifyNamesTheFirstBadRecord(t *testing.T) {
	type edit func(lines []string) []string
	replace := func(i int, old, with string) edit {
		return func(l []string) []string { l[i] = strings.Replace(l[i], old, with, 1); return l }
	}
	remove := func(i int) edit { return func(l []string) []string { return slices.Delete(l, i, i+1) } }
	for name, c := range map[string]struct {
		edit  edit
		seq   uint64
		fault Fault
	}{
		"text":       {replace(2, "sample", "simple"), 8, Changed},
		"number":     {replace(2, `"seq":8`, `"seq":999`), 8, Changed},
		"not JSON":   {replace(2, "{", ""), 8, Changed},
		"segment":    {replace(0, `"oldest_seq":1`, `"oldest_seq":"6"`), 6, Changed},
		"last":       {replace(4, "sample", "simple"), 10, Changed},
		"removed":    {remove(2), 8, Removed},
		"no segment": {remove(0), 6, Removed},
		"cut short":  {remove(4), 10, Removed},
		"swapped":    {func(l []string) []string { l[2], l[3] = l[3], l[2]; return l }, 8, Reordered},
		"Windows files": {func(l []string) []string {
			return []string{"\uFEFF", strings.ReplaceAll(strings.Join(l, ""), "\n", "\r\n")}
		}, 0, ""},
	} {
		dir := sample(t)
		editLive(t, dir, func(data []byte) []byte {
			return []byte(strings.Join(c.edit(slices.Collect(strings.Lines(string(data)))), ""))
		})
		if v, err := Verify(dir, sampleHead); err != nil || v.BadSeq != c.seq || v.Fault != c.fault || v.OK != (c.seq == 0) {
			t.Errorf("%s: verdict %+v, %v; want record %d %s", name, v, err, c.seq, c.fault)
		}
	}
}

func TestVerifyNamesADamagedArchive(t *testing.T) {
	dir := sample(t)
	must(t, os.WriteFile(filepath.Join(dir, "audit-000000000001.jsonl.gz"), []byte("not compressed"), 0o600))
	if v, err := Verify(dir, ""); err != nil || v.BadSeq != 1 || v.Fault != Changed {
		t.Errorf("verdict %+v, %v", v, err)
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	dir := sample(t)
	editLive(t, dir, func(data []byte) []byte { return []byte(strings.Replace(string(data), `"format":1`, `"format":2`, 1)) })
	_, errVerify := Verify(dir, "")
	_, errOpen := Open(dir, Options{})
	for _, err := range []error{errVerify, errOpen} {
		if err == nil || !strings.Contains(err.Error(), "use a newer sazt") {
			t.Errorf("got %v", err)
		}
	}
}

func TestMissingLog(t *testing.T) {
	for _, dir := range []string{t.TempDir(), filepath.Join(t.TempDir(), "missing")} {
		if _, err := Verify(dir, ""); err == nil || !strings.Contains(err.Error(), "--state-dir") {
			t.Errorf("got %v", err)
		}
	}
}
