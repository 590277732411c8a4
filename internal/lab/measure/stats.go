package measure

import (
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/sazt/sazt/internal/timing"
)

// A percentile is given only when some samples lie beyond it.
const (
	samplesForP50 = 2
	samplesForP99 = 100
)

// Stats sums up a delay, in ms. A percentile with too few samples is null.
type Stats struct {
	// Samples counts the delays, which are kept in an HDR histogram of three digits.
	Samples int64 `json:"samples"`
	// P50 is the median in ms, or null with fewer than two samples.
	P50 *float64 `json:"p50"`
	// P99 is the 99th percentile in ms, or null with fewer than 100 samples.
	P99 *float64 `json:"p99"`
	// Max is the longest in ms, or null with none.
	Max *float64 `json:"max"`
}

// histogramUS keeps delays from 1 µs to an hour, to three significant digits.
func histogramUS(delays []time.Duration) *hdrhistogram.Histogram {
	h := hdrhistogram.New(1, time.Hour.Microseconds(), 3)
	for _, d := range delays {
		_ = h.RecordValue(min(max(d, 0), time.Hour).Microseconds()) // It is within range.
	}
	return h
}

func statsOf(delays []time.Duration) Stats {
	h := histogramUS(delays)
	s := Stats{Samples: h.TotalCount()}
	at := func(percent float64, needed int64) *float64 {
		if s.Samples < needed {
			return nil
		}
		return new(float64(h.ValueAtQuantile(percent)) / 1000)
	}
	s.P50, s.P99, s.Max = at(50, samplesForP50), at(99, samplesForP99), at(100, 1)
	return s
}

func distributionOf(delays []time.Duration, failed int) timing.Distribution {
	d := timing.Distribution{Samples: int64(len(delays)), Failed: failed, Buckets: []timing.Bucket{}}
	for _, bar := range histogramUS(delays).Distribution() {
		if bar.Count > 0 {
			d.Buckets = append(d.Buckets, timing.Bucket{DelayMS: float64(bar.To) / 1000, Count: bar.Count})
		}
	}
	return d
}
