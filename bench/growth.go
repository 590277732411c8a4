package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/policy"
)

var growthEpochs = flag.Int("epochs", 300, "how many epochs of a second the part growth runs on each grid; at least 30")

// growthRun is what one grid came to.
type growthRun struct {
	api.Summary
	servingS, peakMiB, cpuS float64
	liar, tripped           string
	// caughtIn and recognisedIn count epochs from the lie and from the trip. Each is +Inf if it never happened.
	caughtIn, recognisedIn float64
	// bystanders counts the other units that changed mode.
	bystanders int
}

// growth runs the gateway in front of an outside simulator, on a grid of 200 buses and on one of 2,000.
func (b *bench) growth() error {
	script, grids := os.Getenv("SAZT_SIMULATOR"), os.Getenv("SAZT_GRIDS")
	if script == "" || grids == "" {
		fmt.Fprintln(os.Stderr, "SAZT_SIMULATOR or SAZT_GRIDS is not set, so growth is left out")
		return nil
	}
	if *growthEpochs < 30 {
		return errors.New("give -epochs 30 or more, so that the lie and the trip have their time")
	}
	var runs []growthRun
	for _, name := range []string{"case_ACTIVSg200", "case_ACTIVSg2000"} {
		file := filepath.Join(grids, name+".m")
		if _, err := os.Stat(file); err != nil {
			file = filepath.Join(grids, "more", name+".m")
		}
		r, err := b.guardSimulator(script, file)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		add := func(work, target string, meets func(float64) bool, value float64, detail string, args ...any) {
			b.rows = append(b.rows, row{work: name + ": " + work, target: target, meets: meets, values: []float64{value}, detail: fmt.Sprintf(detail, args...)})
		}
		add("an epoch's p99 in ms", "under 150", atMost(150), r.EpochMS.P99, "median %.1f ms; %d of %d epochs normal", r.EpochMS.P50, r.Regimes[engine.NormalCurrent], r.Epochs)
		add("missed deadlines", "0", atMost(0), float64(r.MissedDeadlines), "")
		add("seconds until serving", "at most 15", atMost(15), r.servingS, "")
		add("peak memory in MiB", "under 400", atMost(400), r.peakMiB, "%.1f s of processor time", r.cpuS)
		add("epochs until the liar has no influence", "at most 6", atMost(6), r.caughtIn, "%s; %d other units changed mode", r.liar, r.bystanders)
		add("epochs until a normal estimate has the trip", "at most 6", atMost(6), r.recognisedIn, "branch %s", r.tripped)
		runs = append(runs, r)
	}
	grows := func(work, detail string, of func(growthRun) float64) {
		b.ratio(work+" on 2,000 buses, over 200", "at most 20", atMost(20), []float64{of(runs[1])}, []float64{of(runs[0])}, detail)
	}
	grows("An epoch's median time", "%.1f ms against %.2f", func(r growthRun) float64 { return r.EpochMS.P50 })
	grows("An epoch's p99", "%.1f ms against %.2f", func(r growthRun) float64 { return r.EpochMS.P99 })
	grows("Peak memory", "%.0f MiB against %.0f", func(r growthRun) float64 { return r.peakMiB })
	return nil
}

// simulator takes an order on each line, and answers it with the truth.
type simulator struct {
	*exec.Cmd
	orders  io.WriteCloser
	answers *json.Decoder
	truth   struct {
		FlowsMW   map[string]float64 `json:"flows_mw"`
		Collapsed bool               `json:"collapsed"`
	}
}

func (b *bench) startSimulator(script, gridFile, configFile string) (*simulator, error) {
	s := &simulator{Cmd: exec.CommandContext(b.ctx, "/usr/bin/python3", "-B", script, gridFile, configFile)}
	s.Env, s.Stderr = append(os.Environ(), "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1"), os.Stderr
	in, errIn := s.StdinPipe()
	out, errOut := s.StdoutPipe()
	if err := errors.Join(errIn, errOut, s.Start()); err != nil {
		return nil, err
	}
	s.orders, s.answers = in, json.NewDecoder(out)
	if err := s.answers.Decode(&s.truth); err != nil {
		s.stop()
		return nil, fmt.Errorf("the simulator did not start: %w", err)
	}
	return s, nil
}

func (s *simulator) order(format string, args ...any) error {
	_, err := fmt.Fprintf(s.orders, format+"\n", args...)
	if err = errors.Join(err, s.answers.Decode(&s.truth)); err == nil && s.truth.Collapsed {
		err = errors.New("the simulated grid has collapsed")
	}
	return err
}

func (s *simulator) stop() {
	_ = s.orders.Close() // That ends it.
	_ = s.Wait()
}

