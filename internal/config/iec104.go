package config

import (
	"cmp"
	"time"

	"github.com/sazt/sazt/internal/site"
)

// IEC104Params are a connection's windows and timers. A zero takes the standard's default.
type IEC104Params = site.IEC104Params

// IEC104Link is how to reach a device that speaks IEC 60870-5-104.
type IEC104Link struct {
	RemoteLink
	IEC104Params
	// CommonAddress is the station's address, from 1 to 65534.
	CommonAddress *uint16 `yaml:"common_address"`
	// TimeTags has commands sent in the types that carry the time, which are 58 to 63.
	TimeTags bool `yaml:"time_tags"`
}

// IEC104Station is how the gateway treats its clients on IEC 104.
type IEC104Station struct {
	IEC104Params
	// TimeTags has spontaneous reports sent with the time, as types 31 and 36. Otherwise they are types 3 and 13.
	TimeTags bool `yaml:"time_tags"`
	// RequireSelect refuses an execute that had no select.
	RequireSelect bool `yaml:"require_select"`
	// MaxCommandAge is how far a command's time tag may be from the gateway's clock, either way, and how long any command may wait for
	// its device. It runs from 10 ms to 1 h.
	MaxCommandAge time.Duration `yaml:"max_command_age"`
}

func defaultIEC104Station() IEC104Station {
	return IEC104Station{TimeTags: true, MaxCommandAge: 10 * time.Second}
}

func (c *Config) validateIEC104Station() error {
	const path = "telecontrol.iec104"
	s := c.Telecontrol.IEC104
	if s.MaxCommandAge < 10*time.Millisecond || s.MaxCommandAge > time.Hour {
		return c.Errorf(path+".max_command_age", "%s is out of range; use 10ms to 1h", s.MaxCommandAge)
	}
	return CheckIEC104Params(c, path, s.IEC104Params)
}

// CheckIEC104Params checks the windows and timers of the section at path.
func CheckIEC104Params(c *Config, path string, p IEC104Params) error {
	const maxWindow, usualT1 = 1<<15 - 1, 15 * time.Second
	window := func(key string, frames int) error {
		if frames < 0 || frames > maxWindow {
			return c.Errorf(path+"."+key, "%d is out of range; use 1 to %d", frames, maxWindow)
		}
		return nil
	}
	timer := func(key string, value, most time.Duration) error {
		if value != 0 && (value < 100*time.Millisecond || value > most) {
			return c.Errorf(path+"."+key, "%s is out of range; use 100ms to %s", value, most)
		}
		return nil
	}
	const most = 255 * time.Second
	err := cmp.Or(window("k", p.K), window("w", p.W), timer("t0", p.T0, most), timer("t1", p.T1, most), timer("t2", p.T2, most), timer("t3", p.T3, 48*time.Hour))
	if t1 := cmp.Or(p.T1, usualT1); err == nil && p.T2 >= t1 {
		return c.Errorf(path+".t2", "acknowledgements would come too late; use less than t1, which is %s", t1)
	}
	return err
}
