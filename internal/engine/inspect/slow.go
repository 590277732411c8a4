package inspect

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/broker"
	"github.com/sazt/sazt/internal/engine"
)

// dated is a slow meter's latest reading.
type dated struct {
	takenAt time.Duration
	// predictedMW is what the outputs predicted for the meter in the samples before and after it was taken.
	predictedMW [2]float64
	// examined says that it has counted as evidence, which it does once.
	examined bool
	// accused is the latest finding on the meter, which may be of an earlier reading.
	accused bool
}

// Date returns the Slow of a sample's evidence. Give it every sample, before the engine and Inspect.
func (in *Inspector) Date(slow []broker.SlowReading, ev engine.CommandEvidence, was engine.Switching) (readings []engine.SlowReading) {
	lastMW := in.predictedMW
	if in.slow, in.predictedMW = nil, nil; len(slow) == 0 {
		return nil
	}
	in.predictedMW = in.fitter.PredictMW(ev, was)
	if lastMW == nil {
		lastMW = in.predictedMW
	}
	for _, r := range slow {
		nowMW := in.predictedMW[r.Meter]
		d, seen := in.dated[r.Meter]
		if !seen || d.takenAt != r.TakenAt {
			d = dated{takenAt: r.TakenAt, predictedMW: [2]float64{lastMW[r.Meter], nowMW}, accused: d.accused}
		}
		in.dated[r.Meter] = d
		movedMW := max(math.Abs(nowMW-d.predictedMW[0]), math.Abs(nowMW-d.predictedMW[1]))
		readings = append(readings, engine.SlowReading{Meter: r.Meter, AgeS: r.Age.Seconds(), MovedMW: math.Round(movedMW*1e3) / 1e3, Old: r.Skewed || d.examined})
	}
	slices.SortFunc(readings, func(a, b engine.SlowReading) int { return cmp.Compare(a.Meter, b.Meter) })
	in.slow = readings
	return slices.Clone(readings)
}

// Unanswered lists the slow meters of the last sample that stand accused, for the next epoch's TelemetryEvidence.
func (in *Inspector) Unanswered() (meters []int) {
	for _, r := range in.slow {
		if in.dated[r.Meter].accused {
			meters = append(meters, r.Meter)
		}
	}
	return meters
}

// noteExamined spends the slow meters' new readings. Only being set against the other meters
// clears one, since a false reading need be neither frozen nor impossible.
func (in *Inspector) noteExamined(residual, comparison, frozen, impossible []finding) {
	for _, r := range in.slow {
		meter, d := r.Meter, in.dated[r.Meter]
		if d.examined {
			continue
		}
		switch compared := max(residual[meter], comparison[meter]); {
		case max(compared, frozen[meter], impossible[meter]) == accused:
			d.accused = true
		case compared == passed:
			d.accused = false
		}
		d.examined = true
		in.dated[meter] = d
	}
}

func markOld(slow []engine.SlowReading, meters int) []bool {
	old := make([]bool, meters)
	for _, r := range slow {
		if r.Meter >= 0 && r.Meter < meters {
			old[r.Meter] = r.Old
		}
	}
	return old
}
