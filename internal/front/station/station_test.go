package station_test

import (
	"math"
	"net"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/front/station"
	"github.com/sazt/sazt/internal/lab/edgebed"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/policy"
)

type bed struct {
	*edgebed.Bed
	*station.Session
	station         *station.Station
	meter, setpoint *station.Item
}

// start gives a client whose first meter has read 10 MW since before it connected.
func start(t *testing.T, role identity.Role) *bed {
	t.Parallel()
	b := &bed{Bed: edgebed.Start(t, t.TempDir())}
	b.station = station.New(b.Host, "test")
	b.meter, b.setpoint = b.station.AtIOA(100000), station.AtIndex(b.station.Setpoints, b.Generator)
	b.show(10)
	b.Session = b.connect(role)
	return b
}

type loopback struct{ net.Conn }

func (loopback) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1} }
func (loopback) LocalAddr() net.Addr  { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 2} }

func (b *bed) connect(role identity.Role) *station.Session {
	s := b.station.Admit(loopback{}, role)
	b.T.Cleanup(s.Leave)
	return s
}

func (b *bed) show(mw float64) { b.Sink.Readings([]int{b.meter.Channel}, []float64{mw}, 0) }

func (b *bed) isMeter(item *station.Item) bool { return item == b.meter }

func anyItem(*station.Item) bool { return true }

func (b *bed) want(when string, got []station.Value, good bool, number float64) {
	b.T.Helper()
	if len(got) != 1 || got[0].Good != good || got[0].Number != number {
		b.T.Errorf("%s: got %+v, want one value of %g (good: %t)", when, got, number, good)
	}
}

func (b *bed) events() []station.Value {
	b.Scan()
	return b.Take(nil, 100, b.isMeter)
}

func (b *bed) request() *edge.Request {
	r, _ := b.Begin()
	return &r
}

func TestOnlyAChangeBeyondTheDeadbandIsAnEvent(t *testing.T) {
	b := start(t, identity.Monitor)
	if b.show(10.08); b.Scan() {
		t.Errorf("a change within the deadband gave %+v", b.Take(nil, 100, anyItem))
	}
	b.show(10.16)
	b.want("after two small steps", b.events(), true, 10.16)
	for mw := range 1000 {
		b.show(float64(mw))
		b.Scan()
	}
	b.want("after many changes", b.events(), true, 999)
	b.show(math.NaN())
	b.want("with no value", b.events(), false, 0)
	if b.Scan() {
		t.Error("an event is left")
	}
}

func TestAValueThatAReadHasShownIsNotLeftStanding(t *testing.T) {
	b := start(t, identity.Monitor)
	b.show(20)
	view := b.View()
	b.want("the read", []station.Value{view.Read(b.meter)}, true, 20)
	b.show(10)
	b.want("back before any scan", b.events(), true, 10)
}

func TestNothingNotedBeforeARestrictionIsDeliveredAfterIt(t *testing.T) {
	for name, c := range map[string]struct {
		role   identity.Role
		mode   policy.MeterMode
		good   bool
		number float64
	}{
		"isolated, to a monitor":         {identity.Monitor, policy.MeterIsolated, false, 0},
		"observation-only, to control":   {identity.Control, policy.MeterObservationOnly, false, 0},
		"observation-only, to a monitor": {identity.Monitor, policy.MeterObservationOnly, true, 30},
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, c.role)
			b.show(30)
			b.Scan()
			b.Rule(c.mode, policy.GeneratorFull)
			b.want("marked before", b.Take(nil, 100, b.isMeter), c.good, c.number)
		})
	}
}

func TestAnIsolatedGeneratorShowsNoSetpoint(t *testing.T) {
	b := start(t, identity.Monitor)
	view := b.View()
	b.want("in full", []station.Value{view.Read(b.setpoint)}, true, 45)
	b.Rule(policy.MeterFull, policy.GeneratorIsolated)
	view = b.View()
	b.want("isolated", []station.Value{view.Read(b.setpoint)}, false, 0)
}

