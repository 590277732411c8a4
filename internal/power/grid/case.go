// Package grid describes a power network and solves its DC power flow. A grid
// that has AC data is run on AC physics; Case.DC gives the same one without.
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
	// PseudoBuses lists the buses, by number, whose injection may be taken from
	// the outputs and the load pattern where the meters leave them unobservable.
	PseudoBuses []int `json:"pseudo_buses,omitzero"`
}

// Bus is a node of the network.
type Bus struct {
	Number int     `json:"bus"`
	LoadMW float64 `json:"load_mw"`
	// ShuntMW is what its shunt conductance draws. That neither follows the load nor can be shed.
	ShuntMW  float64 `json:"shunt_mw,omitzero"`
	LoadMvar float64 `json:"load_mvar,omitzero"`
	// ShuntMvar is what its capacitors give at a voltage of 1 per unit. A reactor's is negative.
	ShuntMvar float64 `json:"shunt_mvar,omitzero"`
	// VoltagePU and AngleDeg are where a power flow at the case's own outputs starts from.
	VoltagePU    float64 `json:"voltage_pu,omitzero"`
	AngleDeg     float64 `json:"angle_deg,omitzero"`
	OutOfService bool    `json:"out_of_service,omitzero"`
}

// Branch is a line or a transformer. A rating of 0 means unlimited.
type Branch struct {
	From   int     `json:"from"`
	To     int     `json:"to"`
	XPU    float64 `json:"x_pu"`
	Tap    float64 `json:"tap"`
	RateMW float64 `json:"rate_mw"`
	// ShiftDeg is a phase shifter's angle. A positive one lowers the flow out of From.
	ShiftDeg float64 `json:"shift_deg,omitzero"`
	// RPU is the series resistance, and BPU the whole line's charging susceptance.
	RPU float64 `json:"r_pu,omitzero"`
	BPU float64 `json:"b_pu,omitzero"`
	// ImpedanceSigma is the standard deviation of RPU and XPU, as a share of each.
	// If it is 0, the estimator's own parameter holds.
	ImpedanceSigma float64 `json:"impedance_sigma,omitzero"`
	// Circuit tells parallel branches apart: circuit 2 of 1-2 is named 1-2_2.
	// If it is 0, it is one more than that of the last row with the same ends.
	Circuit      int  `json:"circuit,omitzero"`
	OutOfService bool `json:"out_of_service,omitzero"`
}

// Generator is a controllable source. Cost is for each MW.
type Generator struct {
	ID    string  `json:"id"`
	Bus   int     `json:"bus"`
	MinMW float64 `json:"min_mw"`
	MaxMW float64 `json:"max_mw"`
	Cost  float64 `json:"cost"`
	// OutputMW is the case's own operating point, if it has one. An emulated run starts near it.
	OutputMW *float64 `json:"output_mw,omitzero"`
	// VoltagePU is the voltage at which it holds its bus. If it is 0, the generator makes OutputMvar instead.
	VoltagePU  float64 `json:"voltage_pu,omitzero"`
	OutputMvar float64 `json:"output_mvar,omitzero"`
	// MinMvar and MaxMvar are nil where there is no limit.
	MinMvar      *float64 `json:"min_mvar,omitzero"`
	MaxMvar      *float64 `json:"max_mvar,omitzero"`
	OutOfService bool     `json:"out_of_service,omitzero"`
	// DCTerminal marks a unit that stands for one end of a DC line. A summary counts it apart.
	DCTerminal bool `json:"dc_terminal,omitzero"`
}

// AssumedCost is that of a generator whose file gives none.
const AssumedCost = 20

// MeterKind is the quantity that a meter reads.
type MeterKind string

// The kinds of meter.
const (
	Flow      MeterKind = "flow"
	Injection MeterKind = "injection"
	Reactive  MeterKind = "reactive"
	Voltage   MeterKind = "voltage"
)

// Active reports whether the kind reads MW. A reactive meter reads Mvar and a
// voltage meter per unit, even in a list of readings whose name says MW.
func (k MeterKind) Active() bool { return k == Flow || k == Injection }

// OnBranch reports whether the kind measures at a branch's from-end, and not at a bus.
func (k MeterKind) OnBranch() bool { return k == Flow || k == Reactive }

// Unit is the symbol of what the kind reads.
func (k MeterKind) Unit() string {
	switch k {
	case Reactive:
		return "Mvar"
	case Voltage:
		return "pu"
	}
	return "MW"
}

// Meter is a telemetry endpoint: the active or reactive flow on Branch, or the
// injection or voltage at Bus. Of parallel branches it is on Circuit or, if that
// is 0, on the first in service that has no meter of its kind yet.
type Meter struct {
	ID      string    `json:"id"`
	Kind    MeterKind `json:"kind"`
	Branch  [2]int    `json:"branch,omitzero"`
	Bus     int       `json:"bus,omitzero"`
	Station int       `json:"station"`
	Circuit int       `json:"circuit,omitzero"`
}

//go:embed ieee30.json
var ieee30JSON []byte

// IEEE30 returns the built-in grid. It is shared, so callers must not change it. It is MATPOWER's
// case_ieee30, from the University of Washington's archive, with the ratings of case30.
var IEEE30 = sync.OnceValue(func() *Grid {
	var c Case
	if err := json.Unmarshal(ieee30JSON, &c); err != nil {
		panic(err)
	}
	return must(New(c))
})

// PaperIEEE30 returns the built-in grid as the paper has it, on DC physics.
var PaperIEEE30 = sync.OnceValue(func() *Grid { return must(New(IEEE30().Source.DC())) })

func must(g *Grid, err error) *Grid {
	if err != nil {
		panic(err)
	}
	return g
}
