package inspect

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/engine"
)

// The sources of the gateway's own evidence.
const (
	SourceResidual   = "residual"
	SourceFrozen     = "frozen"
	SourceImpossible = "impossible"
	SourceComparison = "comparison"
)

// scansRemembered is how many of the latest scans an Inspector recognises, so as not to count one twice.
const scansRemembered = 64

// Inspector draws evidence about the meters from the samples themselves. Unlike
// an Engine it has a memory, so a record must hold its reports, which replay
// without it. It is not safe for concurrent use.
type Inspector struct {
	fitter engine.Fitter
	params engine.InspectionParams
	// hearsWithheld lets a withheld meter object to one that has influence. Only the robust policy withholds so freely as to need it.
	hearsWithheld bool
	// On a large grid a fit may set many outliers aside, and there are fewer fits after the first.
	large   bool
	maxFits int
	// chance is how far past the slack the noise of a large grid reaches, and 0 on any other.
	chance float64
	// capacityMW is what each meter's branch or bus is built to carry.
	capacityMW []float64

	// scans are the latest that it has examined.
	scans []uint32
	// lastExpectedMW is what the outputs predicted for the last sample.
	lastExpectedMW []float64
	// doubt is each meter's running sum of gaps, in standard deviations.
	doubt []float64
	runs  []run
	// dated has each slow meter's latest reading, even while it is stale or isolated. slow lists
	// those in the last sample, and predictedMW is what that sample's outputs predicted.
	slow        []engine.SlowReading
	dated       map[int]dated
	predictedMW []float64
}

// New returns an Inspector that has seen nothing, for the grid and the parameters of e.
func New(e *engine.Engine) *Inspector {
	meters := len(e.Grid().Meters)
	p := e.Params().Inspection
	large, maxFits := engine.Large(e.Grid()), p.MaxOutliers
	if large {
		maxFits = (maxFits + 1) / 2
	}
	return &Inspector{
		large: large, maxFits: maxFits,
		chance: max(min(engine.ChanceSigmas(e.Grid())-p.SlackSigmas, p.AccuseSigmas/2), 0),
		fitter: e.NewFitter(), params: p, capacityMW: meterCapacitiesMW(e.Grid()),
		hearsWithheld: e.Params().Policy == engine.Robust, doubt: make([]float64, meters), runs: make([]run, meters), dated: map[int]dated{},
	}
}

// finding is what one source made of one meter.
type finding uint8

const (
	unexamined finding = iota
	passed
	accused
)

func accusedIf(guilty bool) finding {
	if guilty {
		return accused
	}
	return passed
}

// inspection is one sample under examination. Its readings and marks are by meter.
type inspection struct {
	*Inspector
	// dc is the sample on the DC model. On AC physics it still says how far to trust expectedMW.
	dc *engine.DCSample
	// readingsMW is NaN where there is none, and observed marks those without influence.
	readingsMW []float64
	observed   []bool
	// skewed marks the slow meters whose readings are judged by the others, and judge none.
	skewed []bool
	// expectedMW is what the outputs and the base load pattern predict, which no
	// meter can sway. It is nil while an output is unknown.
	expectedMW []float64
	// sigma is each meter's noise.
	sigma []float64
	// persist is the fewest samples in which a gap can get a meter accused.
	persist int
	compare comparer
}

