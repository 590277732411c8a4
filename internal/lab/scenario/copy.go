package scenario

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/sazt/sazt/internal/statedir"
)

// Copy makes [Catalogue.Open] find in the folder to what it finds in the folder from, and copies
// nothing else. That lets a plant in a container do without the folder in which the user's file lies.
func Copy(nameOrPath, from, to string) error {
	if filepath.IsAbs(nameOrPath) {
		return nil // It counts from neither folder.
	}
	if !filepath.IsLocal(nameOrPath) {
		return fmt.Errorf("the path %q leaves the scenarios' folder; give one within it", nameOrPath)
	}
	source, target := filepath.Join(from, nameOrPath), filepath.Join(to, nameOrPath)
	if !isFile(source) {
		if isFile(target) {
			return os.Remove(target) // An earlier copy would hide the built-in scenario of its name.
		}
		return nil
	}
	text, err := os.ReadFile(source)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(target), 0o700)
	}
	if err == nil {
		err = statedir.WriteFile(target, text, 0o600)
	}
	if err != nil {
		return fmt.Errorf("the scenario cannot be copied for the plant: %w", err)
	}
	return nil
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
