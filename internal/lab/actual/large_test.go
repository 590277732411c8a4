package actual_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/lab/actual"
	"github.com/sazt/sazt/internal/power/dispatch"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/gridfile"
)

// BenchmarkTexas times the grid, the plant and dispatch on 2,000 buses.
func BenchmarkTexas(b *testing.B) {
	dir := os.Getenv("SAZT_GRIDS")
	if dir == "" {
		b.Skip("SAZT_GRIDS names no folder of cases")
	}
	c, err := gridfile.Read(filepath.Join(dir, "more", "case_ACTIVSg2000.m"))
	if err != nil {
		b.Fatal(err)
	}
	g, err := grid.New(c)
	if err != nil {
		b.Fatal(err)
	}
	run := func(name string, work func() error) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := work(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	run("build", func() error { _, err := grid.New(c); return err })
	run("start", func() error { _, err := dispatch.Start(g); return err })
	s := actual.NewSystem(g, actual.Options{LoadFactor: func(at time.Duration) float64 { return grid.LoadProfile(at.Seconds()) }})
	now := s.Snapshot()
	run("a second of the plant", func() error { s.Advance(s.Now() + time.Second); return nil })

	p := dispatch.Problem{LoadMW: g.BaseLoadMW, AnchorMW: now.SetpointsMW, LossMW: now.DrawMW}
	for i, gen := range g.Generators {
		p.LowMW, p.HighMW = append(p.LowMW, max(gen.MinMW, p.AnchorMW[i]-gen.MaxMW/10)), append(p.HighMW, min(gen.MaxMW, p.AnchorMW[i]+gen.MaxMW/10))
	}
	aims := dispatch.Aims{RatingMW: dispatch.RatingsMW(g, 1), LoadShare: 0.06, DoubtShare: 0.03, ShedAbove: 1.1}
	heaviest := make([]int, len(g.Branches))
	for branch, mw := range now.FlowsMW {
		now.FlowsMW[branch] = -math.Abs(mw)
	}
	floats.Argsort(now.FlowsMW, heaviest)
	heaviest = slices.DeleteFunc(heaviest[:60], func(branch int) bool { return g.Connect([]int{branch}).CutOff() != nil })
	for _, trips := range []int{0, 1, 12} {
		tripped, err := g.Switched(g.Connect(heaviest[:trips]))
		if err != nil {
			b.Fatal(err)
		}
		solver := dispatch.NewSolver(tripped, dispatch.Settings{RedispatchCost: 1, ShedShare: 0.2, MaxPivots: 5000})
		run(fmt.Sprintf("dispatch without the %d heaviest branches", trips), func() error { _, err := solver.Relieve(p, aims); return err })
	}
}
