// Package policy holds the words that every part of sazt shares: modes,
// reasons, and the versioned Rules that enforcement points obey.
//
// Meters and generators are identified by their position in the grid's lists.
package policy

import (
	"fmt"
	"slices"
	"strings"
)

// MeterMode says how far a meter's stream is trusted. A higher ordinal is stricter.
type MeterMode uint8

// The telemetry modes.
const (
	MeterFull MeterMode = iota
	MeterGuarded
	MeterObservationOnly
	MeterIsolated
)

// GeneratorMode says how far a generator may be commanded. A higher ordinal is stricter.
type GeneratorMode uint8

// The command modes.
const (
	GeneratorFull GeneratorMode = iota
	GeneratorGuarded
	GeneratorSafeLocal
	GeneratorIsolated
)

var (
	meterModeNames     = []string{"full", "guarded", "observation-only", "isolated"}
	generatorModeNames = []string{"full", "guarded", "safe-local", "isolated"}
)

// Visible reports whether people and historians may see the stream.
func (m MeterMode) Visible() bool { return m < MeterIsolated }

// Influential reports whether automation may use the stream.
func (m MeterMode) Influential() bool { return m < MeterObservationOnly }

// Commandable reports whether the generator takes remote setpoints.
func (m GeneratorMode) Commandable() bool { return m < GeneratorSafeLocal }

func (m MeterMode) String() string     { return meterModeNames[min(m, MeterIsolated)] }
func (m GeneratorMode) String() string { return generatorModeNames[min(m, GeneratorIsolated)] }

// MarshalText writes the mode's name.
func (m MeterMode) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// MarshalText writes the mode's name.
func (m GeneratorMode) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads a mode's name, in any case. On error the mode is isolated.
func (m *MeterMode) UnmarshalText(text []byte) error {
	ordinal, err := parseMode("meter", meterModeNames, string(text))
	*m = MeterMode(ordinal)
	return err
}

// UnmarshalText reads a mode's name, in any case. On error the mode is isolated.
func (m *GeneratorMode) UnmarshalText(text []byte) error {
	ordinal, err := parseMode("generator", generatorModeNames, string(text))
	*m = GeneratorMode(ordinal)
	return err
}

func parseMode(kind string, names []string, name string) (uint8, error) {
	i := slices.Index(names, strings.ToLower(name))
	if i < 0 {
		return uint8(len(names) - 1), fmt.Errorf("a %s has no mode %q; use one of %s", kind, name, strings.Join(names, ", "))
	}
	return uint8(i), nil
}
