package hil_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/front/mqtt"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/simplant"
)

// The grid has more generators than Modbus has unit ids for, and enough devices that they share their sessions.
func TestGeneratorsThatShareAUnitIDAreToldApart(t *testing.T) {
	g, cfg := gridtest.Awkward(1, 160, 150), testbed.Held()
	cfg.Poll = 250 * time.Millisecond
	bed := testbed.Start(t, hil.Options{Grid: g, Scenario: "quiet", Config: cfg})
	slots := field.GeneratorSlots(g)
	far := len(slots) - 1
	near := slices.Index(slots, field.Slot{UnitID: slots[far].UnitID})
	if slots[far].Offset != field.BlockSpan || near < 0 {
		t.Fatalf("the last generator is at %+v", slots[far])
	}
	for device, unit := range bed.Gateway.Status().Units {
		if unit.Meter != nil && unit.Quality != "good" {
			t.Fatalf("%s is %s at the start", device, unit.Quality)
		}
	}

	writes := make(chan simplant.Write, 16)
	defer bed.Plant.WatchWrites(func(w simplant.Write) { writes <- w })()
	client := testbed.Modbus(t, bed.ModbusControl, slots[far].UnitID)
	for _, i := range []int{far, near} {
		name, at := g.Generators[i].ID, uint16(slots[i].Offset)
		was := bed.Unit(name)
		mw := float32(was.AnchorMW + (was.LowMW-was.AnchorMW)/100)
		testbed.Must(t, client.WriteFloat32(at, mw))
		if w := <-writes; w.Device != name || w.MW != float64(mw) || len(writes) > 0 {
			t.Errorf("%g MW for %s arrived as %+v", mw, name, w)
		}
		if held, high := testbed.Float(t, client, modbus.HOLDING_REGISTER, at), testbed.Float(t, client, modbus.INPUT_REGISTER, at+4); held != float64(mw) || high > was.HighMW || high < was.HighMW-1e-3 {
			t.Errorf("%s shows a setpoint of %g MW in an envelope up to %g, and has %g up to %g", name, held, high, mw, was.HighMW)
		}
	}
	if client.WriteFloat32(2*field.BlockSpan, 1) == nil || client.WriteFloat32(field.BlockSpan+2, 1) == nil || len(writes) > 0 {
		t.Error("a write beside the setpoints was taken")
	}
	bed.Pin(g.Generators[far].ID, "safe-local")
	for i, want := range map[int]uint16{far: 2, near: 0} {
		if mode, err := client.ReadRegister(uint16(slots[i].Offset+site.StatusAddress), modbus.INPUT_REGISTER); err != nil || mode != want {
			t.Errorf("%s shows mode %d: %v", g.Generators[i].ID, mode, err)
		}
	}

	topic := fmt.Sprint(site.MonitorTopic, g.Meters[len(g.Meters)-1].ID)
	monitor := bed.Subscribe("monitor", topic)
	testbed.Eventually(t, "a new subscriber hears its meter", func() bool {
		return slices.ContainsFunc(testbed.Received[mqtt.Telemetry](monitor, topic), func(m mqtt.Telemetry) bool { return m.ValueMW != nil })
	})
}
