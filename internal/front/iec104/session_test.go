package iec104

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/iec104"
	"github.com/sazt/sazt/policy"
)

func TestASetpointIsConfirmedAndTerminated(t *testing.T) {
	t.Parallel()
	b := startBed(t)
	m := b.master(b.Endpoints.IEC104)
	m.want(with(set(46), func(a *iec104.ASDU) { a.Originator = 9 }), 7, 10)
	m.want(with(set(47), func(a *iec104.ASDU) {
		a.Type, a.Objects[0].Time = iec104.SetFloatTimed, b.Time.Date().Add(-9*time.Second)
	}), 7, 10)
	m.want(set(500), 7, 10)
	b.Device.Failure = policy.Unreachable
	m.want(set(48), -7)
	b.Rule(policy.MeterFull, policy.GeneratorSafeLocal)
	m.want(set(48), -7)
	b.WantSent(46, 47, 50)
	b.wantReasons(policy.SafeLocal)
}

func TestSelectAndExecute(t *testing.T) {
	t.Parallel()
	b := startBed(t)
	m := b.master(b.Endpoints.IEC104)
	m.want(selecting(set(46)), 7)
	b.WantSent()
	m.want(set(46), 7, 10)

	m.want(selecting(set(47)), 7)
	m.want(set(48), -7)

	m.want(selecting(set(47)), 7)
	b.Time.Advance(6 * time.Second)
	m.want(set(47), -7)

	m.want(selecting(set(47)), 7)
	b.Rule(policy.MeterFull, policy.GeneratorSafeLocal)
	m.want(set(47), -7)
	b.WantSent(46)
	b.wantReasons(policy.NotSelected, policy.Expired, policy.SafeLocal)
}

func TestACommandThatHasWaitedTooLongIsNotSent(t *testing.T) {
	t.Parallel()
	b := startBed(t)
	m := b.master(b.Endpoints.IEC104)
	b.Device.WhileWaiting(func() { b.Time.Advance(2 * time.Second) })
	m.want(with(set(46), func(a *iec104.ASDU) {
		a.Type, a.Objects[0].Time = iec104.SetFloatTimed, b.Time.Date().Add(-9*time.Second)
	}), -7)
	b.Device.WhileWaiting(func() { b.Time.Advance(11 * time.Second) })
	m.want(set(47), -7)
	b.WantSent()
	b.wantReasons(policy.Expired, policy.Expired)
}

func TestACommandAgesInTheBacklog(t *testing.T) {
	t.Parallel()
	const age = 50 * time.Millisecond
	b := startBed(t, func(s *config.IEC104Station) { s.MaxCommandAge = age })
	m := b.master(b.Endpoints.IEC104)
	m.holding = true
	for range 12 {
		m.send(read(meterIOA))
		m.next()
	}
	m.send(read(meterIOA)) // Its answer waits for the window, and the command waits behind it.
	m.send(set(46))
	m.write(iec104.Frame{Control: iec104.TestAct})
	if f, err := m.frames.Next(); err != nil || f.Control != iec104.TestConfirm {
		t.Fatalf("the window is full, and yet came %+v, %v", f, err)
	}
	time.Sleep(2 * age)
	m.acknowledge()
	if _, a := m.answer(), m.answer(); a.Type != iec104.SetFloat || !a.Negative {
		t.Errorf("the command was answered with %s (negative: %t)", a, a.Negative)
	}
	b.WantSent()
	b.wantReasons(policy.Expired)
}

func TestRequireSelect(t *testing.T) {
	t.Parallel()
	b := startBed(t, func(s *config.IEC104Station) { s.RequireSelect = true })
	m, other := b.master(b.Endpoints.IEC104), b.master(b.Endpoints.IEC104)
	m.want(selecting(set(46)), 7)
	other.want(set(46), -7)
	m.want(set(46), 7, 10)
	m.want(set(46), -7)
	m.want(selecting(set(47)), 7)
	m.want(deactivating(set(47)), 9)
	m.want(set(47), -7)
	b.WantSent(46)
	b.wantReasons(policy.NotSelected, policy.NotSelected, policy.NotSelected)
}

