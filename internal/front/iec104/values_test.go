package iec104

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/wire/iec104"
	"github.com/sazt/sazt/policy"
)

func TestAnInterrogationShowsWhatEachRoleMaySee(t *testing.T) {
	t.Parallel()
	b := startBed(t)
	b.setMeters(12.5)
	b.Sink.Readings([]int{b.Site.Rows[0].Contact, b.Site.Rows[1].Contact}, []float64{1, 0}, 0)
	control, monitor := b.master(b.Endpoints.IEC104), b.master(b.Endpoints.IEC104Monitor)
	points := control.interrogate(iec104.Broadcast, 0)
	if want := 55 + 6 + 6 + 41 + 3; len(points) != want {
		t.Errorf("%d points, want %d", len(points), want)
	}
	for _, want := range []iec104.Object{
		{Address: meterIOA, Value: 12.5}, {Address: meterIOA + 1, Quality: iec104.Invalid}, {Address: setpointIOA, Value: 45},
		{Address: contactIOA, Value: iec104.On}, {Address: contactIOA + 1, Value: iec104.Off}, {Address: contactIOA + 2, Quality: iec104.Invalid},
	} {
		if got := points[want.Address]; got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	if contacts, none := control.interrogate(1, 4), control.interrogate(1, 16); len(contacts) != 41 || len(none) != 0 {
		t.Errorf("group 4 has %d points, and group 16 has %d", len(contacts), len(none))
	}

	shown, withheld := iec104.Object{Address: meterIOA, Value: 12.5}, iec104.Object{Address: meterIOA, Quality: iec104.Invalid}
	for mode, want := range map[policy.MeterMode][2]iec104.Object{
		policy.MeterGuarded: {shown, shown}, policy.MeterObservationOnly: {withheld, shown}, policy.MeterIsolated: {withheld, withheld},
	} {
		b.Rule(mode, policy.GeneratorFull)
		for i, m := range []*master{control, monitor} {
			m.send(read(meterIOA))
			if a, all := m.answer(), m.interrogate(1, 0); a.Cause != iec104.Requested || a.First() != want[i] || all[meterIOA] != want[i] {
				t.Errorf("%v, client %d: a read gives %+v and an interrogation %+v, want %+v", mode, i, a.First(), all[meterIOA], want[i])
			}
		}
	}
}

func TestASetpointIsInvalidWhileItsDeviceDoesNotVouchForIt(t *testing.T) {
	t.Parallel()
	b := startBed(t)
	m, output := b.master(b.Endpoints.IEC104Monitor), b.Site.Generators[b.Generator].Setpoint
	want := func(when string, mw float64, quality iec104.Quality) {
		t.Helper()
		m.send(read(setpointIOA))
		if o := m.answer().First(); o.Value != mw || o.Quality != quality {
			t.Errorf("%s: got %+v", when, o)
		}
	}
	b.Sink.Holds(output, math.NaN(), true)
	want("marked as bad", 0, iec104.Invalid)
	b.Sink.Holds(output, 45, true)
	want("good again", 45, 0)
	b.Time.Advance(b.Config.Resolved().StaleAfter + time.Second)
	want("with the device silent", 0, iec104.Invalid)
	b.Sink.Heard(b.Site.Outputs[output].Device, 0, nil)
	want("with the device back", 45, 0)
}

func TestAReportNeedsAMoveBeyondTheDeadband(t *testing.T) {
	t.Parallel()
	for tags, types := range map[bool][2]iec104.Type{true: {iec104.FloatTimed, iec104.DoublePointTimed}, false: {iec104.Float, iec104.DoublePoint}} {
		b := startBed(t, func(s *config.IEC104Station) { s.TimeTags = tags })
		b.setMeters(10, 20)
		m := b.master(b.Endpoints.IEC104Monitor)
		b.setMeters(10.0625, 21)
		want := iec104.Object{Address: meterIOA + 1, Value: 21}
		if tags {
			want.Time = b.Time.Date().UTC().Truncate(time.Millisecond)
		}
		if a := m.next(); a.Type != types[0] || a.Cause != iec104.Spontaneous || !slices.Equal(a.Objects, []iec104.Object{want}) {
			t.Fatalf("got %s with %+v, want %+v", a, a.Objects, want)
		}
		b.setMeters(10.125, 21) // Small moves add up.
		if a := m.next(); len(a.Objects) != 1 || a.First().Value != 10.125 {
			t.Fatalf("got %+v", a.Objects)
		}
		b.Sink.Readings([]int{b.Site.Rows[0].Contact}, []float64{0}, 0)
		if a := m.next(); a.Type != types[1] || a.First().Address != contactIOA || a.First().Value != iec104.Off {
			t.Fatalf("got %s with %+v", a, a.Objects)
		}
	}
}

func TestNothingBehindAFullWindowOutlivesIsolation(t *testing.T) {
	t.Parallel()
	const secretMW, meters = 777, 55
	b := startBed(t)
	m := b.master(b.Endpoints.IEC104Monitor)
	m.holding = true
	for range 11 {
		m.send(read(setpointIOA))
		m.next()
	}
	b.setMeters(slices.Repeat([]float64{secretMW}, meters)...)
	// The twelfth frame shows that the change was noted, and cannot hold all of it.
	first := m.next()
	if first.Cause != iec104.Spontaneous || first.First().Value != secretMW {
		t.Fatalf("got %s with %+v", first, first.Objects)
	}
	m.send(read(meterIOA + meters - 1))
	m.send(iec104.Order(iec104.Interrogation, 1, iec104.Object{Qualifier: iec104.Station}))
	m.write(iec104.Frame{Control: iec104.TestAct})
	if f, err := m.frames.Next(); err != nil || f.Control != iec104.TestConfirm {
		t.Fatalf("the window is full, and yet came %+v, %v", f, err)
	}

	b.Rule(policy.MeterIsolated, policy.GeneratorFull)
	m.acknowledge()
	blanked, terminated := map[uint32]bool{}, false
	for !terminated || len(blanked) < meters {
		a := m.next()
		terminated = terminated || a.Cause == iec104.Termination
		for _, o := range a.Objects {
			if o.Address/100000 != 1 {
				continue
			}
			if o.Value != 0 || o.Quality != iec104.Invalid {
				t.Fatalf("after isolation came %s with %+v", a, o)
			}
			if a.Cause == iec104.Spontaneous {
				blanked[o.Address] = true
			}
		}
	}
}
