package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Protocol is the part of a link driver that checks the settings of its devices.
type Protocol interface {
	// Name is also the key of the protocol's section in a Device.
	Name() field.Protocol
	// NewChecker begins one pass over c's devices. Give warn what is allowed, but may not be meant.
	NewChecker(c *Config, warn func(error)) Checker
}

// Checker sees each device of its protocol, and then that device's points as they
// were written. It can thus remember them, and blame a clash on the later one.
type Checker interface {
	// Device returns the means to reach a device. The caller adds the name, the protocol and the taps.
	Device(name string, d Device) (site.Device, error)
	// Point returns where a device keeps a point. The caller adds the name, the kind and the format.
	Point(p Place, kind site.Kind) (site.Tap, error)
}

// deviceCheck walks the real devices, and remembers what each has claimed.
type deviceCheck struct {
	*Config
	grid *grid.Grid
	ac   bool
	// names has everything that a device may hold, by its name in small letters.
	names map[string]site.Name
	// holders has the device that holds each point.
	holders  map[string]string
	checkers map[field.Protocol]Checker
	devices  []site.Device
	// unread has the setpoints that are not read back.
	unread   []unreadSetpoint
	warnings []error
}

// checkDevices returns the first mistake in the real devices. ac says whether the physics is AC.
func (c *Config) checkDevices(usual *grid.Grid, ac bool, protocols []Protocol) (*deviceCheck, error) {
	check := &deviceCheck{
		Config: c, grid: usual, ac: ac, warnings: slices.Clone(c.fileWarnings),
		names: map[string]site.Name{}, holders: map[string]string{}, checkers: map[field.Protocol]Checker{},
	}
	for _, p := range protocols {
		check.checkers[p.Name()] = p.NewChecker(c, func(warning error) { check.warnings = append(check.warnings, warning) })
	}
	for _, n := range site.Names(usual) {
		check.names[strings.ToLower(n.Name)] = n
	}
	for _, name := range slices.Sorted(maps.Keys(c.Devices)) {
		if err := check.device(name); err != nil {
			return nil, err
		}
	}
	if err := check.anchors(); err != nil {
		return nil, err
	}
	return check, nil
}

func (c *deviceCheck) warn(path, format string, args ...any) {
	c.warnings = append(c.warnings, c.source.Errorf(path, format, args...))
}

func (c *deviceCheck) device(name string) error {
	path, d := "devices."+name, c.Devices[name]
	if err := c.deviceName(name); err != nil {
		return err
	}
	checker, err := c.checkerFor(path, d)
	if err != nil {
		return err
	}
	held, err := checker.Device(name, d)
	if err != nil {
		return err
	}
	if len(d.Points) == 0 {
		cure := "add some under points, or name a points_file"
		if d.PointsFile != "" {
			cure = "fill in the address, topic, ioa or index of each point in " + d.PointsFile + " that it holds"
		}
		return c.source.Errorf(path+".points", "the device has no points; %s", cure)
	}
	held.Name, held.Protocol, held.MinWriteInterval, held.SkipUnchanged = name, ProtocolOf(d), d.MinWriteInterval, d.SkipUnchanged
	if held.StaleAfter, err = c.staleAfter(path, d); err != nil {
		return err
	}
	for _, at := range c.placesOf(name) {
		n, err := c.claim(at)
		if err != nil {
			return err
		}
		tap, err := c.tap(checker, at, n)
		if err != nil {
			return err
		}
		if tap.WriteOnly, tap.RewriteEvery, err = c.manners(at, n); err != nil {
			return err
		}
		held.Taps = append(held.Taps, tap)
	}
	c.devices = append(c.devices, held)
	return nil
}

func (c *deviceCheck) deviceName(name string) error {
	const maxNameBytes = 64
	if name == "" || len(name) > maxNameBytes || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return c.source.Errorf("devices", "%.70q cannot name a device; use 1 to %d printable characters", name, maxNameBytes)
	}
	if c.Plant != NoPlant {
		return CheckNotReserved(c.Config, name)
	}
	return nil
}

// CheckNotReserved refuses a device's name that one of sazt's own logins has.
func CheckNotReserved(c *Config, device string) error {
	if slices.Contains([]string{field.GatewayName, field.DetectorName, field.ControllerName}, device) {
		return c.source.Errorf("devices."+device, "that name is one of sazt's own on the field's broker; choose another")
	}
	return nil
}

// checkerFor returns the checker of the one protocol that a device speaks.
func (c *deviceCheck) checkerFor(path string, d Device) (Checker, error) {
	if set := d.sections(); len(set) > 1 {
		return nil, c.source.Errorf(path+"."+string(set[1].protocol), "a device speaks one protocol; remove %s or %s", set[0].protocol, set[1].protocol)
	}
	checker, ok := c.checkers[ProtocolOf(d)]
	if !ok {
		return nil, c.source.Errorf(path, "this sazt has no driver for %s", ProtocolOf(d))
	}
	return checker, nil
}

// claim finds what a point's name stands for, and gives it to its device.
func (c *deviceCheck) claim(at Place) (site.Name, error) {
	n, known := c.names[strings.ToLower(fullName(at.Device, at.Key))]
	switch {
	case !known:
		return n, at.Errorf("", "grid %s has no such point; %s", c.grid.Name, c.suggest(at))
	case c.holders[n.Name] != "":
		return n, at.Errorf("", "%s has %s already; keep one of them", c.holders[n.Name], n.Name)
	case !c.ac && n.Kind.NeedsAC():
		return n, at.Errorf("", "a %s meter needs AC physics, and grid %s runs on DC; remove the point, or use a grid with AC data and `physics: ac`", n.Kind, c.grid.Name)
	}
	c.holders[n.Name] = at.Device
	return n, nil
}

// branchName finds the two buses in a name such as flow-2-1.
var branchName = regexp.MustCompile(`^([a-z]+)-(\d+)-(\d+)(.*)$`)

// suggest knows the likely slips: a branch's ends in the other order, a part left off, and a typo.
func (c *deviceCheck) suggest(at Place) string {
	var all, parts []string
	for _, n := range site.Names(c.grid) {
		if all = append(all, n.Name); strings.EqualFold(n.Subject, at.Key) {
			parts = append(parts, n.Name)
		}
	}
	turned, isTurned := c.names[branchName.ReplaceAllString(at.Key, "$1-$3-$2$4")]
	switch {
	case parts != nil:
		return "use " + strings.Join(parts, " or ")
	case isTurned && turned.Kind.IsMeter():
		return "did you mean " + turned.Name + "? It is measured at the branch's from-end, so a meter at the other end needs `scale: -1`, and will be off by the branch's loss"
	case isTurned:
		return "did you mean " + turned.Name + "?"
	}
	name := fullName(at.Device, at.Key)
	if nearest := strictyaml.Nearest(name, all); nearest != "" {
		return "did you mean " + nearest + "?"
	}
	if name != at.Key {
		return "the short name suits only a device that is named after a generator, so write one such as " + fullName(c.grid.Generators[0].ID, at.Key)
	}
	return "`sazt config init --plant none` writes a list of them all, such as " + all[0]
}
