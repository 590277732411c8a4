package measure

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/policy"
)

var protocolNames = map[field.Protocol]string{field.Modbus: "Modbus", field.MQTT: "MQTT", field.IEC104: "IEC 104", field.DNP3: "DNP3"}

// doubts say why a run cannot tell.
var doubts = map[Verdict]string{
	IncludesZero:  "the interval includes zero",
	BelowZero:     "the side with it came out quicker",
	TooFew:        fmt.Sprintf("there are fewer than %d pairs", minPairs),
	TooManyFailed: "too many pairs failed",
}

// shown returns a subject's costs in the mode full, which are those that people are shown.
func (r *Result) shown(of Subject) []Cost {
	return slices.DeleteFunc(slices.Clone(r.Costs), func(c Cost) bool { return c.Of != of || c.Mode != policy.GeneratorFull })
}

// answer has a paragraph for each subject. One on the host follows the first, since it bears on all.
func (r *Result) answer() (answer report.Answer) {
	for _, s := range subjects {
		costs := r.shown(s.Subject)
		// Across two protocols, the gateway's difference is also that between their clients.
		if alike := slices.DeleteFunc(slices.Clone(costs), func(c Cost) bool { return c.Protocol != c.ClientProtocol }); s.Subject == Gateway && len(alike) > 0 {
			costs = alike
		}
		slices.SortStableFunc(costs, func(a, b Cost) int {
			return slices.Index(allProtocols, a.ClientProtocol) - slices.Index(allProtocols, b.ClientProtocol)
		})
		if len(costs) > 0 {
			finding := s.finding(costs)
			if s.Subject == Gateway && r.Settings.TLS != "" {
				finding += " The gateway's share includes TLS, which the direct commands do not use."
			}
			answer = append(answer, finding)
		} else if s.Subject == Gateway {
			answer = append(answer, "This run cannot tell what the gateway adds, because no command goes straight to a real device.")
		}
	}
	failed, sent, holds := 0, 0, 0
	for i := range r.Paths {
		failed, sent, holds = failed+r.Paths[i].Failed, sent+r.Paths[i].Samples, holds+r.Paths[i].HoldsFailed
	}
	if failed > 0 {
		answer = append(answer, fmt.Sprintf("%d of %d commands through the gateway failed.", failed, sent))
	}
	if holds > 0 {
		answer = append(answer, fmt.Sprintf("%d of the requests for a hold failed and were repeated. The holds' delays leave them out.", holds))
	}
	return slices.Insert(answer, 1, r.hostFinding())
}

func (s subject) finding(costs []Cost) string {
	var (
		amounts, sentences []string
		unclear            = map[Verdict][]string{}
		failed, pairs      int
	)
	for _, c := range costs {
		if c.Verdict == Adds {
			where := fmt.Sprintf("%s (%s)", on(c.route()), c.interval())
			if amounts == nil {
				where = fmt.Sprintf(" to %s%s (95%% interval %s)", s.what, on(c.route()), c.interval())
			}
			amounts = append(amounts, milliseconds(*c.AddedMS)+" ms"+where)
			failed, pairs = failed+c.Failed, pairs+c.Pairs
		} else {
			unclear[c.Verdict] = append(unclear[c.Verdict], c.route())
		}
	}
	if amounts != nil {
		sentences = append(sentences, strings.ToUpper(s.name[:1])+s.name[1:]+" adds "+report.Enumerate(amounts)+".")
	}
	if failed > 0 {
		sentences = append(sentences, fmt.Sprintf("That leaves out %d of %d pairs, which failed.", failed, pairs))
	}
	for _, verdict := range []Verdict{IncludesZero, BelowZero, TooFew, TooManyFailed} {
		if routes := unclear[verdict]; routes != nil {
			what := "it adds"
			if sentences == nil {
				what = s.name + " adds to " + s.what
			}
			sentences = append(sentences, fmt.Sprintf("This run cannot tell what %s%s, because %s.", what, on(report.Enumerate(routes)), doubts[verdict]))
		}
	}
	return strings.Join(sentences, " ")
}

func on(routes string) string {
	if routes == "" {
		return ""
	}
	return " on " + routes
}

// route names a cost's protocols, if it has any.
func (c Cost) route() string {
	if c.ClientProtocol == c.Protocol {
		return protocolNames[c.Protocol]
	}
	return protocolNames[c.ClientProtocol] + " to " + protocolNames[c.Protocol]
}

func (c Cost) interval() string {
	return milliseconds(c.CI95MS[0]) + " to " + milliseconds(c.CI95MS[1])
}

// hostFinding judges the whole run, and each part of it, since a short burst can spoil one cost alone.
func (r *Result) hostFinding() string {
	l := r.HostLoad
	if l.OthersShare == nil {
		return "This system does not report its load, so see for yourself that nothing else was running."
	}
	shares := fmt.Sprintf("other processes took %.0f%% of its processors' time, and a hypervisor %.0f%%", 100**l.OthersShare, 100**l.StealShare)
	switch {
	case l.Noisy:
		return "The host was too noisy for figures to publish: " + shares + ". Measure again when it is quiet."
	case slices.ContainsFunc(r.Costs, func(c Cost) bool { return c.Noisy }):
		return "The host was too noisy during the rows marked noisy, so measure those again. Over the whole run, " + shares + "."
	}
	return "The host was quiet: " + shares + "."
}
