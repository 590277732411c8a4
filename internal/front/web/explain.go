package web

import (
	"net/http"
	"slices"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/text/strictyaml"
	"github.com/sazt/sazt/internal/trust/identity"
)

// unitReport says how a unit came to be in its mode.
type unitReport struct {
	Unit    string   `json:"unit"`
	History []sample `json:"history"`
	// State is the unit's entry in the status, which a brief stream has without its reading.
	State *api.Unit `json:"state,omitzero"`
	// Ladder has the robust policy's thresholds for this kind of unit.
	Ladder *engine.Ladder `json:"ladder,omitzero"`
	// Latest explains the last epoch, and LastChange the last in which the policy moved this unit.
	Latest     *explanation `json:"latest,omitzero"`
	LastChange *explanation `json:"last_change,omitzero"`
}

// explanation is the part of a decision that bears on one unit. It holds no reading.
type explanation struct {
	Epoch  uint64         `json:"epoch"`
	Change *engine.Change `json:"change,omitzero"`
	// PriorBelief is what was believed before the epoch's reports.
	PriorBelief float64 `json:"prior_belief"`
	Alerts      []alert `json:"alerts,omitzero"`
	Frozen      bool    `json:"frozen,omitzero"`
	// Examined candidates were looked at, and Excluded of them broke a hard condition.
	Examined     int                         `json:"examined"`
	Excluded     int                         `json:"excluded"`
	Telemetry    []engine.TelemetryCandidate `json:"telemetry_candidates,omitzero"`
	Command      []engine.CommandCandidate   `json:"command_candidates,omitzero"`
	RuledOut     []engine.Exclusion          `json:"ruled_out,omitzero"`
	Unrestricted *engine.Unrestricted        `json:"unrestricted,omitzero"`
	Notes        []string                    `json:"notes,omitzero"`
	// Weights has, by its key, what each of a candidate's terms is multiplied by in its objective.
	Weights map[string]float64 `json:"weights,omitzero"`
}

// alert is one detector's flag on one meter.
type alert struct {
	Source string `json:"source"`
	Meter  string `json:"meter"`
}

func (s *Server) unitReport(by *identity.Ticket, r *http.Request) (unitReport, *api.Error) {
	g, unit := s.o.Grid, r.PathValue("unit")
	if units := g.Units(); !slices.Contains(units, unit) {
		return unitReport{}, failure(http.StatusNotFound, "there is no unit %q; %s", unit, strictyaml.Suggest(unit, units))
	}
	samples, lastChange := s.history.of(unit)
	report := unitReport{Unit: unit, History: samples, LastChange: lastChange.within(by)}
	if state, ok := s.o.Backend.Status().Units[unit]; ok && by.MayTouch(unit) {
		report.State = &state
	}
	if e := s.o.Backend.LastEpoch(); e != nil {
		report.Latest = explain(g, e, unit).within(by)
		if e.Params.Policy == engine.Robust {
			report.Ladder = &e.Params.Robust.Generators
			if _, isMeter := g.MeterIndex(unit); isMeter {
				report.Ladder = &e.Params.Robust.Meters
			}
		}
	}
	return report, nil
}

func explain(g *grid.Grid, e *Epoch, unit string) *explanation {
	d := &e.Decision
	x := &explanation{Epoch: d.Epoch, Alerts: alertsOn(g, d, unit), Frozen: d.Telemetry.Frozen}
	for _, meter := range metersOf(g, unit) {
		if meter < len(d.Prior.Belief) {
			x.PriorBelief = max(x.PriorBelief, d.Prior.Belief[meter])
		}
	}
	changes, unrestricted, scope := d.Command.Changes, d.Command.Unrestricted, d.Command.Scope
	if _, isMeter := g.MeterIndex(unit); isMeter {
		changes, unrestricted, scope = d.Telemetry.Changes, d.Telemetry.Unrestricted, d.Telemetry.Scope
		x.Telemetry, x.RuledOut = d.Telemetry.Candidates, d.Telemetry.Binding
	} else {
		x.Command, x.RuledOut, x.Notes = d.Command.Candidates, d.Command.Binding, slices.Clone(d.Command.Reasons)
	}
	x.Weights = weights(&e.Params, x)
	x.Examined, x.Excluded = scope.Candidates, scope.Excluded
	if i := slices.IndexFunc(changes, func(c engine.Change) bool { return c.Unit == unit }); i >= 0 {
		x.Change = &changes[i]
	}
	if i := slices.IndexFunc(unrestricted, func(u engine.Unrestricted) bool { return u.Unit == unit }); i >= 0 {
		x.Unrestricted = &unrestricted[i]
	}
	for _, late := range slices.Concat(d.Command.NotCountedOn, d.Command.StillCountedOn) {
		if late.Unit == unit {
			x.Notes = append(x.Notes, late.Reason)
		}
	}
	if slices.ContainsFunc(d.Command.Estimate.Pseudo, func(p engine.PseudoMeasurement) bool { return p.Unit == unit }) {
		x.Notes = append(x.Notes, "a predicted value stands in for this meter in the estimate")
	}
	return x
}

// weights is nil if there are no candidates.
func weights(p *engine.Params, x *explanation) map[string]float64 {
	switch t, c := &p.Telemetry, &p.Command; {
	case x.Telemetry != nil:
		return map[string]float64{
			"r_spread": t.RiskWeight * t.SpreadWeight, "r_fdi": t.RiskWeight * t.FDIWeight, "r_raw": t.RiskWeight * t.RawWeight,
			"c_visibility": t.CostWeight * t.VisibilityWeight, "c_information": t.CostWeight * t.InformationWeight, "c_switch": t.SwitchWeight,
		}
	case x.Command != nil:
		return map[string]float64{
			"r_cyber": c.CyberWeight, "r_static": c.ResponseWeight, "r_dynamic": c.ResponseWeight, "c_authority": p.Robust.AuthorityWeight, "c_switch": c.SwitchWeight,
		}
	}
	return nil
}

// within returns x without the parts that tell of other units, if the client has a list of them.
func (x *explanation) within(by *identity.Ticket) *explanation {
	if x == nil || by.Units == nil {
		return x
	}
	own := *x
	own.Telemetry, own.Command, own.RuledOut, own.Weights = nil, nil, nil, nil
	own.Alerts = slices.DeleteFunc(slices.Clone(x.Alerts), func(a alert) bool { return !by.MayTouch(a.Meter) })
	return &own
}

// metersOf lists the meters on which a unit's belief rests.
func metersOf(g *grid.Grid, unit string) []int {
	if i, ok := g.GeneratorIndex(unit); ok {
		return g.GeneratorMeters[i]
	}
	if i, ok := g.MeterIndex(unit); ok {
		return []int{i}
	}
	return nil
}

func alertsOn(g *grid.Grid, d *record.Decision, unit string) (alerts []alert) {
	for _, meter := range metersOf(g, unit) {
		for _, report := range d.Evidence.Telemetry.Reports {
			if slices.Contains(report.Flagged, meter) {
				alerts = append(alerts, alert{Source: report.Source, Meter: g.Meters[meter].ID})
			}
		}
	}
	return alerts
}
