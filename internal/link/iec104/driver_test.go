package iec104_test

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/drivers"
	iec104link "github.com/sazt/sazt/internal/link/iec104"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/iec104"
	"github.com/sazt/sazt/policy"
)

var driver = iec104link.Driver

func device(name, settings, points string) string {
	return fmt.Sprintf("\n  %s: {iec104: {address: \"ADDRESS\"%s}, points: {%s}}", name, settings, points)
}

func probe(t *testing.T, address, devices string) map[string]link.Finding {
	t.Helper()
	target := prepare(t, address, devices)
	return driver.Probe(t.Context(), target, slices.DeleteFunc(slices.Clone(target.Site.Devices), func(d site.Device) bool { return d.Twin != nil }))
}

func TestEachTypeAndQuality(t *testing.T) {
	t.Parallel()
	const meter, contact = "flow-1-2", "breaker-1-2.status"
	for _, c := range []struct {
		name, keys string
		sent       iec104.ASDU
		want       float64
		fault      string
	}{
		{meter, "", point(iec104.Float, 1, -12.5, 0), -12.5, ""},
		{meter, ", scale: 0.001", point(iec104.FloatTimed, 1, 2500, 0), 2.5, ""},
		{meter, ", type: scaled, scale: 0.1", point(iec104.Scaled, 1, -125, 0), -12.5, ""},
		{meter, ", type: scaled", point(iec104.ScaledTimed, 1, 7, 0), 7, ""},
		{meter, ", type: normalised, scale: 200", point(iec104.Normalised, 1, -0.25, 0), -50, ""},
		{meter, ", type: normalized", point(iec104.NormalisedTimed, 1, 0.5, 0), 0.5, ""},
		{meter, ", type: normalised", point(iec104.NormalisedBare, 1, 0.5, 0), 0.5, ""},
		{contact, "", point(iec104.DoublePoint, 1, iec104.On, 0), 1, ""},
		{contact, "", point(iec104.DoublePointTimed, 1, iec104.Off, 0), 0, ""},
		{contact, ", type: single", point(iec104.SinglePoint, 1, 1, 0), 1, ""},
		{contact, ", invert: true", point(iec104.SinglePointTimed, 1, 1, 0), 0, ""},
		{contact, "", point(iec104.DoublePoint, 1, 0, 0), 0, "indeterminate"},
		{contact, "", point(iec104.DoublePoint, 1, 3, 0), 0, "indeterminate"},
		{contact, "", point(iec104.DoublePoint, 1, iec104.On, iec104.Invalid), 0, "(IV)"},
		{meter, "", point(iec104.Float, 1, 1, iec104.NotTopical), 0, "(NT)"},
		{meter, "", point(iec104.Float, 1, 1, iec104.Substituted), 0, "(SB)"},
		{meter, "", point(iec104.Float, 1, 1, iec104.Blocked), 0, "(BL)"},
		{meter, "", point(iec104.Float, 1, 1, iec104.Overflow), 0, "(OV)"},
		{meter, "", point(iec104.Scaled, 1, 125, 0), 0, "set `type: scaled`"},
		{contact, "", point(iec104.Float, 1, 1, 0), 0, "check the ioa"},
		{meter, "", point(iec104.Float, 2, 1, 0), 0, "the nearest that it has is 2"},
	} {
		found := probe(t, startStation(t, nil, c.sent).address, device("rtu", "", c.name+": {ioa: 1"+c.keys+"}"))[c.name]
		if c.fault == "" && (found.Fault != nil || found.Value != c.want) || !strings.Contains(fmt.Sprint(found.Fault), c.fault) {
			t.Errorf("%s %+v as {%s} gives %g, %v", c.sent.Type, c.sent.First(), c.keys, found.Value, found.Fault)
		}
	}
}

func TestReportsRestartsAndReconnections(t *testing.T) {
	t.Parallel()
	s := startStation(t, nil, point(iec104.Float, 1, 10, 0), point(iec104.Float, 2, 0, 0))
	f := connect(t, s.address, device("rtu", ", interrogate_every: 1h", "flow-1-2: {ioa: 1}, flow-1-3: {ioa: 2}"))
	f.await("flow-1-2", 10)
	_, sessions := s.seen()
	report := func(a iec104.ASDU) {
		a.Cause = iec104.Spontaneous
		testbed.Must(t, sessions[0].Send(a))
	}
	report(point(iec104.FloatTimed, 1, 20, iec104.Invalid))
	f.await("flow-1-2", math.NaN())
	report(point(iec104.Float, 1, 20, 0))
	test, foreign := point(iec104.Float, 1, 98, 0), point(iec104.Float, 1, 99, 0)
	test.Test, foreign.CommonAddress = true, 2
	report(test)
	report(foreign)
	report(iec104.ASDU{Type: 15, CommonAddress: 1})
	report(point(iec104.Float, 2, 1, 0))
	f.await("flow-1-3", 1)
	f.await("flow-1-2", 20)

	s.with(func() { s.points[0] = point(iec104.Float, 1, 30, 0) })
	report(point(iec104.EndOfInitialisation, 0, 0, 0))
	f.await("flow-1-2", 30)

	s.with(func() { s.points[0] = point(iec104.Float, 1, 40, 0) })
	_, _ = sessions[0].Conn().Write([]byte("junk"))
	f.awaitFault("not valid IEC 104", 1)
	f.await("flow-1-2", 40)
}

