package statedir_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/statedir"
)

func TestAnEmptyWorkingDirectoryIgnoresOnlyItsSecretsAndOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	for range 2 {
		if err := statedir.MakeSecret(".", "token"); err != nil {
			t.Fatal(err)
		}
	}
	text, err := os.ReadFile(".gitignore")
	if _, lines, _ := strings.Cut(string(text), "\n"); err != nil || lines != "/token\n/.token.*\n" {
		t.Errorf("got %q, %v", text, err)
	}
}

func TestNoSecretIsWrittenWhereItCannotBeIgnored(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, ".gitignore"), 0o700); err != nil {
		t.Fatal(err)
	}
	if _, err := statedir.Lock(dir, "gateway"); err == nil || !strings.Contains(err.Error(), ".gitignore") {
		t.Errorf("got %v", err)
	}
}