// Inspect examines the sample that SelectCommands has just decided on, and the
// observation-only meters' readings of the same instant. It returns a report
// from each source that had something to look at, for the next epoch's
// TelemetryEvidence. It returns nil if inspection is off, if there is no usable
// reading, or if it has seen this scan already; scan 0 is always new.
// It keeps none of its arguments.
func (in *Inspector) Inspect(scan uint32, ev engine.CommandEvidence, d engine.CommandDecision, observed []int, observedMW []float64) []engine.Report {
	if !in.params.Enabled || slices.Contains(in.scans, scan) {
		return nil
	}
	x := in.begin(ev, d.Estimate, observed, observedMW)
	if x == nil {
		return nil
	}
	if scan != 0 {
		in.scans = append(in.scans[max(len(in.scans)+1-scansRemembered, 0):], scan)
	}
	impossible := x.findImpossible()
	f := x.fitWithoutOutliers(impossible)
	residual, comparison := x.weighGaps(f, d.Estimate.Accepted || x.dc.Grid.AC && d.Estimate.FailedGate.Code != engine.CodeBadData)
	frozen := x.findFrozen(f)
	in.lastExpectedMW = x.expectedMW

	// Any report that covers a meter without flagging it lowers its belief. A false
	// reading need be neither frozen nor impossible, so passing those two tests
	// counts for a withheld meter only if it was also compared with the others.
	for meter, watched := range x.observed {
		if watched && comparison[meter] == unexamined {
			for _, findings := range [][]finding{frozen, impossible} {
				if findings[meter] == passed {
					findings[meter] = unexamined
				}
			}
		}
	}
	in.noteExamined(residual, comparison, frozen, impossible)
	p := &in.params
	return slices.Concat(
		newReport(p.Residual, SourceResidual, residual), newReport(p.Frozen, SourceFrozen, frozen),
		newReport(p.Impossible, SourceImpossible, impossible), newReport(p.Comparison, SourceComparison, comparison))
}

// begin returns nil if no reading is usable.
func (in *Inspector) begin(ev engine.CommandEvidence, estimate engine.Estimate, observed []int, observedMW []float64) *inspection {
	meters := len(in.doubt)
	x := &inspection{Inspector: in, readingsMW: slices.Repeat([]float64{math.NaN()}, meters), observed: make([]bool, meters), skewed: markOld(ev.Slow, meters)}
	usable := false
	take := func(listed []int, readingsMW []float64, watched bool) {
		for k, meter := range listed[:min(len(listed), len(readingsMW))] {
			if mw := readingsMW[k]; meter >= 0 && meter < meters && !math.IsNaN(mw) && !math.IsInf(mw, 0) && !in.dated[meter].examined {
				x.readingsMW[meter], x.observed[meter], usable = mw, watched, true
			}
		}
	}
	take(ev.Meters, ev.ReadingsMW, false)
	take(observed, observedMW, true)
	if !usable {
		return nil
	}
	x.dc = in.fitter.NewDCSample(x.readingsMW, ev.OutputMW, estimate.Open, ev.Slow)
	if !x.dc.Grid.AC {
		x.sigma, x.expectedMW, x.persist, x.compare = x.dc.Sigma, x.dc.Expected, 1, &dcComparer{inspection: x}
		return x
	}
	known := slices.Clone(x.readingsMW)
	for meter, mw := range known {
		if math.IsNaN(mw) {
			known[meter] = 0
		}
	}
	sample := in.fitter.NewACSample(known, ev.OutputMW)
	sample.Slow = ev.Slow
	sample.Switch(estimate.Open, estimate.Loosened)
	x.sigma, x.persist, x.compare = sample.Sigma, in.params.PersistSamples, acComparer{x, sample, estimate.Open, estimate.Loosened}
	if x.dc.Expected != nil {
		x.expectedMW = sample.Expected
	}
	return x
}

// newReport returns one Report, or none if no meter was examined.
func newReport(r engine.Rates, source string, findings []finding) []engine.Report {
	report := engine.Report{Source: source, Own: true, Detection: r.Detection, FalseAlarm: r.FalseAlarm}
	for meter, f := range findings {
		if f != unexamined && report.Covered == nil {
			report.Covered = make([]int, 0, len(findings)-meter)
		}
		if f != unexamined {
			report.Covered = append(report.Covered, meter)
		}
		if f == accused {
			report.Flagged = append(report.Flagged, meter)
		}
	}
	if report.Covered == nil {
		return nil
	}
	return []engine.Report{report}
}
