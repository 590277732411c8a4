package edge_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/lab/edgebed"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

const rewriteEvery = time.Second

// mannered starts a bed whose device acknowledges as a driver does.
func mannered(t *testing.T, writeOnly bool, every time.Duration) bed {
	t.Parallel()
	b := startBed(t, t.TempDir(), func(d *site.Device) {
		tap := &d.Taps[slices.IndexFunc(d.Taps, func(tap site.Tap) bool { return tap.Kind == site.Setpoint })]
		tap.WriteOnly, tap.RewriteEvery = writeOnly, every
	})
	b.Device.Acknowledged = func(mw float64) { b.Sink.Holds(b.Site.Generators[b.Generator].Setpoint, mw, false) }
	return b
}

func (b bed) readsBack(mw float64) { b.Sink.Holds(b.Site.Generators[b.Generator].Setpoint, mw, true) }

func (b bed) makes(mw float64) {
	b.Sink.Readings([]int{b.Site.Generators[b.Generator].Channel}, []float64{mw}, 0)
}

func (b bed) after(wait time.Duration) {
	b.Time.Advance(wait)
	b.Local.WatchSetpoints()
}

// wantAlarm checks the text of an alarm. An empty cause wants none.
func (b bed) wantAlarm(name, cause string) {
	b.T.Helper()
	text := ""
	for _, a := range b.Journal.Alarms() {
		if a.Name == name {
			text = a.Text
		}
	}
	if !strings.Contains(text, cause) || (cause == "") != (text == "") {
		b.T.Errorf("alarm %s is %q, want %q", name, text, cause)
	}
}

func (b bed) uncommandedMW() (mw []float64) {
	for _, c := range edgebed.Recorded[journal.Confirmation](b.Bed) {
		if !c.Commanded {
			mw = append(mw, c.ConfirmedMW)
		}
	}
	return mw
}

func TestAWriteOnlySetpointIsAnchoredOnTheOutput(t *testing.T) {
	b := mannered(t, true, 0)
	epoch := func(wantMW float64, available bool) {
		t.Helper()
		s := b.Local.Survey()
		if s.AnchorMW[b.Generator] != wantMW || slices.Contains(s.Unavailable, b.Generator) == available {
			t.Errorf("the anchor is %g and %v are unavailable, want %g and %t", s.AnchorMW[b.Generator], s.Unavailable, wantMW, available)
		}
		b.Rule(policy.MeterFull, policy.GeneratorFull)
	}
	b.wantOutcome(46, pep.Denied, policy.Unanchored)
	b.makes(44.1)
	b.readsBack(0)
	epoch(44.1, true)
	b.wantOutcome(49, pep.Allowed, policy.InEnvelope)
	b.readsBack(0)
	b.makes(46)
	epoch(46, true) // Not 49, which nothing shows that it holds.
	request, _ := b.Edge.Group("ems", identity.Control, "").Begin()
	if mw := request.Setpoint(b.Generator); mw != 49 || b.uncommandedMW() != nil {
		t.Errorf("clients are shown %g, and %v passed for uncommanded", mw, b.uncommandedMW())
	}

	b.after(time.Minute)
	epoch(46, false)
	b.wantOutcome(47, pep.Denied, policy.Unanchored)
	b.wantAlarm("read-back:gen-2", "its output, which is stale")
	b.makes(48)
	epoch(48, true)
	b.wantOutcome(47, pep.Allowed, policy.InEnvelope)
	b.after(0)
	b.wantAlarm("read-back:gen-2", "")
	b.WantSent(49, 47)
}

func TestASetpointThatReadsZeroUnderARunningGeneratorHasAnAlarm(t *testing.T) {
	b := mannered(t, false, 0)
	b.readsBack(0)
	for _, cause := range []string{"", "read_back: false"} {
		b.Time.Advance(b.Config.Resolved().StaleAfter)
		b.makes(44)
		b.after(0)
		b.wantAlarm("read-back:gen-2", cause)
	}
}

func TestACommandedValueThatShowsLateIsNotUncommanded(t *testing.T) {
	// A step over 100 is a command, of 100 less. Any other is a read-back.
	for name, c := range map[string]struct {
		steps, uncommandedMW []float64
		wait                 time.Duration
	}{
		"late":                {steps: []float64{150, 45, 45, 50}, wait: 5 * time.Second},
		"ramping":             {steps: []float64{150, 45, 47, 49, 50}},
		"two in flight":       {steps: []float64{150, 141, 45, 50, 41}},
		"too late":            {steps: []float64{150, 45, 50}, wait: time.Minute, uncommandedMW: []float64{50}},
		"back, once it shows": {steps: []float64{150, 50, 45}, uncommandedMW: []float64{45}},
		"another value":       {steps: []float64{150, 45, 42}, uncommandedMW: []float64{42}},
	} {
		t.Run(name, func(t *testing.T) {
			b := mannered(t, false, 0)
			for _, mw := range c.steps {
				if b.Time.Advance(c.wait); mw > 100 {
					b.wantOutcome(mw-100, pep.Allowed, policy.InEnvelope)
				} else {
					b.readsBack(mw)
				}
			}
			if got := b.uncommandedMW(); !slices.Equal(got, c.uncommandedMW) {
				t.Errorf("%v passed for uncommanded, want %v", got, c.uncommandedMW)
			}
		})
	}
}

func TestARefusedValueThatShowsIsUncommanded(t *testing.T) {
	b := mannered(t, false, 0)
	b.Device.Failure = policy.DeviceRefused
	b.wantOutcome(50, pep.Failed, policy.DeviceRefused)
	b.readsBack(45)
	b.readsBack(50)
	if got := b.uncommandedMW(); !slices.Equal(got, []float64{50}) {
		t.Errorf("%v passed for uncommanded", got)
	}
}

