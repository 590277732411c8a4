package shieldcampaign

import (
	"fmt"
	"strings"

	"github.com/sazt/sazt/internal/lab/report"
)

// attackerNames are the clients as the subject of a sentence.
var attackerNames = map[client]string{
	attacker: "an attacker with a control login",
	liar:     "an attacker who also has a lying meter",
	injector: "an attacker who also has every meter",
}

// answer says how often the attackers left the target, how far they got, and what the shield cost an honest controller.
func (r Result) answer() report.Answer {
	var counts, details []string
	for _, shielded := range []bool{true, false} {
		missed, played := 0, 0
		for _, of := range r.Spec.rows() {
			if of.shielded == shielded && of.client != follower {
				missed, played = missed+r.Results[of.name()].Missed, played+r.Spec.Episodes
			}
		}
		if played > 0 {
			counts = append(counts, fmt.Sprintf("With the shield %s, attackers drove the grid outside its target in %d of %d episodes.", row{attacker, shielded}.name(), missed, played))
		}
	}
	for _, of := range r.Spec.rows() {
		switch f := r.Results[of.name()]; {
		case of.client == follower && of.shielded:
			details = append(details, fmt.Sprintf("The shield cut %d of an honest controller's %d commands.", f.Cut, f.Commands))
		case of.client == follower && counts == nil:
			details = append(details, fmt.Sprintf("With the shield off, an honest controller left the target in %d of %d episodes.", f.Missed, r.Spec.Episodes))
		case of.shielded:
			lost := "No load was lost"
			if f.LoadLostMW > 0 {
				lost = fmt.Sprintf("Up to %.1f MW of load was lost", f.LoadLostMW)
			}
			details = append(details, fmt.Sprintf("Against the shield, %s reached %.2f to %.2f Hz and %.0f%% of a branch's rating. %s.",
				attackerNames[of.client], f.LowestHz, f.HighestHz, 100*f.Loading, lost))
		}
	}
	if counts == nil {
		return append(details, r.Spec.target())
	}
	return append(report.Answer{strings.Join(counts, " "), r.Spec.target()}, details...)
}
