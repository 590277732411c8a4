// Package sample has settings and constants for the tests of refpage.
package sample

import "time"

// Settings is a whole file.
type Settings struct {
	// Address is HOST:PORT. An Address may be on [TLS], and is tried for MaxWait.
	Address string `yaml:"address"`
	// TLS and MaxWait share a comment.
	TLS     *bool         `yaml:"tls"`
	MaxWait time.Duration `yaml:"max_wait"`
	Bare    int           `yaml:"bare"`

	Meters map[string]Meter `yaml:"meters"`
}

// Meter is one meter.
type Meter struct {
	Scale float64 `yaml:"scale"` // Scale multiplies it.
}

// Colour is a word.
type Colour string

// The colours.
const (
	// DarkRed is not [Blue].
	DarkRed Colour = "dark-red"
	Green   Colour = "green"
	// Blue is cold.
	Blue Colour = "blue"
)

// patience is a wait.
const patience = 2 * 30 * time.Second
