package timing

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/engine"
)

// The names of the sources that are not files.
const (
	Live  = "live"
	Paper = "paper"
	Slow  = "slow"
)

// Source is a choice of delays.
type Source struct {
	Name string
	// Profile is set if Name is a file.
	Profile *Profile
}

func named(name string) bool { return name == Live || name == Paper || name == Slow }

// Locate makes a profile's path relative to dir, and puts a source's name in lower case.
func Locate(name, dir string) string {
	switch {
	case named(strings.ToLower(name)):
		return strings.ToLower(name)
	case filepath.IsAbs(name):
		return name
	}
	return filepath.Join(dir, name)
}

// Open takes the name of a source, or the path of a profile.
func Open(name string) (Source, error) {
	if named(name) {
		return Source{Name: name}, nil
	}
	profile, err := Load(name)
	if errors.Is(err, os.ErrNotExist) {
		err = fmt.Errorf("there is no timing %q; use %s, %s, or the timing.json that `sazt measure --out DIR` writes", name, Paper, Slow)
	}
	return Source{Name: name, Profile: profile}, err
}

// Apply sets the delays that the engine assumes where its evidence gives none.
func (s Source) Apply(d *engine.Delays) {
	switch {
	case s.Name == Slow:
		d.FullS, d.GuardedS = 0.40, 0.60
	case s.Profile != nil:
		m := s.Profile.Modes
		d.FullS, d.GuardedS, d.SafeLocalS = m.Full.QuantileS(MiddleQuantile), m.Guarded.QuantileS(MiddleQuantile), m.SafeLocal.QuantileS(MiddleQuantile)
	}
}

// Nodes returns a profile's nodes for each generator, or nil for any other source.
func (s Source) Nodes(generators int) []engine.DelayNodes {
	if s.Profile == nil {
		return nil
	}
	return slices.Repeat([]engine.DelayNodes{s.Profile.Nodes()}, generators)
}
