// Package campaign runs the paper's experiments: many seeded episodes, in which
// each policy meets the same random draws, through the gateway's own engine,
// broker and pep.
package campaign

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/adversary"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/timing"
)

// Name is one of the campaigns.
type Name string

// The campaigns.
const (
	Telemetry  Name = "telemetry"
	Static     Name = "static"
	Dynamic    Name = "dynamic"
	Validation Name = "validation"
	// Shield is not the paper's, and package shieldcampaign runs it.
	Shield Name = "shield"
)

// Sizes that the paper fixes, and the most episodes of one run.
const (
	Epochs      = 40
	MaxEpisodes = 100_000
)

// The paper's two sets of delays. Any other timing is a profile's path.
const (
	PaperTiming = timing.Paper
	SlowTiming  = timing.Slow
)

// Spec says what to run. Start from NewSpec.
type Spec struct {
	Name     Name    `json:"name"`
	Episodes int     `json:"episodes"`
	Seed     uint64  `json:"seed"`
	Load     float64 `json:"load"`
	Timing   string  `json:"timing"`
	// Physics is that of Grid, for the record.
	Physics config.Physics `json:"physics"`
	// Wire runs each episode in lock-step through real sockets.
	Wire bool `json:"wire"`
	// Only limits the rows; empty means all.
	Only []string `json:"-"`
	// Params are the engine's. Each row sets its own policy and terms in them.
	Params engine.Params `json:"params"`
	Grid   *grid.Grid    `json:"-"`
	// Workers is how many episodes run at once, or 0 for one a core. It changes no result.
	Workers int `json:"-"`
	// Progress, if set, is called after each episode, from any goroutine.
	Progress func() `json:"-"`

	delays timing.Source
}

// NewSpec returns a campaign at the paper's size, seed and parameters. It runs
// on the physics of g, and the paper's is DC.
func NewSpec(name string, g *grid.Grid) (Spec, error) {
	p := engine.DefaultParams().WithPaperDispatch()
	p.InitialBelief = min(float64(adversary.FirstVictims)/float64(len(g.Meters)), 0.5)
	p.FreshCompromise, p.FreezeWithoutEvidence, p.RatingScale = 0, false, 1.7
	s := Spec{Name: Name(name), Episodes: 200, Seed: 20260806, Load: 1.1, Timing: PaperTiming, Params: p, Grid: g, Physics: config.PhysicsOf(g)}
	switch s.Name {
	case Telemetry:
		s.Episodes, s.Seed, s.Load, s.Params.BankSize = 2000, 20260727, 1, 1000
	case Static, Dynamic, Validation:
	default:
		return s, fmt.Errorf("there is no campaign %q; use %s, %s, %s, %s or %s", name, Telemetry, Static, Dynamic, Validation, Shield)
	}
	return s, nil
}

// comparesWithDC says that the campaign is run on DC too, to see whether its ranking survives AC.
func (s Spec) comparesWithDC() bool { return s.Grid.AC && s.Name != Validation && len(s.rows()) > 1 }

// Steps is how often Progress will be called.
func (s Spec) Steps() int {
	if s.comparesWithDC() {
		return 2 * s.Episodes
	}
	return s.Episodes
}

// Check returns the first mistake in s.
func (s Spec) Check() error {
	switch {
	case s.Episodes < 1 || s.Episodes > MaxEpisodes:
		return fmt.Errorf("--episodes %d is out of range; use 1 to %d", s.Episodes, MaxEpisodes)
	case s.Name == Telemetry && s.Load != 1:
		return fmt.Errorf("campaign %s runs at load 1.00 alone; leave out --load", s.Name)
	case !slices.Contains(calibratedLoads, s.Load):
		return fmt.Errorf("--load %g is not one that the paper calibrates; use 1.00, 1.05 or 1.10", s.Load)
	case s.Timing == timing.Live:
		return fmt.Errorf("a campaign has no live timing; use %s, %s or a timing.json", PaperTiming, SlowTiming)
	}
	if _, err := timing.Open(s.Timing); err != nil {
		return err
	}
	names := s.RowNames()
	for _, name := range s.Only {
		if !slices.Contains(names, name) {
			return fmt.Errorf("campaign %s has no row %q; use %s", s.Name, name, strings.Join(names, ", "))
		}
	}
	return s.Params.Validate()
}

// row is one policy, or one configuration, under comparison.
type row struct {
	name   string
	policy engine.Policy
	// commands runs dispatch and command selection. Without it the grid stays
	// at one operating point.
	commands, blind, dynamic bool
	// clean has no attack and no alerts. frozenLinks are taken out of the peer graph.
	clean       bool
	frozenLinks int
	// exhaustive also ranks every command vector, to see what the search loses.
	exhaustive bool
}

const calibrationRow = "calibration"

// RowNames lists what Only may hold.
func (s Spec) RowNames() (names []string) {
	for _, r := range s.allRows() {
		names = append(names, r.name)
	}
	return names
}

func (s Spec) allRows() []row {
	switch s.Name {
	case Telemetry:
		return []row{{name: "none", policy: engine.None}, {name: "binary", policy: engine.Binary}, {name: "paper", policy: engine.Paper}, {name: "robust", policy: engine.Robust}}
	case Static:
		return []row{
			{name: "paper", policy: engine.Paper, commands: true},
			{name: "blind", policy: engine.Paper, commands: true, blind: true},
			{name: "robust", policy: engine.Robust, commands: true},
		}
	case Dynamic:
		return []row{
			{name: "static", policy: engine.Paper, commands: true},
			{name: "dynamic", policy: engine.Paper, commands: true, dynamic: true},
			{name: "robust", policy: engine.Robust, commands: true, dynamic: true},
		}
	default:
		return []row{
			{name: "clean", policy: engine.None, commands: true, clean: true},
			{name: "frozen-10", policy: engine.None, frozenLinks: 10},
			{name: "frozen-15", policy: engine.None, frozenLinks: 15},
			{name: calibrationRow, policy: engine.Paper, commands: true, exhaustive: true},
		}
	}
}

func (s Spec) rows() []row {
	return slices.DeleteFunc(s.allRows(), func(r row) bool { return len(s.Only) > 0 && !slices.Contains(s.Only, r.name) })
}

func (s Spec) paramsFor(r row) engine.Params {
	p := s.Params
	p.Policy, p.StaticTerm, p.DynamicTerm, p.LoadScale = r.policy, !r.blind, r.dynamic, s.Load
	s.delays.Apply(&p.Delays)
	return p
}
