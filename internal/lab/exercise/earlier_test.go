package exercise

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/sazt/sazt/internal/lab/scenario"
)

func TestTheLatestExercisesAreKept(t *testing.T) {
	dir, kept := t.TempDir(), ""
	for n := range 13 {
		if err := errors.Join(setAside(dir), os.WriteFile(filepath.Join(dir, scenario.TimelineFile), []byte(strconv.Itoa(n)+" "), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	for _, earlier := range Earlier(dir) {
		text, err := os.ReadFile(filepath.Join(earlier, scenario.TimelineFile))
		if err != nil {
			t.Fatal(err)
		}
		kept += string(text)
	}
	if folders, _ := os.ReadDir(filepath.Join(dir, earlierDir)); kept != "11 10 9 8 " || len(folders) != MaxEarlier {
		t.Errorf("kept %q in %d folders", kept, len(folders))
	}
}
