package hil_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/dnp3"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

var (
	contractClients = []field.Protocol{field.Modbus, field.MQTT, field.IEC104, field.DNP3}
	contractDevices = []contractDevice{
		{"modbus", "gen-2", "rtu-2", "2-4", "2-6"},
		{"mqtt", "gen-11", "ied-12", "12-14", "12-16"},
		{"iec104", "gen-5", "ied-15", "15-18", "15-23"},
		{"dnp3", "gen-13", "ied-10", "10-17", "10-21"},
		{overRTU, "gen-8", "ied-29", "29-30", "21-22"},
	}

	meterContract = []struct {
		mode   string
		seenBy []identity.Role
	}{
		{"guarded", []identity.Role{identity.Monitor, identity.Control}},
		{"observation-only", []identity.Role{identity.Monitor}},
		{"isolated", nil},
		{"full", []identity.Role{identity.Monitor, identity.Control}},
	}

	// A command asks for a move from the generator's anchor. Where the shield is to act, the other generators leave it 1 MW.
	generatorContract = []struct {
		mode    string
		moveMW  float64
		verdict pep.Verdict
		reason  policy.Reason
	}{
		{"full", 0.5, pep.Allowed, policy.InEnvelope},
		{"full", 500, pep.Clamped, policy.OutsideEnvelope},
		{"full", -500, pep.Clamped, policy.OutsideEnvelope},
		{"full", 500, pep.Clamped, policy.UnsafeFrequency},
		{"guarded", 0.5, pep.Allowed, policy.InEnvelope},
		{"guarded", 500, pep.Clamped, policy.OutsideEnvelope},
		{"guarded", -500, pep.Clamped, policy.OutsideEnvelope},
		{"safe-local", 0.5, pep.Denied, policy.SafeLocal},
		{"isolated", 0.5, pep.Denied, policy.Isolated},
	}

	// refusalContract has what Modbus and DNP3 say of each reason. MQTT names it, and IEC 104 has one answer for all.
	refusalContract = map[policy.Reason]struct {
		modbus error
		dnp3   dnp3.Status
	}{
		policy.NoAuthority:    {modbus.ErrIllegalFunction, dnp3.NotAuthorized},
		policy.SafeLocal:      {modbus.ErrIllegalFunction, dnp3.Local},
		policy.Isolated:       {modbus.ErrGWPathUnavailable, dnp3.Local},
		policy.SwitchingLimit: {modbus.ErrIllegalFunction, dnp3.AutomationInhibit},
	}
)

// witness is a meter that stays in full, and so shows that reports are flowing.
const witness = "flow-1-2"

func TestEveryPairOfProtocolsKeepsTheContractInEveryMode(t *testing.T) {
	t.Parallel()
	for _, d := range contractDevices {
		t.Run("breakers on "+d.protocol, func(t *testing.T) { checkBreakers(t, d) })
	}
	b, meters := startContractBed(t), []string{witness}
	for _, d := range contractDevices {
		meters = append(meters, d.meter())
	}
	var monitors, controls []*contractClient
	for _, protocol := range contractClients {
		monitors, controls = append(monitors, b.connect(t, protocol, identity.Monitor, meters...)), append(controls, b.connect(t, protocol, identity.Control, meters...))
	}
	// The pairs take turns, since they share the shield and the log.
	eachPair := func(name string, clients []*contractClient, check func(*testing.T, *contractClient, contractDevice)) {
		for _, c := range clients {
			for _, d := range contractDevices {
				t.Run(fmt.Sprintf("%s/%s %s to %s", name, c.protocol, c.role, d.protocol), func(t *testing.T) { check(t, c, d) })
			}
		}
	}
	pin := func(unit, mode string) {
		if u := b.Unit(unit); u.Mode != mode {
			_, err := b.API.SetOverride(t.Context(), unit, api.OverrideRequest{Mode: mode, DurationS: 3600, Force: true, Reason: "a test"})
			testbed.Must(t, err)
		}
	}

	eachPair("a monitor's commands", monitors, b.checkNoAuthority)
	for _, row := range generatorContract {
		for _, d := range contractDevices {
			pin(d.generator, row.mode)
		}
		eachPair(fmt.Sprintf("generator %s, %s, %s", row.mode, row.verdict, row.reason), controls, func(t *testing.T, c *contractClient, d contractDevice) {
			b.checkSetpoint(t, c, d, row.moveMW, row.verdict, row.reason)
		})
	}
	for _, row := range meterContract {
		for _, d := range contractDevices {
			pin(d.meter(), row.mode)
		}
		clients, version := slices.Concat(monitors, controls), b.Gateway.Status().RulesVersion
		for _, c := range clients {
			c.startAfresh(t)
		}
		for _, c := range clients {
			testbed.Eventually(t, "reports flow", func() bool { return c.protocol == field.Modbus || len(c.readings(witness, version)) >= 3 })
			testbed.Must(t, c.Ask())
		}
		eachPair("meter "+row.mode, clients, func(t *testing.T, c *contractClient, d contractDevice) {
			b.checkMeter(t, c, d, version, slices.Contains(row.seenBy, c.role))
		})
	}
}

