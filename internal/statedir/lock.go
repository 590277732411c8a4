package statedir

import (
	"fmt"
	"path/filepath"

	"github.com/gofrs/flock"
)

// Lock makes the directory if need be, and claims it for one holder, such as
// "gateway". The system releases the claim when the process ends, however it ends.
func Lock(dir, holder string) (release func(), err error) {
	// Keys that an earlier release made have no .gitignore beside them.
	if err := MakeSecret(dir, CredentialsFile, FieldFile, "pki/**/*.key"); err != nil {
		return nil, fmt.Errorf("state directory: %w; choose another with --state-dir", err)
	}
	lock := flock.New(filepath.Join(dir, holder+".lock"))
	free, err := lock.TryLock()
	switch {
	case err != nil:
		return nil, fmt.Errorf("state directory: %w; choose another with --state-dir", err)
	case !free:
		return nil, fmt.Errorf("state directory %s is held by another %s; stop it, or choose another with --state-dir", dir, holder)
	}
	return func() { _ = lock.Close() }, nil
}

// Held reports whether the directory cannot be claimed for a holder just now.
func Held(dir, holder string) bool {
	release, err := Lock(dir, holder)
	if err == nil {
		release()
	}
	return err != nil
}
