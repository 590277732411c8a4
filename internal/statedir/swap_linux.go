package statedir

import (
	"os"

	"golang.org/x/sys/unix"
)

// swapIn puts next in the place of path. Renaming over a file makes ext4 write
// the new one out at once, which takes milliseconds and wears an SD card; an
// exchange is as atomic, and does not.
func swapIn(next, path string) error {
	if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() && unix.Renameat2(unix.AT_FDCWD, next, unix.AT_FDCWD, path, unix.RENAME_EXCHANGE) == nil {
		return os.Remove(next)
	}
	return os.Rename(next, path)
}
