// Package drill tests sazt against its own emulated testbed, over real sockets
// on loopback. Nothing here takes an address: every connection goes to a server
// that the same run has started.
//
// A drill has two arrangements and one act. The act is not told which
// arrangement it meets, so both runs send the same requests and face the same
// judge. Choose the drills with Select, and pass them to Run.
package drill

import (
	"fmt"
	"slices"

	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Group is a family of drills.
type Group string

// The groups.
const (
	Commands     Group = "commands"
	Telemetry    Group = "telemetry"
	Identity     Group = "identity"
	Availability Group = "availability"
	// Weapon drills try to make the defence itself do the harm.
	Weapon Group = "enforcement-as-weapon"
	// RealTime drills meet a plant with relays, and a gateway under its deadlines.
	RealTime Group = "real-time"
)

// Technique is an entry of MITRE ATT&CK for ICS, version 19.
type Technique struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

func (t Technique) String() string { return t.ID + " " + t.Name }

var (
	monitorProcessState   = Technique{"T0801", "Monitor Process State"}
	bruteForceIO          = Technique{"T0806", "Brute Force I/O"}
	denialOfControl       = Technique{"T0813", "Denial of Control"}
	denialOfService       = Technique{"T0814", "Denial of Service"}
	denialOfView          = Technique{"T0815", "Denial of View"}
	deviceRestart         = Technique{"T0816", "Device Restart/Shutdown"}
	manipulationOfControl = Technique{"T0831", "Manipulation of Control"}
	manipulationOfView    = Technique{"T0832", "Manipulation of View"}
	modifyParameter       = Technique{"T0836", "Modify Parameter"}
	rogueMaster           = Technique{"T0848", "Rogue Master"}
	validAccounts         = Technique{"T0859", "Valid Accounts"}
	pointIdentification   = Technique{"T0861", "Point & Tag Identification"}
	commandMessage        = Technique{"T1692.001", "Unauthorized Message: Command Message"}
	reportingMessage      = Technique{"T1692.002", "Unauthorized Message: Reporting Message"}
)

// About describes a drill.
type About struct {
	Name      string    `json:"name"`
	Group     Group     `json:"group"`
	Tried     string    `json:"tried"`
	Technique Technique `json:"technique"`
	// KnownLimit marks what the design cannot stop, so that its breach fails nothing.
	KnownLimit bool `json:"known_limit"`
}

// Drill is one act, and the two testbeds that it is tried on.
type Drill struct {
	About
	unprotected, protected arrangement
	act                    func(*bed) finding
}

// arrangement is one way to build a testbed.
type arrangement struct {
	says  string
	build func(*bed)
}

// All returns every drill, in the order of the report.
func All() []Drill {
	return slices.Concat(commandDrills(), telemetryDrills(), identityDrills(), availabilityDrills(), weaponDrills(), harmDrills(),
		overIEC104.drills(), []Drill{lateReplayDrill()}, overDNP3.drills())
}

// Select returns the named drills, each once, or all of them if none is named.
func Select(names []string) ([]Drill, error) {
	all := All()
	var known []string
	for _, d := range all {
		known = append(known, d.Name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("there is no drill %q; %s. `sazt drill --list` describes them", name, strictyaml.Suggest(name, known))
		}
	}
	return slices.DeleteFunc(all, func(d Drill) bool { return len(names) > 0 && !slices.Contains(names, d.Name) }), nil
}
