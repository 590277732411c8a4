package grid

import (
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// dense is the DC model of one topology as full matrices, each with a column for each bus.
type dense struct {
	// radPerMW has a row for each state, and ptdf one for each branch.
	radPerMW, ptdf *mat.Dense
	// loopFlowMW is what phase shifters drive round the grid with no injection.
	loopFlowMW []float64
}

// WithDenseModel returns a grid that finds its DC flows, in every topology, from a dense inverse. It is only for replaying
// a log that was decided so: a barely observable estimate magnifies the last digit of a flow, and so does rounding at a tie.
func WithDenseModel(g *Grid) (*Grid, error) {
	susceptance, puPerMW := mat.NewDense(g.States, g.States, nil), mat.NewDense(g.States, len(g.Buses), nil)
	for bus, row := range g.BusRows {
		switch s, ok := g.StateOf(bus); {
		case !ok:
		case !g.Live(bus) || bus == g.Slack:
			susceptance.Set(s, s, 1)
		default:
			puPerMW.Set(s, bus, 1/g.BaseMVA)
			for _, t := range row {
				susceptance.Set(s, t.State, t.Value)
			}
		}
	}
	d := &dense{radPerMW: &mat.Dense{}, ptdf: mat.NewDense(len(g.Branches), len(g.Buses), nil)}
	if err := d.radPerMW.Solve(susceptance, puPerMW); err != nil {
		return nil, fmt.Errorf("grid %s has no DC solution; look for reactances that cancel: %w", g.Name, err)
	}
	for branch, row := range g.BranchRows {
		out := d.ptdf.RawRowView(branch)
		for _, t := range row {
			for bus, rad := range d.radPerMW.RawRowView(t.State) {
				out[bus] += g.BaseMVA * t.Value * rad
			}
		}
	}
	with := *g
	with.dense = d
	d.loopFlowMW = with.FlowsMW(with.AnglesRad(nil, make([]float64, len(g.Buses))))
	return &with, nil
}

func (d *dense) anglesRad(injectionMW []float64) []float64 {
	angles := make([]float64, len(injectionMW)-1)
	for s := range angles {
		angles[s] = floats.Dot(d.radPerMW.RawRowView(s), injectionMW)
	}
	return angles
}

func (d *dense) solveFlowsMW(flowsMW, injectionMW []float64) {
	for branch := range flowsMW {
		flowsMW[branch] = floats.Dot(d.ptdf.RawRowView(branch), injectionMW) + d.loopFlowMW[branch]
	}
}

// HasDenseAngles reports whether g is from WithDenseModel.
func HasDenseAngles(g *Grid) bool { return g.dense != nil }
