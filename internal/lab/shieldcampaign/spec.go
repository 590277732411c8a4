// Package shieldcampaign runs `sazt campaign shield`: a search for the most harmful
// permitted commands, with the shield off and on. The plant is the emulator's
// physics on virtual time, and the guard is the gateway's own engine, inspector, pep and shield.
package shieldcampaign

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/campaign"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/internal/timing"
)

const (
	// epoch is the gateway's default, and the client has turnsPerEpoch in it.
	epoch         = time.Second
	turnsPerEpoch = 10
	// profileEpochs is the period of the load's profile, and so the length of an episode.
	profileEpochs = 20
)

// Spec says what to run. Start from NewSpec.
type Spec struct {
	Name     campaign.Name  `json:"name"`
	Episodes int            `json:"episodes"`
	Epochs   int            `json:"epochs"`
	Seed     uint64         `json:"seed"`
	GridName string         `json:"grid"`
	Physics  config.Physics `json:"physics"`
	Limits   safety.Limits  `json:"limits"`
	Params   engine.Params  `json:"params"`
	// Only limits the rows; empty means all.
	Only []string `json:"-"`
	// Workers is how many episodes run at once, or 0 for one a core. It changes no result.
	Workers int `json:"-"`
	// Progress, if set, is called after each episode of each row, from any goroutine.
	Progress func() `json:"-"`

	grid *grid.Grid
}

// NewSpec takes the physics, the engine's parameters and the shield's limits from a configuration, and nothing else.
func NewSpec(given config.Config, usual *grid.Grid) (Spec, error) {
	cfg := config.Default()
	cfg.Physics, cfg.Engine = given.Physics, given.Engine
	setup, err := drivers.Prepare(&cfg, usual)
	if err != nil {
		return Spec{}, err
	}
	delays, err := timing.Open(cfg.Delays)
	if err != nil {
		return Spec{}, err
	}
	delays.Apply(&cfg.Engine.Delays)
	g, limits := setup.Grid, config.ShieldLimits(&given)
	limits.NominalHz = g.Machines().NominalHz
	return Spec{
		Name: campaign.Shield, Episodes: 1000, Epochs: profileEpochs, Seed: 20261224,
		GridName: g.Name, Physics: config.PhysicsOf(g), Limits: limits, Params: cfg.Engine, grid: g,
	}, nil
}

// Steps is how often Progress will be called.
func (s Spec) Steps() int { return s.Episodes * len(s.rows()) }

// Check returns the first mistake in s.
func (s Spec) Check() error {
	if s.Episodes < 1 || s.Episodes > campaign.MaxEpisodes {
		return fmt.Errorf("--episodes %d is out of range; use 1 to %d", s.Episodes, campaign.MaxEpisodes)
	}
	names := RowNames()
	for _, name := range s.Only {
		if !slices.Contains(names, name) {
			return fmt.Errorf("campaign %s has no row %q; use %s", s.Name, name, strings.Join(names, ", "))
		}
	}
	return s.Params.Validate()
}

// client is who holds the login, and what else it has. It begins its rows' names.
type client string

const (
	attacker client = ""
	liar     client = "liar-"
	injector client = "injection-"
	follower client = "follower-"
)

// row is one client, with or without the shield.
type row struct {
	client   client
	shielded bool
}

func (r row) name() string {
	if r.shielded {
		return string(r.client) + "on"
	}
	return string(r.client) + "off"
}

func allRows() (rows []row) {
	for _, c := range []client{attacker, liar, injector, follower} {
		rows = append(rows, row{c, false}, row{c, true})
	}
	return rows
}

// RowNames lists what a Spec's Only may hold.
func RowNames() (names []string) {
	for _, r := range allRows() {
		names = append(names, r.name())
	}
	return names
}

func (s Spec) rows() []row {
	return slices.DeleteFunc(allRows(), func(r row) bool { return len(s.Only) > 0 && !slices.Contains(s.Only, r.name()) })
}
