//go:build !linux

package statedir

import "os"

func swapIn(next, path string) error { return os.Rename(next, path) }
