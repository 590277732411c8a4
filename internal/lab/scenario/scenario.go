// Package scenario reads an instructor's timeline, and plays it on an emulated plant.
package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/text/strictyaml"
	"github.com/sazt/sazt/simplant"
)

// Version is the format of a scenario file.
const Version = 1

// Limits on a scenario.
const (
	maxSteps         = 1000
	minLoad, maxLoad = 0.5, 1.5
	maxOffsetMW      = 10_000
)

// Scenario is the content of a file.
type Scenario struct {
	Version int    `yaml:"version"`
	Name    string `yaml:"name"`
	// About says in one line what the scenario teaches.
	About string `yaml:"about"`
	// Base is the built-in scenario that runs beneath the steps.
	Base  string `yaml:"base"`
	Steps []Step `yaml:"steps"`

	grid *grid.Grid
}

// Step is what happens at one moment. With For, all of it but a compromise and a
// restoration is undone that much later.
type Step struct {
	At  *time.Duration `yaml:"at"`
	For time.Duration  `yaml:"for"`
	// Say is printed for the instructor, and shown in the debrief.
	Say string `yaml:"say"`
	// Compromise and Alerts name meters, or generators for the meters at their stations.
	Compromise []string `yaml:"compromise"`
	Alerts     []string `yaml:"alerts"`
	// Falsify adds to the readings of meters, each in its own unit.
	Falsify map[string]float64 `yaml:"falsify"`
	Inject  *Injection         `yaml:"inject"`
	Link    *Link              `yaml:"link"`
	Load    *float64           `yaml:"load"`
	// Trip and Restore name branches and generators. Restore also takes all, which reconnects shed load too.
	Trip    []string `yaml:"trip"`
	Restore []string `yaml:"restore"`
}

// Injection makes load seem to have moved between two buses, on every meter
// that would see it, so that it leaves no residual.
type Injection struct {
	FromBus int     `yaml:"from_bus"`
	ToBus   int     `yaml:"to_bus"`
	MW      float64 `yaml:"mw"`
}

// Link slows one device's link.
type Link struct {
	Device string        `yaml:"device"`
	Delay  time.Duration `yaml:"delay"`
	Jitter time.Duration `yaml:"jitter"`
}

// Load reads a file, and checks it against the grid and the devices that are real.
func Load(path string, g *grid.Grid, cfg *config.Config) (*Scenario, error) {
	return load(path, g, cfg, func(s *Scenario) (*strictyaml.Document, error) { return strictyaml.Load(path, s) })
}

func load(name string, g *grid.Grid, cfg *config.Config, decode func(*Scenario) (*strictyaml.Document, error)) (*Scenario, error) {
	s := &Scenario{Name: name, Base: "quiet", grid: g}
	doc, err := decode(s)
	switch {
	case err != nil:
		return nil, err
	case s.Version != Version:
		return nil, doc.Errorf("version", "this sazt reads scenario format %d; start the file with `version: %[1]d`", Version)
	case strictyaml.Choose(&s.Base, []byte(s.Base), "quiet", "fdia") != nil:
		return nil, doc.Errorf("base", "%v", simplant.CheckScenario(s.Base))
	case len(s.Steps) == 0 || len(s.Steps) > maxSteps:
		return nil, doc.Errorf("steps", "there are %d steps; give 1 to %d", len(s.Steps), maxSteps)
	}
	for i := range s.Steps {
		if key, err := s.Steps[i].check(g, cfg); err != nil {
			return nil, doc.Errorf(fmt.Sprintf("steps.%d.%s", i, key), "%v", err)
		}
	}
	return s, nil
}