// Some stations answer an interrogation ahead of the events that they have kept.
func TestAnEventFromBeforeTheConnectionIsNoPresentValue(t *testing.T) {
	t.Parallel()
	s := startStation(t, nil, point(iec104.Float, 1, 10, 0), point(iec104.Float, 2, 0, 0))
	f := connect(t, s.address, device("rtu", ", interrogate_every: 1h", "flow-1-2: {ioa: 1}, flow-1-3: {ioa: 2}"))
	f.await("flow-1-2", 10)
	_, sessions := s.seen()
	report := func(address uint32, value float64, at time.Time) {
		a := point(iec104.FloatTimed, address, value, 0)
		a.Cause, a.Objects[0].Time = iec104.Spontaneous, at
		testbed.Must(t, sessions[0].Send(a))
	}
	s.with(func() { s.points[1] = point(iec104.Float, 2, 1, 0) })
	report(1, 77, time.Now().Add(-time.Minute))
	report(2, 1, time.Now())
	f.await("flow-1-3", 1)
	f.await("flow-1-2", 10)

	// A device whose clock is slow is still followed.
	s.with(func() { s.points[0] = point(iec104.Float, 1, 20, 0) })
	report(1, 20, time.Now().Add(-time.Hour))
	f.await("flow-1-2", 20)
}

func TestACommandLendsNoTypeToTheValueAtItsAddress(t *testing.T) {
	t.Parallel()
	s := startStation(t, nil, point(iec104.Float, 1, 450, 0))
	found := probe(t, s.address, device("rtu", "", "gen-2.output: {ioa: 1, type: scaled, scale: 0.1}, gen-2.setpoint: {ioa: 1, read_back: false}"))["gen-2.output"]
	if !strings.Contains(fmt.Sprint(found.Fault), "set `type: float`") {
		t.Errorf("a float where a scaled value belongs gives %g, %v", found.Value, found.Fault)
	}
}

func TestEachCommandGoesInItsType(t *testing.T) {
	t.Parallel()
	const setpoint, breaker = "gen-2.setpoint", "breaker-1-2.command"
	for _, c := range []struct {
		name, keys   string
		value, raw   float64
		plain, timed iec104.Type
	}{
		{setpoint, "", 46.5, 46.5, iec104.SetFloat, iec104.SetFloatTimed},
		{setpoint, ", type: scaled, scale: 0.1", 46.5, 465, iec104.SetScaled, iec104.SetScaledTimed},
		{setpoint, ", type: normalised, scale: 200", 50, 0.25, iec104.SetNormalised, iec104.SetNormalisedTimed},
		{breaker, "", 0, iec104.Off, iec104.DoubleCommand, iec104.DoubleCommandTimed},
		{breaker, ", invert: true", 0, iec104.On, iec104.DoubleCommand, iec104.DoubleCommandTimed},
		{breaker, ", type: single", 1, 1, iec104.SingleCommand, iec104.SingleCommandTimed},
	} {
		for _, typ := range []iec104.Type{c.plain, c.timed} {
			s := startStation(t, nil, point(iec104.Float, 1, 45, 0))
			f := connect(t, s.address, device("rtu", fmt.Sprint(", time_tags: ", typ.Timed()), "gen-2.output: {ioa: 1}, breaker-1-2.status: {ioa: 2}, "+c.name+": {ioa: 7"+c.keys+"}"))
			receipt := f.write(c.name, c.value, true)
			sent, _ := s.seen()
			if receipt.Failure != "" || len(sent) != 1 {
				t.Fatalf("%s: %+v, with %v sent", typ, receipt, sent)
			}
			if o := sent[0].First(); sent[0].Type != typ || o.Address != 7 || o.Value != c.raw || o.Select || o.Time.IsZero() == typ.Timed() {
				t.Errorf("%s was sent as %s, %+v", typ, sent[0].Type, o)
			}
		}
	}
}

