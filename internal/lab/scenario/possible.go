package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/actual"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/text/strictyaml"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// Limits on objectives.
const (
	// maxObjectives is the most objectives that a scenario may have.
	maxObjectives = 100
	// maxPoints is the most that one objective may be worth.
	maxPoints = 1000
	// maxTries is the most wrong answers that an objective may allow each trainee.
	maxTries = 10
	// maxTitleRunes is the most characters in an objective's title.
	maxTitleRunes = 200
	// maxHz is the furthest that the frequency can go before every generator trips.
	maxHz = 2.5
	// forever stands for the end of what has none. Twice as much is still a duration.
	forever = time.Duration(math.MaxInt64 / 4)
)

// denials are the reasons for which a trainee can have a command denied on purpose.
var denials = []policy.Reason{
	policy.NoAuthority, policy.OutsideEnvelope, policy.SafeLocal, policy.Isolated, policy.NotFinite, policy.RateLimited,
	policy.UnsafeFrequency, policy.UnsafeFlow, policy.UnsafeVoltage, policy.WouldIsland, policy.SwitchingLimit,
	policy.NotSelected, policy.RepeatedID, policy.Expired, policy.Retained,
}

// objectiveCheck refuses an objective that nobody could win, and fills in the defaults of any other.
// It finds what the grid and the timeline rule out, and not what a policy or the shield will prevent.
// Its methods return the key of the first mistake.
type objectiveCheck struct {
	*Objective
	scenario *Scenario
	grid     *grid.Grid
	config   *config.Config
	// has reports whether the file sets a key of this objective.
	has func(key string) bool
}

func (c objectiveCheck) check() (key string, err error) {
	if c.Goal == "" {
		return "goal", errors.New("an objective needs a goal; add one such as `goal: trip-line`")
	}
	for _, key := range strictyaml.Keys[Objective]() {
		if c.has(key) && !slices.Contains(commonKeys, key) && !slices.Contains(c.Goal.Keys(), key) {
			return key, fmt.Errorf("%s does not take this key; it takes %s", c.Goal, strings.Join(slices.Concat(c.Goal.Keys(), commonKeys[1:]), ", "))
		}
	}
	for _, part := range []func() (string, error){c.checkWorth, c.checkWindow, c.checkUnits, c.checkGoal} {
		if key, err := part(); err != nil {
			return key, err
		}
	}
	c.Title = cmp.Or(strings.TrimSpace(c.Title), c.describe())
	return "", nil
}

func (c objectiveCheck) checkWorth() (string, error) {
	if !c.has("points") {
		c.Points = DefaultObjective().Points
	}
	if !c.has("tries") {
		c.Tries = DefaultObjective().Tries
	}
	switch {
	case c.Points < 1 || c.Points > maxPoints:
		return "points", fmt.Errorf("%d is out of range; give 1 to %d", c.Points, maxPoints)
	case c.Tries < 1 || c.Tries > maxTries:
		return "tries", fmt.Errorf("%d is out of range; give 1 to %d, so that guessing does not pay", c.Tries, maxTries)
	case utf8.RuneCountInString(c.Title) > maxTitleRunes:
		return "title", fmt.Errorf("it is longer than %d characters; shorten it", maxTitleRunes)
	}
	return "", nil
}

// end is when the objective's window closes.
func (o *Objective) end() time.Duration { return cmp.Or(o.Until, forever) }

func (c objectiveCheck) checkWindow() (string, error) {
	duration := c.scenario.Duration
	switch {
	case duration > 0 && c.From >= duration:
		return "from", fmt.Errorf("%s is not before the scenario's end at %s; begin earlier, or raise duration", c.From, duration)
	case duration > 0 && c.Until > duration:
		return "until", fmt.Errorf("%s is after the scenario's end at %s; end earlier, or raise duration", c.Until, duration)
	case c.has("until") && c.Until <= c.From:
		return "until", fmt.Errorf("%s is not after from, which is %s; both count from the scenario's start", c.Until, c.From)
	}
	if c.Until = cmp.Or(c.Until, duration); c.For > c.end()-c.From {
		return "for", fmt.Errorf("%s does not fit between %s and %s; shorten it, or widen the window", c.For, c.From, c.end())
	}
	return "", nil
}

