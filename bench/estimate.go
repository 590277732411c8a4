package main

import (
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/gridfile"
)

//go:embed estimate.py
var peerEstimate string

const (
	// estimateRound is the processor time that each timing gets in a round.
	estimateRound = 500 * time.Millisecond
	// peerStep is the step at which pandapower stops. Its default of 1e-6 would make it go on for longer than sazt does.
	peerStep = 1e-3
	// An estimate's voltages, as phasors, may be nearTruthPU from the truth at the root mean square. The start must be farther.
	nearTruthPU = 0.005
)

// estimation is one sample of one grid, with the start from which both sides estimate it.
type estimation struct {
	grid            *grid.Grid
	scene           estimator.Scene
	truth           *flow.Solution
	readings, sigma []float64
}

// estimate compares AC state estimates with pandapower's. It gives two ratios for each grid: from the
// grid's data to the result, and for the iterations alone, which is all that a running gateway repeats.
func (b *bench) estimate() error {
	env := append(os.Environ(), "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1", "PYTHONDONTWRITEBYTECODE=1")
	grids := os.Getenv("SAZT_GRIDS")
	if _, err := b.finish(env, "/usr/bin/python3", "-c", "import pandapower.estimation"); err != nil || grids == "" {
		fmt.Fprintln(os.Stderr, "SAZT_GRIDS is not set, or /usr/bin/python3 cannot import pandapower, so the comparison with it is left out")
		return b.ctx.Err()
	}
	for _, name := range []string{"case118", "case300"} {
		if err := b.estimateOn(env, filepath.Join(grids, name+".m"), name); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (b *bench) estimateOn(env []string, casePath, name string) error {
	e, err := newEstimation(casePath)
	if err != nil {
		return err
	}
	path := filepath.Join(b.dir, name+".json")
	if err := e.write(path); err != nil {
		return err
	}
	var (
		ourWhole, ourSolver, theirWhole, theirSolver []float64
		theirs                                       struct {
			WholeMS, SolverMS   float64
			Steps               int
			VoltagePU, AngleRad []float64
		}
	)
	p, weights := engine.DefaultParams().Estimator, slices.Repeat([]float64{1}, len(e.readings))
	params := estimator.ACParams{
		ImpedanceSigma: p.ImpedanceSigma, HeldVoltageSigmaPU: p.HeldVoltageSigmaPU, FloorMW: p.NoiseFloorPU * e.grid.BaseMVA, Significance: p.Significance, Curvature: p.Curvature,
	}
	var (
		fit    *estimator.ACFit
		ours   *flow.Solution
		result estimator.Result
	)
	solve := func() {
		fit.Pose(e.scene)
		result, ours = fit.Solve(e.readings, e.sigma, weights), fit.Solution()
	}
	for range b.slowRounds() {
		ourWhole = append(ourWhole, repeat(estimateRound, func() { fit = estimator.NewACModel(e.grid, params).New(); solve() }))
		ourSolver = append(ourSolver, repeat(estimateRound, solve))
		peer, err := b.finish(env, "/usr/bin/python3", "-c", peerEstimate, path)
		if err != nil {
			return err
		}
		if err := json.Unmarshal(peer.stdout.Bytes(), &theirs); err != nil {
			return fmt.Errorf("reading pandapower's answer: %w", err)
		}
		theirWhole, theirSolver = append(theirWhole, theirs.WholeMS), append(theirSolver, theirs.SolverMS)
	}
	startPU, ourPU, theirPU := e.missPU(e.scene.Expected), e.missPU(ours), e.missPU(&flow.Solution{VoltagePU: theirs.VoltagePU, AngleRad: theirs.AngleRad})
	if result != estimator.Converged || !(max(ourPU, theirPU) < nearTruthPU && startPU > nearTruthPU) {
		return fmt.Errorf("the start is %.2g per unit from the truth, sazt's estimate %.2g and pandapower's %.2g; only the start may be over %g, and the fit must settle", startPU, ourPU, theirPU, nearTruthPU)
	}
	b.ratio("An AC estimate's speed on "+name+", over pandapower's", "at least 50", atLeast(50), theirWhole, ourWhole,
		"%.0f ms there, %.3f here"+fmt.Sprintf("; off the truth by %.4f and %.4f pu, from %.3f", theirPU, ourPU, startPU))
	b.ratio("The same, for the iterations alone", "at least 50", atLeast(50), theirSolver, ourSolver,
		"%.0f ms there, %.3f here"+fmt.Sprintf("; %d steps and %d", theirs.Steps, fit.Steps()))
	return nil
}

// repeat returns the processor time of one call in ms, the collector's included.
func repeat(round time.Duration, call func()) float64 {
	for count, began := 1, spent(); ; count++ {
		call()
		if took := spent() - began; took >= round {
			return 1000 * took.Seconds() / float64(count)
		}
	}
}

// newEstimation meters every flow, reactive flow and voltage, and the injection at each load and generator, with
// the noise that a gateway assumes. The start is the power flow of a load and outputs that are 5% too low.
func newEstimation(path string) (*estimation, error) {
	c, err := gridfile.Read(path)
	if err != nil {
		return nil, err
	}
	c.Meters = c.DeriveMeters()
	// pandapower's transformers have no charging, so for both sides it becomes a shunt at each end.
	for i, branch := range c.Branches {
		if branch.ShiftDeg != 0 {
			return nil, errors.New("the comparison does not model phase shifters")
		}
		if branch.Tap != 1 && !branch.OutOfService {
			at := func(number int) *grid.Bus {
				return &c.Buses[slices.IndexFunc(c.Buses, func(b grid.Bus) bool { return b.Number == number })]
			}
			at(branch.From).ShuntMvar += branch.BPU * c.BaseMVA / 2 / (branch.Tap * branch.Tap)
			at(branch.To).ShuntMvar += branch.BPU * c.BaseMVA / 2
			c.Branches[i].BPU = 0
		}
	}
	g, err := grid.New(c)
	if err == nil {
		g, err = grid.New(g.WithReactiveMeters())
	}
	if err != nil {
		return nil, err
	}
	const startShare = 0.95
	e, solver := &estimation{grid: g}, flow.NewNetwork(g).NewSolver()
	if e.truth, err = solver.Solve(flow.Written(g)); err != nil {
		return nil, err
	}
	e.scene = estimator.Scene{Topology: g.Topology, OutputMW: g.WrittenOutputsMW(), LoadMVA: flow.BaseLoadMVA(g, startShare)}
	for i := range e.scene.OutputMW {
		e.scene.OutputMW[i] *= startShare
	}
	if e.scene.Expected, err = solver.Solve(flow.Problem{GenerationMW: e.scene.OutputMW, LoadMVA: e.scene.LoadMVA, Sharing: flow.AmongLoads}); err != nil {
		return nil, err
	}
	p, random := engine.DefaultParams().Estimator, rand.New(rand.NewPCG(1, 1))
	for i, value := range e.truth.Readings(g) {
		sigma := max(p.NoiseShare*math.Abs(value), p.NoiseFloorPU*g.BaseMVA)
		switch g.Meters[i].Kind {
		case grid.Reactive:
			sigma = max(sigma, p.NoiseShare*cmplx.Abs(e.truth.FromMVA[g.MeterBranch[i]]))
		case grid.Voltage:
			sigma = p.VoltageNoisePU
		}
		e.readings, e.sigma = append(e.readings, value+sigma*random.NormFloat64()), append(e.sigma, sigma)
	}
	return e, nil
}

// missPU is the root mean square of the distances from the true phasors, with angles counted from their mean.
func (e *estimation) missPU(s *flow.Solution) float64 {
	buses := len(e.grid.Buses)
	if len(s.VoltagePU) != buses || len(s.AngleRad) != buses {
		return math.Inf(1)
	}
	turnRad, sum := (grid.Sum(s.AngleRad)-grid.Sum(e.truth.AngleRad))/float64(buses), 0.0
	for bus, pu := range s.VoltagePU {
		miss := cmplx.Abs(cmplx.Rect(pu, s.AngleRad[bus]-turnRad) - cmplx.Rect(e.truth.VoltagePU[bus], e.truth.AngleRad[bus]))
		sum += miss * miss
	}
	return math.Sqrt(sum / float64(buses))
}

// write stores the problem for estimate.py, with buses and branches by their index.
func (e *estimation) write(path string) error {
	type object = map[string]any
	var buses, branches, meters []object
	g := e.grid
	for _, b := range g.Buses {
		buses = append(buses, object{"ShuntMW": b.ShuntMW, "ShuntMvar": b.ShuntMvar})
	}
	for i, b := range g.Branches {
		branches = append(branches, object{"From": g.BranchBuses[i][0], "To": g.BranchBuses[i][1], "R": b.RPU, "X": b.XPU, "B": b.BPU, "Tap": b.Tap})
	}
	kinds := map[grid.MeterKind]string{grid.Flow: "p", grid.Injection: "p", grid.Reactive: "q", grid.Voltage: "v"}
	for i, m := range g.Meters {
		meters = append(meters, object{"Kind": kinds[m.Kind], "Bus": g.MeterBus[i], "Branch": g.MeterBranch[i], "Value": e.readings[i], "Sigma": e.sigma[i]})
	}
	text, err := json.Marshal(object{
		"BaseMVA": g.BaseMVA, "Slack": g.Slack, "Buses": buses, "Branches": branches, "Meters": meters,
		"StartPU": e.scene.Expected.VoltagePU, "StartRad": e.scene.Expected.AngleRad, "Tolerance": peerStep, "Seconds": estimateRound.Seconds(),
	})
	if err != nil {
		return err
	}
	return os.WriteFile(path, text, 0o600)
}
