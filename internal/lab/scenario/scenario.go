// Package scenario reads an instructor's timeline, and plays it on an emulated plant.
package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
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
	// maxSteps is the most steps that a scenario may have.
	maxSteps         = 1000
	minLoad, maxLoad = 0.5, 1.5
	maxOffsetMW      = 10_000
)

// Scenario is the content of a file.
type Scenario struct {
	// Version is the file's format, which is 1.
	Version int `yaml:"version"`
	// Name is shown on the console, with the score and in the debrief.
	Name string `yaml:"name"`
	// About says in one line what the scenario teaches.
	About string `yaml:"about"`
	// Base is the plant's own scenario that runs beneath the steps: quiet or fdia.
	Base string `yaml:"base"`
	// Duration is when the scoring ends. Without it, the scoring lasts as long as the plant runs.
	Duration time.Duration `yaml:"duration"`
	// Steps are what the plant does, up to 1,000 of them.
	Steps []Step `yaml:"steps"`
	// Objectives are what the trainees are to do, up to 100 of them.
	Objectives []Objective `yaml:"objectives"`

	grid *grid.Grid
	// inForce has the numbers that ActiveSteps returns.
	inForce atomic.Pointer[[]int]
}

// Step is what happens at one moment.
type Step struct {
	// At is the time from the start. Every step needs it.
	At *time.Duration `yaml:"at"`
	// For undoes the step after this long. A compromise runs its own course, and a restoration stands.
	For time.Duration `yaml:"for"`
	// Say is printed for the instructor, and shown in the debrief.
	Say string `yaml:"say"`
	// Compromise hands meters to the model's adversary, which spreads, lies a little and draws alerts.
	// A generator's name stands for the meters at its station.
	Compromise []string `yaml:"compromise"`
	// Alerts has the detector flag these meters, or those at a generator's station, in each epoch, whatever the truth.
	Alerts []string `yaml:"alerts"`
	// Falsify adds an amount to each named meter's readings, unseen by the detector.
	// The amount is in the meter's own unit: MW, Mvar or per unit.
	Falsify map[string]float64 `yaml:"falsify"`
	// Inject makes load seem to have moved between two buses, on every meter that would see it, so that it leaves no residual.
	Inject *Injection `yaml:"inject"`
	// Link slows one device's emulated link. Where steps overlap, the latest holds.
	Link *Link `yaml:"link"`
	// Load steps the demand and its forecast to a multiple of the base, from 0.5 to 1.5. Where steps overlap, the latest holds.
	Load *float64 `yaml:"load"`
	// Trip opens branches and stops generators, such as 2-6 and gen-5, until the step ends or they are restored.
	Trip []string `yaml:"trip"`
	// Restore brings branches and generators back, whatever took them out. The name all brings
	// back everything, with the load that relays have shed.
	Restore []string `yaml:"restore"`
}

// Injection is a faked move of load. On AC physics the plant solves two power flows at each scan, with the
// true loads and with the moved ones, and adds their difference to the readings. So reactive and voltage meters
// lie too, and the lie follows the grid. On DC physics, or if the moved load has no AC solution, it adds the
// linear model's difference, which on AC physics does leave a residual.
type Injection struct {
	// FromBus is the number of the bus that seems to draw less.
	FromBus int `yaml:"from_bus"`
	// ToBus is the number of the bus that seems to draw more. Choose two buses that have load, since
	// the AC estimator knows that a bus with no load and no generator injects nothing.
	ToBus int `yaml:"to_bus"`
	// MW is how much load seems to move.
	MW float64 `yaml:"mw"`
}

// Link slows one device's link.
type Link struct {
	// Device is the name of an emulated device.
	Device string `yaml:"device"`
	// Delay is the emulated delay each way, up to 5 s.
	Delay time.Duration `yaml:"delay"`
	// Jitter is how far that delay may vary, either way.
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
	case len(s.Steps)+len(s.Objectives) == 0 || len(s.Steps) > maxSteps:
		return nil, doc.Errorf("steps", "there are %d steps; give 1 to %d", len(s.Steps), maxSteps)
	case len(s.Objectives) > maxObjectives:
		return nil, doc.Errorf("objectives", "there are %d objectives; give up to %d", len(s.Objectives), maxObjectives)
	}
	for i := range s.Steps {
		if key, err := s.Steps[i].check(g, cfg); err != nil {
			return nil, doc.Errorf(fmt.Sprintf("steps.%d.%s", i, key), "%v", err)
		}
	}
	for i := range s.Objectives {
		at := fmt.Sprintf("objectives.%d.", i)
		c := objectiveCheck{Objective: &s.Objectives[i], scenario: s, grid: g, config: cfg, has: func(key string) bool { return doc.Has(at + key) }}
		if key, err := c.check(); err != nil {
			return nil, doc.Errorf(at+key, "%v", err)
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
