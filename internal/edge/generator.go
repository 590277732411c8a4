package edge

import (
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/policy"
)

// generator is one of the site's, with its setpoint.
type generator struct {
	site.Generator
	*output
}

// generatorNamed finds a generator's number in the rules, in whichever zone it is.
func (e *Edge) generatorNamed(name string) (int, bool) {
	i := slices.IndexFunc(e.Site.Generators, func(g site.Generator) bool { return g.Name == name })
	return i, i >= 0
}

// anchorOf returns what the coming rules are to be anchored on, and whether the
// generator can be commanded from there. One with no setpoint, or none that can be read, follows its output.
func (e *Edge) anchorOf(g *generator, now time.Duration) (mw float64, available bool) {
	if g.writeOnly {
		outputMW, _ := e.cache.Channel(g.Channel, now)
		return g.follow(outputMW, now)
	}
	if g.Wired() {
		mw, age, known := g.anchor(now)
		if !known {
			return g.AssumedMW, false
		}
		return mw, age <= g.device.staleAfter
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if mw, _ := e.cache.Channel(g.Channel, now); !math.IsNaN(mw) {
		g.followedMW = mw
	}
	return g.followedMW, false
}

// shownRule leaves a generator that has no setpoint no room around its anchor.
func (g *generator) shownRule(rules policy.Rules) policy.GeneratorRule {
	rule := rules.Generator(g.Index)
	if !g.Wired() {
		rule.LowMW, rule.HighMW = rule.AnchorMW, rule.AnchorMW
	}
	return rule
}
