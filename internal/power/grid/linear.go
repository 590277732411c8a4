package grid

import (
	"fmt"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/sazt/sazt/internal/power/sparse"
)

// linear is the DC model of one topology, as a sparse factor of its susceptances. It works with
// an angle for each bus, scaled so that a branch's flow in MW is its susceptance times the difference.
type linear struct {
	factor *sparse.Factor
	lines  []line
	// grounded lists the buses whose angle is 0: the slack, and those that are cut off.
	grounded []int
	scratch  sync.Pool
	ptdf     func() *mat.Dense
}

// line is a branch in the DC model. One that carries nothing has no susceptance.
type line struct {
	from, to    int32
	susceptance float64
}

func newPattern(g *Grid) *sparse.Pattern {
	groups := make([][]int, len(g.BranchBuses))
	for branch := range groups {
		groups[branch] = g.BranchBuses[branch][:]
	}
	return sparse.NewLeastFillPattern(len(g.Buses), groups)
}

// PatternOf returns the order in which to eliminate the grid's buses. It serves for any topology.
func PatternOf(g *Grid) *sparse.Pattern { return g.pattern }

func newLinear(g *Grid) (*linear, error) {
	buses, matrix := len(g.Buses), sparse.NewSymmetric(g.pattern)
	l := &linear{lines: make([]line, len(g.Branches))}
	l.scratch.New = func() any { return new(make([]float64, buses)) }
	l.ptdf = sync.OnceValue(func() *mat.Dense {
		ptdf := mat.NewDense(len(l.lines), buses, nil)
		for branch := range l.lines {
			ptdf.SetRow(branch, g.Sensitivity(branch))
		}
		return ptdf
	})
	for bus := range buses {
		if bus == g.Slack || !g.Live(bus) {
			l.grounded = append(l.grounded, bus)
			matrix.Add(bus, bus, 1)
		}
	}
	for branch, ends := range g.BranchBuses {
		if !g.Closed[branch] || !g.Live(ends[0]) {
			continue
		}
		susceptance := 1 / (g.Branches[branch].XPU * g.Branches[branch].Tap)
		l.lines[branch] = line{int32(ends[0]), int32(ends[1]), susceptance}
		for _, bus := range ends {
			if bus != g.Slack {
				matrix.Add(bus, bus, susceptance)
			}
		}
		if ends[0] != g.Slack && ends[1] != g.Slack {
			matrix.Add(ends[0], ends[1], -susceptance)
		}
	}
	var err error
	if l.factor, err = matrix.Factor(); err != nil {
		return nil, fmt.Errorf("grid %s has no DC solution; look for reactances that cancel: %w", g.Name, err)
	}
	return l, nil
}

// solve turns each bus's injection into its angle.
func (l *linear) solve(x []float64) {
	for _, bus := range l.grounded {
		x[bus] = 0
	}
	l.factor.Solve(x)
}

// SolveFlowsMW writes into flowsMW each branch's flow under these injections,
// one for each bus. The reference bus takes any mismatch.
func (g *Grid) SolveFlowsMW(flowsMW, injectionMW []float64) {
	if g.dense != nil {
		g.dense.solveFlowsMW(flowsMW, injectionMW)
		return
	}
	scratch := g.linear.scratch.Get().(*[]float64)
	defer g.linear.scratch.Put(scratch)
	angles := *scratch
	for bus := range angles {
		angles[bus] = injectionMW[bus] - g.busOffsetMW[bus]
	}
	g.linear.solve(angles)
	for branch, l := range g.linear.lines[:len(flowsMW)] {
		flowsMW[branch] = l.susceptance*(angles[l.from]-angles[l.to]) + g.branchOffsetMW[branch]
	}
}

// Sensitivity returns what a branch's flow gains for each MW that each bus sends to the
// reference bus, which is that branch's row of the PTDF. It costs as much as one DC flow.
func (g *Grid) Sensitivity(branch int) []float64 {
	if g.dense != nil {
		return mat.Row(nil, branch, g.dense.ptdf)
	}
	row, l := make([]float64, len(g.Buses)), g.linear.lines[branch]
	row[l.from] += l.susceptance
	row[l.to] -= l.susceptance
	g.linear.solve(row)
	return row
}

// maxPTDFBuses bounds the one matrix that grows with the square of a grid.
const maxPTDFBuses = 500

// WithPTDF returns the grid as another module gets it, which is with its PTDF if it is small enough.
func WithPTDF(g *Grid) *Grid {
	if g == nil || g.linear == nil || g.PTDF != nil || len(g.Buses) > maxPTDFBuses {
		return g
	}
	with := *g
	with.PTDF = g.linear.ptdf()
	return &with
}
