package gateway

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/engine/shield"
	"github.com/sazt/sazt/internal/site/safety"
)

// shieldState is what one epoch's outlook leaves for the next.
type shieldState struct {
	lookout *shield.Lookout
	// shielding is the last decision's outlook, or nil if the shield is off.
	shielding *safety.Outlook
	// agreedMW has the setpoints of the last outlook that every zone installed. Until this term has had one, each edge goes by its own.
	agreedMW []float64
	// paced says that the last cut of the gateway's own setpoints only spread a move over more epochs.
	paced bool
}

// screenFor is how an edge reaches the shield.
func (g *Gateway) screenFor(o safety.Outlook) (safety.Screen, error) { return g.shield.Screen(o) }

// lookOut makes the outlook that goes down with a decision. The lookout follows
// the loads while the shield is off too, so that a reload finds it ready.
func (g *Gateway) lookOut(d *record.Decision, survey surveyed, sample edge.Sample) {
	e := shield.Epoch{
		State: &g.state, Evidence: d.Evidence.Command, Decision: d.Command, At: survey.at,
		Commanded: survey.Commanded, ServedMW: sample.DemandMW - survey.ShedMW, FrequencyHz: sample.FrequencyHz,
	}
	zoneOf := make([]string, len(g.site.Generators))
	for i, gen := range g.site.Generators {
		commandable := g.site.Outputs[gen.Setpoint].Wired()
		if commandable {
			zoneOf[i] = gen.Zone
		}
		if g.site.SetpointTap(g.site.Outputs[gen.Setpoint]).WriteOnly {
			e.WriteOnly = append(e.WriteOnly, i)
		}
		if implied := survey.implied && !commandable && !g.site.Points[gen.Channel].Wired(); math.IsNaN(sample.OutputMW[i]) && !implied {
			e.Unread = append(e.Unread, i)
		}
	}
	o := g.lookout.Outlook(e, config.ShieldLimits(&g.config))
	o.Pending = survey.Switching.Pending
	o.Ordered = o.MayBeOpen(survey.Switching.Claimed)
	if g.zones != nil {
		o.ZoneOf, o.EarlierMW = zoneOf, g.agreedMW
	}
	if g.shielding = nil; g.config.Shielded() {
		g.shielding = &o
	}
}

// agreeOn notes that every zone judges by the last outlook, if each has taken it.
func (g *Gateway) agreeOn(ack journal.Ack) {
	if g.shielding == nil {
		g.agreedMW = nil
	} else if ack.Installed && ack.Missed == nil {
		g.agreedMW = g.shielding.SetpointMW
	}
}

// screenDispatch returns the gateway's own setpoints as the shield lets them go, and
// puts a cut in d. They are judged together, since one makes room for another.
func (g *Gateway) screenDispatch(d *record.Decision, wantedMW, shedMW []float64) []float64 {
	if g.shielding == nil {
		return wantedMW
	}
	o := g.shield.ForDispatch(*g.shielding, d.Evidence.Command, d.Command, shedMW)
	screen, err := g.shield.Screen(o)
	if err != nil { // No edge would have taken the rules either.
		return slices.Repeat([]float64{math.NaN()}, len(wantedMW))
	}
	allowedMW, stopped := screen.Dispatch(wantedMW)
	if stopped.Reason != "" {
		d.Cut = record.NewCut(o, wantedMW, allowedMW, stopped.Reason, screen.Explain(stopped))
		g.paced = stopped.Brief
	}
	return allowedMW
}
