package engine

import (
	"fmt"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/dispatch"
	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/frequency"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

type (
	meterMode     = policy.MeterMode
	generatorMode = policy.GeneratorMode
)

// Engine decides epochs on one grid. SelectTelemetry, SelectCommands, Estimate, Command,
// Displacement, SearchLoss, ScreenOverrides, Flows, ImplyOutputs and NewACSample reuse scratch space, so a
// goroutine that calls them needs its own Engine; see Clone. The other methods
// may be called from any goroutine.
type Engine struct {
	constants

	estimator *estimator.Estimator
	exposure  *estimator.Exposure
	solver    *dispatch.Solver
	// acFit and acSolver are made on first use, and switched by under.
	acFit    *estimator.ACFit
	acSolver *flow.Solver
	switched *Engine
	// predicts says that pseudo-measurements stand in for withheld meters.
	predicts bool
	// full is the last result of newGates, and the generation that it was for.
	full struct {
		generationMW, sigmaMW []float64
		trace                 float64
	}
}

// constants are what New works out once, and clones share.
type constants struct {
	grid      *grid.Grid
	params    Params
	model     *estimator.Model
	bank      *estimator.Bank
	frequency frequency.Model
	// ac is nil on DC physics.
	ac *acModels

	// These are indexed by mode.
	weight, peerAuthority, stepShare [isolated + 1]float64

	meterIDs, generatorIDs []string
	fullWeights            []float64
	// ratingMW is scaled, and infinite for an unlimited branch, which totalRatingMW leaves out.
	ratingMW      []float64
	totalRatingMW float64
	// nominalMW is the generation that serves the base load.
	nominalMW  []float64
	loadShares *loadShares
	// topologies has the constants of the last that were met, or nil for one that has no DC model.
	topologies *memo[*constants]
}

// New checks p, draws the attack bank and, for the paper's dispatch, calibrates the headroom unless p gives it.
func New(g *grid.Grid, p Params) (*Engine, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	c := newConstants(g, p.scaledTo(g.TotalLoadMW))
	if err := c.checkGrid(); err != nil {
		return nil, err
	}
	c.ac = newACModels(g, p.Estimator)
	if Large(g) && g.AC {
		_, _ = c.ac.start() // It would take most of an epoch's time. Its error is kept with it.
	}
	attacks := p.BankSize
	if Large(g) && p.Policy == Robust {
		attacks = min(attacks, largeBankSize)
	}
	c.bank = c.model.NewBank(c.model.GaussianDirections(p.Seed, attacks), p.Telemetry.AttackScale)
	if p.HeadroomMW == 0 && p.Dispatch.HeadroomSigmas == 0 {
		var err error
		if c.params.HeadroomMW, err = c.newEngine().calibrateHeadroomMW(); err != nil {
			return nil, err
		}
	}
	return c.newEngine(), nil
}

func newConstants(g *grid.Grid, p Params) *constants {
	c := &constants{
		grid: g, params: p,
		model:         estimator.NewModel(g, p.Estimator.Significance),
		frequency:     newFrequencyModel(g, p),
		weight:        [...]float64{1, p.Telemetry.GuardedWeight, 0, 0},
		peerAuthority: [...]float64{1, p.Telemetry.GuardedPeerAuthority, 0, 0},
		stepShare:     [...]float64{1, p.Command.GuardedShare, 0, 0},
		fullWeights:   slices.Repeat([]float64{1}, len(g.Meters)),
		nominalMW:     g.ProportionalMW(g.TotalLoadMW),
		loadShares:    newLoadShares(g), topologies: &memo[*constants]{},
	}
	for _, m := range g.Meters {
		c.meterIDs = append(c.meterIDs, m.ID)
	}
	for _, gen := range g.Generators {
		c.generatorIDs = append(c.generatorIDs, gen.ID)
	}
	c.ratingMW = dispatch.RatingsMW(g, p.RatingScale)
	for _, mw := range c.ratingMW {
		if !math.IsInf(mw, 1) {
			c.totalRatingMW += mw
		}
	}
	return c
}

func (c *constants) checkGrid() error {
	g := c.grid
	blind, _ := c.model.BlindSpot(c.fullWeights)
	switch {
	case !(g.TotalLoadMW > 0):
		return fmt.Errorf("grid %s has a total load of %g MW; give it a positive one", g.Name, g.TotalLoadMW)
	case len(g.Generators) == 0 || !plausible(grid.Sum(c.nominalMW)) || !(c.frequency.Machines.InertiaMWsPerHz > 0):
		return fmt.Errorf("grid %s has no generator that can move; give one a positive max_mw above its min_mw", g.Name)
	case !slices.ContainsFunc(g.MeterRows, func(row grid.Row) bool { return len(row) > 0 }):
		return fmt.Errorf("grid %s has no meter of a flow or an injection; add one", g.Name)
	case len(blind) > 0:
		return fmt.Errorf("grid %s: no meter sees %s; add a meter there", g.Name, c.nameBuses(blind))
	}
	return nil
}

func (c *constants) newEngine() *Engine {
	e := &Engine{constants: *c, estimator: c.model.New(), predicts: c.params.Policy == Robust}
	e.exposure = c.bank.NewExposure(e.estimator)
	limitMW := slices.Clone(c.ratingMW)
	for i := range limitMW {
		limitMW[i] -= c.params.HeadroomMW
	}
	d := c.params.Dispatch
	e.solver = dispatch.NewSolver(c.grid, dispatch.Settings{
		RedispatchCost: d.RedispatchCost, ShedCost: d.ShedCost, ShedShare: d.ShedShare, LimitMW: limitMW, MaxPivots: d.MaxPivots,
	})
	return e
}

// Clone returns an Engine for another goroutine. It shares the bank and the tables.
func (e *Engine) Clone() *Engine { return e.newEngine() }

// Grid returns the grid that the Engine decides on, with no branch switched out.
func (e *Engine) Grid() *grid.Grid { return e.grid }

// Params returns the parameters in use, with a calibrated headroom and the figures of a small grid resolved.
func (e *Engine) Params() Params { return e.params }

// Bank returns the attacks that telemetry modes are scored against.
func (e *Engine) Bank() *estimator.Bank { return e.bank }

// NewEstimator returns an estimator for the caller's own use; see Weights and SigmaMW.
func (e *Engine) NewEstimator() *estimator.Estimator { return e.model.New() }

// Weights returns each meter's weight in the estimator.
func (e *Engine) Weights(modes []policy.MeterMode) []float64 {
	weights := make([]float64, len(modes))
	for i, mode := range modes {
		weights[i] = e.weight[min(mode, isolated)]
	}
	return weights
}

// SigmaMW returns each meter's noise under this generation.
func (e *Engine) SigmaMW(generationMW []float64) []float64 {
	generationMW, _ = e.knownGeneration(generationMW)
	return e.grid.SigmaMW(generationMW, e.params.Estimator.NoiseShare, e.params.Estimator.NoiseFloorPU)
}

// knownGeneration returns a copy of generationMW in which the nominal output
// stands in for each entry that is missing or not a usable number, and lists those.
func (e *Engine) knownGeneration(generationMW []float64) (knownMW []float64, unknown []int) {
	knownMW = slices.Clone(e.nominalMW)
	for i := range knownMW {
		if i < len(generationMW) && plausible(generationMW[i]) {
			knownMW[i] = generationMW[i]
		} else {
			unknown = append(unknown, i)
		}
	}
	return knownMW, unknown
}
