package hil_test

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/simplant"
)

// The grid has more generators than Modbus has unit ids for, and enough devices that they share their sessions.
func TestGeneratorsThatShareAUnitIDAreToldApart(t *testing.T) {
	g, cfg := gridtest.Awkward(1, 160, 150), testbed.Held()
	cfg.Poll = 250 * time.Millisecond
	testbed.Must(t, errors.Join(config.Serve(cfg, "iec104"), config.Serve(cfg, "dnp3")))
	bed := testbed.Start(t, hil.Options{Grid: g, Scenario: "quiet", Config: cfg})
	slots := field.GeneratorSlots(g)
	far := len(slots) - 1
	near := slices.Index(slots, field.Slot{UnitID: slots[far].UnitID})
	if slots[far].Offset != field.BlockSpan || near < 0 {
		t.Fatalf("the last generator is at %+v", slots[far])
	}
	for name, u := range bed.Gateway.Status().Units {
		if u.Meter != nil && u.Quality != "good" {
			t.Fatalf("%s is %s at the start", name, u.Quality)
		}
	}

	writes := make(chan simplant.Write, 16)
	defer bed.Plant.WatchWrites(func(w simplant.Write) { writes <- w })()
	unit := testbed.Modbus(t, bed.ModbusControl, slots[far].UnitID)
	for _, i := range []int{far, near} {
		name, at := g.Generators[i].ID, uint16(slots[i].Offset)
		was := bed.Unit(name)
		mw := float32(was.AnchorMW + (was.LowMW-was.AnchorMW)/100)
		testbed.Must(t, unit.WriteFloat32(at, mw))
		if w := <-writes; w.Device != name || w.MW != float64(mw) || len(writes) > 0 {
			t.Errorf("%g MW for %s arrived as %+v", mw, name, w)
		}
		if held, high := testbed.Float(t, unit, modbus.HOLDING_REGISTER, at), testbed.Float(t, unit, modbus.INPUT_REGISTER, at+4); held != float64(mw) || high > was.HighMW || high < was.HighMW-1e-3 {
			t.Errorf("%s shows a setpoint of %g MW in an envelope up to %g, and has %g up to %g", name, held, high, mw, was.HighMW)
		}
	}
	if unit.WriteFloat32(2*field.BlockSpan, 1) == nil || unit.WriteFloat32(field.BlockSpan+2, 1) == nil || len(writes) > 0 {
		t.Error("a write beside the setpoints was taken")
	}
	reachOnEveryProtocol(t, bed, g.Generators[far].ID, writes)
	bed.Pin(g.Generators[far].ID, "safe-local")
	for i, want := range map[int]uint16{far: 2, near: 0} {
		if mode, err := unit.ReadRegister(uint16(slots[i].Offset+site.StatusAddress), modbus.INPUT_REGISTER); err != nil || mode != want {
			t.Errorf("%s shows mode %d: %v", g.Generators[i].ID, mode, err)
		}
	}
}

// reachOnEveryProtocol has a client hear every meter, and move a generator a little.
func reachOnEveryProtocol(t *testing.T, bed *testbed.Bed, generator string, writes <-chan simplant.Write) {
	s, err := site.Usual(bed.Gateway.Grid())
	testbed.Must(t, err)
	setpoint, err := client.Find(s, site.SetpointGroup, generator)
	testbed.Must(t, err)
	for step, protocol := range []field.Protocol{field.Modbus, field.MQTT, field.IEC104, field.DNP3} {
		var heard sync.Map
		o := client.ToGateway(bed.Endpoints, bed.Credentials, protocol, identity.Control, testbed.Patience)
		o.Heard = func(r client.Reading) { heard.Store(r.Name, r.Valid) }
		for _, meter := range s.Points[:s.Meters] {
			target, err := client.Find(s, site.MeterGroup, meter.Name)
			testbed.Must(t, err)
			o.Watch = append(o.Watch, target)
		}
		c, err := client.Dial(t.Context(), o)
		testbed.Must(t, err)
		testbed.Must(t, c.Ask())
		testbed.Eventually(t, "every meter is heard on "+string(protocol), func() bool {
			return !slices.ContainsFunc(o.Watch, func(meter client.Target) bool { valid, _ := heard.Load(meter.Name); return valid != true })
		})
		was := bed.Unit(generator)
		mw := float64(float32(was.AnchorMW + float64(step+2)*(was.LowMW-was.AnchorMW)/100))
		testbed.Must(t, c.Set(setpoint, mw))
		if w := <-writes; w.Device != generator || w.MW != mw {
			t.Errorf("on %s, %g MW for %s arrived as %+v", protocol, mw, generator, w)
		}
		c.Close()
	}
}
