package gateway

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/statedir"
)

func TestTheCaptureLearnsNewSecretsEvenAfterAFailedRead(t *testing.T) {
	g := &Gateway{stateDir: t.TempDir(), site: &site.Site{}}
	secrets, path := g.newSecrets(), filepath.Join(g.stateDir, statedir.CredentialsFile)
	for _, step := range []struct {
		text       string
		modifiedAt int64
		want       string
	}{
		{`{"mqtt": {"control": "the-first"}}`, 1, "the-first"},
		{`unreadable`, 2, ""},
		{`{"mqtt": {"control": "the-renewed"}}`, 2, "the-renewed"}, // The file seems to be the one that could not be read.
		{`{"trainees": [{"login": "red-1", "password": "the-enrolled"}]}`, 3, "the-enrolled"},
	} {
		if err := errors.Join(os.WriteFile(path, []byte(step.text), 0o600), os.Chtimes(path, time.Time{}, time.Unix(step.modifiedAt, 0))); err != nil {
			t.Fatal(err)
		}
		if got := secrets(); step.want != "" && !slices.Contains(got, step.want) {
			t.Errorf("the secrets are %q, want %s", got, step.want)
		}
	}
}
