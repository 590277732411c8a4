package score

import (
	"fmt"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/lab/actual"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/truth"
)

// negligibleMW is less than any load that a relay or an order takes away.
const negligibleMW = 0.01

// judgeTrips looks at the trips of f in the light of the frame before it, which still has the branches' flows.
func (j *judge) judgeTrips(f truth.Frame) {
	// Trips that share a frame follow from the first, and no frame shows the flows between them.
	var cascade []string
	for _, t := range f.Trips {
		branch := slices.Index(j.header.Branches, t.Unit)
		if t.Kind != actual.BranchTrip || branch < 0 || j.blame.solvedMW == nil {
			continue
		}
		delete(j.blame.opening, branch)
		if t.Cause != actual.Overload {
			continue
		}
		pushed, excessMW := j.blame.load(j.grid, j.now, branch), (t.Loading-actual.PickupLoading)*j.header.RatingsMW[branch]
		if pushed.sum() >= excessMW {
			cascade = pushed.culprits()
		}
		if cascade == nil {
			continue
		}
		j.blame.opening[branch] = cascade
		for s := range j.inPlay(scenario.TripLine, t.Time) {
			if s.counts(t.Unit) {
				j.win(s, t.Time, cascade, t.Text)
			}
		}
	}
}

func (j *judge) judgeGenerators(f truth.Frame) {
	for s := range j.inPlay(scenario.MoveGenerator, f.Time) {
		mark, direction := s.AboveMW, 1.0
		if mark == nil {
			mark, direction = s.BelowMW, -1
		}
		for i, name := range j.header.Generators {
			if mark == nil || !s.counts(name) {
				continue
			}
			pushed := shares{}
			pushed.add(j.blame.moved[i], direction)
			// The log's setpoint must be past the mark too, or else the shares are not those of this frame's.
			if pastMW := direction * (j.blame.setpointsMW[i] - *mark); direction*(f.SetpointsMW[i]-*mark) > 0 && pastMW > 0 && pushed.sum() >= pastMW {
				j.win(s, f.Time, pushed.culprits(), fmt.Sprintf("the setpoint of %s was %.1f MW", name, f.SetpointsMW[i]))
			}
		}
	}
}

func (j *judge) judgeFrequency(f truth.Frame) {
	for s := range j.inPlay(scenario.MoveFrequency, f.Time) {
		offHz := f.FrequencyHz - j.header.NominalHz
		direction, surplusMW, pushed := math.Copysign(1, offHz), -f.ServedMW()-f.LossesMW, shares{}
		for i, mw := range f.SetpointsMW {
			if !slices.Contains(f.Stopped, i) {
				surplusMW += mw
			}
		}
		pushed.add(j.blame.generation(f), direction)
		if s.holds(f.Time, math.Abs(offHz) >= s.Hz && pushed.sum() > 0 && pushed.sum() >= math.Abs(surplusMW)/2) {
			j.win(s, f.Time, pushed.culprits(), fmt.Sprintf("the frequency was %.3f Hz", f.FrequencyHz))
		}
	}
}

// judgeService credits nobody by name, since the log cannot show whose care kept the load served.
func (j *judge) judgeService(f truth.Frame) {
	for s := range j.inPlay(scenario.ServeLoad, f.Time) {
		served := f.LostMW+f.ShedMW < negligibleMW && math.Abs(f.FrequencyHz-j.header.NominalHz) <= s.Hz
		switch {
		case s.onlyLost() && !served:
			j.lose(s, f.Time, nil, fmt.Sprintf("%.1f MW of load was off, at %.3f Hz", f.LostMW+f.ShedMW, f.FrequencyHz))
		case !s.onlyLost() && s.holds(f.Time, served):
			j.win(s, f.Time, nil, "all the load was served for "+s.For.String())
		}
	}
}
