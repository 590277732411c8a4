package config

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sazt/sazt/internal/power/dispatch"
	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Plant says what the gateway guards.
type Plant string

// The plants.
const (
	// Emulated is sazt's own plant, in which real devices may take some places.
	Emulated Plant = "emulated"
	// NoPlant leaves only the devices of the configuration.
	NoPlant Plant = "none"
)

// UnmarshalText reads the name, in any case.
func (p *Plant) UnmarshalText(text []byte) error {
	return strictyaml.Choose(p, text, Emulated, NoPlant)
}

// NeedsPlant is an error for a command that runs an emulated plant, if there is to be none.
func (c *Config) NeedsPlant() error {
	if c.Plant == NoPlant {
		return c.source.Errorf("plant", "this command needs an emulated plant, and the configuration has none; guard the real one with `sazt up` or `sazt gateway`")
	}
	return nil
}

// Physics is the model of the plant and of the engine. Empty means AC where that can work.
type Physics string

// The models.
const (
	AC Physics = "ac"
	DC Physics = "dc"
)

// UnmarshalText reads the name, in any case.
func (p *Physics) UnmarshalText(text []byte) error { return strictyaml.Choose(p, text, AC, DC) }

// PhysicsOf returns the model that a grid is run on.
func PhysicsOf(g *grid.Grid) Physics {
	if g.AC {
		return AC
	}
	return DC
}

// Apply returns g on this physics. notice is not empty if none was chosen and AC
// cannot work. Where AC was chosen, that is an error instead.
func (p Physics) Apply(g *grid.Grid, plant Plant) (applied *grid.Grid, notice string, err error) {
	if p != DC {
		obstacle := p.ObstacleToAC(g, plant)
		if obstacle == nil {
			return g, "", nil
		}
		if p == AC {
			return nil, "", fmt.Errorf("grid %s cannot run on AC physics, because %w; correct the grid, or choose dc", g.Name, obstacle)
		}
		notice = fmt.Sprintf("grid %s runs on DC physics, because %v", g.Name, obstacle)
	}
	if !g.AC && !slices.ContainsFunc(g.Meters, func(m grid.Meter) bool { return !m.Kind.Active() }) {
		return g, notice, nil
	}
	applied, err = grid.New(g.Source.DC())
	return applied, notice, err
}

// peakLoad is about the most that an emulated load reaches, over its base.
const peakLoad = 1.1

// ObstacleToAC tries the operating point from which an emulated plant starts and, unless AC was asked
// for, its peak load. For a plant of the user's own, the case's written point will do as well.
func (p Physics) ObstacleToAC(g *grid.Grid, plant Plant) error {
	if !g.AC {
		return errors.New("it has no AC data: no generator in service holds a voltage")
	}
	if plant == NoPlant {
		solver := flow.NewNetwork(g).NewSolver()
		_, err := solver.Solve(flow.Problem{GenerationMW: g.ProportionalMW(g.TotalLoadMW), LoadMVA: flow.BaseLoadMVA(g, 1), Sharing: flow.AmongGenerators})
		if err != nil {
			_, err = solver.Solve(flow.Written(g))
		}
		return err
	}
	startMW, err := dispatch.Start(g)
	if err != nil {
		return fmt.Errorf("%w (at the outputs from which an emulated plant starts)", err)
	}
	if p == AC {
		return nil
	}
	if _, err := dispatch.FlowAt(g, startMW, peakLoad); err != nil {
		return fmt.Errorf("%w (at %.0f%% of the load, which an emulated plant reaches)", err, 100*peakLoad)
	}
	return nil
}
