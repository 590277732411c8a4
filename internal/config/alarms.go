package config

// Alarms holds the limits at which the gateway raises an alarm about the grid.
type Alarms struct {
	// MinVoltagePU is the estimated voltage of a bus, in per unit, below which there is an alarm.
	MinVoltagePU float64 `yaml:"min_voltage_pu"`
	// MaxVoltagePU is the voltage above which there is one.
	MaxVoltagePU float64 `yaml:"max_voltage_pu"`
	// NominalHz is the grid's nominal frequency.
	NominalHz float64 `yaml:"nominal_hz"`
	// FrequencyBandHz is how far the frequency may be from NominalHz, either way, before there is an alarm.
	FrequencyBandHz float64 `yaml:"frequency_band_hz"`
}

func defaultAlarms() Alarms {
	return Alarms{MinVoltagePU: 0.9, MaxVoltagePU: 1.1, NominalHz: 60, FrequencyBandHz: 0.5}
}

func (c *Config) validateAlarms() error {
	switch a := c.Alarms; {
	case !(a.MinVoltagePU >= 0 && a.MinVoltagePU < a.MaxVoltagePU && a.MaxVoltagePU <= 2):
		return c.source.Errorf("alarms", "the voltage limits are in per unit, from 0 to 2, and min_voltage_pu must be below max_voltage_pu")
	case !(a.NominalHz >= 1 && a.NominalHz <= 1000):
		return c.source.Errorf("alarms.nominal_hz", "%g is out of range; use the plant's own, such as 50 or 60", a.NominalHz)
	case !(a.FrequencyBandHz > 0 && a.FrequencyBandHz < a.NominalHz):
		return c.source.Errorf("alarms.frequency_band_hz", "%g is out of range; use one above 0, such as 0.5", a.FrequencyBandHz)
	}
	return nil
}
