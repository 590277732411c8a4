// Package commission examines a plant that its owner vouches for. It names the
// mistakes in its wiring, and calibrates the grid's impedances on the rest.
//
// It works on each point's mean. A meter is compared with what the others imply,
// and an output with its bus's injection. Setpoints and the system's values are
// checked only for a wrong sign or a wrong power of ten.
package commission

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/calibration"
	"github.com/sazt/sazt/internal/power/grid"
)

// Kind is a kind of mistake.
type Kind string

// The kinds.
const (
	// Reversed is a reading of the wrong sign, or a contact that says the opposite.
	Reversed Kind = "reversed"
	// Scale is a reading of the wrong size, such as kW taken for MW.
	Scale   Kind = "scale"
	Swapped Kind = "swapped"
	// Stuck is a reading that never changes, and should.
	Stuck Kind = "stuck"
	// Silent is a point that gave no value in most samples.
	Silent Kind = "silent"
)

// Finding is one mistake. Unit is the point's name.
type Finding struct {
	Unit string `json:"unit"`
	Kind Kind   `json:"kind"`
	// With is the other meter of a swapped pair.
	With string `json:"with,omitempty"`
	// Detail says what was seen, and how to mend it.
	Detail string `json:"detail"`
}

// Result is what came of an examination.
type Result struct {
	Findings []Finding `json:"findings"`
	// Unchecked lists the meters that no others could check, or whose readings were too small to tell a sign by.
	Unchecked []string `json:"unchecked"`
	// Open lists the branches that were open.
	Open []string `json:"open"`
	// Calibration is nil if none could be made, and then Obstacle says why.
	Calibration *calibration.Calibration `json:"-"`
	Obstacle    string                   `json:"obstacle,omitempty"`
}

// ErrSwitched says that the samples are not of one topology.
var ErrSwitched = errors.New("a breaker moved while the plant was watched; run it again while nothing is switched")

// examination holds each point's mean, corrected as mistakes are found.
type examination struct {
	*Watch
	engine *engine.Engine
	params engine.Params
	// readings is NaN for a silent meter. trusted has a weight of 1 for each meter that the fit uses.
	readings, trusted, outputMW []float64
	open                        []int
	sample                      *engine.ACSample
	result                      Result
}

// Examine judges what w has seen. The grid of w must not be calibrated.
func Examine(w *Watch, params engine.Params) (Result, error) {
	x := &examination{Watch: w, params: params, result: Result{Findings: []Finding{}, Unchecked: []string{}, Open: []string{}}}
	x.findSilent()
	if len(x.result.Findings) == len(w.points) {
		x.result.Obstacle = "no point gave a value"
		return x.result, nil
	}
	if err := x.useImpedanceSigma(roughSigma); err != nil {
		return x.result, err
	}
	x.checkOutputRanges()
	x.checkSmallOutputs()
	if x.outputsServeLoad() {
		x.checkWholeKinds()
	}
	if err := x.findTopology(); err != nil {
		return x.result, err
	}
	// The outputs say where the fit starts, so it is made again once they are corrected.
	if x.separate() && (!x.checkOutputs() || x.separate()) {
		x.nameMistakes()
		x.calibrate()
	}
	x.checkSystem()
	x.findStuck()
	slices.SortStableFunc(x.result.Findings, func(a, b Finding) int { return cmp.Compare(a.Unit, b.Unit) })
	return x.result, nil
}

func (x *examination) report(unit string, kind Kind, format string, args ...any) {
	x.result.Findings = append(x.result.Findings, Finding{Unit: unit, Kind: kind, Detail: fmt.Sprintf(format, args...)})
}

// useImpedanceSigma builds the engine whose fit does the work. A grid with no AC
// data is fitted as one without losses, in which every generator holds 1 per unit.
func (x *examination) useImpedanceSigma(sigma float64) (err error) {
	g, p := x.grid, x.params
	if !g.AC {
		c := g.Source.DC()
		for i := range c.Generators {
			c.Generators[i].VoltagePU = 1
		}
		if g, err = grid.New(c); err != nil {
			return err
		}
	}
	p.Estimator.ImpedanceSigma, p.BankSize, p.HeadroomMW = sigma, 1, 1 // Nothing is scored or dispatched here.
	x.engine, err = engine.New(g, p)
	return err
}

// pose sets the corrected readings and outputs before the fit.
func (x *examination) pose() {
	known := slices.Clone(x.readings)
	for meter, value := range known {
		if math.IsNaN(value) {
			known[meter] = 0
		}
	}
	x.sample = x.engine.NewACSample(known, x.outputMW)
	x.sample.Switch(x.open, nil)
}
