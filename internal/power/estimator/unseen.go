package estimator

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
)

// This file works with the moves of the angles that the rows of an observer's
// last rank do not see. An island that is no row's pivot is free, and the others follow from those.

// freeStates marks one state of each free island.
func (o *observer) freeStates() []bool {
	free := make([]bool, o.model.states)
	for island, s := range o.anchors {
		free[s] = o.leader[island] < 0
	}
	return free
}

// unseen writes the move in which each free island moves by its entry in byIsland.
func (o *observer) unseen(anglesRad, byIsland []float64) {
	byIsland = slices.Clone(byIsland)
	for _, b := range slices.Backward(o.basis) {
		byIsland[b.pivot] = -b.others.Dot(byIsland)
	}
	for s := range anglesRad {
		if anglesRad[s] = 0; o.island[s] >= 0 {
			anglesRad[s] = byIsland[o.island[s]]
		}
	}
}

// along is the transpose of unseen.
func (o *observer) along(anglesRad []float64) (byIsland []float64) {
	byIsland = make([]float64, len(o.anchors))
	for s, rad := range anglesRad {
		if o.island[s] >= 0 {
			byIsland[o.island[s]] += rad
		}
	}
	for _, b := range o.basis {
		for _, t := range b.others {
			byIsland[t.State] -= t.Value * byIsland[b.pivot]
		}
		byIsland[b.pivot] = 0
	}
	return byIsland
}

// removeUnseen leaves the angles of least norm that give the rows the same values.
// It uses conjugate gradients, so that it needs no vector for each free island.
func (o *observer) removeUnseen(anglesRad []float64) {
	const maxRounds, settled = 2000, 1e-26
	move, direction, last := make([]float64, len(anglesRad)), make([]float64, len(o.anchors)), math.Inf(1)
	enough := settled * floats.Dot(anglesRad, anglesRad)
	for range maxRounds {
		slope := o.along(anglesRad)
		size := floats.Dot(slope, slope)
		if !(size > enough) {
			return
		}
		floats.AddScaledTo(direction, slope, size/last, direction)
		o.unseen(move, direction)
		floats.AddScaled(anglesRad, -floats.Dot(move, anglesRad)/floats.Dot(move, move), move)
		last = size
	}
}

// BlindSpot says why some weights lack full rank: it lists the states that they
// leave unknown, and the withheld meters that would each raise the rank.
func (m *Model) BlindSpot(weights []float64) (states, meters []int) {
	o := newObserver(m, len(m.rows))
	if o.rank(weights) == m.states {
		return nil, nil
	}
	// One unseen move in a random direction shows in all that any such move can.
	random, byIsland, move := rand.New(rand.NewPCG(0, 0)), make([]float64, len(o.anchors)), make([]float64, m.states)
	for island := range byIsland {
		byIsland[island] = 1 + random.Float64()
	}
	o.unseen(move, byIsland)
	sees := func(row grid.Row) bool { return math.Abs(row.Dot(move)) > negligible*math.Abs(largest(row).Value) }
	for s := range m.states {
		if sees(grid.Row{{State: s, Value: 1}}) {
			states = append(states, s)
		}
	}
	for i, row := range m.rows[:m.meters] {
		if weights[i] == 0 && sees(row) {
			meters = append(meters, i)
		}
	}
	return states, meters
}
