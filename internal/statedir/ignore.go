package statedir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/text/textfile"
)

const (
	ignoreFile     = ".gitignore"
	maxIgnoreBytes = 1 << 20
	ignoreAll      = "# sazt keeps secrets in this folder.\n*\n"
	ignoreSome     = "# sazt keeps secrets in these.\n"
)

// MakeSecret makes a folder if need be, and keeps from git the secrets that are about to be
// written there. secrets are their names, or git's patterns for them.
//
// A folder that is sazt's alone ignores itself whole. In the working directory, or a folder
// that has other files already, only the secrets are ignored, by lines added to its .gitignore.
func MakeSecret(dir string, secrets ...string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	list := filepath.Join(dir, ignoreFile)
	present, err := textfile.ReadWithRemarks(list, maxIgnoreBytes) // Git takes any encoding.
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("secrets cannot be kept from git: %w", err)
	}
	if strings.HasPrefix(string(present), ignoreAll) {
		return nil
	}
	text := ignoreAll
	if !unshared(dir) {
		text = missingLines(string(present), secrets)
	}
	if text == "" {
		return nil
	}
	// One appending write, so that a plant and a gateway that start together lose nothing of each other's.
	f, err := os.OpenFile(list, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err == nil {
		_, err = f.WriteString(text)
		err = errors.Join(err, f.Close())
	}
	if err != nil {
		return fmt.Errorf("secrets cannot be kept from git: %w", err)
	}
	return nil
}

// IsWorkingDir reports whether dir is the working directory, by whatever path. Even an empty one will get the user's files.
func IsWorkingDir(dir string) bool {
	info, errInfo := os.Stat(dir)
	working, errWorking := os.Stat(".")
	return errInfo == nil && errWorking == nil && os.SameFile(info, working)
}

// unshared reports whether dir is not the working directory, and holds nothing but folders of sazt's own.
func unshared(dir string) bool {
	entries, err := os.ReadDir(dir)
	return err == nil && !IsWorkingDir(dir) && !slices.ContainsFunc(entries, func(e fs.DirEntry) bool {
		text, _ := textfile.Read(filepath.Join(dir, e.Name(), ignoreFile), maxIgnoreBytes)
		return !strings.HasPrefix(string(text), ignoreAll)
	})
}

// missingLines returns what to add to a .gitignore. Each secret also gets a line for the temporary file that WriteFile may leave in a crash.
func missingLines(present string, secrets []string) (text string) {
	lines := strings.Split(strings.ReplaceAll(present, "\r", ""), "\n")
	for _, name := range secrets {
		folder, file := path.Split("/" + name)
		for _, line := range []string{folder + file, folder + "." + file + ".*"} {
			if !slices.Contains(lines, line) {
				text += line + "\n"
			}
		}
	}
	switch {
	case text == "":
		return ""
	case present == "":
		return ignoreSome + text
	}
	return "\n" + ignoreSome + text
}
