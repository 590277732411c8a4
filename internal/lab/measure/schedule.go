package measure

import (
	"context"
	"math/rand/v2"
	"time"
)

// schedule is how one phase sends.
type schedule struct {
	warmUp, samples int
	interval        time.Duration
}

func warmUpFor(samples int) int { return max(samples/20, 1) }

func (s schedule) slots() int { return s.warmUp + s.samples }

// upTo is the schedule with at most so many samples, at least gap apart.
func (s schedule) upTo(samples int, gap time.Duration) schedule {
	s.samples, s.interval = min(s.samples, samples), max(s.interval, gap)
	s.warmUp = warmUpFor(s.samples)
	return s
}

// attempt makes one exchange, and times it from its send.
type attempt func() sample

// keep follows a schedule that is fixed beforehand. Each attempt has a slot, and a place in it that
// keeps attempts from falling into step with the polls. One that an earlier attempt holds up starts
// when it was due, so that a stall shows in all that it delays.
//
// If there is a baseline, each slot has one attempt of each kind, a half each, in the order of a coin's
// toss. Both kinds then meet the same host, and neither always finds it warmed by the other. The schedule waits
// for a baseline that overruns, and a baseline starts when it is sent, so that neither is charged the other's delay.
func (s schedule) keep(ctx context.Context, random *rand.Rand, progress func(), tested, baseline attempt) (samples, baselines []sample) {
	type turn struct {
		attempt
		into *[]sample
	}
	var (
		origin = now()
		// lastSent and lastEnded are those of the attempt before.
		lastSent, lastEnded time.Duration
		afterBaseline       bool
	)
	for slot := range s.slots() {
		turns := []turn{{tested, &samples}}
		if baseline != nil {
			turns = append(turns, turn{baseline, &baselines})
			random.Shuffle(len(turns), func(i, j int) { turns[i], turns[j] = turns[j], turns[i] })
		}
		for i, t := range turns {
			place := float64(slot) + (float64(i)+random.Float64()/2)/float64(len(turns))
			offset := time.Duration(place * float64(s.interval))
			if afterBaseline {
				origin += max(lastEnded-max(origin+offset, lastSent), 0)
			}
			due := origin + offset
			if !sleepUntil(ctx, due) {
				return nil, nil
			}
			c := t.attempt()
			if c.start = c.sent; lastEnded > due && t.into == &samples {
				c.start = due
			}
			if slot >= s.warmUp {
				*t.into = append(*t.into, c)
			}
			progress()
			lastSent, lastEnded, afterBaseline = c.sent, now(), t.into == &baselines
		}
	}
	return samples, baselines
}