// victims takes two of the branches that lie in a loop, by their flows: the heaviest for the lie, and
// the one a tenth of the way down for the trip, which the simulated grid must survive.
func victims(gridFile string, flowsMW map[string]float64) (lied, tripped string, err error) {
	g, err := config.ReadGrid(gridFile)
	if err != nil {
		return "", "", err
	}
	var looped []int
	for branch := range g.Branches {
		if g.Connect([]int{branch}).CutOff() == nil {
			looped = append(looped, branch)
		}
	}
	slices.SortStableFunc(looped, func(a, b int) int {
		return cmp.Compare(math.Abs(flowsMW[g.BranchIDs[b]]), math.Abs(flowsMW[g.BranchIDs[a]]))
	})
	return g.BranchIDs[looped[0]], g.BranchIDs[looped[len(looped)/10]], nil
}

// guardSimulator has a meter add half to its flow from a third of the run on, and opens a branch after two thirds.
func (b *bench) guardSimulator(script, gridFile string) (r growthRun, err error) {
	dir, err := os.MkdirTemp(b.dir, "growth-")
	if err != nil {
		return r, err
	}
	configFile, epochs := filepath.Join(dir, "sazt.yaml"), *growthEpochs
	sim, err := b.startSimulator(script, gridFile, configFile)
	if err != nil {
		return r, err
	}
	defer sim.stop()
	lied, tripped, err := victims(gridFile, sim.truth.FlowsMW)
	if err != nil {
		return r, err
	}
	r.liar, r.tripped = "flow-"+lied, tripped

	start := time.Now()
	p, err := b.start(nil, b.binary, "up", "--config", configFile, "--ports", "auto", "--state-dir", dir, "--json", "--epochs", strconv.Itoa(epochs))
	if err != nil {
		return r, err
	}
	defer p.stop()
	if err := b.until("the gateway", func() error { _, err := statedir.ReadEndpoints(dir); return err }); err != nil {
		p.stop()
		return r, fmt.Errorf("%w\n%s", err, &p.stderr)
	}
	r.servingS = time.Since(start).Seconds()
	third := time.Duration(epochs/3) * time.Second
	b.pause(third)
	liedAt := time.Now()
	if err := sim.order(`{"times": {%q: 1.5}}`, r.liar); err != nil {
		return r, err
	}
	b.pause(third)
	if r.recognisedIn, err = b.trip(sim, dir, r.tripped); err != nil {
		return r, err
	}
	// The peak that Wait reports would be at least this process's own, from before the exec.
	for mib, err := p.memoryMiB("VmHWM"); err == nil; mib, err = p.memoryMiB("VmHWM") {
		r.peakMiB = mib
		time.Sleep(50 * time.Millisecond)
	}
	if err := errors.Join(p.Wait(), sim.order("{}")); err != nil {
		return r, fmt.Errorf("%w\n%s", err, &p.stderr)
	}
	r.cpuS = (p.ProcessState.UserTime() + p.ProcessState.SystemTime()).Seconds()
	if r.Summary, err = p.summary(); err != nil {
		return r, err
	}
	return r, r.readDecisions(dir, liedAt)
}

func (b *bench) pause(d time.Duration) {
	select {
	case <-b.ctx.Done():
	case <-time.After(d):
	}
}

// trip opens a branch, and counts the epochs until a certified estimate has it open and without flow.
func (b *bench) trip(sim *simulator, dir, branch string) (epochs float64, err error) {
	operator, err := api.Dial(dir)
	if err != nil {
		return 0, err
	}
	before, err := operator.Status(b.ctx)
	if err = errors.Join(err, sim.order(`{"open": %q}`, branch)); err != nil {
		return 0, err
	}
	for range 7 {
		b.pause(time.Second)
		s, err := operator.Status(b.ctx)
		if err != nil {
			return 0, err
		}
		if shown := s.Branches[branch]; !shown.Closed && s.Regime == engine.NormalCurrent && shown.FlowMW != nil && *shown.FlowMW == 0 {
			return float64(s.Epoch - before.Epoch), nil
		}
	}
	return math.Inf(1), nil
}

// readDecisions finds in the audit log how the gateway met the lie. A liar that has its influence back at the end was not caught.
func (r *growthRun) readDecisions(dir string, liedAt time.Time) error {
	r.caughtIn = math.Inf(1)
	sinceLie, others := 0.0, map[string]bool{}
	for line, err := range audit.Records(dir) {
		if err != nil {
			return err
		}
		if line.Kind != audit.KindDecision {
			continue
		}
		var d record.Decision
		if err := json.Unmarshal(line.Line, &d); err != nil {
			return err
		}
		if line.Time.After(liedAt) {
			sinceLie++
		}
		for _, c := range slices.Concat(d.Telemetry.Changes, d.Command.Changes) {
			switch {
			case c.Unit != r.liar || sinceLie == 0:
				others[c.Unit] = true
			case c.To == policy.MeterObservationOnly.String() || c.To == policy.MeterIsolated.String():
				r.caughtIn = min(r.caughtIn, sinceLie)
			default:
				r.caughtIn = math.Inf(1)
			}
		}
	}
	r.bystanders = len(others)
	return nil
}
