// Package grid makes the power network that a bench or a gateway runs on: the
// built-in one, one from a file, or one that is written in code.
//
// Each type is an alias. For all of its fields, give go doc the name on the right
// of the equals sign, as in
//
//	go doc sazt/internal/power/grid.Branch
package grid

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/gridfile"
	"github.com/sazt/sazt/internal/site/field"
)

// IEEE30 returns the built-in 30-bus grid. It is shared, so it must not be changed.
func IEEE30() *Grid { return ieee30() }

var ieee30 = sync.OnceValue(func() *Grid { return grid.WithPTDF(grid.IEEE30()) })

// Load reads a MATPOWER case, a JSON grid or a built-in one such as "illinois200", and refuses one that cannot run.
func Load(path string) (*Grid, error) {
	if path == "" {
		return nil, errors.New("the grid's path is empty; give a MATPOWER case or a JSON grid")
	}
	g, err := config.ReadGrid(path)
	return grid.WithPTDF(g), err
}

// New makes the grid of a case, and refuses one that cannot run. It copies the
// case's lists, and fills in what is left at zero:
//
//   - BaseMVA is 100, and ReferenceBus is the first generator's bus.
//   - A branch's Tap is 1.
//   - A generator's ID comes from its bus, as in gen-2.
//   - Meters has one on each branch, as in flow-1-2, and one at each bus with a
//     load or a generator, as in inj-2. PeerLinks joins those that share a bus.
func New(c Case) (*Grid, error) {
	if len(c.Generators) == 0 {
		return nil, errors.New("the case has no generator; give it Buses, Branches and Generators")
	}
	c = withDefaults(c)
	if err := c.Check(); err != nil {
		return nil, err
	}
	if c.PeerLinks == nil {
		c.PeerLinks = c.DerivePeerLinks()
	}
	if err := field.CheckLive(c); err != nil {
		return nil, err
	}
	g, err := gridfile.Build(c)
	if err != nil {
		return nil, err
	}
	if err := g.CheckSupply(); err != nil {
		return nil, err
	}
	return grid.WithPTDF(g), nil
}

func withDefaults(c Case) Case {
	const usualBaseMVA = 100
	c.Buses, c.Branches, c.Generators = slices.Clone(c.Buses), slices.Clone(c.Branches), slices.Clone(c.Generators)
	c.Meters, c.PeerLinks, c.PseudoBuses = slices.Clone(c.Meters), slices.Clone(c.PeerLinks), slices.Clone(c.PseudoBuses)
	c.Name, c.BaseMVA = cmp.Or(c.Name, "grid"), cmp.Or(c.BaseMVA, usualBaseMVA)
	for i, b := range c.Branches {
		c.Branches[i].Tap = cmp.Or(b.Tap, 1)
	}
	names := grid.Namer{}
	for i, g := range c.Generators {
		c.Generators[i].ID = cmp.Or(g.ID, names.Next(fmt.Sprintf("gen-%d", g.Bus)))
		c.ReferenceBus = cmp.Or(c.ReferenceBus, g.Bus)
	}
	if c.Meters == nil {
		c.Meters = c.DeriveMeters()
	}
	return c
}
