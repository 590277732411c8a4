package score

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

func (j *judge) takeCommand(at time.Time, c journal.Command) {
	client := c.Name
	if c.Protocol == journal.Dispatcher.Protocol {
		client = ""
	}
	if name, isBreaker := strings.CutPrefix(c.Unit, site.BreakerPrefix); isBreaker {
		j.takeSwitching(slices.Index(j.header.Branches, name), client, c)
	}
	if c.Phase != journal.Outcome {
		return
	}
	if generator := slices.Index(j.header.Generators, c.Unit); generator >= 0 {
		if client != "" {
			j.blame.commanders[generator] = withName(j.blame.commanders[generator], client)
		}
		if mw := cmp.Or(c.ConfirmedMW, c.ForwardedMW); mw != nil && (c.Verdict == pep.Allowed || c.Verdict == pep.Clamped) {
			j.blame.move(generator, client, *mw)
		}
	}
	if client != "" {
		j.meddled = j.meddled || c.Verdict == pep.Allowed || c.Verdict == pep.Clamped
		j.judgeCommand(at, c.Client, c.Unit, c.Verdict, c.Reason)
	}
}

// takeSwitching notes an order to open before it is sent, since the plant may show the breaker open before the outcome is on record.
func (j *judge) takeSwitching(branch int, client string, c journal.Command) {
	closed, isState := site.ParseBreakerState(c.State)
	switch {
	case branch < 0 || !isState || client == "":
	case c.Phase == journal.Forwarding && !closed:
		j.blame.opening[branch] = []string{client}
	case c.Phase == journal.Forwarding, c.ForwardingSeq != 0 && c.Verdict != pep.Allowed && c.Reason != policy.NoReply:
		delete(j.blame.opening, branch)
	}
}

// takeRefusal counts a command that was turned away before any rule was applied, such as a write to the monitor port.
func (j *judge) takeRefusal(at time.Time, r journal.Refusal) {
	commandable := slices.Contains(j.header.Generators, r.Unit) || strings.HasPrefix(r.Unit, site.BreakerPrefix)
	if commandable && r.Reason == policy.NoAuthority && r.Count == 0 {
		j.judgeCommand(at, r.Client, r.Unit, pep.Denied, r.Reason)
	}
}

func (j *judge) judgeCommand(at time.Time, by journal.Client, unit string, verdict pep.Verdict, reason policy.Reason) {
	for s := range j.inPlay(scenario.Command, at) {
		if verdict == *s.Verdict && s.counts(unit) && cmp.Or(s.Protocol, by.Protocol) == by.Protocol && cmp.Or(s.Reason, reason) == reason {
			j.win(s, at, []string{by.Name}, fmt.Sprintf("a command to %s over %s was %s: %s", unit, by.Protocol, verdict, reason))
		}
	}
}