// checkMeter goes through all that a client has heard, asked for or not.
func (b *contractBed) checkMeter(t *testing.T, c *contractClient, d contractDevice, rulesVersion uint64, seen bool) {
	if seen || c.protocol != field.MQTT { // There a withheld meter is not published at all.
		testbed.Eventually(t, "the meter is heard of", func() bool { return len(c.readings(d.meter(), rulesVersion)) > 0 })
	}
	for _, r := range c.readings(d.meter(), rulesVersion) {
		if r.Valid != seen || seen && !b.hasRead(d, r.Value) || !seen && r.Value != 0 {
			t.Errorf("heard %+v, and should see the device's value: %t", r, seen)
		}
	}
}

func checkAnswer(t *testing.T, c *contractClient, err error, verdict pep.Verdict, reason policy.Reason) {
	t.Helper()
	if verdict != pep.Denied {
		testbed.Must(t, err)
		return
	}
	words := map[field.Protocol]any{
		field.Modbus: refusalContract[reason].modbus, field.MQTT: reason, field.IEC104: "negative confirmation", field.DNP3: refusalContract[reason].dnp3,
	}[c.protocol]
	if !errors.Is(err, client.ErrRefused) || err.Error() != fmt.Sprint("refused: ", words) {
		t.Errorf("the answer is %v, want %v", err, words)
	}
}

// command checks the answer and the log, and returns the outcome's record.
func (b *contractBed) command(t *testing.T, c *contractClient, unit string, send func() error, verdict pep.Verdict, reason policy.Reason) journal.Command {
	t.Helper()
	b.forget()
	checkAnswer(t, c, send(), verdict, reason)
	records, phases := logged[journal.Command](b), []journal.Phase{journal.Forwarding, journal.Outcome}
	if verdict == pep.Denied {
		phases = phases[1:]
	}
	if len(records) != len(phases) {
		t.Fatalf("the log has %+v, and the refusals %+v", records, logged[journal.Refusal](b))
	}
	for i, r := range records {
		if r.Phase != phases[i] || r.Unit != unit || r.Protocol != string(c.protocol) || r.Role != string(c.role) || r.Verdict != verdict || r.Reason != reason {
			t.Errorf("the log has %+v", r)
		}
	}
	return records[len(records)-1]
}

func (b *contractBed) checkSetpoint(t *testing.T, c *contractClient, d contractDevice, moveMW float64, verdict pep.Verdict, reason policy.Reason) {
	unit, target := b.Unit(d.generator), b.target(t, site.SetpointGroup, d.generator)
	if verdict != pep.Denied {
		defer b.moveTo(t, d.generator, unit.AnchorMW)
	}
	if reason == policy.UnsafeFrequency {
		defer b.fillBand(t, d.generator)()
	}
	wantMW, wantWrites := b.holds(d)
	askedMW := float64(float32(unit.AnchorMW + moveMW))
	outcome := b.command(t, c, d.generator, func() error { return c.Set(target, askedMW) }, verdict, reason)
	switch {
	case reason == policy.UnsafeFrequency:
		wantMW, wantWrites = wantMW+1, wantWrites+1
	case verdict != pep.Denied:
		wantMW, wantWrites = min(max(askedMW, unit.LowMW), unit.HighMW), wantWrites+1
	}
	heldMW, writes := b.holds(d)
	if math.Abs(heldMW-wantMW) > 0.01 || writes != wantWrites {
		t.Errorf("the device holds %g MW after %d writes, want %g MW after %d", heldMW, writes, wantMW, wantWrites)
	}
	if near(t, "the logged request", *outcome.RequestedMW, askedMW); verdict != pep.Denied {
		near(t, "the logged setpoint", *outcome.ForwardedMW, heldMW)
	}
}

