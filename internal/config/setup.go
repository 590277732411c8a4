package config

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/power/calibration"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Setup is what a configuration makes of a grid.
type Setup struct {
	// Grid is the one that the engine and an emulated plant run on.
	Grid *grid.Grid
	Site *site.Site
	// Notice says why the physics is DC, where none was chosen.
	Notice string
	// Warnings are of what is allowed, but may not be meant.
	Warnings []error
}

// Remarks are the notice and the warnings, as lines for the console.
func (s Setup) Remarks() (lines []string) {
	if s.Notice != "" {
		lines = append(lines, "notice: "+s.Notice)
	}
	for _, warning := range s.Warnings {
		lines = append(lines, "warning: "+warning.Error())
	}
	return lines
}

// FitPoll gives c the slower default of a large field, if it has no poll of its own.
func (s Setup) FitPoll(c *Config) {
	if c.Poll == 0 && (len(s.Site.Devices) > field.ManyDevices || len(s.Site.Points) > field.ManyPoints) {
		c.Poll = field.SlowPollInterval(c.withDefaults().Epoch)
	}
}

// Prepare checks the configuration against a grid as its file has it, and
// returns what is to run. Call it through drivers.Prepare, which has the protocols.
// Setup.Grid must not be prepared again, since it no longer tells the usual map.
// If usual is nil, the grid is the one that c names.
//
// Prepare is not a method, because the methods of Config are in the Go API.
func Prepare(c *Config, usual *grid.Grid, protocols []Protocol) (_ Setup, err error) {
	if usual == nil {
		if usual, err = ReadGrid(c.Grid); err != nil {
			return Setup{}, c.source.Errorf("grid", "%v", err)
		}
	}
	if err := grid.CheckBuilt(usual); err != nil {
		return Setup{}, err
	}
	g, notice, err := c.Physics.Apply(usual, c.Plant)
	if err != nil {
		return Setup{}, c.source.Errorf("physics", "%v", err)
	}
	check, err := c.checkDevices(usual, g.AC, protocols)
	if err != nil {
		return Setup{}, err
	}
	if g, err = c.finishGrid(usual, g, check); err != nil {
		return Setup{}, err
	}
	spec := site.Spec{Usual: usual, Grid: g, Emulated: c.Plant != NoPlant, Real: check.devices}
	if spec.Emulated {
		if spec.Twins, err = check.twins(g); err != nil {
			return Setup{}, err
		}
	}
	if err := c.checkCluster(deviceNames(spec)); err != nil {
		return Setup{}, err
	}
	if c.Cluster != nil {
		spec.ZoneOf = c.Cluster.zoneFinder()
	}
	s, err := site.New(spec)
	if _, split := errors.AsType[*site.SplitError](err); split {
		return Setup{}, c.source.Errorf("cluster.zones", "%v", err)
	} else if err != nil {
		return Setup{}, c.source.Errorf("devices", "%v", err)
	}
	return Setup{Grid: g, Site: s, Notice: notice, Warnings: check.warnings}, c.checkClientUnits(s)
}

// finishGrid makes the grid that runs from g, which is the usual one on the
// chosen physics. Every change that a configuration makes to a grid is made here.
func (c *Config) finishGrid(usual, g *grid.Grid, check *deviceCheck) (*grid.Grid, error) {
	if c.Emulate.Reactive && !g.AC {
		return nil, c.source.Errorf("emulate.reactive", "reactive and voltage meters need AC physics, and grid %s runs on DC; remove this, or use a grid with AC data and `physics: ac`", g.Name)
	}
	g, err := c.calibrate(g)
	if err != nil {
		return nil, c.source.Errorf("calibration", "%v", err)
	}
	var meters []grid.Meter
	for i, m := range usual.PossibleMeters() {
		emulated := c.Plant != NoPlant && (i < len(usual.Meters) && (g.AC || m.Kind.Active()) || c.Emulate.Reactive && !m.Kind.Active())
		if emulated || check.holders[m.ID] != "" {
			meters = append(meters, m)
		}
	}
	if len(meters) == 0 {
		return nil, c.source.Errorf("devices", "no device holds a meter, so nothing can be estimated; wire points such as %s", usual.PossibleMeters()[0].ID)
	}
	if c.Plant != NoPlant && len(meters) == len(g.Meters) && len(c.Pseudo) == 0 {
		return g, nil
	}
	finished := g.Source.WithMeters(meters)
	err = finished.InService().Size().Within(field.LiveLimit, "live use")
	if c.Plant != NoPlant {
		err = field.CheckLive(finished)
	}
	if err != nil {
		return nil, c.source.Errorf("grid", "with the meters of this configuration, %v", err)
	}
	if finished.PseudoBuses, err = check.observe(finished); err != nil {
		return nil, err
	}
	return grid.New(finished)
}

func (c *Config) calibrate(g *grid.Grid) (*grid.Grid, error) {
	if c.Calibration == "" {
		return g, nil
	}
	found, err := calibration.Read(c.Calibration)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no file %s; make it with `sazt commission --out`, or remove this key", c.Calibration)
	} else if err != nil {
		return nil, err
	}
	if g, err = found.Apply(g); err != nil {
		return nil, fmt.Errorf("%s cannot be used: %w", c.Calibration, err)
	}
	return g, nil
}

func deviceNames(spec site.Spec) (names []string) {
	for _, twin := range spec.Twins {
		names = append(names, twin.Name)
	}
	for _, d := range spec.Real {
		names = append(names, d.Name)
	}
	return names
}

func (c *Config) checkClientUnits(s *site.Site) error {
	var units []string
	for _, p := range s.Points {
		if p.Subject != field.SystemName {
			units = append(units, p.Subject)
		}
	}
	for _, out := range s.Outputs {
		if out.Kind == site.Switching {
			units = append(units, out.Subject)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Clients)) {
		for _, unit := range c.Clients[name].Units {
			if !slices.Contains(units, unit) {
				return c.source.Errorf("clients."+name+".units", "there is no unit %q; %s", unit, strictyaml.Suggest(unit, units))
			}
		}
	}
	return nil
}

// Replaces reports whether an emulated device gives way to real ones: to one of
// its own name or, if it is a generator, to any that holds one of its points.
func Replaces(c *Config, twin field.Device) bool {
	_, named := c.Devices[strings.ToLower(twin.Name)]
	if named || twin.Kind != field.Generator {
		return named
	}
	_, _, output := c.Holder(fullName(twin.Name, OutputPoint))
	_, _, setpoint := c.Holder(fullName(twin.Name, SetpointPoint))
	return output || setpoint
}
