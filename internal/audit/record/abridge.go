package record

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

const (
	abridgedFormat = 1
	// wholeEvery is the most epochs from one whole decision to the next, and so bounds those that replay cannot reach.
	wholeEvery = 60
)

// Abridgement marks a large grid's decision that the log has in short. It has no prior state, which is what the
// epoch before it left, and none of the angles, loads, offsets and assisting
// pseudo-measurements that replay works out. Unfold puts back the rest.
type Abridgement struct {
	Format int `json:"format"`
	// Meters is how many the grid has, and Restricted has the mode of each that is not in full.
	Meters     int                      `json:"meters"`
	Restricted map[int]policy.MeterMode `json:"restricted,omitzero"`
	// Uncovered stands in for a report's list of covered meters, by the report's place.
	Uncovered map[int][]int `json:"uncovered,omitzero"`
	// Readings has, in order, that of each meter which Others does not list. The
	// others have no reading, or one that 32 bits cannot hold and that is left in the evidence.
	Readings []float32 `json:"readings,omitzero"`
	Others   []int     `json:"others,omitzero"`
	// Fullest is the rated branch that the estimate in use shows the most loaded, if there is one.
	Fullest *engine.Overload `json:"fullest,omitzero"`
}

// Abridger shortens the decisions of one log. The zero value has seen none.
type Abridger struct {
	// next is the state that the last decision in the log left, and since how many have been abridged in a row.
	next  *engine.State
	since int
}

// Abridge returns d as the log is to have it. s is the state that its selections left. It writes to neither.
func (a *Abridger) Abridge(e *engine.Engine, d Decision, s *engine.State) Decision {
	g, follows := e.Grid(), a.next != nil && reflect.DeepEqual(*a.next, d.Prior)
	if a.next = nil; !engine.Large(g) || !follows || a.since+1 >= wholeEvery {
		a.since = 0
		return d
	}
	a.since++
	flowMW, _ := e.Flows(s)
	short := &Abridgement{Format: abridgedFormat, Meters: len(g.Meters), Restricted: map[int]policy.MeterMode{}, Uncovered: map[int][]int{}, Fullest: fullest(g, flowMW)}
	for meter, mode := range d.Telemetry.Modes {
		if mode != policy.MeterFull {
			short.Restricted[meter] = mode
		}
	}
	reports := slices.Clone(d.Evidence.Telemetry.Reports)
	for i, r := range reports {
		if len(r.Covered) > short.Meters/2 && ascending(r.Covered, short.Meters) {
			short.Uncovered[i], reports[i].Covered = others(r.Covered, short.Meters), nil
		}
	}
	short.takeReadings(&d.Evidence.Command)
	d.Abridged, d.Prior, d.Evidence.Telemetry.Reports, d.Telemetry.Modes = short, engine.State{Epoch: d.Prior.Epoch}, reports, nil
	dropDerived(&d.Command)
	return d
}

// Logged says that the log has taken the last decision, and that its epoch ended in this state.
func (a *Abridger) Logged(g *grid.Grid, next engine.State) {
	if engine.Large(g) {
		a.next = new(next.Clone())
	}
}

func dropDerived(d *engine.CommandDecision) {
	d.Estimate.AnglesRad, d.LoadMW, d.Losses.FlowOffsetMW = nil, nil, nil
	if d.Estimate.Pseudo = slices.DeleteFunc(slices.Clone(d.Estimate.Pseudo), func(p engine.PseudoMeasurement) bool { return !p.Critical }); len(d.Estimate.Pseudo) == 0 {
		d.Estimate.Pseudo = nil
	}
}

func fullest(g *grid.Grid, flowMW []float64) *engine.Overload {
	var worst engine.Overload
	for branch, mw := range flowMW {
		if ratingMW := g.Branches[branch].RateMW; ratingMW > 0 && math.Abs(mw)/ratingMW > worst.Loading {
			worst = engine.Overload{Branch: branch, Loading: math.Abs(mw) / ratingMW}
		}
	}
	if worst.Loading == 0 {
		return nil
	}
	return &worst
}

// takeReadings leaves evidence that is out of order as it is.
func (a *Abridgement) takeReadings(ev *engine.CommandEvidence) {
	if len(ev.Meters) != len(ev.ReadingsMW) || !ascending(ev.Meters, a.Meters) {
		return
	}
	meters, readingsMW := ev.Meters, ev.ReadingsMW
	taken := make([]int, 0, len(meters))
	ev.Meters, ev.ReadingsMW = meters[:0:0], readingsMW[:0:0]
	for k, meter := range meters {
		if mw := readingsMW[k]; float64(float32(mw)) == mw {
			taken, a.Readings = append(taken, meter), append(a.Readings, float32(mw))
		} else {
			ev.Meters, ev.ReadingsMW = append(ev.Meters, meter), append(ev.ReadingsMW, mw)
		}
	}
	if a.Readings != nil {
		a.Others = others(taken, a.Meters)
	}
}

func ascending(indices []int, length int) bool {
	last := -1
	for _, i := range indices {
		if i <= last {
			return false
		}
		last = i
	}
	return last < length
}

// others lists the indices below length that are not among these, which are ascending.
func others(indices []int, length int) []int {
	rest := make([]int, 0, max(length-len(indices), 0))
	for i := range length {
		if len(indices) > 0 && indices[0] == i {
			indices = indices[1:]
		} else {
			rest = append(rest, i)
		}
	}
	return rest
}

// Unfold gives a decision that was read from a log its whole evidence and its meters' modes, if it is abridged. Call it once.
func (d *Decision) Unfold() error {
	const mostMeters = 1 << 20
	a, ev := d.Abridged, &d.Evidence.Command
	if a == nil {
		return nil
	}
	if a.Format != abridgedFormat {
		return fmt.Errorf("the decision is abridged in format %d; use a newer sazt", a.Format)
	}
	damaged := errors.New("the abridged decision's lists do not fit its number of meters")
	if a.Meters < 0 || a.Meters > mostMeters {
		return damaged
	}
	d.Telemetry.Modes = make([]policy.MeterMode, a.Meters)
	for meter, mode := range a.Restricted {
		if meter < 0 || meter >= a.Meters {
			return damaged
		}
		d.Telemetry.Modes[meter] = mode
	}
	for i, uncovered := range a.Uncovered {
		if i < 0 || i >= len(d.Evidence.Telemetry.Reports) || !ascending(uncovered, a.Meters) {
			return damaged
		}
		d.Evidence.Telemetry.Reports[i].Covered = others(uncovered, a.Meters)
	}
	if a.Readings == nil {
		return nil
	}
	if !ascending(a.Others, a.Meters) || len(a.Others)+len(a.Readings) != a.Meters || len(ev.Meters) != len(ev.ReadingsMW) {
		return damaged
	}
	left, leftMW := ev.Meters, ev.ReadingsMW
	ev.Meters, ev.ReadingsMW = nil, nil
	for k, meter := range others(a.Others, a.Meters) {
		for ; len(left) > 0 && left[0] < meter; left, leftMW = left[1:], leftMW[1:] {
			ev.Meters, ev.ReadingsMW = append(ev.Meters, left[0]), append(ev.ReadingsMW, leftMW[0])
		}
		ev.Meters, ev.ReadingsMW = append(ev.Meters, meter), append(ev.ReadingsMW, float64(a.Readings[k]))
	}
	ev.Meters, ev.ReadingsMW = append(ev.Meters, left...), append(ev.ReadingsMW, leftMW...)
	return nil
}