// moveTo commands a generator from Go. The pep and the shield may cut that short.
func (b *contractBed) moveTo(t *testing.T, generator string, mw float64) {
	t.Helper()
	r, err := b.Gateway.Command(generator, mw)
	if testbed.Must(t, err); r.Verdict == pep.Failed {
		t.Fatalf("moving %s: %+v", generator, r)
	}
}

// fillBand has the other generators take all that the shield allows, but for 1 MW.
func (b *contractBed) fillBand(t *testing.T, spared string) (undo func()) {
	t.Helper()
	others := slices.DeleteFunc(slices.Clone(contractDevices), func(d contractDevice) bool { return d.generator == spared })
	var names []string
	for _, d := range others {
		names = append(names, d.generator)
	}
	names = append(names, "gen-1")
	for _, name := range names {
		b.moveTo(t, name, 500)
	}
	heldMW, _ := b.holds(others[0])
	b.moveTo(t, names[0], heldMW-1)
	return func() {
		for _, name := range names {
			b.moveTo(t, name, b.Unit(name).AnchorMW)
		}
	}
}

// checkBreakers has a bench of its own. A breaker that has been opened counts as open until
// the next epoch, and so uses up the one opening that the shield allows here.
func checkBreakers(t *testing.T, d contractDevice) {
	t.Parallel()
	b := startContractBed(t)
	for _, protocol := range contractClients {
		t.Run("from "+string(protocol), func(t *testing.T) {
			c := b.connect(t, protocol, identity.Control)
			b.checkBreaker(t, c, d, d.branch, false, pep.Allowed, policy.InEnvelope)
			b.checkBreaker(t, c, d, d.secondBranch, false, pep.Denied, policy.SwitchingLimit)
			b.checkBreaker(t, c, d, d.branch, true, pep.Allowed, policy.InEnvelope)
		})
	}
}

func (b *contractBed) checkBreaker(t *testing.T, c *contractClient, d contractDevice, branch string, closed bool, verdict pep.Verdict, reason policy.Reason) {
	t.Helper()
	target, wantClosed, wantWrites := b.target(t, site.SwitchingGroup, "breaker-"+branch), b.isClosed(d, branch), len(b.rtu.written())
	b.command(t, c, target.Name, func() error { return c.Switch(target, closed) }, verdict, reason)
	if verdict == pep.Allowed {
		if wantClosed = closed; d.protocol == overRTU {
			wantWrites++
		}
	}
	if b.isClosed(d, branch) != wantClosed || len(b.rtu.written()) != wantWrites {
		t.Errorf("closed is %t, and the RTU device has had %d writes; want %t and %d", b.isClosed(d, branch), len(b.rtu.written()), wantClosed, wantWrites)
	}
}

func (b *contractBed) checkNoAuthority(t *testing.T, c *contractClient, d contractDevice) {
	beforeMW, before := b.holds(d)
	for _, send := range []func() error{
		func() error { return c.Set(b.target(t, site.SetpointGroup, d.generator), beforeMW+0.5) },
		func() error { return c.Switch(b.target(t, site.SwitchingGroup, "breaker-"+d.branch), false) },
	} {
		b.forget()
		if err := send(); !c.unanswered() {
			checkAnswer(t, c, err, pep.Denied, policy.NoAuthority)
		}
		testbed.Eventually(t, "the refusal is on record", func() bool {
			return slices.ContainsFunc(logged[journal.Refusal](b), func(r journal.Refusal) bool {
				return r.Reason == policy.NoAuthority && r.Protocol == string(c.protocol)
			})
		})
	}
	if heldMW, writes := b.holds(d); heldMW != beforeMW || writes != before || !b.isClosed(d, d.branch) {
		t.Errorf("the generator went from %g to %g MW in %d writes, and closed is %t", beforeMW, heldMW, writes-before, b.isClosed(d, d.branch))
	}
}
