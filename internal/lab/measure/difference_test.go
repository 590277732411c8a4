package measure

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/site/field"
)

// Each noise is symmetric about 0, so the true difference is what a test adds to it.
var noises = map[string]func(*rand.Rand) func() float64{
	"independent":  func(r *rand.Rand) func() float64 { return r.NormFloat64 },
	"heavy-tailed": func(r *rand.Rand) func() float64 { return func() float64 { return r.NormFloat64() / r.NormFloat64() } },
	"autocorrelated": func(r *rand.Rand) func() float64 {
		const memory = 0.9
		last := r.NormFloat64()
		return func() float64 {
			last = memory*last + math.Sqrt(1-memory*memory)*r.NormFloat64()
			return last
		}
	},
	// The scheduler favours one side or the other, for 25 pairs on average.
	"spells": func(r *rand.Rand) func() float64 {
		level := r.NormFloat64()
		return func() float64 {
			if r.IntN(25) == 0 {
				level = r.NormFloat64()
			}
			return level + 0.3*r.NormFloat64()
		}
	},
}

func draw(noise func() float64, count int, truth float64) []float64 {
	values := make([]float64, count)
	for i := range values {
		values[i] = truth + noise()
	}
	return values
}

// The bound of 93% is three standard errors below 95%, and that of 99.5% as far above what ten blocks should give.
func TestTheIntervalCoversTheTruth(t *testing.T) {
	t.Parallel()
	const trials, truth = 1000, 0.25
	for _, c := range []struct {
		noise string
		pairs int
	}{{"independent", minPairs}, {"independent", 45}, {"heavy-tailed", 100}, {"autocorrelated", 1000}, {"spells", 1000}} {
		random, covered, naive := rand.New(rand.NewPCG(1, 2)), 0, 0
		for range trials {
			values := draw(noises[c.noise](random), c.pairs, truth)
			if d, ok := differenceOf(values); ok && d.low <= truth && truth <= d.high {
				covered++
			}
			// This is the sign test's interval, had the pairs been taken as independent.
			slices.Sort(values)
			if reach := int(0.98 * math.Sqrt(float64(c.pairs))); values[c.pairs/2-reach] <= truth && truth <= values[c.pairs/2+reach] {
				naive++
			}
		}
		t.Logf("%+v: covered in %d of %d, and with no blocks in %d", c, covered, trials, naive)
		if covered < 930 || covered > 995 || c.pairs == 1000 && naive > 600 {
			t.Errorf("%+v: the interval is too narrow or too wide, or the noise is too kind", c)
		}
	}
}

func TestARealCostIsFound(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for name, noise := range noises {
		if d, _ := differenceOf(draw(noise(random), 1000, 1.5)); d.low <= 0 || math.Abs(d.middle-1.5) > 0.5 || d.blocks != maxBlocks {
			t.Errorf("%s: %+v", name, d)
		}
	}
}

// madeUp is a cost on Modbus whose sides share a host that slows tenfold as the run goes on.
func madeUp(pairs, failed int, added time.Duration) Cost {
	random := rand.New(rand.NewPCG(5, 6))
	var with, without []sample
	for i := range pairs {
		host := func() time.Duration { return time.Millisecond + time.Duration(9e6*i/pairs+random.IntN(100_000)) }
		with, without = append(with, sample{answered: host() + added}), append(without, sample{answered: host()})
		if i < failed {
			without[i].failure = "no answer"
		}
	}
	return Cost{Of: Gateway, Protocol: field.Modbus, ClientProtocol: field.Modbus}.from(with, without, sample.exchange)
}

func TestTheAnswerGivesACostOrSaysWhyItCannot(t *testing.T) {
	const cannot = "This run cannot tell what the gateway adds to a command's round trip on Modbus, because "
	for want, c := range map[string]Cost{
		"The gateway adds 0.2":         madeUp(600, 6, 250*time.Microsecond),
		cannot + doubts[IncludesZero]:  madeUp(600, 0, 0),
		cannot + doubts[BelowZero]:     madeUp(600, 0, -250*time.Microsecond),
		cannot + doubts[TooFew]:        madeUp(minPairs-1, 0, time.Second),
		cannot + doubts[TooManyFailed]: madeUp(600, 61, time.Second),
	} {
		r := Result{Costs: []Cost{c}}
		if got := r.answer()[0]; !strings.HasPrefix(got, want) {
			t.Errorf("the answer is %q, want %q", got, want)
		}
	}
}

func TestTheAnswerOwnsUpToWhatACostLeavesOutOrIncludes(t *testing.T) {
	r := Result{Costs: []Cost{madeUp(600, 0, time.Millisecond)}}
	if got := r.answer()[0]; strings.Contains(got, "leaves out") || strings.Contains(got, "TLS") {
		t.Errorf("the plain answer is %q", got)
	}
	r.Costs[0], r.Settings.TLS = madeUp(600, 60, time.Millisecond), "TLS 1.3"
	if got := r.answer()[0]; !strings.Contains(got, "leaves out 60 of 600 pairs") || !strings.Contains(got, "includes TLS") {
		t.Errorf("the answer is %q", got)
	}
}
