// Package grid describes a power network and solves its DC power flow.
//
// Buses, branches, generators and meters are indexed by their position in the
// Case. Powers are in MW unless a name says per unit; angles are in radians,
// one for each bus but the reference.
package grid

import (
	_ "embed"
	"encoding/json"
	"sync"
)

// Case is a network as it is written in a file.
type Case struct {
	Name         string      `json:"name"`
	BaseMVA      float64     `json:"base_mva"`
	ReferenceBus int         `json:"reference_bus"`
	Buses        []Bus       `json:"buses"`
	Branches     []Branch    `json:"branches"`
	Generators   []Generator `json:"generators"`
	Meters       []Meter     `json:"endpoints"`
	PeerLinks    [][2]string `json:"peer_links"`
}

// Bus is a node of the network.
type Bus struct {
	Number int     `json:"bus"`
	LoadMW float64 `json:"load_mw"`
}

// Branch is a line or a transformer. A rating of 0 means unlimited.
type Branch struct {
	From   int     `json:"from"`
	To     int     `json:"to"`
	XPU    float64 `json:"x_pu"`
	Tap    float64 `json:"tap"`
	RateMW float64 `json:"rate_mw"`
}

// Generator is a controllable source. Cost is for each MW.
type Generator struct {
	ID    string  `json:"id"`
	Bus   int     `json:"bus"`
	MinMW float64 `json:"min_mw"`
	MaxMW float64 `json:"max_mw"`
	Cost  float64 `json:"cost"`
}

// MeterKind is the quantity that a meter reads.
type MeterKind string

// The kinds of meter.
const (
	Flow      MeterKind = "flow"
	Injection MeterKind = "injection"
)

// Meter is a telemetry endpoint: the flow on Branch, or the injection at Bus.
type Meter struct {
	ID      string    `json:"id"`
	Kind    MeterKind `json:"kind"`
	Branch  [2]int    `json:"branch,omitzero"`
	Bus     int       `json:"bus,omitzero"`
	Station int       `json:"station"`
}

//go:embed ieee30.json
var ieee30JSON []byte

// IEEE30 returns the built-in grid. It is shared, so callers must not change it.
var IEEE30 = sync.OnceValue(func() *Grid {
	var c Case
	if err := json.Unmarshal(ieee30JSON, &c); err != nil {
		panic(err)
	}
	g, err := New(c)
	if err != nil {
		panic(err)
	}
	return g
})
