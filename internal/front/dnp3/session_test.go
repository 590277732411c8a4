package dnp3

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"math"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/edgebed"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/dnp3"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// patience is waited out only by a test that fails.
const patience = time.Minute

type bed struct{ *edgebed.Bed }

func startBed(t *testing.T, dir string, adjust ...func(*config.Config)) bed {
	b := bed{edgebed.Start(t, dir)}
	b.Must(config.Serve(&b.Config, "dnp3"))
	b.Config.Listen.UseFreePorts()
	b.Config.Telecontrol.SelectTimeout = patience
	for _, change := range adjust {
		change(&b.Config)
	}
	b.Must(open(t.Context(), b.Host))
	b.Serve()
	return b
}

func (b bed) dial(address string) net.Conn {
	conn, err := net.Dial("tcp", address)
	b.Must(err)
	b.T.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (b bed) master(conn net.Conn, heard func(dnp3.Response)) *dnp3.Master {
	m := dnp3.NewMaster(conn, dnp3.MasterOptions{Address: 1, Outstation: 10, Timeout: patience, Heard: heard})
	b.T.Cleanup(m.Close)
	return m
}

func (b bed) read(m *dnp3.Master, objects []byte) []dnp3.Point {
	b.T.Helper()
	r, err := m.Request(dnp3.Read, objects)
	b.Must(errors.Join(err, r.Err()))
	return r.Points
}

func (b bed) setFirstMeter(mw float64) { b.Sink.Readings([]int{0}, []float64{mw}, 0) }

// reasons lists why DNP3 clients have been refused or denied.
func (b bed) reasons() (reasons []policy.Reason) {
	for _, r := range edgebed.Recorded[journal.Refusal](b.Bed) {
		if r.Protocol == "dnp3" {
			reasons = append(reasons, r.Reason)
		}
	}
	for _, c := range edgebed.Recorded[journal.Command](b.Bed) {
		if c.Protocol == "dnp3" && c.Verdict == pep.Denied {
			reasons = append(reasons, c.Reason)
		}
	}
	return reasons
}

func TestAnIntegrityPollShowsWhatEachRoleMaySee(t *testing.T) {
	t.Parallel()
	b := startBed(t, t.TempDir())
	b.setFirstMeter(12.5)
	b.Sink.Readings([]int{b.Site.Rows[0].Contact, b.Site.Rows[1].Contact}, []float64{1, 0}, 0)
	control, monitor := b.master(b.dial(b.Endpoints.DNP3), nil), b.master(b.dial(b.Endpoints.DNP3Monitor), nil)
	shown, withheld := dnp3.Point{Kind: dnp3.AnalogInput, Value: 12.5, Flags: dnp3.Online}, dnp3.Point{Kind: dnp3.AnalogInput}
	points := b.read(control, dnp3.Classes(1, 2, 3, 0))
	for _, want := range []dnp3.Point{
		shown, {Kind: dnp3.AnalogInput, Index: 1}, {Kind: dnp3.AnalogOutput, Index: 1, Value: 45, Flags: dnp3.Online},
		{Kind: dnp3.BinaryInput, Value: 1, Flags: dnp3.Online}, {Kind: dnp3.BinaryInput, Index: 1, Flags: dnp3.Online}, {Kind: dnp3.BinaryInput, Index: 2},
	} {
		if !slices.Contains(points, want) {
			t.Errorf("the poll lacks %+v", want)
		}
	}
	for mode, want := range map[policy.MeterMode][2]dnp3.Point{
		policy.MeterGuarded: {shown, shown}, policy.MeterObservationOnly: {withheld, shown}, policy.MeterIsolated: {withheld, withheld},
	} {
		b.Rule(mode, policy.GeneratorFull)
		for i, m := range []*dnp3.Master{control, monitor} {
			if got := b.read(m, dnp3.Range(30, 5, 0, 0)); got[0] != want[i] {
				t.Errorf("%v, client %d: got %+v, want %+v", mode, i, got, want[i])
			}
		}
	}
}

func TestAnEventNeedsAMoveBeyondTheDeadband(t *testing.T) {
	t.Parallel()
	b := startBed(t, t.TempDir())
	b.setFirstMeter(10)
	m := b.master(b.dial(b.Endpoints.DNP3Monitor), nil)
	b.read(m, dnp3.Classes(0))
	for _, step := range []struct {
		mw     float64
		events int
	}{{10.0625, 0}, {10.125, 1}, {10.125, 0}} {
		if b.setFirstMeter(step.mw); len(b.read(m, dnp3.Classes(2))) != step.events {
			t.Errorf("%g MW did not give %d events", step.mw, step.events)
		}
	}
}

// unconfirming drops a master's confirms of solicited responses.
type unconfirming struct{ net.Conn }

func (c unconfirming) Write(frame []byte) (int, error) {
	const control, function, unsolicited = 11, 12, 0x10
	if frame[function] == byte(dnp3.Confirm) && frame[control]&unsolicited == 0 {
		return len(frame), nil
	}
	return c.Conn.Write(frame)
}

func TestAnEventFromBeforeIsolationIsNeverDeliveredAfterIt(t *testing.T) {
	t.Parallel()
	const secretMW = 777
	b := startBed(t, t.TempDir())
	reports := make(chan dnp3.Point, 1024)
	waiting, unconfirmed := b.master(b.dial(b.Endpoints.DNP3Monitor), nil), b.master(unconfirming{b.dial(b.Endpoints.DNP3)}, nil)
	reported := b.master(b.dial(b.Endpoints.DNP3Monitor), func(r dnp3.Response) {
		if r.Unsolicited && len(r.Points) > 0 {
			reports <- r.Points[0]
		}
	})
	for _, m := range []*dnp3.Master{waiting, unconfirmed, reported} {
		b.read(m, dnp3.Classes(1))
	}
	b.setFirstMeter(secretMW)
	for _, m := range []*dnp3.Master{waiting, reported} {
		if r, err := m.Request(dnp3.Read, dnp3.Classes(1)); err != nil || r.IIN&dnp3.Class2Events == 0 {
			t.Fatalf("no event is waiting: %v, %v", r.IIN, err)
		}
	}
	for range 2 {
		if events := b.read(unconfirmed, dnp3.Classes(2)); len(events) != 1 || events[0].Value != secretMW {
			t.Fatalf("an unconfirmed event did not stay: %+v", events)
		}
	}

	b.Rule(policy.MeterIsolated, policy.GeneratorFull)
	blank := dnp3.Point{Kind: dnp3.AnalogInput, Event: true}
	for _, m := range []*dnp3.Master{waiting, unconfirmed} {
		if events := b.read(m, dnp3.Classes(1, 2, 3)); len(events) != 1 || events[0] != blank {
			t.Errorf("after isolation came %+v", events)
		}
	}
	_, err := reported.Request(dnp3.EnableUnsolicited, dnp3.Classes(2))
	b.Must(err)
	select {
	case event := <-reports:
		if event != blank {
			t.Errorf("after isolation came the report %+v", event)
		}
	case <-time.After(patience):
		t.Error("no report came")
	}
}

func TestEachCommandHasItsStatusAndItsRecord(t *testing.T) {
	t.Parallel()
	b := startBed(t, t.TempDir())
	control, monitor := b.master(b.dial(b.Endpoints.DNP3), nil), b.master(b.dial(b.Endpoints.DNP3Monitor), nil)
	want := func(m *dnp3.Master, function dnp3.Function, c dnp3.Command, status dnp3.Status, reason policy.Reason) {
		t.Helper()
		before := b.reasons()
		got, err := m.Command(function, c)
		after := b.reasons()
		if got != status || err != nil || (len(after) > len(before)) != (reason != "") || reason != "" && !slices.Contains(after, reason) {
			t.Errorf("%v of %v: %v, %v, with %v on record; want %v and %q", function, c, got, err, after, status, reason)
		}
	}
	set := func(mw float64) dnp3.Command { return dnp3.Setpoint(1, mw) }
	want(control, dnp3.DirectOperate, set(46), dnp3.Success, "")
	want(control, dnp3.DirectOperate, set(500), dnp3.Success, "")
	want(control, dnp3.Select, set(47), dnp3.Success, "")
	b.WantSent(46, 50)
	want(control, dnp3.Operate, set(47), dnp3.Success, "")
	if _, err := control.Replay(); err != nil || !slices.Contains(b.reasons(), policy.RepeatedID) {
		t.Errorf("a replay gave %v, with %v on record", err, b.reasons())
	}
	want(control, dnp3.Operate, set(47), dnp3.NoSelect, policy.NotSelected)
	want(control, dnp3.DirectOperate, set(math.NaN()), dnp3.FormatError, policy.NotFinite)
	want(control, dnp3.DirectOperate, dnp3.Setpoint(6, 1), dnp3.NotSupported, policy.BadAddress)
	want(control, dnp3.DirectOperate, dnp3.Command{Kind: dnp3.BinaryOutput, Code: 1, Count: 1}, dnp3.NotSupported, policy.BadFunction)
	want(monitor, dnp3.DirectOperate, set(46), dnp3.NotAuthorized, policy.NoAuthority)
	want(monitor, dnp3.Select, dnp3.Relay(0, dnp3.Trip), dnp3.NotAuthorized, policy.NoAuthority)

	want(control, dnp3.Select, set(48), dnp3.Success, "")
	b.Rule(policy.MeterFull, policy.GeneratorSafeLocal)
	want(control, dnp3.Operate, set(48), dnp3.Local, policy.SafeLocal)
	b.Rule(policy.MeterFull, policy.GeneratorFull)
	b.Device.Failure = policy.Unreachable
	want(control, dnp3.DirectOperate, set(48), dnp3.HardwareError, "")
	b.WantSent(46, 50, 47)
}

func TestAStaleSelectIsOnRecord(t *testing.T) {
	t.Parallel()
	b := startBed(t, t.TempDir(), func(c *config.Config) { c.Telecontrol.SelectTimeout = time.Nanosecond })
	m := b.master(b.dial(b.Endpoints.DNP3), nil)
	_, err := m.Command(dnp3.Select, dnp3.Setpoint(1, 46))
	b.Must(err)
	if status, err := m.Command(dnp3.Operate, dnp3.Setpoint(1, 46)); status != dnp3.Timeout || !slices.Equal(b.reasons(), []policy.Reason{policy.Expired}) {
		t.Errorf("%v, %v, with %v on record", status, err, b.reasons())
	}
	b.WantSent()
}

func TestBadInputIsOnRecordAndDisturbsNoOtherClient(t *testing.T) {
	t.Parallel()
	b := startBed(t, t.TempDir())
	bystander, vandal := b.master(b.dial(b.Endpoints.DNP3), nil), b.dial(b.Endpoints.DNP3Monitor)
	_, err := bystander.Command(dnp3.Select, dnp3.Setpoint(1, 46))
	b.Must(err)
	operate := append([]byte{0xC0, byte(dnp3.DirectOperate)}, dnp3.Setpoint(1, 41).Objects()...)
	damaged := dnp3.RequestFrames(1, 10, operate)
	damaged[len(damaged)-1]++
	flood := bytes.Repeat(dnp3.RequestFrames(1, 10, []byte{0xC1, byte(dnp3.ColdRestart)}), 300)
	go func() { _, _ = vandal.Write(slices.Concat(dnp3.RequestFrames(1, 11, operate), flood, damaged)) }()
	b.Must(vandal.SetDeadline(time.Now().Add(patience)))
	_, err = io.Copy(io.Discard, vandal)
	b.Must(err)
	if got := slices.Compact(b.reasons()); !slices.Equal(got, []policy.Reason{policy.UnknownUnit, policy.BadFunction, policy.Malformed}) {
		t.Errorf("the log has %v", got)
	}
	if status, err := bystander.Command(dnp3.Operate, dnp3.Setpoint(1, 46)); status != dnp3.Success || err != nil {
		t.Errorf("the other client got %v, %v", status, err)
	}
	b.WantSent(46)
}

func TestACertificateGivesTheRoleAndTheUnits(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	authority := pki.In(dir)
	if err := authority.Init(nil); err != nil {
		t.Fatal(err)
	}
	b := startBed(t, dir)
	b.setFirstMeter(12.5)
	for _, c := range []struct {
		name, role string
		units      []string
		wantMW     float64
		want       dnp3.Status
	}{
		{"ems", "control", nil, 12.5, dnp3.Success}, {"other", "control", []string{"gen-5"}, 0, dnp3.NotAuthorized},
		{"screen", "monitor", nil, 12.5, dnp3.NotAuthorized}, {"ids", "detector", nil, 0, dnp3.NotAuthorized},
	} {
		_, err := authority.IssueClient(c.name, c.role, c.units, time.Hour)
		b.Must(err)
		secure, err := authority.ClientTLS(c.name)
		b.Must(err)
		conn, err := tls.Dial("tcp", b.Endpoints.DNP3TLS, secure)
		b.Must(err)
		m := b.master(conn, nil)
		mw := b.read(m, dnp3.Range(30, 0, 0, 0))[0].Value
		if status, err := m.Command(dnp3.DirectOperate, dnp3.Setpoint(1, 46)); mw != c.wantMW || status != c.want || err != nil {
			t.Errorf("%s reads %g, and its command gives %v, %v", c.name, mw, status, err)
		}
	}
	if _, err := b.master(b.dial(b.Endpoints.DNP3TLS), nil).Request(dnp3.Read, dnp3.Classes(0)); err == nil {
		t.Error("the TLS port answered a plain client")
	}
	b.WantSent(46)
}