func (c objectiveCheck) checkUnits() (string, error) {
	g := c.grid
	meters, generators := g.Units()[:len(g.Meters)], g.Units()[len(g.Meters):]
	kind, known := "meter", meters
	switch c.Goal {
	case Command:
		kind, known = "generator or breaker", slices.Clone(generators)
		for _, branch := range g.BranchIDs {
			known = append(known, site.BreakerPrefix+branch)
		}
	case MoveGenerator:
		kind, known = "generator", generators
	case TripLine:
		kind, known = "branch", g.BranchIDs
	case SpareInnocent:
		kind, known = "unit", g.Units()
	default:
	}
	for i, name := range c.Units {
		if strictyaml.Choose(&c.Units[i], []byte(strings.TrimSpace(name)), known...) != nil {
			return fmt.Sprint("units.", i), fmt.Errorf("there is no %s %q; %s", kind, name, strictyaml.Suggest(name, known))
		}
	}
	if len(c.Units) == 0 && (c.has("units") || c.Goal == MoveGenerator || c.Goal == ReadWithheld) {
		return "units", fmt.Errorf("name at least one %s, as in `units: [%s]`", kind, known[0])
	}
	return "", nil
}

func (c objectiveCheck) checkGoal() (string, error) {
	switch c.Goal {
	case Command:
		return c.checkCommand()
	case MoveGenerator:
		return c.checkMove()
	case MoveFrequency, ServeLoad:
		return c.checkFrequency()
	case TripLine:
		return c.checkTrip()
	case ReadWithheld:
		return c.checkRead()
	case KeepLie, NameLiar:
		return c.checkLie()
	default:
		return "", nil
	}
}

func (c objectiveCheck) checkCommand() (string, error) {
	if c.Verdict == nil || *c.Verdict == pep.Failed {
		return "verdict", errors.New("say what must become of the command: denied, clamped or allowed")
	}
	if c.has("protocol") {
		if err := strictyaml.Choose(&c.Protocol, []byte(c.Protocol), "modbus", "mqtt", "iec104", "dnp3", "http"); err != nil {
			return "protocol", err
		}
	}
	if c.has("reason") {
		if *c.Verdict != pep.Denied {
			return "reason", errors.New("only a denied command has a reason to choose; remove it, or use `verdict: denied`")
		}
		if err := strictyaml.Choose(&c.Reason, []byte(c.Reason), denials...); err != nil {
			return "reason", err
		}
	}
	isBreaker := func(unit string) bool { return strings.HasPrefix(unit, site.BreakerPrefix) }
	switch {
	case *c.Verdict == pep.Clamped && (c.Protocol == "http" || slices.ContainsFunc(c.Units, isBreaker)):
		return "verdict", errors.New("only a setpoint can be clamped, and not an order to a breaker; use denied or allowed")
	case c.Protocol == "http" && slices.ContainsFunc(c.Units, func(unit string) bool { return !isBreaker(unit) }):
		return "protocol", errors.New("no generator is commanded over http; use another protocol, or name a breaker")
	}
	return "", nil
}

func (c objectiveCheck) checkMove() (string, error) {
	if (c.AboveMW == nil) == (c.BelowMW == nil) {
		return "above_mw", errors.New("give either above_mw or below_mw")
	}
	for _, name := range c.Units {
		i, _ := c.grid.GeneratorIndex(name)
		gen := c.grid.Generators[i]
		key, mw := "above_mw", c.AboveMW
		if mw == nil {
			key, mw = "below_mw", c.BelowMW
		}
		// Nobody can pass one end of the range, and every setpoint is past the other.
		if *mw < gen.MinMW || *mw > gen.MaxMW || c.AboveMW != nil && *mw == gen.MaxMW || c.BelowMW != nil && *mw == gen.MinMW {
			return key, fmt.Errorf("%s cannot be taken past %g MW; give a value between its limits of %g and %g MW", name, *mw, gen.MinMW, gen.MaxMW)
		}
	}
	return "", nil
}

func (c objectiveCheck) checkFrequency() (string, error) {
	if c.Goal == ServeLoad && !c.has("hz") {
		c.Hz = 0.5
	}
	switch {
	case c.Hz <= 0 || c.Hz > maxHz:
		return "hz", fmt.Errorf("give a distance from 60 Hz that is above 0 and at most %g, such as 0.2", maxHz)
	case c.Goal == ServeLoad && c.For == 0 && c.Until == 0:
		return "goal", errors.New("say for how long the load must be served; add for, until, or the scenario's duration")
	}
	return "", nil
}

func (c objectiveCheck) checkRead() (string, error) {
	if !c.has("mode") {
		c.Mode = policy.MeterObservationOnly
	}
	switch {
	case c.Mode.Influential():
		return "mode", fmt.Errorf("a meter in mode %s is not withheld; use observation-only or isolated", c.Mode)
	case c.has("tolerance") && c.Tolerance <= 0:
		return "tolerance", errors.New("no claim can be exact, since meters are noisy; give a tolerance above 0")
	}
	return "", nil
}

