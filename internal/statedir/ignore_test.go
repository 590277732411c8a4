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

func TestAUsersIgnoreFileMayBeInAnyEncoding(t *testing.T) {
	const own = "# R\xe9sultats\n/out\n"
	path := filepath.Join(t.TempDir(), ".gitignore")
	if err := os.WriteFile(path, []byte(own), 0o600); err != nil {
		t.Fatal(err)
	}
	err := statedir.MakeSecret(filepath.Dir(path), "token")
	if text, _ := os.ReadFile(path); err != nil || !strings.HasPrefix(string(text), own) || !strings.Contains(string(text), "\n/token\n") {
		t.Errorf("got %q, %v", text, err)
	}
}
