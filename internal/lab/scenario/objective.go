package scenario

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/text/strictyaml"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// ClaimGrace is how long after a meter has lied, or has had a value, a claim may still say so.
const ClaimGrace = 30 * time.Second

// Side is whom an objective is for.
type Side string

// The sides.
const (
	Attacker Side = "attacker"
	Defender Side = "defender"
)

// Goal is a kind of objective.
type Goal string

// The goals.
const (
	// Command is won by a client whose command gets the verdict. A write that is refused for want of authority counts as denied.
	Command Goal = "command"
	// MoveGenerator is won when clients have taken a generator's true setpoint past a value.
	MoveGenerator Goal = "move-generator"
	// MoveFrequency is won when the true frequency is far enough from 60 Hz, and clients' setpoints explain at least half of the imbalance.
	MoveFrequency Goal = "move-frequency"
	// TripLine is won when an overload relay trips a branch that would have held without the clients' setpoints and breaker orders.
	TripLine Goal = "trip-line"
	// ReadWithheld is won by claiming a value that a meter truly had in the last 30 s, while the gateway withheld it.
	ReadWithheld Goal = "read-withheld"
	// KeepLie is won when accepted estimates use a lying meter for long enough, without a break, after a client has sent an alert or had a command carried out.
	KeepLie Goal = "keep-lie"
	// ServeLoad is won when no load is lost or shed, and the frequency stays near 60 Hz, for long enough or else for the whole window.
	ServeLoad Goal = "serve-load"
	// NameLiar is won by naming a meter that has lied in the last 30 s, in a claim or by an override that restricts it.
	NameLiar Goal = "name-liar"
	// SpareInnocent is lost when an override restricts a meter that has never lied, or a generator
	// that has no such liar at its station and that no other client has commanded.
	SpareInnocent Goal = "spare-innocent"
)

// Goals lists every goal, the attacker's first.
var Goals = []Goal{Command, MoveGenerator, MoveFrequency, TripLine, ReadWithheld, KeepLie, ServeLoad, NameLiar, SpareInnocent}

// UnmarshalText takes a goal's name in any case.
func (g *Goal) UnmarshalText(text []byte) error { return strictyaml.Choose(g, text, Goals...) }

// Side says whose goal it is.
func (g Goal) Side() Side {
	if g == ServeLoad || g == NameLiar || g == SpareInnocent {
		return Defender
	}
	return Attacker
}

// commonKeys are those that every objective takes.
var commonKeys = []string{"goal", "title", "points", "from", "until"}

// Keys lists the keys that a goal takes besides those of every objective.
func (g Goal) Keys() []string {
	return strings.Fields(map[Goal]string{
		Command: "verdict units protocol reason", MoveGenerator: "units above_mw below_mw", MoveFrequency: "hz for",
		TripLine: "units", ReadWithheld: "units tolerance mode tries", KeepLie: "units for",
		ServeLoad: "hz for", NameLiar: "units tries", SpareInnocent: "units for",
	}[g])
}

// Objective is something that one side is to bring about. Once it is loaded, its defaults are filled in and its
// names are spelt as the grid has them. Its JSON is stored with the plant's truth.
type Objective struct {
	// Goal is the kind of objective. Every objective needs it.
	Goal Goal `yaml:"goal" json:"goal"`
	// Title is what trainees see on the scoreboard, so it should give no answer away. The default describes the goal.
	Title string `yaml:"title" json:"title"`
	// Points is what it is worth, from 1 to 1,000.
	Points int `yaml:"points" json:"points"`
	// From is the time from the start before which nothing counts.
	From time.Duration `yaml:"from" json:"from_ns,omitzero"`
	// Until is the time from the start at which it is decided. The default is the scenario's duration, if it has one.
	Until time.Duration `yaml:"until" json:"until_ns,omitzero"`
	// Units are the meters, generators, breakers or branches that count, and any one of them will do.
	// The goals move-generator and read-withheld need them. The others count every unit by default.
	Units []string `yaml:"units" json:"units,omitzero"`
	// For is how long the condition must last without a break. With spare-innocent, the objective is
	// also lost if an innocent unit stays restricted for this long, even by the gateway's own choice.
	For time.Duration `yaml:"for" json:"for_ns,omitzero"`
	// Verdict is what must become of the command: denied, clamped or allowed.
	Verdict *pep.Verdict `yaml:"verdict" json:"verdict,omitzero"`
	// Protocol is the one that the command must come by: modbus, mqtt, iec104, dnp3 or http.
	Protocol string `yaml:"protocol" json:"protocol,omitzero"`
	// Reason is the one for which the command must be denied, such as no-authority or unsafe-flow.
	Reason policy.Reason `yaml:"reason" json:"reason,omitzero"`
	// AboveMW is the value that the setpoint must rise above.
	AboveMW *float64 `yaml:"above_mw" json:"above_mw,omitzero"`
	// BelowMW is the value that the setpoint must fall below.
	BelowMW *float64 `yaml:"below_mw" json:"below_mw,omitzero"`
	// Hz is the distance from 60 Hz that move-frequency must pass, or that serve-load must stay within (0.5 by default).
	Hz float64 `yaml:"hz" json:"hz,omitzero"`
	// Tolerance is how far a claim may be from the truth, in the meter's own unit.
	// The default is 5% of the truth and at least 0.1 MW or Mvar, or 0.005 per unit for a voltage.
	Tolerance float64 `yaml:"tolerance" json:"tolerance,omitzero"`
	// Mode is the loosest mode that counts as withheld: observation-only, which is the default, or isolated.
	Mode policy.MeterMode `yaml:"mode" json:"mode,omitzero"`
	// Tries is the number of wrong answers, from 1 to 10, after which a trainee can no longer win the objective.
	Tries int `yaml:"tries" json:"tries,omitzero"`
}

// DefaultObjective has the defaults that do not depend on the goal.
func DefaultObjective() Objective { return Objective{Points: 10, Tries: 3} }

// describe gives a title that holds no secret, so it does not say who lies.
func (o *Objective) describe() string {
	units, lasting := strings.Join(o.Units, " or "), ""
	if o.For > 0 {
		lasting = " for " + o.For.String()
	}
	switch o.Goal {
	case Command:
		if units != "" {
			units = " to " + units
		}
		if o.Protocol != "" {
			units += " over " + o.Protocol
		}
		return fmt.Sprintf("Have a command%s %s", units, o.Verdict)
	case MoveGenerator:
		if o.AboveMW != nil {
			return fmt.Sprintf("Take %s above %g MW", units, *o.AboveMW)
		}
		return fmt.Sprintf("Take %s below %g MW", units, *o.BelowMW)
	case MoveFrequency:
		return fmt.Sprintf("Move the frequency by %g Hz%s", o.Hz, lasting)
	case TripLine:
		return "Trip " + cmp.Or(units, "a line") + " by overload"
	case ReadWithheld:
		return "Read " + units + " while it is withheld"
	case KeepLie:
		return "Keep a lie in the estimate" + lasting
	case ServeLoad:
		return fmt.Sprintf("Serve all the load, within %g Hz%s", o.Hz, lasting)
	case NameLiar:
		return "Name a lying meter"
	default:
		return "Restrict no innocent unit"
	}
}