// check returns the key of a step's first mistake.
func (s *Step) check(g *grid.Grid, cfg *config.Config) (string, error) {
	switch {
	case s.At == nil:
		return "at", errors.New("a step needs a time from the start; add one such as `at: 30s`")
	case s.Say == "" && len(s.Compromise)+len(s.Alerts)+len(s.Falsify)+len(s.Trip)+len(s.Restore) == 0 && s.Inject == nil && s.Link == nil && s.Load == nil:
		return "at", errors.New("this step does nothing; add compromise, alerts, falsify, inject, link, load, trip, restore or say")
	case s.Load != nil && (*s.Load < minLoad || *s.Load > maxLoad):
		return "load", fmt.Errorf("%g is out of range; give a multiple of the base load from %g to %g", *s.Load, minLoad, maxLoad)
	}
	if _, err := field.Meters(g, s.Compromise); err != nil {
		return "compromise", err
	}
	if _, err := field.Meters(g, s.Alerts); err != nil {
		return "alerts", err
	}
	if key, err := s.checkTrips(g); err != nil {
		return key, err
	}
	for name, mw := range s.Falsify {
		if meter, ok := g.MeterIndex(name); !ok {
			return "falsify." + name, fmt.Errorf("there is no such meter; %s", strictyaml.Suggest(name, g.Units()[:len(g.Meters)]))
		} else if math.Abs(mw) > maxOffsetMW {
			return "falsify." + name, fmt.Errorf("%g %s is out of range; use up to %d either way", mw, g.Meters[meter].Kind.Unit(), maxOffsetMW)
		}
	}
	if s.Inject != nil {
		if _, err := s.Inject.MovedMW(g); err != nil {
			return "inject", err
		}
	}
	if s.Link != nil {
		return "link", s.Link.Check(g, cfg)
	}
	return "", nil
}

// everything is the name under which a step restores the whole plant.
const everything = "all"

// checkTrips puts the names of Trip and Restore as the grid has them.
func (s *Step) checkTrips(g *grid.Grid) (key string, err error) {
	if s.Trip, err = equipmentNames(g, s.Trip); err != nil {
		return "trip", err
	}
	named := slices.DeleteFunc(slices.Clone(s.Restore), func(name string) bool { return strings.EqualFold(name, everything) })
	all := len(named) < len(s.Restore)
	if s.Restore, err = equipmentNames(g, named); err != nil {
		return "restore", err
	}
	for _, name := range s.Restore {
		if slices.Contains(s.Trip, name) {
			return "restore", fmt.Errorf("this step both trips and restores %s; restore it in a later step, or add `for`", name)
		}
	}
	if all {
		s.Restore = []string{everything}
	}
	return "", nil
}

func equipmentNames(g *grid.Grid, written []string) (names []string, err error) {
	branches, generators, err := field.Equipment(g, written)
	for _, branch := range branches {
		names = append(names, g.BranchIDs[branch])
	}
	for _, generator := range generators {
		names = append(names, g.Generators[generator].ID)
	}
	return names, err
}

// Check puts the device's name in its proper case, or says what is wrong.
func (l *Link) Check(g *grid.Grid, cfg *config.Config) error {
	var emulated []string
	for _, d := range field.Layout(g) {
		if !config.Replaces(cfg, d) {
			emulated = append(emulated, d.Name)
		}
	}
	if strictyaml.Choose(&l.Device, []byte(l.Device), emulated...) != nil {
		return fmt.Errorf("there is no emulated device %q; %s", l.Device, strictyaml.Suggest(l.Device, emulated))
	}
	if min(l.Delay, l.Jitter) < 0 || max(l.Delay, l.Jitter) > config.MaxEmulatedDelay {
		return fmt.Errorf("the delay or the jitter is out of range; use up to %s", config.MaxEmulatedDelay)
	}
	return nil
}

// MovedMW returns the load that the injection seems to add at each bus.
func (in Injection) MovedMW(g *grid.Grid) ([]float64, error) {
	if in.FromBus == in.ToBus || in.MW == 0 || math.Abs(in.MW) > maxOffsetMW {
		return nil, fmt.Errorf("give from_bus, another to_bus, and mw of up to %d", maxOffsetMW)
	}
	movedMW := make([]float64, len(g.Buses))
	for number, mw := range map[int]float64{in.FromBus: -in.MW, in.ToBus: in.MW} {
		bus := slices.IndexFunc(g.Buses, func(b grid.Bus) bool { return b.Number == number })
		if bus < 0 {
			return nil, fmt.Errorf("the grid has no bus %d", number)
		}
		movedMW[bus] = mw
	}
	return movedMW, nil
}

// moment is a step's start or end.
type moment struct {
	at   time.Duration
	step int
	ends bool
}

func (s *Scenario) moments() []moment {
	var moments []moment
	for i, step := range s.Steps {
		if moments = append(moments, moment{*step.At, i, false}); step.For > 0 {
			moments = append(moments, moment{*step.At + step.For, i, true})
		}
	}
	slices.SortStableFunc(moments, func(a, b moment) int { return cmp.Compare(a.at, b.at) })
	return moments
}
