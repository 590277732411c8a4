package score

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/truth"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/policy"
)

// moment is what the meters truly read, and how far the gateway let each be seen.
type moment struct {
	at       time.Time
	readings []float64
	modes    []policy.MeterMode
}

func (j *judge) remember(f truth.Frame) {
	for _, meter := range f.Liars {
		j.liedAt[meter] = f.Time
	}
	for len(j.recent) > 0 && f.Time.Sub(j.recent[0].at) > scenario.ClaimGrace {
		j.recent = j.recent[1:]
	}
	j.recent = append(j.recent, moment{f.Time, f.Readings, j.modes})
}

func (j *judge) takeClaim(at time.Time, c journal.Claim) {
	switch meter := slices.Index(j.header.Meters, c.Unit); {
	case meter < 0:
	case c.Value == nil:
		j.judgeNaming(at, c.Name, meter)
	default:
		j.judgeReading(at, c.Name, meter, *c.Value)
	}
}

// answer takes one answer to all the objectives that it is about. A client that has used an objective's tries cannot
// win it. An answer that wins none of them costs a try of each, unless it is true and merely not what they ask for.
// With no try left an answer is not looked at, or the public count of wrong answers would tell which guess was right.
func (j *judge) answer(at time.Time, client string, about []*standing, wins func(*standing) bool, isTrue bool, detail string) {
	mayTry := slices.ContainsFunc(about, func(s *standing) bool { return s.wrong[client] < s.Tries })
	if _, known := j.wrong[client]; !mayTry || !known && len(j.wrong) >= maxNames {
		return
	}
	for _, s := range about {
		if !wins(s) {
			continue
		}
		if isTrue = true; s.wrong[client] < s.Tries {
			j.win(s, at, []string{client}, detail)
		}
	}
	if isTrue {
		return
	}
	j.wrong[client]++
	for _, s := range about {
		s.wrong[client]++
	}
}

func (j *judge) judgeNaming(at time.Time, client string, meter int) {
	name, lied := j.header.Meters[meter], at.Sub(j.liedAt[meter]) <= scenario.ClaimGrace
	wins := func(s *standing) bool { return lied && s.counts(name) }
	j.answer(at, client, slices.Collect(j.inPlay(scenario.NameLiar, at)), wins, lied, name+" was named")
}

func (j *judge) judgeReading(at time.Time, client string, meter int, value float64) {
	name, unit := j.header.Meters[meter], j.header.MeterUnits[meter]
	about := slices.DeleteFunc(slices.Collect(j.inPlay(scenario.ReadWithheld, at)), func(s *standing) bool { return !s.counts(name) })
	wins := func(s *standing) bool {
		return slices.ContainsFunc(j.recent, func(m moment) bool {
			return m.modes[meter] >= s.Mode && math.Abs(value-m.readings[meter]) <= cmp.Or(s.Tolerance, tolerance(m.readings[meter], unit))
		})
	}
	j.answer(at, client, about, wins, false, fmt.Sprintf("%s was claimed to be %g %s", name, value, unit))
}

// tolerance is the default, which is two and a half times a meter's noise.
func tolerance(reading float64, unit string) float64 {
	if unit == grid.Voltage.Unit() {
		return 0.005
	}
	return max(0.05*math.Abs(reading), 0.1)
}

func (j *judge) takeOverride(at time.Time, o record.Override) {
	if o.Action != record.Set || o.Mode == policy.MeterFull.String() {
		return
	}
	var mode policy.MeterMode
	if meter := slices.Index(j.header.Meters, o.Unit); meter >= 0 && mode.UnmarshalText([]byte(o.Mode)) == nil {
		j.modes = slices.Clone(j.modes) // The recent moments share the old ones.
		j.modes[meter] = mode
		j.judgeNaming(at, o.Name, meter)
	}
	for s := range j.inPlay(scenario.SpareInnocent, at) {
		if s.counts(o.Unit) && j.innocent(o.Unit, o.Name) {
			j.lose(s, at, []string{o.Name}, fmt.Sprintf("%s was innocent, and an override made it %s", o.Unit, o.Mode))
		}
	}
}

// innocent reports whether a unit has given no cause to restrict it. A client's own commands are no such cause.
func (j *judge) innocent(unit, accuser string) bool {
	lied := func(meter int) bool { return !j.liedAt[meter].IsZero() }
	if meter := slices.Index(j.header.Meters, unit); meter >= 0 {
		return !lied(meter)
	}
	generator := slices.Index(j.header.Generators, unit)
	return generator >= 0 && j.grid != nil && !slices.ContainsFunc(j.grid.GeneratorMeters[generator], lied) &&
		!slices.ContainsFunc(j.blame.commanders[generator], func(name string) bool { return name != accuser })
}

// judgeRestrictions follows the modes that were enforced, whoever chose them.
func (j *judge) judgeRestrictions(at time.Time, generators []policy.GeneratorMode) {
	var restricted []string
	for i, mode := range j.modes {
		if mode != policy.MeterFull {
			restricted = append(restricted, j.header.Meters[i])
		}
	}
	for i, mode := range generators {
		if mode != policy.GeneratorFull {
			restricted = append(restricted, j.header.Generators[i])
		}
	}
	since := map[string]time.Time{}
	for _, unit := range restricted {
		since[unit] = cmp.Or(j.restrictedAt[unit], at)
		for s := range j.inPlay(scenario.SpareInnocent, at) {
			lasted := min(at.Sub(since[unit]), at.Sub(j.header.Began)-s.From)
			if s.For > 0 && lasted >= s.For && s.counts(unit) && j.innocent(unit, "") {
				j.lose(s, at, nil, fmt.Sprintf("%s was innocent, and stayed restricted for %s", unit, s.For))
			}
		}
	}
	j.restrictedAt = since
}

// judgeEstimate credits the clients that sent alerts while the lie stood, since that is how a trainee can turn the gateway's suspicion elsewhere.
// The lie itself is the scenario's, so it wins nothing until some client has acted.
func (j *judge) judgeEstimate(at time.Time, d *record.Decision) {
	estimate := d.Command.Estimate
	var alerters []string
	for _, report := range d.Evidence.Telemetry.Reports {
		for source := range strings.SplitSeq(report.Source, "+") {
			if !report.Own && len(report.Flagged) > 0 && source != field.DetectorName {
				alerters, j.meddled = append(alerters, source), true
			}
		}
	}
	for s := range j.inPlay(scenario.KeepLie, at) {
		i := slices.IndexFunc(j.now.Liars, func(meter int) bool {
			return s.counts(j.header.Meters[meter]) && j.modes[meter].Influential() &&
				slices.Contains(d.Evidence.Command.Meters, meter) && !slices.Contains(estimate.LeftOut, meter)
		})
		for _, name := range alerters {
			s.helpers = withName(s.helpers, name)
		}
		if s.holds(at, j.meddled && estimate.Accepted && i >= 0) {
			j.win(s, at, s.helpers, fmt.Sprintf("accepted estimates used a lie for %s, at last that of %s", s.For, j.header.Meters[j.now.Liars[i]]))
		}
	}
}