func TestEachRefusalHasItsAnswerAndItsRecord(t *testing.T) {
	t.Parallel()
	b := startBed(t)
	control, monitor := b.master(b.Endpoints.IEC104), b.master(b.Endpoints.IEC104Monitor)
	order := func(typ iec104.Type, o iec104.Object) iec104.ASDU { return iec104.Order(typ, 1, o) }
	tagged := func(at time.Time) iec104.ASDU {
		return order(iec104.SetFloatTimed, iec104.Object{Address: setpointIOA, Value: 46, Time: at})
	}
	for _, c := range []struct {
		from    *master
		request iec104.ASDU
		cause   int
		reason  policy.Reason
	}{
		{control, order(47, iec104.Object{Address: switchIOA}), -44, policy.BadFunction},
		{control, order(iec104.Float, iec104.Object{Address: meterIOA}), -44, policy.BadFunction},
		{control, order(iec104.SetScaled, iec104.Object{Address: setpointIOA, Value: 46}), -44, policy.BadFunction},
		{control, order(iec104.SetNormalised, iec104.Object{Address: setpointIOA}), -44, policy.BadFunction},
		{control, with(set(46), func(a *iec104.ASDU) { a.Cause = iec104.Spontaneous }), -45, policy.BadFunction},
		{control, with(set(46), func(a *iec104.ASDU) { a.CommonAddress = iec104.Broadcast }), -46, policy.UnknownUnit},
		{control, with(set(46), func(a *iec104.ASDU) { a.Objects = append(a.Objects, a.First()) }), -47, policy.BadAddress},
		{control, order(iec104.SetFloat, iec104.Object{Address: meterIOA}), -47, policy.BadAddress},
		{control, order(iec104.SingleCommand, iec104.Object{Address: setpointIOA, Value: 1}), -47, policy.BadAddress},
		{control, read(7), -47, policy.BadAddress},
		{control, with(set(46), func(a *iec104.ASDU) { a.Test = true }), -7, policy.BadFunction},
		{control, deactivating(set(46)), -9, policy.NotSelected},
		{control, order(iec104.ClockSync, iec104.Object{Time: b.Time.Date()}), -7, policy.BadFunction},
		{control, order(iec104.ResetProcess, iec104.Object{Qualifier: 1}), -7, policy.BadFunction},
		{control, order(iec104.Interrogation, iec104.Object{Qualifier: 37}), -7, policy.Malformed},
		{monitor, set(46), -7, policy.NoAuthority},
		{monitor, selecting(set(46)), -7, policy.NoAuthority},
		{monitor, deactivating(set(46)), -9, policy.NoAuthority},
		{control, tagged(b.Time.Date().Add(-11 * time.Second)), -7, policy.Expired},
		{control, tagged(b.Time.Date().Add(time.Hour)), -7, policy.Expired},
		{control, tagged(time.Time{}), -7, policy.Expired},
		{control, set(math.NaN()), -7, policy.NotFinite},
	} {
		before := len(b.reasons())
		if c.from.want(c.request, c.cause); !slices.Equal(b.reasons()[before:], []policy.Reason{c.reason}) {
			t.Errorf("%s is on record as %v, want %s", c.request, b.reasons()[before:], c.reason)
		}
	}
	b.WantSent()
	monitor.want(order(iec104.TestCommand, iec104.Object{Value: 7}), 7)
}

func TestABadClientDisturbsNoOther(t *testing.T) {
	t.Parallel()
	b := startBed(t)
	good, deaf := b.master(b.Endpoints.IEC104), b.master(b.Endpoints.IEC104)
	for range 20 {
		deaf.send(iec104.Order(iec104.Interrogation, 1, iec104.Object{Qualifier: iec104.Station}))
	}
	replay, _ := iec104.Frame{Sent: 5, ASDU: set(41)}.AppendBinary(nil)
	var flood []byte
	for i := range 2 * iec104.MaxBacklog {
		flood, _ = iec104.Frame{Sent: uint16(i), ASDU: read(meterIOA)}.AppendBinary(flood)
	}
	for i, bytes := range [][]byte{[]byte("GET / HTTP/1.1\r\n"), replay, flood} {
		bad := b.master(b.Endpoints.IEC104)
		_, _ = bad.socket.Write(bytes) // It may be cut off midway.
		_, _ = io.Copy(io.Discard, bad.socket)
		for deadline := time.Now().Add(patience); len(b.reasons()) <= i && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
		good.want(set(46), 7, 10)
	}
	b.wantReasons(policy.Malformed, policy.Malformed, policy.Malformed)
	b.WantSent(46, 46, 46)
}

func TestACertificateGivesTheRoleAndTheUnits(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	authority := pki.In(dir)
	if err := authority.Init(nil); err != nil {
		t.Fatal(err)
	}
	b := startBedIn(t, dir)
	b.setMeters(12.5)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for _, c := range []struct {
		name, role      string
		units           []string
		reads, commands bool
	}{
		{"ems", "control", nil, true, true}, {"agc", "control", []string{"gen-2"}, false, true}, {"other", "control", []string{"gen-5"}, false, false},
		{"screen", "monitor", nil, true, false}, {"ids", "detector", nil, false, false},
	} {
		_, err := authority.IssueClient(c.name, c.role, c.units, time.Hour)
		b.Must(err)
		secure, err := authority.ClientTLS(c.name)
		b.Must(err)
		secure.VerifyConnection = func(s tls.ConnectionState) error {
			if s.PeerCertificates[0].PublicKeyAlgorithm != x509.RSA {
				return errors.New("the station's key is not RSA, which lib60870 needs")
			}
			return nil
		}
		client, err := iec104.Dial(ctx, b.Endpoints.IEC104TLS, iec104.ClientOptions{TLS: secure})
		b.Must(err)
		o, _ := client.Read(ctx, 1, meterIOA)
		if _, err := client.Do(ctx, set(46)); (o.Value == 12.5) != c.reads || (err == nil) != c.commands || client.Err() != nil {
			t.Errorf("%s reads %g, and its command gives %v", c.name, o.Value, err)
		}
		client.Close()
		secure.Certificates, secure.GetClientCertificate = nil, nil
		if _, err := iec104.Dial(ctx, b.Endpoints.IEC104TLS, iec104.ClientOptions{TLS: secure}); err == nil {
			t.Error("a client with no certificate was let in")
		}
	}
	b.WantSent(46, 46)
}
