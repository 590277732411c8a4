package main

import (
	"encoding/json"
	"fmt"
	"math/cmplx"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/gridfile"
)

const (
	// peerTolerancePU is where acgrid.py stops, and sameVoltagePU how near the two answers must be.
	peerTolerancePU = 1e-10
	sameVoltagePU   = 1e-8
	// flowRound is the processor time that each side gets in a round.
	flowRound = 300 * time.Millisecond
)

// peerFlow solves a case again and again from the file's voltages, after once to warm up.
const peerFlow = `
import json, sys, time
sys.path.insert(0, sys.argv[1])
from acgrid import Case
case = Case(sys.argv[2])
start = case.v
def solve():
    case.v = start
    return case.solve(case.gen[:, 1])[2]
v, count, began = solve(), 0, time.process_time()
while (took := time.process_time() - began) < float(sys.argv[3]):
    solve()
    count += 1
v = v * abs(v[case.ref]) / v[case.ref]
print(json.dumps({"ms": 1000 * took / count, "voltages": [[x.real, x.imag] for x in v]}))
`

// flow compares AC power flows with those of acgrid.py, which lies beside the simulator.
func (b *bench) flow() error {
	simulator, grids := os.Getenv("SAZT_SIMULATOR"), os.Getenv("SAZT_GRIDS")
	if simulator == "" || grids == "" {
		fmt.Fprintln(os.Stderr, "SAZT_SIMULATOR or SAZT_GRIDS is not set, so the comparison with acgrid.py is left out")
		return nil
	}
	for _, name := range []string{"case118", "case300", "case1354pegase", "more/case_ACTIVSg2000"} {
		path := filepath.Join(grids, name+".m")
		c, err := gridfile.Read(path)
		if err != nil {
			return err
		}
		g, err := grid.New(c)
		if err != nil {
			return err
		}
		var solved *flow.Solution
		ours, theirs, err := b.alternate(func() (ms float64, err error) {
			solved, ms, err = timeFlow(g)
			return ms, err
		}, func() (float64, error) { return b.timePeerFlow(filepath.Dir(simulator), path, solved) })
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		b.ratio("An AC power flow's speed on "+filepath.Base(name)+", over acgrid.py's", "at least 15", atLeast(15), theirs, ours, "%.1f ms there, %.3f here")
	}
	return nil
}

// spent is this process's processor time so far.
func spent() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for a wrong argument.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// timeFlow gives processor time, the collector's included. Like its peer, it works out the admittances for every flow.
func timeFlow(g *grid.Grid) (solved *flow.Solution, ms float64, err error) {
	p := flow.Written(g)
	p.TolerancePU = peerTolerancePU
	for count, began := 1, spent(); ; count++ {
		if solved, err = flow.NewNetwork(g).NewSolver().Solve(p); err != nil {
			return nil, 0, err
		}
		if took := spent() - began; took >= flowRound {
			return solved, 1000 * took.Seconds() / float64(count), nil
		}
	}
}

func (b *bench) timePeerFlow(dir, path string, ours *flow.Solution) (ms float64, err error) {
	env := append(os.Environ(), "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1", "PYTHONDONTWRITEBYTECODE=1")
	p, err := b.finish(env, "/usr/bin/python3", "-c", peerFlow, dir, path, strconv.FormatFloat(flowRound.Seconds(), 'f', -1, 64))
	if err != nil {
		return 0, err
	}
	var theirs struct {
		MS       float64
		Voltages [][2]float64
	}
	if err := json.Unmarshal(p.stdout.Bytes(), &theirs); err != nil {
		return 0, fmt.Errorf("reading acgrid.py's answer: %w", err)
	}
	if ours == nil || len(theirs.Voltages) != len(ours.VoltagePU) {
		return 0, fmt.Errorf("acgrid.py solved %d buses, and sazt did not solve the same", len(theirs.Voltages))
	}
	for bus, v := range theirs.Voltages {
		if gap := cmplx.Abs(complex(v[0], v[1]) - cmplx.Rect(ours.VoltagePU[bus], ours.AngleRad[bus])); !(gap < sameVoltagePU) {
			return 0, fmt.Errorf("the voltages in row %d of the buses are %.1e per unit apart", bus+1, gap)
		}
	}
	return theirs.MS, nil
}
