package config

import (
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/site/safety"
)

// Shield holds the limits beyond which no command may take the grid.
type Shield struct {
	// Enabled turns the shield on or off under any policy. If it is left out, the shield is on under the robust policy
	// alone.
	Enabled *bool `yaml:"enabled"`
	// FrequencyBandHz is how far the steady frequency may be from alarms.nominal_hz.
	FrequencyBandHz float64 `yaml:"frequency_band_hz"`
	// MaxLoading is the most that a branch may carry in MW, as a share of its rating times engine.rating_scale.
	MaxLoading float64 `yaml:"max_loading"`
	// MaxSurge is the share of its rating by which a branch may pass max_loading while the generators follow their new
	// setpoints.
	MaxSurge float64 `yaml:"max_surge"`
	// MaxOpen is how many branches may be open on clients' orders.
	MaxOpen int `yaml:"max_open"`
	// LoadMargin is the share by which the load must be able to rise or fall before the frequency leaves its band.
	LoadMargin float64 `yaml:"load_margin"`
	// MaxRelief is the most, as a share of a rating, by which the meters are believed when they show a branch lighter than
	// the grid's own load pattern would.
	MaxRelief float64 `yaml:"max_relief"`
}

func defaultShield() Shield {
	return Shield{FrequencyBandHz: 0.3, MaxLoading: 1, MaxSurge: 0.05, MaxOpen: 2, LoadMargin: 0.06, MaxRelief: 0.1}
}

// Shielded reports whether commands pass through the shield.
func (c *Config) Shielded() bool {
	if c.Shield.Enabled != nil {
		return *c.Shield.Enabled
	}
	return c.Engine.Policy == engine.Robust
}

// ShieldLimits gathers the shield's limits. It shares some with the alarms and the engine.
func ShieldLimits(c *Config) safety.Limits {
	s, a := c.Shield, c.Alarms
	return safety.Limits{
		NominalHz: a.NominalHz, FrequencyBandHz: s.FrequencyBandHz, LoadMargin: s.LoadMargin,
		MaxLoading: s.MaxLoading, MaxSurge: s.MaxSurge, RatingScale: c.Engine.RatingScale, MaxRelief: s.MaxRelief,
		MinVoltagePU: a.MinVoltagePU, MaxVoltagePU: a.MaxVoltagePU, MaxOpen: s.MaxOpen,
	}
}

func (c *Config) validateShield() error {
	switch s := c.Shield; {
	case !(s.FrequencyBandHz > 0 && s.FrequencyBandHz < c.Alarms.NominalHz):
		return c.source.Errorf("shield.frequency_band_hz", "%g is out of range; use one above 0 and below the nominal frequency, such as 0.3", s.FrequencyBandHz)
	case !(s.MaxLoading > 0 && s.MaxLoading <= 10):
		return c.source.Errorf("shield.max_loading", "%g is out of range; it is a share of each rating, above 0 and up to 10, so write 1 for 100%%", s.MaxLoading)
	case !(s.MaxSurge > 0 && s.MaxSurge <= 10):
		return c.source.Errorf("shield.max_surge", "%g is out of range; it is a share of each rating, above 0 and up to 10, such as 0.05", s.MaxSurge)
	case s.MaxOpen < 0:
		return c.source.Errorf("shield.max_open", "%d is out of range; use 0 or more", s.MaxOpen)
	case !(s.LoadMargin >= 0 && s.LoadMargin <= 0.5):
		return c.source.Errorf("shield.load_margin", "%g is out of range; it is a share of the load, from 0 to 0.5, such as 0.06", s.LoadMargin)
	case !(s.MaxRelief >= 0 && s.MaxRelief <= 10):
		return c.source.Errorf("shield.max_relief", "%g is out of range; it is a share of each rating, from 0 to 10, such as 0.1", s.MaxRelief)
	}
	return nil
}
