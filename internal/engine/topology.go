package engine

import (
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
)

// Switching is which branches an epoch takes to be open.
type Switching struct {
	Open []int `json:"open,omitzero"`
	// Inferred lists the branches, open or closed, whose state the readings
	// decided, against their contact or without one.
	Inferred []int `json:"inferred,omitzero"`
}

// topologiesKept covers the topology that the contacts report, and another that the readings show.
const topologiesKept = 2

// under returns an Engine for the grid with these branches open. It keeps the
// last one, since building it costs more than an epoch.
func (e *Engine) under(open []int) *Engine {
	if len(open) == 0 {
		return e
	}
	if e.switched == nil || !slices.Equal(e.switched.grid.Open(), open) {
		c := e.topologies.get(topologiesKept, open, nil, func() *constants {
			g, err := e.grid.Switched(e.grid.Connect(open))
			if err != nil {
				return nil
			}
			c := newConstants(g, e.params)
			c.bank, c.ac = e.bank, e.ac
			return c
		})
		if c == nil {
			return e // Only reactances that cancel do this, and the whole grid is then the nearest model.
		}
		e.switched = c.newEngine()
		e.switched.predicts = e.predicts
	}
	return e.switched
}

func contactOf(ev CommandEvidence, branch int) grid.Contact {
	if branch < len(ev.Contacts) {
		return ev.Contacts[branch]
	}
	return grid.NoContact
}

// reported returns what the contacts say. A branch without one stays as it was,
// and so does one whose contact the readings have overruled.
func (e *Engine) reported(was Switching, ev CommandEvidence) (open []int) {
	for branch := range e.grid.Branches {
		contact := contactOf(ev, branch)
		isOpen := contact == grid.ContactOpen
		if contact == grid.NoContact || slices.Contains(was.Inferred, branch) {
			isOpen = slices.Contains(was.Open, branch)
		}
		if isOpen {
			open = append(open, branch)
		}
	}
	return open
}

// switching marks each branch whose state differs from what its contact says. Without one, it is taken to say closed.
func (e *Engine) switching(open []int, ev CommandEvidence) Switching {
	s := Switching{Open: open}
	for branch := range e.grid.Branches {
		if slices.Contains(open, branch) != (contactOf(ev, branch) == grid.ContactOpen) {
			s.Inferred = append(s.Inferred, branch)
		}
	}
	return s
}

// followContacts is the topology on DC physics. The readings open no branch
// there, but one that is seen to carry power is closed whatever its contact says.
func (e *Engine) followContacts(was Switching, ev CommandEvidence, weights, readingsMW []float64) Switching {
	open := e.reported(Switching{Open: was.Open}, ev)
	old := members(oldMeters(ev.Slow), len(weights))
	for meter, branch := range e.grid.MeterBranch {
		if weights[meter] > 0 && !old[meter] && !e.readsNothing(readingsMW[meter]) {
			open = slices.DeleteFunc(open, func(b int) bool { return b == branch })
		}
	}
	if len(open) == 0 {
		open = nil
	}
	return e.switching(open, ev)
}

// readsNothing reports whether a power is within a meter's noise and coarseness of 0.
func (c *constants) readsNothing(mw float64) bool {
	return max(mw, -mw) <= max(c.params.Inspection.ToleranceMW, 4*c.floorMW())
}

func (c *constants) floorMW() float64 { return c.params.Estimator.NoiseFloorPU * c.grid.BaseMVA }

// toggled returns open, in order, with these branches in their other state.
func toggled(open []int, branches ...int) (next []int) {
	for _, branch := range slices.Concat(open, branches) {
		if slices.Contains(open, branch) != slices.Contains(branches, branch) {
			next = append(next, branch)
		}
	}
	slices.Sort(next)
	return next
}
