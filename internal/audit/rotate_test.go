package audit

import (
	"crypto/rand"
	"slices"
	"strings"
	"testing"
	"time"
)

// BenchmarkRotation times the one append that sets a full file aside.
func BenchmarkRotation(b *testing.B) {
	l, err := Open(b.TempDir(), Options{SyncInterval: 5 * time.Second})
	if err != nil {
		b.Fatal(err)
	}
	defer l.Close()
	var rotations []time.Duration
	for b.Loop() {
		for first, n := l.firstSeq, 0; l.firstSeq == first; n++ {
			note, began := Note{Text: rand.Text() + strings.Repeat("command ", 40)}, time.Now()
			if _, err := l.Append(note); err != nil {
				b.Fatal(err)
			}
			if l.firstSeq != first {
				rotations = append(rotations, time.Since(began))
			} else if n%25 == 0 {
				time.Sleep(time.Millisecond) // about 20,000 records a second
			}
		}
	}
	slices.Sort(rotations)
	b.ReportMetric(rotations[len(rotations)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(slices.Max(rotations).Seconds()*1000, "max-ms")
}
