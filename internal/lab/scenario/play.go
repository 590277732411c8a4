package scenario

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/simplant"
)

// player keeps the steps that are in force. Where they overlap on the load or
// on a link, the latest holds, and the one before returns when it ends.
type player struct {
	*Scenario
	plant    *simplant.Plant
	baseLink simplant.Link
	active   []int
	undo     map[int][]func()
	// trippedBy lists the steps that keep each branch or generator out.
	trippedBy map[string][]int
}

// Play runs the timeline to its end, or until ctx ends. tell hears of each
// event in plain words. baseLink is what a slowed link goes back to.
func (s *Scenario) Play(ctx context.Context, plant *simplant.Plant, baseLink simplant.Link, tell func(string)) {
	p := &player{Scenario: s, plant: plant, baseLink: baseLink, undo: map[int][]func(){}, trippedBy: map[string][]int{}}
	start := time.Now()
	for _, m := range s.moments() {
		select {
		case <-ctx.Done():
			return
		case <-time.After(m.at - time.Since(start)):
		}
		step := s.Steps[m.step]
		if m.ends {
			p.end(m.step)
		} else {
			p.begin(m.step)
		}
		p.settle(step)
		p.publish()
		if text := step.describe(s.grid, m.ends); text != "" {
			tell(text)
		}
	}
	tell("the timeline of " + s.Name + " is over")
}

// ActiveSteps returns the numbers, counted from 1, of the steps that are being played and that keep
// something in force. A step that only speaks, restores or begins a compromise keeps nothing. The slice is shared.
func (s *Scenario) ActiveSteps() []int {
	if s == nil || s.inForce.Load() == nil {
		return nil
	}
	return *s.inForce.Load()
}

func (p *player) publish() {
	var numbers []int
	for _, i := range p.active {
		if s := p.Steps[i]; len(s.Alerts)+len(s.Falsify)+len(s.Trip) > 0 || s.Inject != nil || s.Link != nil || s.Load != nil {
			numbers = append(numbers, i+1)
		}
	}
	slices.Sort(numbers)
	p.inForce.Store(&numbers)
}

// begin cannot fail, since Load has checked the step.
func (p *player) begin(i int) {
	step := p.Steps[i]
	victims, _ := field.Meters(p.grid, step.Compromise)
	accused, _ := field.Meters(p.grid, step.Alerts)
	offsetMW := make([]float64, len(p.grid.Meters))
	for name, mw := range step.Falsify {
		meter, _ := p.grid.MeterIndex(name)
		offsetMW[meter] += mw
	}
	p.beginTrips(i)
	p.plant.Compromise(victims)
	p.active, p.undo[i] = append(p.active, i), []func(){p.plant.Accuse(accused), p.plant.Falsify(offsetMW)}
	if step.Inject != nil {
		movedMW, _ := step.Inject.MovedMW(p.grid)
		p.undo[i] = append(p.undo[i], p.plant.FakeLoad(movedMW))
	}
}

func (p *player) end(i int) {
	for _, undo := range p.undo[i] {
		undo()
	}
	p.active = slices.DeleteFunc(p.active, func(step int) bool { return step == i })
	p.endTrips(i)
}

// beginTrips restores first, so that a step can start from a whole plant.
func (p *player) beginTrips(i int) {
	step := p.Steps[i]
	if slices.Contains(step.Restore, everything) {
		p.plant.RestoreAll()
		clear(p.trippedBy)
	} else if step.Restore != nil {
		_ = p.plant.Restore(step.Restore...)
	}
	for _, name := range step.Restore {
		delete(p.trippedBy, name)
	}
	for _, name := range step.Trip {
		p.trippedBy[name] = append(p.trippedBy[name], i)
	}
	_ = p.plant.Trip(step.Trip...)
}

// endTrips restores what no other step keeps out.
func (p *player) endTrips(i int) {
	var back []string
	for _, name := range p.Steps[i].Trip {
		steps := p.trippedBy[name]
		if p.trippedBy[name] = slices.DeleteFunc(steps, func(step int) bool { return step == i }); len(steps) > 0 && len(p.trippedBy[name]) == 0 {
			back = append(back, name)
		}
	}
	if back != nil {
		_ = p.plant.Restore(back...)
	}
}

// settle sets what changed has touched to what the active steps say.
func (p *player) settle(changed Step) {
	load, link := 1.0, p.baseLink
	for _, i := range p.active {
		step := p.Steps[i]
		if step.Load != nil {
			load = *step.Load
		}
		if step.Link != nil && changed.Link != nil && step.Link.Device == changed.Link.Device {
			link = simplant.Link{Delay: step.Link.Delay, Jitter: step.Link.Jitter}
		}
	}
	if changed.Load != nil {
		p.plant.ScaleLoad(load)
	}
	if changed.Link != nil {
		_ = p.plant.SetLink(changed.Link.Device, link)
	}
}

func (s Step) describe(g *grid.Grid, ended bool) string {
	var parts []string
	if s.Compromise != nil && !ended {
		parts = append(parts, "compromise of "+strings.Join(s.Compromise, ", "))
	}
	if s.Alerts != nil {
		parts = append(parts, "alerts on "+strings.Join(s.Alerts, ", "))
	}
	for _, name := range slices.Sorted(maps.Keys(s.Falsify)) {
		meter, _ := g.MeterIndex(name)
		parts = append(parts, fmt.Sprintf("%s off by %+g %s", name, s.Falsify[name], g.Meters[meter].Kind.Unit()))
	}
	if in := s.Inject; in != nil {
		parts = append(parts, fmt.Sprintf("residual-free injection of %g MW from bus %d to bus %d", in.MW, in.FromBus, in.ToBus))
	}
	if s.Link != nil {
		parts = append(parts, fmt.Sprintf("emulated delay of %s on %s", s.Link.Delay, s.Link.Device))
	}
	if s.Load != nil {
		parts = append(parts, fmt.Sprintf("load at %g times the base", *s.Load))
	}
	if s.Restore != nil && !ended {
		parts = append(parts, "restoration of "+strings.Join(s.Restore, ", "))
	}
	if s.Trip != nil {
		parts = append(parts, "trip of "+strings.Join(s.Trip, ", "))
	}
	what := strings.Join(parts, "; ")
	switch {
	case ended && what != "":
		return "ended: " + what
	case ended || s.Say == "":
		return what
	case what == "":
		return s.Say
	}
	return s.Say + " (" + what + ")"
}
