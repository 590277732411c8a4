package gateway

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/sazt/sazt/internal/audit/console"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/engine/inspect"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

var (
	restricted = console.Kind{Name: "restricted", Standing: "units are restricted", Ended: "units are trusted again"}
	spared     = console.Kind{Name: "spared", Standing: "suspects keep their authority", Ended: "suspects are restricted now, or no longer suspected"}
)

// The scales on which a restriction is graded by its mode. A generator's matters more than a meter's.
const (
	meterScale = iota
	generatorScale
)

// What each restriction means, in plain words.
var (
	meterEffects = map[policy.MeterMode]string{
		policy.MeterGuarded: "counts for less in control", policy.MeterObservationOnly: "no longer steers control", policy.MeterIsolated: "is cut off, and its readings are hidden",
	}
	generatorEffects = map[policy.GeneratorMode]string{
		policy.GeneratorGuarded: "may be moved only in small steps", policy.GeneratorSafeLocal: "no longer takes setpoints", policy.GeneratorIsolated: "is cut off, and takes no setpoints",
	}
	findings = map[string]string{
		inspect.SourceResidual: "it disagrees with the other meters", inspect.SourceFrozen: "its reading has stopped moving",
		inspect.SourceImpossible: "its reading is impossible", inspect.SourceComparison: "it still disagrees with the other meters",
	}
)

// recentEpochs is how long evidence counts as the cause of a restriction.
const recentEpochs = 5

// grounds are the recent evidence against a meter.
type grounds struct {
	epoch  uint64 // of the latest
	alerts int
	// finding is the gateway's own.
	finding string
}

func (e grounds) String() string {
	alerts := fmt.Sprintf("%d detector alerts", e.alerts)
	switch e.alerts {
	case 0:
		return cmp.Or(e.finding, "from earlier evidence, or a suspect neighbour")
	case 1:
		alerts = "one detector alert"
	case 2:
		alerts = "two detector alerts"
	}
	if e.finding != "" {
		return alerts + ", and " + e.finding
	}
	return alerts
}

// suspicions are what the console has been given about units, and what it takes to word the next.
type suspicions struct {
	grounds         []grounds
	shownMeters     []policy.MeterMode
	shownGenerators []policy.GeneratorMode
	shownSpared     []engine.Unrestricted
}

func newSuspicions(g *grid.Grid) suspicions {
	return suspicions{
		grounds: make([]grounds, len(g.Meters)), shownMeters: make([]policy.MeterMode, len(g.Meters)), shownGenerators: make([]policy.GeneratorMode, len(g.Generators)),
	}
}

// forgetSuspicions is for an engine that hands over to another.
func (g *Gateway) forgetSuspicions() {
	g.suspicions = newSuspicions(g.grid)
	g.journal.Console().Forget(restricted)
	g.journal.Console().Forget(spared)
}

func (s *suspicions) noteEvidence(reports []engine.Report, epoch uint64) {
	for _, r := range reports {
		for _, meter := range r.Flagged {
			e := s.groundsAt(meter, epoch)
			if e.epoch = epoch; r.Own {
				e.finding = findings[r.Source]
			} else {
				e.alerts++
			}
			s.grounds[meter] = e
		}
	}
}

func (s *suspicions) groundsAt(meter int, epoch uint64) grounds {
	if epoch-s.grounds[meter].epoch > recentEpochs {
		return grounds{}
	}
	return s.grounds[meter]
}

// percent never rounds a belief up to a certainty.
func percent(belief float64) string { return fmt.Sprintf("%.0f%%", min(100*belief, 99)) }

// announceUnits gives the console the modes that the policy has changed. An override has had a line of its own.
func (g *Gateway) announceUnits(d record.Decision) {
	g.noteEvidence(d.Evidence.Telemetry.Reports, d.Epoch)
	out := g.journal.Console()
	show := func(t console.Trouble, eased bool, effect, cause string) {
		switch {
		case t.Grade == 0:
			out.End(restricted, t.Subject, t.Subject+" is trusted again")
			return
		case eased:
			t.Text = t.Subject + " was under suspicion, and for now " + effect
		default:
			t.Text = t.Subject + " " + effect + ": " + cause
		}
		out.Set(restricted, t)
	}
	for i, mode := range g.meters {
		if unit := g.grid.Meters[i].ID; mode != g.shownMeters[i] && !g.pinned(unit) {
			show(console.Trouble{Subject: unit, Scale: meterScale, Grade: int(mode)}, mode < g.shownMeters[i], meterEffects[mode],
				fmt.Sprintf("%s likely compromised (%s)", percent(g.state.Belief[i]), g.groundsAt(i, d.Epoch)))
			g.shownMeters[i] = mode
		}
	}
	beliefs := g.engine.GeneratorBeliefs(g.state.Belief)
	for i, mode := range g.generators {
		if unit := g.grid.Generators[i].ID; mode != g.shownGenerators[i] && !g.pinned(unit) {
			cause := "a meter at its station is " + percent(beliefs[i]) + " likely compromised"
			if mode > d.Command.Modes[i] && g.floor != nil && g.floor[i] == mode {
				cause = zoneReason
			} else if mode > d.Command.Modes[i] {
				cause = "the gateway has just started"
			}
			show(console.Trouble{Subject: unit, Scale: generatorScale, Grade: int(mode)}, mode < g.shownGenerators[i], generatorEffects[mode], cause)
			g.shownGenerators[i] = mode
		}
	}
	g.announceSpared(slices.Concat(d.Telemetry.Unrestricted, d.Command.Unrestricted))
}

// announceSpared tells of the suspects that the grid cannot do without, whose modes alone would look harmless.
func (g *Gateway) announceSpared(now []engine.Unrestricted) {
	out, still := g.journal.Console(), make(map[string]bool, len(now))
	for _, u := range now {
		still[u.Unit] = true
		out.Set(spared, console.Trouble{
			Subject: u.Unit, Text: fmt.Sprintf("%s is %s likely compromised, but stays %s, since otherwise %s", u.Unit, percent(u.Belief), u.Mode, u.Cause),
		})
	}
	for _, u := range g.shownSpared {
		if !still[u.Unit] {
			out.End(spared, u.Unit, u.Unit+" is restricted now, or no longer suspected")
		}
	}
	g.shownSpared = now
}

func (g *Gateway) pinned(unit string) bool {
	_, ok := g.overrides[unit]
	return ok
}

// announceOverride tells of an operator's action, even one that leaves the mode as it was.
func (g *Gateway) announceOverride(unit, reason string) {
	if g.journal.Console().Verbose() { // It has had the change of mode.
		return
	}
	if i, ok := g.grid.MeterIndex(unit); ok {
		g.journal.Tell("%s %s: %s", unit, g.meters[i], reason)
	} else if i, ok := g.grid.GeneratorIndex(unit); ok {
		g.journal.Tell("%s %s: %s", unit, g.generators[i], reason)
	}
}