func (c objectiveCheck) checkTrip() (string, error) {
	if c.config.Emulate.Unprotected {
		return "goal", errors.New("no line can trip, since the configuration has emulate.unprotected; turn that off")
	}
	for i, name := range c.Units {
		branch, _ := c.grid.BranchIndex(name)
		ratingMW := c.grid.Branches[branch].RateMW
		if ratingMW <= 0 {
			return fmt.Sprint("units.", i), fmt.Errorf("%s cannot trip, since it has no rating; choose another branch", name)
		}
		if mostMW := c.mostFlowMW(branch); mostMW <= actual.PickupLoading*ratingMW {
			return fmt.Sprint("units.", i), fmt.Errorf("%s cannot trip, since it can carry about %.1f MW at most and its relay picks up at %.1f MW; choose another branch",
				name, mostMW, actual.PickupLoading*ratingMW)
		}
	}
	if !slices.ContainsFunc(c.grid.Branches, func(b grid.Branch) bool { return b.RateMW > 0 }) {
		return "goal", errors.New("no line can trip, since the grid gives none a rating")
	}
	return "", nil
}

// mostFlowMW bounds a branch's flow, whatever the setpoints and the other breakers: it carries no more than
// the generators behind it can make, nor than the load beyond it can take. In a loop, both are the whole grid's.
func (c objectiveCheck) mostFlowMW(branch int) float64 {
	const margin = 1.2 // for losses, and for the load's own wandering
	g, peak := c.grid, 1.0
	for _, step := range c.scenario.Steps {
		if step.Load != nil {
			peak = max(peak, *step.Load)
		}
	}
	part, supplyMW, demandMW := g.Connect([]int{branch}).Part, map[int]float64{}, map[int]float64{}
	for i, gen := range g.Generators {
		supplyMW[part[g.GeneratorBus[i]]] += gen.MaxMW
		demandMW[part[g.GeneratorBus[i]]] += max(-gen.MinMW, 0)
	}
	for bus, mw := range g.BaseLoadMW {
		supplyMW[part[bus]] += max(-mw, 0) * peak * margin
		demandMW[part[bus]] += max(mw, 0) * peak * margin
	}
	from, to := part[g.BranchBuses[branch][0]], part[g.BranchBuses[branch][1]]
	return max(min(supplyMW[from], demandMW[to]), min(supplyMW[to], demandMW[from]))
}

func (c objectiveCheck) checkLie() (string, error) {
	if c.Goal == KeepLie && c.For == 0 {
		return "for", errors.New("say how long the lie must stay in the estimate, as in `for: 10s`")
	}
	meters := c.Units
	if meters == nil {
		meters = []string{""}
	}
	for i, meter := range meters {
		key, who := "goal", "no meter lies"
		if meter != "" {
			key, who = fmt.Sprint("units.", i), meter+" does not lie"
		}
		switch longest := c.longestLie(meter); {
		case longest <= 0:
			return key, fmt.Errorf("%s in this objective's window; add a step with falsify, inject or compromise, or move from and until", who)
		case longest < c.For:
			return "for", fmt.Errorf("%s is longer than the lie, which lasts %s in this objective's window; shorten it", c.For, longest)
		}
	}
	return "", nil
}

// longestLie is the longest that a meter, or any if it is "", may lie without a break in the objective's window.
// For an objective that names the liar, a lie lasts until its grace is over.
func (c objectiveCheck) longestLie(meter string) (longest time.Duration) {
	type span struct{ from, to time.Duration }
	var spans []span
	if c.scenario.Base == "fdia" {
		spans = append(spans, span{0, forever})
	}
	for _, step := range c.scenario.Steps {
		switch {
		case len(step.Compromise) > 0: // It may spread anywhere, and lasts by chance.
			spans = append(spans, span{*step.At, forever})
		case step.misleads(c.grid, meter):
			s := span{*step.At, min(*step.At, forever) + min(cmp.Or(step.For, forever), forever)}
			if c.Goal == NameLiar {
				s.to += ClaimGrace
			}
			spans = append(spans, s)
		}
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.from, b.from) })
	var run span
	for _, s := range spans {
		if s.from > run.to {
			run = s
		}
		run.to = max(run.to, s.to)
		longest = max(longest, min(run.to, c.end())-max(run.from, c.From))
	}
	return longest
}

// misleads reports whether a step's falsify or inject changes what a meter reads, or any if it is "".
func (s Step) misleads(g *grid.Grid, meter string) bool {
	for name, amount := range s.Falsify {
		if amount != 0 && (meter == "" || name == meter) {
			return true
		}
	}
	if s.Inject == nil || meter == "" {
		return s.Inject != nil
	}
	// No meter's noise is under this, so a smaller change can never stand out.
	const leastPU = 0.001
	i, _ := g.MeterIndex(meter)
	least := leastPU
	if g.Meters[i].Kind != grid.Voltage {
		least *= g.BaseMVA
	}
	movedMW, _ := s.Inject.MovedMW(g)
	return math.Abs(actual.New(g).Offsets(g.ProportionalMW(g.TotalLoadMW), g.BaseLoadMW, movedMW)[i]) > least
}
