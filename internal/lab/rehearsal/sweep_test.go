//go:build slow

package rehearsal

import (
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
)

// TestSweep rehearses every case in the folder SAZT_CASES, each of which should have a feasible dispatch.
func TestSweep(t *testing.T) {
	folder := os.Getenv("SAZT_CASES")
	if folder == "" {
		t.Skip("SAZT_CASES names no folder of cases")
	}
	paths, err := filepath.Glob(filepath.Join(folder, "*.m"))
	if err != nil || paths == nil {
		t.Fatalf("no case is in %s: %v", folder, err)
	}
	var tried, clean atomic.Int64
	t.Cleanup(func() {
		if t.Logf("%d of %d are clean", clean.Load(), tried.Load()); 100*clean.Load() < 95*tried.Load() {
			t.Error("want 95%")
		}
	})
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			tried.Add(1)
			g, err := config.ReadGrid(path)
			if err != nil {
				t.Logf("%s is refused: %v", t.Name(), err)
				return
			}
			r := start(t, g, engine.DefaultParams())
			r.Play(Epochs)
			if r.Faults() == nil {
				clean.Add(1)
			}
			t.Logf("%s: %s, loading %.2f, faults [%s], alarm [%s]", t.Name(), config.PhysicsOf(r.engine.Grid()), r.Loading, strings.Join(r.Faults(), "; "), r.Alarm)
		})
	}
}
