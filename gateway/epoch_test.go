package gateway

import (
	"testing"

	"github.com/sazt/sazt/internal/clock"
)

// BenchmarkEpoch is a whole quiet epoch, record and stored state included.
func BenchmarkEpoch(b *testing.B) {
	g := startManual(b, &clock.Manual{})
	b.ReportAllocs()
	for b.Loop() {
		g.epoch()
	}
}
