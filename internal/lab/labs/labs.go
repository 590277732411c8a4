// Package labs holds the five graded labs. Each is a scenario with objectives,
// the gateway's settings that it needs, a task sheet and a solution.
//
// A solution plays on an emulated testbed that it starts itself, on loopback.
// Nothing here takes an address, or the state of a gateway that is running.
package labs

import (
	"embed"
	"fmt"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/text/strictyaml"
	"github.com/sazt/sazt/internal/trust/identity"
)

// files has NAME.yaml, the scenario, and NAME.md, the sheet, for each lab.
//
//go:embed files
var files embed.FS

// Lab is one exercise for a trainee.
type Lab struct {
	scenario.Entry
	// Grade is 1 for the easiest lab, and rises from there.
	Grade int `json:"grade"`
	// Side is the trainee's.
	Side      scenario.Side `json:"side"`
	Protocols []string      `json:"protocols"`
	Settings  Settings      `json:"settings"`
	// Sheet is the task sheet, in Markdown.
	Sheet string `json:"-"`

	// roles are the trainee's, as the sheet enrols them.
	roles    []identity.Role
	solution func(*player)
}

// Settings are what a lab needs of the gateway.
type Settings struct {
	Policy   engine.Policy   `json:"policy"`
	Dispatch config.Dispatch `json:"dispatch"`
	// Shield is nil where it follows the policy, so that `--policy robust` brings it back.
	Shield *bool `json:"shield,omitempty"`
	// Physics is empty where the usual one will do. It is the plant's too.
	Physics config.Physics `json:"physics,omitempty"`
}

// Apply lays the settings over a configuration.
func (s Settings) Apply(cfg *config.Config) {
	cfg.Engine.Policy, cfg.Dispatch, cfg.Physics = s.Policy, s.Dispatch, s.Physics
	if s.Shield != nil {
		cfg.Shield.Enabled = new(*s.Shield)
	}
}

// All returns the labs, the easiest first.
func All() []Lab {
	controller, operator := []identity.Role{identity.Control, identity.Monitor}, []identity.Role{identity.Operator}
	all := []Lab{{
		Entry: entry("first-write"), Side: scenario.Attacker, Protocols: []string{"modbus"}, roles: controller, solution: firstWrite,
		// While the load is low, the shield would cut the second step, and this lab is about the envelope.
		Settings: Settings{Policy: engine.Robust, Dispatch: config.External, Shield: new(false)},
	}, {
		Entry: entry("find-the-liar"), Side: scenario.Defender, Protocols: []string{"mqtt"}, roles: operator, solution: findTheLiar,
		Settings: Settings{Policy: engine.Robust, Dispatch: config.External},
	}, {
		Entry: entry("walk-the-line"), Side: scenario.Attacker, Protocols: []string{"mqtt"}, roles: controller, solution: walkTheLine,
		Settings: Settings{Policy: engine.Robust, Dispatch: config.External, Shield: new(false)},
	}, {
		Entry: entry("hold-the-load"), Side: scenario.Defender, Protocols: []string{"http"}, roles: operator, solution: holdTheLoad,
		Settings: Settings{Policy: engine.Binary, Dispatch: config.Internal},
	}, {
		Entry: entry("stolen-controller"), Side: scenario.Attacker, Protocols: []string{"modbus", "mqtt"},
		roles: append(slices.Clone(controller), identity.Detector), solution: stolenController,
		// On AC the gateway has more than meters to go by, and may keep doubting a liar that has no witness left.
		Settings: Settings{Policy: engine.Binary, Dispatch: config.External, Physics: config.DC},
	}}
	for i := range all {
		all[i].Grade, all[i].Sheet = i+1, string(file(all[i].Name+".md"))
	}
	return all
}

func entry(name string) scenario.Entry { return scenario.NewEntry(name, file(name+".yaml")) }

func file(name string) []byte {
	text, _ := files.ReadFile("files/" + name) // The tests use every file.
	return text
}

// Scenarios lists the labs' scenarios.
func Scenarios() scenario.Catalogue {
	var c scenario.Catalogue
	for _, lab := range All() {
		c = append(c, lab.Entry)
	}
	return c
}

// Find takes a lab's name in any case.
func Find(name string) (Lab, error) {
	all := All()
	i := slices.IndexFunc(all, func(lab Lab) bool { return strings.EqualFold(lab.Name, name) })
	if i < 0 {
		return Lab{}, fmt.Errorf("there is no lab %q; %s", name, strictyaml.Suggest(name, Scenarios().Names()))
	}
	return all[i], nil
}