func TestARewriteRepeatsTheLastCommandOnRecord(t *testing.T) {
	b := mannered(t, false, rewriteEvery)
	b.after(rewriteEvery) // What the device holds was nobody's command.
	b.wantOutcome(48, pep.Allowed, policy.InEnvelope)
	b.after(rewriteEvery - 1)
	b.WantSent(48)
	for range 3 {
		b.after(rewriteEvery)
	}
	b.WantSent(48, 48, 48, 48)
	records := edgebed.Recorded[journal.Command](b.Bed)
	for _, c := range records[2:] {
		if c.Name != "rewrite" || c.RepeatsSeq != records[1].ForwardingSeq {
			t.Errorf("a rewrite is on record as %+v", c)
		}
	}
	for range 60 {
		b.after(rewriteEvery)
	}
	if moving := b.Local.Survey().Commanded; len(records) != 8 || moving != nil {
		t.Errorf("%d records, and generators %v pass for moving", len(records), moving)
	}
}

// ceiling is a shield that stops every setpoint at one value.
type ceiling struct {
	safety.Screen
	mw float64
}

func (c ceiling) Setpoint(safety.Ledger, int, float64) (float64, safety.Breach) {
	return c.mw, safety.Breach{Reason: policy.UnsafeFlow}
}

func (ceiling) Explain(safety.Breach) string { return "a line would be overloaded" }

func TestARewriteNeedsAValueThatIsStillPermitted(t *testing.T) {
	for reason, tighten := range map[policy.Reason]func(bed){
		policy.SafeLocal: func(b bed) { b.Rule(policy.MeterFull, policy.GeneratorSafeLocal) },
		policy.Isolated:  func(b bed) { b.Rule(policy.MeterFull, policy.GeneratorIsolated) },
		policy.OutsideEnvelope: func(b bed) {
			rules := policy.NewRules(9, nil, slices.Repeat([]policy.GeneratorRule{{AnchorMW: 45, LowMW: 44, HighMW: 46}}, len(b.Site.Generators)), nil)
			b.Local.Install(edge.Installation{Rules: rules, Outside: rules})
		},
		policy.UnsafeFlow: func(b bed) {
			b.Local.Screen = func(safety.Outlook) (safety.Screen, error) { return ceiling{mw: 46}, nil }
			b.readsBack(44) // So that the shield would let part of the move go.
			rules := policy.NewRules(9, nil, slices.Repeat([]policy.GeneratorRule{{AnchorMW: 45, LowMW: 40, HighMW: 50}}, len(b.Site.Generators)), nil)
			b.Local.Install(edge.Installation{Rules: rules, Outside: rules, Shield: &safety.Outlook{SetpointMW: make([]float64, len(b.Site.Generators))}})
		},
		policy.Fallback:    func(b bed) { b.Time.Advance(b.Config.Resolved().Lease()) },
		policy.Unanchored:  func(b bed) { b.readsBack(48); b.readsBack(140) },
		policy.AuditFailed: func(b bed) { b.Must(b.Log.Close()) },
	} {
		t.Run(string(reason), func(t *testing.T) {
			b := mannered(t, false, rewriteEvery)
			b.wantOutcome(48, pep.Allowed, policy.InEnvelope)
			tighten(b)
			b.after(rewriteEvery)
			b.WantSent(48)
			b.wantAlarm("rewrite:gen-2", string(reason))
		})
	}
}

func TestARewriteOutlastsAShortRestrictionButNotALongOne(t *testing.T) {
	b := mannered(t, false, rewriteEvery)
	b.wantOutcome(48, pep.Allowed, policy.InEnvelope)
	restrict := func(wait time.Duration) {
		b.Rule(policy.MeterFull, policy.GeneratorSafeLocal)
		b.after(wait)
		b.Rule(policy.MeterFull, policy.GeneratorFull)
		b.after(rewriteEvery)
	}
	restrict(rewriteEvery)
	b.WantSent(48, 48)
	b.wantAlarm("rewrite:gen-2", "")
	restrict(b.Config.Resolved().Lease() + 3*rewriteEvery)
	b.WantSent(48, 48)
	b.wantAlarm("rewrite:gen-2", "send it a new setpoint")
	b.wantOutcome(41, pep.Allowed, policy.InEnvelope)
	b.after(rewriteEvery)
	b.WantSent(48, 48, 41, 41)
	b.wantAlarm("rewrite:gen-2", "")
}

func TestARewriteNeverUndoesANewerCommand(t *testing.T) {
	b := mannered(t, false, rewriteEvery)
	b.wantOutcome(48, pep.Allowed, policy.InEnvelope)
	fail := func(mw float64, why policy.Reason) {
		b.Device.Failure = why
		b.wantOutcome(mw, pep.Failed, why)
		b.Device.Failure = ""
		b.after(rewriteEvery)
	}
	fail(41, policy.DeviceRefused)
	b.WantSent(48, 41, 48)
	fail(42, policy.NoReply) // The device may hold either.
	b.WantSent(48, 41, 48, 42)
	b.readsBack(42)
	b.after(0)
	b.WantSent(48, 41, 48, 42, 42)

	b.Device.Ahead = func() {
		b.Device.Ahead = nil
		b.wantOutcome(43, pep.Allowed, policy.InEnvelope)
	}
	b.after(rewriteEvery)
	b.after(rewriteEvery)
	b.WantSent(48, 41, 48, 42, 42, 43, 43)
	b.wantAlarm("rewrite:gen-2", "")
}
