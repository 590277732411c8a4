package measure

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/policy"
)

// play keeps a schedule of 200 pairs on virtual time, in which the tenth attempt of one side stalls for 200 ms.
func play(t *testing.T, seed uint64, stalled string) (samples, baselines []sample) {
	synctest.Test(t, func(t *testing.T) {
		side := func(name string) attempt {
			count := 0
			return func() sample {
				sent := now()
				if count++; count == 10 && name == stalled {
					time.Sleep(200 * time.Millisecond)
				}
				time.Sleep(100 * time.Microsecond)
				return sample{sent: sent, answered: now()}
			}
		}
		s := schedule{warmUp: 2, samples: 200, interval: 5 * time.Millisecond}
		samples, baselines = s.keep(t.Context(), Options{Seed: seed}.tosses(0), func() {}, side("tested"), side("baseline"))
	})
	return samples, baselines
}

func TestPairsAreNeighboursInASeededOrder(t *testing.T) {
	order := func(seed uint64) (testedFirst []bool) {
		samples, baselines := play(t, seed, "")
		for i := range samples {
			if testedFirst = append(testedFirst, samples[i].sent < baselines[i].sent); (samples[i].sent - baselines[i].sent).Abs() > 5*time.Millisecond {
				t.Fatalf("pair %d is not in one slot", i)
			}
		}
		return testedFirst
	}
	first := order(1)
	if !slices.Equal(first, order(1)) || slices.Equal(first, order(2)) {
		t.Error("the order does not follow the seed")
	}
	if count := len(slices.DeleteFunc(first, func(b bool) bool { return !b })); count < 80 || count > 120 {
		t.Errorf("one side went first in %d of 200 pairs", count)
	}
}

func TestAStallIsChargedToItsOwnSideAlone(t *testing.T) {
	late := func(samples []sample) int {
		return len(slices.DeleteFunc(samples, func(s sample) bool { return s.roundTrip() < 100*time.Millisecond }))
	}
	if samples, baselines := play(t, 1, "tested"); late(samples) < 19 || late(baselines) != 0 {
		t.Error("a stall of the tested side is hidden, or shows in the baseline")
	}
	if samples, baselines := play(t, 1, "baseline"); late(samples) != 0 || late(baselines) != 1 {
		t.Error("a stall of the baseline is hidden, or shows in the tested side")
	}
}

func TestAPassingRefusalIsOutlastedAndALastingOneReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, tries := &bench{Options: options(1)}, 0
		refusedFor := func(count int) error {
			tries = 0
			return b.insist(t.Context(), func() (bool, error) {
				if tries++; tries <= count {
					return true, client.ErrRefused
				}
				return false, nil
			})
		}
		if err := refusedFor(3); err != nil || tries != 4 {
			t.Errorf("%d tries gave %v", tries, err)
		}
		if err := refusedFor(1000); !errors.Is(err, client.ErrRefused) {
			t.Errorf("%d tries gave %v", tries, err)
		}
	})
}

func TestAHoldThatWasAskedForAgainIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, tries := &bench{Options: options(1)}, 0
		failed, err := b.outlast(t.Context(), func() error {
			if tries++; tries <= 2 {
				return &api.Error{Code: http.StatusServiceUnavailable}
			}
			return nil
		})
		r := Result{Paths: []Path{{Mode: policy.GeneratorSafeLocal, HoldsFailed: failed}}}
		if got := strings.Join(r.answer(), " "); err != nil || r.Profile().Modes.SafeLocal.Failed != 2 || !strings.Contains(got, "2 of the requests for a hold failed") {
			t.Errorf("the error is %v, and the answer %q", err, got)
		}
	})
}