func TestAnExecuteIsSentAtMostOnce(t *testing.T) {
	t.Parallel()
	// onExecute confirms each select and deactivation.
	onExecute := func(act func(*iec104.Session, iec104.ASDU)) func(*iec104.Session, iec104.ASDU) {
		return func(s *iec104.Session, a iec104.ASDU) {
			if a.First().Select {
				_ = s.Send(a.Confirm(true))
			} else {
				act(s, a)
			}
		}
	}
	refuse := func(s *iec104.Session, a iec104.ASDU) { _ = s.Send(a.Confirm(false)) }
	hangUp := func(s *iec104.Session, _ iec104.ASDU) { s.HangUp() }
	for name, c := range map[string]struct {
		onCommand func(*iec104.Session, iec104.ASDU)
		withdrawn bool
		want      policy.Reason
		sent      string
	}{
		"confirmed":            {nil, false, "", "select execute"},
		"a refused select":     {refuse, false, policy.DeviceRefused, "select"},
		"a refused execute":    {onExecute(refuse), false, policy.DeviceRefused, "select execute"},
		"a hang-up on select":  {hangUp, false, policy.Unreachable, "select select"},
		"a hang-up on execute": {onExecute(hangUp), false, policy.NoReply, "select execute"},
		"silence":              {onExecute(func(*iec104.Session, iec104.ASDU) {}), false, policy.NoReply, "select execute"},
		"tightened rules":      {nil, true, policy.RulesChanged, "select deactivate"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startStation(t, nil, point(iec104.Float, 1, 45, 0), point(iec104.Float, 7, 45, 0))
			s.with(func() { s.onCommand = c.onCommand })
			f := connect(t, s.address, device("rtu", ", timeout: 1s", "gen-2.output: {ioa: 1}, gen-2.setpoint: {ioa: 7, select: true}"))
			receipt := f.write("gen-2.setpoint", 46, !c.withdrawn)
			// A repeat would come ahead of this reading.
			s.with(func() { s.points[0] = point(iec104.Float, 1, 46, 0) })
			f.PollNow()
			f.await("gen-2.output", 46)
			var steps []string
			commands, _ := s.seen()
			for _, a := range commands {
				switch {
				case a.Cause == iec104.Deactivation:
					steps = append(steps, "deactivate")
				case a.First().Select:
					steps = append(steps, "select")
				default:
					steps = append(steps, "execute")
				}
			}
			if receipt.Failure != c.want || strings.Join(steps, " ") != c.sent {
				t.Errorf("%+v, after %v", receipt, steps)
			}
		})
	}
}

func TestDeadCommonAddressesLeaveTheSharedConnectionAlone(t *testing.T) {
	t.Parallel()
	second := point(iec104.Float, 1, 20, 0)
	second.CommonAddress = 2
	s := startStation(t, nil, point(iec104.Float, 1, 10, 0), second)
	devices := device("a", "", "flow-1-2: {ioa: 1}") + device("b", ", common_address: 2", "flow-1-3: {ioa: 1}") +
		device("unknown", ", common_address: 3", "flow-2-4: {ioa: 1}") + device("silent", ", common_address: 9, timeout: 100ms", "flow-3-4: {ioa: 1}")
	f := connect(t, s.address, devices)
	f.await("flow-1-2", 10)
	f.await("flow-1-3", 20)
	_, before := s.seen()
	f.awaitFault("check the device's common_address", 2)
	f.awaitFault("interrogating: no answer", 2)
	if _, after := s.seen(); len(after) != len(before) {
		t.Errorf("%d more connections were made", len(after)-len(before))
	}
}

func TestADeviceOverTLS(t *testing.T) {
	t.Parallel()
	authority := pki.In(t.TempDir())
	testbed.Must(t, authority.Init(nil))
	_, err := authority.IssueClient("master", "control", nil, 1e12)
	testbed.Must(t, err)
	certificates, err := authority.ServerCertificates()
	testbed.Must(t, err)
	s := startStation(t, &tls.Config{Certificates: certificates, ClientAuth: tls.RequireAnyClientCert}, point(iec104.Float, 1, 10, 0))
	files := fmt.Sprintf("cert: %q, key: %q", authority.Cert("master"), authority.Key("master"))
	connect(t, s.address, device("rtu", fmt.Sprintf(", tls: {ca: %q, %s}", authority.CA(), files), "flow-1-2: {ioa: 1}")).await("flow-1-2", 10)
	if found := probe(t, s.address, device("rtu", ", tls: {"+files+"}", "flow-1-2: {ioa: 1}"))["flow-1-2"]; !strings.Contains(fmt.Sprint(found.Fault), "certificate") {
		t.Errorf("a station of an unknown authority gives %+v", found)
	}
}

func TestMistakesInSettingsNameTheirCure(t *testing.T) {
	t.Parallel()
	rtu := func(settings string) string { return "devices:" + device("rtu", settings, "flow-1-2: {ioa: 1}") }
	for text, want := range map[string]string{
		rtu(", common_address: 0"):     "use 1 to 65534",
		rtu(", common_address: 65535"): "use 1 to 65534",
		rtu(", k: 40000"):              "use 1 to 32767",
		rtu(", t1: 5s, t2: 5s"):        "less than t1, which is 5s",
		rtu(", t0: 5s"):                "set timeout",
		rtu(", k: 5") + device("bay", "", "flow-1-3: {ioa: 2}"): "shares the connection",
		"telecontrol: {iec104: {t2: 20s}}":                      "less than t1, which is 15s",
		"telecontrol: {iec104: {t3: 1ms}}":                      "use 100ms to 48h",
		"telecontrol: {iec104: {max_command_age: 0s}}":          "use 10ms to 1h",
	} {
		cfg := config.Default()
		loading := cfg.Load(settingsFile(t, strings.ReplaceAll(text, "ADDRESS", "127.0.0.1:2404")))
		_, preparing := drivers.Prepare(&cfg, grid.IEEE30())
		if err := cmp.Or(loading, cfg.Validate(), preparing); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s\ngives %v, want %q", text, err, want)
		}
	}
}
