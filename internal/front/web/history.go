package web

import (
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/power/grid"
)

// historyLength is how many samples of each unit's belief are kept.
const historyLength = 120

// sample is one unit in one epoch.
type sample struct {
	Epoch   uint64  `json:"epoch"`
	Belief  float64 `json:"belief"`
	Mode    string  `json:"mode"`
	Flagged bool    `json:"flagged,omitzero"`
}

// frame is every unit in one epoch, by its place in history.units. A unit that the status lacked has mode 0.
type frame struct {
	epoch   uint64
	beliefs []float64
	// modes counts from 1 in history.modes.
	modes   []uint8
	flagged []bool
}

// history is each unit's recent past, so that a page just opened can show it. It takes ten bytes a sample.
type history struct {
	grid  *grid.Grid
	units []string

	mu      sync.Mutex
	epoch   uint64
	frames  []frame
	modes   []string
	changes map[string]*explanation
}

func newHistory(g *grid.Grid) *history {
	return &history{grid: g, units: g.Units(), changes: map[string]*explanation{}}
}

func (h *history) lacks(epoch uint64) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return epoch != h.epoch
}

func (h *history) noteBeliefs(d *record.Decision, status api.Status) {
	if status.Epoch != d.Epoch { // An epoch ended between the two.
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	f := frame{d.Epoch, make([]float64, len(h.units)), make([]uint8, len(h.units)), make([]bool, len(h.units))}
	for i, name := range h.units {
		if unit, ok := status.Units[name]; ok {
			if !slices.Contains(h.modes, unit.Mode) {
				h.modes = append(h.modes, unit.Mode)
			}
			f.beliefs[i], f.modes[i] = unit.Belief, uint8(slices.Index(h.modes, unit.Mode)+1)
		}
	}
	meters := len(h.grid.Meters)
	for _, report := range d.Evidence.Telemetry.Reports {
		for _, meter := range report.Flagged {
			if meter >= 0 && meter < meters {
				f.flagged[meter] = true
			}
		}
	}
	for i, own := range h.grid.GeneratorMeters {
		f.flagged[meters+i] = slices.ContainsFunc(own, func(meter int) bool { return f.flagged[meter] })
	}
	if len(h.frames) == historyLength {
		h.frames = slices.Delete(h.frames, 0, 1)
	}
	h.epoch, h.frames = d.Epoch, append(h.frames, f)
}

func (h *history) noteChanges(e *Epoch) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, c := range slices.Concat(e.Telemetry.Changes, e.Command.Changes) {
		h.changes[c.Unit] = explain(h.grid, e, c.Unit)
	}
}

// of returns a unit's samples, and the explanation of its last change or nil.
func (h *history) of(unit string) ([]sample, *explanation) {
	i, samples := slices.Index(h.units, unit), []sample{}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, f := range h.frames {
		if i >= 0 && f.modes[i] > 0 {
			samples = append(samples, sample{Epoch: f.epoch, Belief: f.beliefs[i], Mode: h.modes[f.modes[i]-1], Flagged: f.flagged[i]})
		}
	}
	return samples, h.changes[unit]
}
