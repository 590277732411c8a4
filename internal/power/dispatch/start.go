package dispatch

import (
	"cmp"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
)

// A start keeps the room that a gateway's dispatch does by default.
const (
	startLoadShare  = 0.06
	startDoubtShare = 0.03
	startPivots     = 100_000
	// startRounds is how often the losses and the AC flows are worked out again.
	startRounds = 4
)

// Start returns the outputs from which an emulated run starts: those nearest to the case's own that serve
// the load and the losses within the ratings, or as nearly as any do. If the case gives none, or there is
// no AC solution near them, every generator at the same share of its range takes their place.
//
// The error says that neither has an AC solution. The outputs then serve the load alone.
func Start(g *grid.Grid) ([]float64, error) {
	if !slices.ContainsFunc(g.Generators, func(gen grid.Generator) bool { return gen.OutputMW != nil }) {
		if outputMW, ok := sharedStart(g); ok {
			return outputMW, nil
		}
	}
	outputMW, err := startNear(g, g.WrittenOutputsMW())
	if err != nil {
		if sharedMW, err := startNear(g, g.ProportionalMW(g.TotalLoadMW)); err == nil {
			return sharedMW, nil
		}
	}
	return outputMW, err
}

// FlowAt solves the AC flow at a multiple of the base load, with reactive limits. The generators share what their outputs lack.
func FlowAt(g *grid.Grid, outputMW []float64, loadFactor float64) (*flow.Solution, error) {
	return flow.NewNetwork(g).NewSolver().Solve(flow.Problem{
		GenerationMW: outputMW, LoadMVA: flow.BaseLoadMVA(g, loadFactor), Sharing: flow.AmongGenerators, ReactiveLimits: true,
	})
}

// sharedStart puts every generator at the same share of its range, and reports whether the grid can carry that.
func sharedStart(g *grid.Grid) (outputMW []float64, ok bool) {
	if outputMW = g.ProportionalMW(g.TotalLoadMW); g.AC {
		solved, err := FlowAt(g, outputMW, 1)
		if err != nil {
			return nil, false
		}
		outputMW = g.ProportionalMW(g.TotalLoadMW + solved.SlackMW)
	}
	ratingMW := RatingsMW(g, 1)
	for branch, mw := range g.FlowsMW(g.AnglesRad(outputMW, g.BaseLoadMW)) {
		if math.Abs(mw) > ratingMW[branch] {
			return nil, false
		}
	}
	return outputMW, true
}

func startNear(g *grid.Grid, wantedMW []float64) (outputMW []float64, err error) {
	solver := NewSolver(g, Settings{RedispatchCost: 1, MaxPivots: startPivots})
	aims := Aims{RatingMW: RatingsMW(g, 1), LoadShare: startLoadShare, DoubtShare: startDoubtShare, IgnoreCosts: true}
	p := Problem{LoadMW: g.BaseLoadMW}
	for _, gen := range g.Generators {
		p.LowMW, p.HighMW = append(p.LowMW, gen.MinMW), append(p.HighMW, gen.MaxMW)
	}
	var losslessMW []float64
	for round := 0; ; round++ {
		p.AnchorMW, outputMW = wantedMW, balanced(p, wantedMW, g.TotalLoadMW+p.LossMW)
		if found, err := solver.Relieve(p, aims); err == nil {
			outputMW = found.GenerationMW
		}
		if round == 0 {
			losslessMW = outputMW
		}
		if !g.AC {
			return outputMW, nil
		}
		solved, err := FlowAt(g, outputMW, 1)
		if err != nil {
			return losslessMW, err
		}
		madeMW := grid.Sum(outputMW) + solved.SlackMW
		if round == startRounds {
			return balanced(p, outputMW, madeMW), nil
		}
		p.LossMW, p.FlowOffsetMW = madeMW-g.TotalLoadMW, offsetsMW(g, solved)
	}
}

// offsetsMW is each branch's AC flow less its DC flow, under the AC injections with the shunts at their nominal draw.
func offsetsMW(g *grid.Grid, solved *flow.Solution) []float64 {
	injectionMW, offsetMW := make([]float64, len(g.Buses)), make([]float64, len(g.Branches))
	for bus, mva := range solved.InjectionMVA {
		injectionMW[bus] = real(mva) - g.Buses[bus].ShuntMW
	}
	g.SolveFlowsMW(offsetMW, injectionMW)
	for branch, mva := range solved.FromMVA {
		offsetMW[branch] = real(mva) - offsetMW[branch]
	}
	return offsetMW
}

// balanced cuts outputs to their limits, and moves each in proportion to its room until they sum to totalMW.
func balanced(p Problem, outputMW []float64, totalMW float64) []float64 {
	outputMW = slices.Clone(outputMW)
	for i, mw := range outputMW {
		outputMW[i] = min(max(mw, p.LowMW[i]), p.HighMW[i])
	}
	madeMW, endsMW := grid.Sum(outputMW), p.HighMW
	if totalMW < madeMW {
		endsMW = p.LowMW
	}
	share := min((totalMW-madeMW)/cmp.Or(grid.Sum(endsMW)-madeMW, math.Inf(1)), 1)
	for i, mw := range outputMW {
		outputMW[i] += share * (endsMW[i] - mw)
	}
	return outputMW
}
