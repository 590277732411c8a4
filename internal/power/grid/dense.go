package grid

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
)

// WithDenseAngles returns a grid that finds its angles, in every topology, from a dense inverse. It is only for
// replaying a log that was decided so: a barely observable estimate magnifies the last digit of an angle a millionfold.
func WithDenseAngles(g *Grid) (*Grid, error) {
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
	dense := *g
	dense.radPerMW = &mat.Dense{}
	if err := dense.radPerMW.Solve(susceptance, puPerMW); err != nil {
		return nil, fmt.Errorf("grid %s has no DC solution; look for reactances that cancel: %w", g.Name, err)
	}
	return &dense, nil
}

// HasDenseAngles reports whether g comes from WithDenseAngles.
func HasDenseAngles(g *Grid) bool { return g.radPerMW != nil }
