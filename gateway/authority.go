package gateway

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/policy"
)

// authority is what a version of the rules grants, in a form that can be
// compared. Its slices are never written to.
type authority struct {
	meters         []policy.MeterMode
	generators     []policy.GeneratorMode
	outsideGuarded bool
	// anchorMW is NaN for a generator that has no envelope, and so takes no commands.
	anchorMW []float64
}

// newAuthority leaves the unsure generators without an anchor, and all if anchorMW is nil.
func newAuthority(meters []policy.MeterMode, generators []policy.GeneratorMode, outsideGuarded bool, anchorMW []float64, unsure []int) authority {
	a := authority{meters: slices.Clone(meters), generators: slices.Clone(generators), outsideGuarded: outsideGuarded}.unanchored()
	copy(a.anchorMW, anchorMW)
	for _, i := range unsure {
		a.anchorMW[i] = math.NaN()
	}
	return a
}

func (a authority) unanchored() authority {
	a.anchorMW = slices.Repeat([]float64{math.NaN()}, len(a.generators))
	return a
}

// meet returns an authority that is within both a and b.
func (a authority) meet(b authority) authority {
	both := newAuthority(stricter(a.meters, b.meters), stricter(a.generators, b.generators), a.outsideGuarded || b.outsideGuarded, nil, nil)
	for i, mw := range a.anchorMW {
		if mw == b.anchorMW[i] {
			both.anchorMW[i] = mw
		}
	}
	return both
}

// within reports whether b grants all that a does.
func (a authority) within(b authority) bool {
	return a.modesWithin(b) && slices.EqualFunc(a.anchorMW, b.anchorMW, func(x, y float64) bool { return math.IsNaN(x) || x == y })
}

func (a authority) modesWithin(b authority) bool {
	return slices.Equal(a.meters, stricter(a.meters, b.meters)) && slices.Equal(a.generators, stricter(a.generators, b.generators)) &&
		(a.outsideGuarded || !b.outsideGuarded)
}

// stricter returns a new vector with each unit's stricter mode.
func stricter[M engine.Mode](a, b []M) []M {
	modes := slices.Clone(a)
	for i := range modes {
		modes[i] = max(a[i], b[i])
	}
	return modes
}
