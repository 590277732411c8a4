package engine

import (
	"errors"

	"github.com/sazt/sazt/internal/grid"
	"github.com/sazt/sazt/policy"
)

type (
	meterMode     = policy.MeterMode
	generatorMode = policy.GeneratorMode
)

// Engine decides epochs on one grid. Each goroutine needs its own; see Clone.
type Engine struct {
	grid   *grid.Grid
	params Params
}

func New(g *grid.Grid, p Params) (*Engine, error)             { return nil, errors.ErrUnsupported }
func (p Params) Validate() error                              { return nil }
func (e *Engine) Params() Params                              { return e.params }
func (e *Engine) Clone() *Engine                              { return e }
func (e *Engine) GeneratorBeliefs(belief []float64) []float64 { return nil }
func (e *Engine) SelectTelemetry(s *State, ev TelemetryEvidence) TelemetryDecision {
	return TelemetryDecision{}
}
func (e *Engine) SelectCommands(s *State, ev CommandEvidence) CommandDecision {
	return CommandDecision{}
}
func (e *Engine) Advance(s *State) {}
func (e *Engine) Rules(version uint64, meters []policy.MeterMode, generators []policy.GeneratorMode, anchorMW []float64, demandMW float64) policy.Rules {
	return policy.Rules{}
}
func (e *Engine) Balance(d CommandDecision, ev CommandEvidence, demandMW float64) (setpointsMW, shedMW []float64) {
	return nil, nil
}

// ScreenOverrides predicts what would follow if proposed, the whole set, took the place of last.Overrides.
func (e *Engine) ScreenOverrides(s State, last CommandEvidence, proposed Overrides) Consequence {
	return Consequence{}
}
