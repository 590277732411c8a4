package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/broker"
	"github.com/sazt/sazt/internal/lab/campaign"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// Results are kept here, so that no call can be optimised away.
var (
	decided pep.Decision
	seen    broker.View
)

func (b *bench) allocations() error {
	rules := policy.NewRules(1, []policy.MeterRule{{Weight: 1}}, []policy.GeneratorRule{{LowMW: 10, HighMW: 20}}, nil)
	cache := broker.NewCache(1, 0, time.Second)
	cache.Put([]int{0}, []float64{1}, 1, 0)
	count := testing.AllocsPerRun(1000, func() {
		decided = pep.Decide(rules, 0, 500, pep.Clamp)
		seen, _ = cache.Meter(0, rules, broker.Control, 0)
	})
	b.rows = append(b.rows, row{
		work: "Allocations in the pep's decision and the broker's filter", target: "0", meets: atMost(0), values: []float64{count},
		detail: fmt.Sprintf("a command %s, a reading %s", decided.Verdict, seen.Quality),
	})
	return nil
}

// campaign runs one of ours on some cores, and returns its wall time and its
// processor time for each epoch of one row, start-up included.
func (b *bench) campaign(cores int, name, only string, episodes int) (wallS, cpuMS float64, err error) {
	start := time.Now()
	p, err := b.finish(append(os.Environ(), "GOMAXPROCS="+strconv.Itoa(cores)), b.binary, "campaign", name, "--only", only, "--episodes", strconv.Itoa(episodes), "--json")
	if err != nil {
		return 0, 0, err
	}
	cpu := p.ProcessState.UserTime() + p.ProcessState.SystemTime()
	return time.Since(start).Seconds(), 1000 * cpu.Seconds() / float64(episodes*campaign.Epochs), nil
}

// oracle returns the processor time for each epoch that campaign.py reports for
// a row. It gets one thread, and the quickest kernels that OpenBLAS has.
func (b *bench) oracle(dir, name, row string, episodes int) (cpuMS float64, err error) {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OPENBLAS_") })
	env = append(env, "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1", "PYTHONDONTWRITEBYTECODE=1")
	p, err := b.finish(env, "/usr/bin/python3", filepath.Join(dir, "campaign.py"), name, strconv.Itoa(episodes))
	if err != nil {
		return 0, err
	}
	m := regexp.MustCompile(`(?m)^` + row + ` .*cpu_ms_per_epoch=([\d.]+)`).FindSubmatch(p.stdout.Bytes())
	if m == nil {
		return 0, fmt.Errorf("campaign.py printed no time for %s:\n%s", row, &p.stdout)
	}
	return strconv.ParseFloat(string(m[1]), 64)
}

// alternate measures two things in turn, round after round.
func (b *bench) alternate(first, second func() (float64, error)) (firsts, seconds []float64, err error) {
	for range b.slowRounds() {
		x, errFirst := first()
		y, errSecond := second()
		if err := errors.Join(errFirst, errSecond); err != nil {
			return nil, nil, err
		}
		firsts, seconds = append(firsts, x), append(seconds, y)
	}
	return firsts, seconds, nil
}

func (b *bench) campaigns() error {
	wall := func(cores int) func() (float64, error) {
		return func() (float64, error) {
			wallS, _, err := b.campaign(cores, "telemetry", "paper,robust", 300)
			return wallS, err
		}
	}
	one, two, err := b.alternate(wall(1), wall(2))
	if err != nil {
		return err
	}
	b.ratio("A campaign's speed on two cores, over one", "at least 1.7", atLeast(1.7), one, two, "%.1f s on one, %.1f on two")

	dir := os.Getenv("SAZT_ORACLE")
	if dir == "" {
		fmt.Fprintln(os.Stderr, "SAZT_ORACLE is not set, so the comparison with campaign.py is left out")
		return nil
	}
	for _, c := range []struct {
		name, oracleName, row string
		oracleEpisodes        int
		target                float64
	}{{"telemetry", "telemetry", "paper", 12, 30}, {"dynamic", "command", "dynamic", 5, 10}} {
		theirs, ours, err := b.alternate(
			func() (float64, error) { return b.oracle(dir, c.oracleName, c.row, c.oracleEpisodes) },
			func() (float64, error) {
				_, cpuMS, err := b.campaign(1, c.name, c.row, 200)
				return cpuMS, err
			})
		if err != nil {
			return err
		}
		b.ratio("An epoch's speed in campaign "+c.name+", over campaign.py's", fmt.Sprint("at least ", c.target), atLeast(c.target), theirs, ours, "%.1f ms there, %.3f here")
	}
	return nil
}

// liveEpoch takes the gateway's own timing of whole epochs, from the survey to
// the stored state. They are short, so that there are enough for a p99.
func (b *bench) liveEpoch() error {
	r := row{work: "A live epoch under attack, on AC physics, p99 in ms", target: "under 10", meets: atMost(10)}
	for round := range b.slowRounds() {
		p, err := b.finish(nil, b.binary, "up", "--physics", "ac", "--ports", "auto", "--json", "--epoch", "50ms", "--epochs", "300",
			"--seed", strconv.Itoa(round+1), "--state-dir", filepath.Join(b.dir, "live-"+strconv.Itoa(round)))
		if err != nil {
			return err
		}
		summary, err := p.summary()
		if err != nil {
			return err
		}
		r.values, r.detail = append(r.values, summary.EpochMS.P99), fmt.Sprintf("median %.2f ms", summary.EpochMS.P50)
	}
	b.rows = append(b.rows, r)
	return nil
}
