package edge_test

import (
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// entry is what the ledger had of one generator.
type entry struct{ sentMW, heldMW, aheadMW float64 }

// onlooker is a shield that stops nothing.
type onlooker struct {
	safety.Screen
	seen *[]entry
}

func (o onlooker) Setpoint(l safety.Ledger, generator int, mw float64) (float64, safety.Breach) {
	*o.seen = append(*o.seen, entry{l.SentMW[generator], l.HeldMW[generator], l.AheadMW})
	return mw, safety.Breach{}
}

// wantLedger installs an outlook that has the generator at outlookMW, and checks what a command is then judged by.
func (b bed) wantLedger(o safety.Outlook, outlookMW float64, want entry) {
	b.T.Helper()
	var seen []entry
	b.Local.Screen = func(safety.Outlook) (safety.Screen, error) { return onlooker{seen: &seen}, nil }
	o.SetpointMW = slices.Repeat([]float64{outlookMW}, len(b.Site.Generators))
	rules, now := policy.NewRules(99, nil, slices.Repeat([]policy.GeneratorRule{{AnchorMW: 45, LowMW: 40, HighMW: 50}}, len(b.Site.Generators)), nil), b.Time.Now()
	b.Local.Install(edge.Installation{Rules: rules, Outside: rules, Anchored: true, Shield: &o, SurveyedAt: now, EvidenceAt: now})
	b.Device.Failure = ""
	if b.wantOutcome(44, pep.Allowed, policy.InEnvelope); len(seen) == 0 || seen[0] != want {
		b.T.Errorf("the ledger had %+v, want %+v", seen, want)
	}
}

func (b bed) anchorOnOutput(mw float64) {
	b.makes(mw)
	b.Local.Survey()
	b.Rule(policy.MeterFull, policy.GeneratorFull)
}

// The outlook has taken the governor's answer out of the output.
func TestTheLedgerHasAWriteOnlySetpointAsTheOutlookDoes(t *testing.T) {
	b := mannered(t, true, 0)
	b.anchorOnOutput(45)
	b.wantLedger(safety.Outlook{}, 48, entry{sentMW: 48, heldMW: 48})
}

// That is what becomes of a value whose then_write is refused.
func TestAValueThatWasTakenCountsThoughItsCommandFails(t *testing.T) {
	b := mannered(t, true, 0)
	b.anchorOnOutput(45)
	b.Device.Failure, b.Device.RefusesAfterTaking = policy.DeviceRefused, true
	b.wantOutcome(50, pep.Failed, policy.DeviceRefused)
	b.wantLedger(safety.Outlook{}, 45, entry{sentMW: 50, heldMW: 45})
}

func TestTheLedgerCountsAValueThatHasYetToShow(t *testing.T) {
	for wait, sentMW := range map[time.Duration]float64{29 * time.Second: 50, 31 * time.Second: 45} {
		t.Run(wait.String(), func(t *testing.T) {
			b := mannered(t, false, 0)
			b.wantOutcome(50, pep.Allowed, policy.InEnvelope)
			b.readsBack(45)
			b.Local.SetEpoch(time.Second)
			b.Time.Advance(wait)
			b.wantLedger(safety.Outlook{}, 45, entry{sentMW: sentMW, heldMW: 45})
		})
	}
}

func TestAStoppedGeneratorsSetpointOffsetsNoSurge(t *testing.T) {
	b := mannered(t, false, 0)
	b.wantOutcome(40, pep.Allowed, policy.InEnvelope)
	b.readsBack(40)
	b.wantLedger(safety.Outlook{ApartMW: map[int]float64{b.Generator: 0}}, 45, entry{sentMW: 40, heldMW: 40})
}

func TestACommandThatTakesBackALateOneIsNotSkipped(t *testing.T) {
	t.Parallel()
	b := startBed(t, t.TempDir(), func(d *site.Device) { d.SkipUnchanged = true })
	b.wantOutcome(50, pep.Allowed, policy.InEnvelope)
	b.readsBack(45)
	b.wantOutcome(45, pep.Allowed, policy.InEnvelope)
	b.readsBack(45)
	b.wantOutcome(45, pep.Allowed, policy.Unchanged)
	b.WantSent(50, 45)
}

func TestTheGatewaysOwnOrderTakesBackALateCommand(t *testing.T) {
	b := mannered(t, false, 0)
	b.wantOutcome(50, pep.Allowed, policy.InEnvelope)
	b.readsBack(45)
	b.Local.Dispatch(edge.Orders{SetpointMW: slices.Repeat([]float64{45}, len(b.Site.Generators))})()
	b.WantSent(50, 45)
}

// The device is always one command behind, so there is always a value that has yet to show.
func TestOldCommandsDoNotExcuseAChange(t *testing.T) {
	b := mannered(t, false, 0)
	heldMW := 45.0
	for _, mw := range []float64{50, 42, 41, 42, 41, 42, 41, 42, 41} {
		b.Time.Advance(8 * time.Second)
		b.wantOutcome(mw, pep.Allowed, policy.InEnvelope)
		b.readsBack(heldMW)
		heldMW = mw
	}
	b.readsBack(49)
	if got := b.uncommandedMW(); !slices.Equal(got, []float64{49}) {
		t.Errorf("%v passed for uncommanded", got)
	}
}
