// Package config has a gateway's settings, as the configuration file does.
//
// Take [Default] or [Load], change what is needed, and hand the result to hil.Up
// or gateway.Start. docs/reference/configuration.md explains every setting.
//
// Each type is an alias. For all of its fields, give go doc the name on the right
// of the equals sign, as in
//
//	go doc sazt/internal/config.Config
package config

import (
	"github.com/sazt/sazt/internal/config"
	_ "github.com/sazt/sazt/internal/link/drivers" // Config.CheckDevices needs the drivers.
)

// Default returns the settings that hold without a file. They have [Internal]
// dispatch, which writes to any real generator that is added, unless Dispatch is
// set to [External].
func Default() *Config { return new(config.Default()) }

// Load reads a configuration file, and checks all that does not depend on the
// grid. Paths in it count from the file's folder.
func Load(path string) (*Config, error) {
	c := Default()
	if err := c.Load(path); err != nil {
		return nil, err
	}
	if err := c.Validate(); err != nil {
		return nil, err
	}
	return c, nil
}
