package statedir

import (
	"path/filepath"
	"testing"
)

func BenchmarkReplace(b *testing.B) {
	path, data := filepath.Join(b.TempDir(), "state.json"), make([]byte, 6<<10)
	for b.Loop() {
		if err := Replace(path, data, 0o600); err != nil {
			b.Fatal(err)
		}
	}
}
