// Package truth records the emulated plant as it really is, with the lies that are told of it.
//
// Watch gives a Frame for each scan. Record keeps frames in a file of the plant's state directory, which
// Open reads back or follows, and a Header turns them into the cells of CSV files. All of it is kept
// from the gateway, whose audit log has only what it believed.
package truth

import (
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/simplant"
)

// Version is the format of the file.
const Version = 1

// Header names what a Frame's lists are about, and says which exercise was played.
type Header struct {
	Version int       `json:"version"`
	Began   time.Time `json:"began"`
	// Scenario, Duration and Objectives are the exercise's.
	Scenario   string               `json:"scenario"`
	Duration   time.Duration        `json:"duration_ns,omitzero"`
	Objectives []scenario.Objective `json:"objectives,omitzero"`

	NominalHz float64  `json:"nominal_hz"`
	Meters    []string `json:"meters"`
	// MeterUnits has MW, Mvar or pu for each meter.
	MeterUnits []string `json:"meter_units"`
	Generators []string `json:"generators"`
	Branches   []string `json:"branches"`
	// RatingsMW is 0 for a branch that has none.
	RatingsMW []float64 `json:"ratings_mw"`
}

// NewHeader describes a plant's grid, as of now.
func NewHeader(plant *simplant.Plant) Header { return Describe(plant.Grid()) }

// Describe is NewHeader for the grid itself.
func Describe(g *grid.Grid) Header {
	h := Header{
		Version: Version, Began: time.Now().UTC(), NominalHz: g.Machines().NominalHz,
		Meters: g.Units()[:len(g.Meters)], Generators: g.Units()[len(g.Meters):], Branches: g.BranchIDs,
	}
	for _, m := range g.Meters {
		h.MeterUnits = append(h.MeterUnits, m.Kind.Unit())
	}
	for _, b := range g.Branches {
		h.RatingsMW = append(h.RatingsMW, b.RateMW)
	}
	return h
}

// Frame is the plant at one scan. Its lists are in the Header's order, and its numbers of units are places in that order.
type Frame struct {
	// Time is the wall clock's, just before the devices showed the scan with the number Scan.
	Time time.Time `json:"time"`
	Scan uint32    `json:"scan"`
	// FrequencyHz is the main island's, and 0 in a blackout.
	FrequencyHz float64 `json:"hz"`
	// DemandMW is the load that is connected. ShedMW is the part of it that is off by order, and
	// LostMW what relays and dead islands have disconnected. LossesMW is the branches' own.
	DemandMW float64 `json:"demand_mw"`
	ShedMW   float64 `json:"shed_mw,omitzero"`
	LostMW   float64 `json:"lost_mw,omitzero"`
	LossesMW float64 `json:"losses_mw,omitzero"`
	// Readings are free of noise and lies, and Lies is what attacks add to them. Lies is nil while it would be all 0.
	Readings    Values `json:"readings"`
	Lies        Values `json:"lies,omitzero"`
	FlowsMW     Values `json:"flows_mw"`
	OutputsMW   Values `json:"outputs_mw"`
	SetpointsMW Values `json:"setpoints_mw"`
	// Open lists branches, and Stopped generators.
	Open    []int `json:"open,omitzero"`
	Stopped []int `json:"stopped,omitzero"`
	// Liars are as in a [simplant.Scan]. Compromised are the adversary's meters, and Accused those with forced alerts.
	Liars       []int `json:"liars,omitzero"`
	Compromised []int `json:"compromised,omitzero"`
	Accused     []int `json:"accused,omitzero"`
	// Steps are the scenario's that are in force, counted from 1.
	Steps []int `json:"steps,omitzero"`
	// Trips are those since the frame before.
	Trips []Trip `json:"trips,omitzero"`
}

// Trip is a relay's or a scenario's. Loading is the share of its rating that an overloaded branch carried.
type Trip struct {
	harm.Trip
	Loading float64 `json:"loading,omitzero"`
}

// ServedMW is the load that has power.
func (f Frame) ServedMW() float64 { return f.DemandMW - f.ShedMW }

// Loading returns the branch that carries the greatest share of its rating, and that share. It is "" if none has both a rating and a flow.
func (h Header) Loading(f Frame) (branch string, share float64) {
	for i, mw := range f.FlowsMW {
		if ratingMW := h.RatingsMW[i]; ratingMW > 0 && math.Abs(mw)/ratingMW > share {
			branch, share = h.Branches[i], math.Abs(mw)/ratingMW
		}
	}
	return branch, share
}

// fits reports whether a frame that was read from a file can be indexed as the header says.
func (h Header) fits(f Frame) bool {
	within := func(length int, lists ...[]int) bool {
		return !slices.ContainsFunc(slices.Concat(lists...), func(i int) bool { return i < 0 || i >= length })
	}
	meters, generators, branches := len(h.Meters), len(h.Generators), len(h.Branches)
	return len(f.Readings) == meters && (f.Lies == nil || len(f.Lies) == meters) && len(f.FlowsMW) == branches &&
		len(f.OutputsMW) == generators && len(f.SetpointsMW) == generators &&
		within(meters, f.Liars, f.Compromised, f.Accused) && within(branches, f.Open) && within(generators, f.Stopped)
}

// Values are NaN while the power flow has no solution, which JSON has as null.
type Values []float64

// appendValue keeps six digits, which is far finer than any meter's noise.
func appendValue(to []byte, value float64) []byte { return strconv.AppendFloat(to, value, 'g', 6, 64) }

func finite(value float64) bool { return !math.IsNaN(value) && !math.IsInf(value, 0) }

// MarshalJSON implements json.Marshaler.
func (v Values) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, value := range v {
		if i > 0 {
			text = append(text, ',')
		}
		if finite(value) {
			text = appendValue(text, value)
		} else {
			text = append(text, "null"...)
		}
	}
	return append(text, ']'), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (v *Values) UnmarshalJSON(text []byte) error {
	var values []*float64
	if err := json.Unmarshal(text, &values); err != nil {
		return err
	}
	*v = make(Values, len(values))
	for i, value := range values {
		if (*v)[i] = math.NaN(); value != nil {
			(*v)[i] = *value
		}
	}
	return nil
}