func TestBusyItemsStarveNoOther(t *testing.T) {
	b := start(t, identity.Monitor)
	other := b.station.AtIOA(100001)
	b.Sink.Readings([]int{other.Channel}, []float64{1}, 0)
	var got []station.Value
	for round := range 2 {
		b.show(float64(20 + round))
		b.Scan()
		got = b.Take(got, 1, anyItem)
	}
	if len(got) != 2 || got[0].Item != b.meter || got[1].Item != other {
		t.Errorf("got %+v", got)
	}
}

func TestReportsAreNotCountedAgainstTheRate(t *testing.T) {
	b := start(t, identity.Monitor)
	b.Registry.Limits.RequestsPerS = 0.001
	b.Session = b.connect(identity.Monitor)
	b.show(20)
	b.want("before any request", b.events(), true, 20)
	_, first := b.Begin()
	if _, second := b.Begin(); !first || second {
		t.Errorf("the rate let through %t and %t, want the first alone", first, second)
	}
	b.show(30)
	b.want("beyond the rate", b.events(), true, 30)
}

func TestASelectServesOneOperateOfItsOwn(t *testing.T) {
	b := start(t, identity.Control)
	order := station.Order{Item: b.setpoint, Value: 47, Form: 1}
	step := func(what string, got, want station.Outcome) {
		t.Helper()
		if got != want {
			t.Errorf("%s: outcome %d, want %d", what, got, want)
		}
	}
	choose := func() { step("select", b.Select(b.request(), order), station.Done) }
	step("no select", b.Operate(b.request(), order), station.NotSelected)
	for _, other := range []station.Order{{Item: b.setpoint, Value: 48, Form: 1}, {Item: b.setpoint, Value: 47, Form: 2}} {
		choose()
		step("another order", b.Operate(b.request(), other), station.NotSelected)
		step("used up by it", b.Operate(b.request(), order), station.NotSelected)
	}
	choose()
	b.Time.Advance(b.Config.Telecontrol.SelectTimeout + time.Millisecond)
	step("too late", b.Operate(b.request(), order), station.SelectExpired)
	choose()
	b.Rule(policy.MeterFull, policy.GeneratorSafeLocal)
	step("restricted since", b.Operate(b.request(), order), station.Local)
	b.WantSent()

	b.Rule(policy.MeterFull, policy.GeneratorFull)
	choose()
	second := b.connect(identity.Control)
	r, _ := second.Begin()
	step("on another connection", second.Operate(&r, order), station.NotSelected)
	step("nothing is reserved", second.Direct(&r, station.Order{Item: b.setpoint, Value: 90}), station.Done)
	step("in time", b.Operate(b.request(), order), station.Done)
	step("a replay", b.Operate(b.request(), order), station.NotSelected)
	b.WantSent(50, 47)
	if logged := edgebed.Recorded[journal.Command](b.Bed); len(logged) == 0 || logged[0].Reason != policy.NotSelected {
		t.Errorf("the log has %+v", logged)
	}
}

func TestOrdersThatCouldNeverBeGivenAreRefusedAtTheSelect(t *testing.T) {
	b := start(t, identity.Control)
	monitor := b.connect(identity.Monitor)
	for name, c := range map[string]struct {
		by    *station.Session
		order station.Order
		want  station.Outcome
	}{
		"by a monitor":             {monitor, station.Order{Item: b.setpoint, Value: 47}, station.NotAuthorised},
		"by a monitor, to nowhere": {monitor, station.Order{}, station.NotAuthorised},
		"to nowhere":               {b.Session, station.Order{}, station.UnknownAddress},
		"to a meter":               {b.Session, station.Order{Item: b.meter}, station.UnknownAddress},
		"of no number":             {b.Session, station.Order{Item: b.setpoint, Value: math.NaN()}, station.BadValue},
	} {
		r, _ := c.by.Begin()
		selected := c.by.Select(&r, c.order)
		_, held := c.by.Selected()
		if direct := c.by.Direct(&r, c.order); selected != c.want || direct != c.want || held {
			t.Errorf("%s: select %d, held %t, direct %d; want %d", name, selected, held, direct, c.want)
		}
	}
	b.WantSent()
}
