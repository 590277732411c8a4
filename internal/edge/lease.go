package edge

import (
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// installed is immutable, and replaced whole. The zero value denies.
type installed struct {
	rules, own, fallback policy.Rules
	excess               pep.Excess
	derived              Load
	evidenceAt, expires  time.Duration
	// basis is the version of the decision that the lease is for, or 0 if it came late.
	basis uint64
}

func newInstalled(in Installation, lease time.Duration) *installed {
	i := &installed{rules: in.Outside, own: in.Rules, fallback: in.Rules.Fallback(), derived: in.Derived, evidenceAt: in.EvidenceAt, expires: in.SurveyedAt + lease, basis: in.Rules.Version()}
	if in.RejectExcess {
		i.excess = pep.Reject
	}
	return i
}

// amendedBy returns next under i's lease. Unless next starts from the decision
// that i has, its meters' rules hold, but its generators' can only take commands away.
func (i *installed) amendedBy(next *installed, basis uint64, s *site.Site) *installed {
	next.evidenceAt, next.expires, next.basis = i.evidenceAt, i.expires, i.basis
	if i.rules.Version() == 0 || basis != 0 && basis == i.basis {
		return next
	}
	narrow := func(was, wanted policy.Rules) policy.Rules {
		meters, generators, shedLimitMW := make([]policy.MeterRule, s.Meters), make([]policy.GeneratorRule, len(s.Generators)), make([]float64, s.Buses)
		for n := range meters {
			meters[n] = wanted.Meter(n)
		}
		for n := range generators {
			rule, mode := was.Generator(n), wanted.Generator(n).Mode
			if generators[n] = rule; mode > rule.Mode {
				generators[n] = policy.GeneratorRule{Mode: max(mode, policy.GeneratorSafeLocal), AnchorMW: rule.AnchorMW, LowMW: rule.AnchorMW, HighMW: rule.AnchorMW}
			}
		}
		for n := range shedLimitMW {
			shedLimitMW[n] = was.ShedLimitMW(n)
		}
		return policy.NewRules(wanted.Version(), meters, generators, shedLimitMW)
	}
	next.rules, next.own, next.fallback = narrow(i.rules, next.rules), narrow(i.own, next.own), narrow(i.fallback, next.fallback)
	return next
}

// overtakenBy ends the lease because late came late. Telemetry stays as it was,
// but a generator that late would have isolated is isolated.
func (i *installed) overtakenBy(late Installation, s *site.Site) *installed {
	meters := make([]policy.MeterRule, s.Meters)
	for n := range meters {
		meters[n] = i.fallback.Meter(n)
	}
	generators := make([]policy.GeneratorRule, len(s.Generators))
	for n := range generators {
		generators[n] = i.fallback.Generator(n)
		generators[n].Mode = max(generators[n].Mode, late.Rules.Generator(n).Mode)
	}
	return &installed{rules: i.rules, fallback: policy.NewRules(i.rules.Version(), meters, generators, nil), derived: late.Derived, evidenceAt: late.EvidenceAt}
}

func (i *installed) at(now time.Duration) (rules policy.Rules, fallback bool) {
	if now < i.expires {
		return i.rules, false
	}
	return i.fallback, true
}

// rules returns what is in force for outside clients. Each request checks the lease itself, so it
// runs out on time even if every other goroutine has stalled.
func (e *Edge) rules(now time.Duration) (rules policy.Rules, fallback bool) {
	return e.installed.Load().at(now)
}

func (e *Edge) watchLease() {
	e.installing.Lock()
	defer e.installing.Unlock()
	if _, fallback := e.rules(e.Clock.Now()); fallback {
		e.Journal.Raise(journal.FallbackAlarm, "the rules' lease has run out, so generators are held in safe-local")
	}
}

// Modes returns the modes of the last rules that were installed, beneath any
// fallback, or nothing if there have been none.
func (e *Edge) Modes() (meters []policy.MeterMode, generators []policy.GeneratorMode, fallback bool) {
	in := e.installed.Load()
	if in.rules.Version() == 0 {
		return nil, nil, false
	}
	for i := range e.Site.Meters {
		meters = append(meters, in.rules.Meter(i).Mode)
	}
	for i := range e.generators {
		generators = append(generators, in.rules.Generator(i).Mode)
	}
	_, fallback = in.at(e.Clock.Now())
	return meters, generators, fallback
}
