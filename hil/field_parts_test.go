package hil_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link/probe"
	"github.com/sazt/sazt/internal/wire/modbus/mbserver"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

// The device serves at most four registers a request.
func TestValuesInSeveralPartsAndWideOnes(t *testing.T) {
	t.Parallel()
	f := startFake(t, nil)
	f.set(1, 0, 3650, 0, 0xFFFE, 0xFFFF, 0xFFFF, 0xFFFF, 0xFFF4, 10, 20, 5)
	f.set(1, 20, 7)
	f.behave(func(_ *fakeSession, r mbserver.Request) mbserver.Exception {
		return map[bool]mbserver.Exception{true: mbserver.IllegalAddress}[r.Count > 4]
	})
	yaml := `
		stale_after: 1s
		devices:
			ied-14: {mqtt: {password: for-this-test}, points: {flow-14-15: {scale: 0.5, sum: [{topic: m/0}, {topic: m/1, path: p}]}}}
			rtu-2:
				modbus: {address: "` + f.address + `"}
				points:
					flow-2-4: {address: 0, type: int16, scale_address: 2}
					flow-2-5: {address: 3, type: int64}
					flow-2-6: {type: int16, scale: 0.1, invalid: [0x8000], sum: [7, 8, {address: 9, scale: -1}]}
					inj-2: {address: 20, type: int16}`
	want := map[string]float64{"flow-2-4": 36.5, "flow-2-5": -12, "flow-2-6": 2.5, "inj-2": 7}
	wired := configure(t, yaml)
	delete(wired.Devices, "ied-14")
	readings := probe.All(t.Context(), probeTarget(t, wired))
	if len(readings) != len(want) || slices.ContainsFunc(readings, func(r probe.Reading) bool { return !within(r.ValueMW, want[r.Point], 1e-9) }) {
		t.Errorf("the probe read %+v", readings)
	}

	bed := testbed.Quiet(t, configure(t, yaml))
	for meter, mw := range want {
		awaitValue(t, bed, meter, mw)
	}
	phases := testbed.Subscribe(t, mqttc.Options{Address: bed.Field.MQTT, User: "ied-14", Password: "for-this-test"})
	testbed.Eventually(t, "the phases are added", func() bool {
		testbed.Must(t, errors.Join(mqttc.PublishJSON(phases.Client, "m/0", 6), mqttc.PublishJSON(phases.Client, "m/1", map[string]int{"p": 8})))
		return within(bed.Unit("flow-14-15").ValueMW, 7, 1e-9)
	})
	f.set(1, 2, 0xFFFF)
	awaitValue(t, bed, "flow-2-4", 365)

	f.set(1, 8, 0x8000)
	awaitStale(t, bed, "flow-2-6")
	testbed.Eventually(t, "an alarm names the point", func() bool {
		return slices.ContainsFunc(bed.Gateway.Status().Alarms, func(a journal.Alarm) bool { return a.Name == "stale:rtu-2" && strings.Contains(a.Text, "flow-2-6") })
	})
	f.set(1, 8, 20)
	testbed.Eventually(t, "the alarm ends", func() bool { return !bed.Alarmed("stale:rtu-2") })
}

func TestAClientHearsWhatTheDeviceSaid(t *testing.T) {
	t.Parallel()
	f := startFake(t, nil)
	f.holdGenerator(1, 400)
	bed := f.bench(t, `devices: {gen-2: {modbus: {address: "FAKE"}, `+tenthsPoints+`}}`)
	gen := testbed.Modbus(t, bed.ModbusControl, 102)
	for said, want := range map[mbserver.Exception]error{
		mbserver.Busy: modbus.ErrServerDeviceBusy, mbserver.IllegalValue: modbus.ErrIllegalDataValue, mbserver.IllegalAddress: modbus.ErrServerDeviceFailure,
	} {
		f.behave(func(_ *fakeSession, r mbserver.Request) mbserver.Exception {
			return map[bool]mbserver.Exception{true: said}[r.IsWrite()]
		})
		err := gen.WriteFloat32(0, 45)
		commands := testbed.Records[journal.Command](t, bed.Dir)
		if last := commands[len(commands)-1]; !errors.Is(err, want) || last.DeviceException != uint8(said) {
			t.Errorf("exception %02X: the client got %v, and the record is %+v", said, err, last)
		}
	}
}

func TestAClientWithFunction3Alone(t *testing.T) {
	t.Parallel()
	f := startFake(t, nil)
	f.holdGenerator(1, 400)
	f.set(1, 20, 12)
	bed := f.bench(t, `
		devices:
			gen-2: {modbus: {address: "FAKE"}, `+tenthsPoints+`}
			rtu-3: {modbus: {address: "FAKE"}, points: {flow-3-4: {address: 20, type: int16}}}`)
	awaitValue(t, bed, "flow-3-4", 12)
	station, gen := testbed.Modbus(t, bed.ModbusControl, 3), testbed.Modbus(t, bed.ModbusControl, 102)
	near(t, "the meter", testbed.Float(t, station, modbus.HOLDING_REGISTER, 0), 12)
	near(t, "the output", testbed.Float(t, gen, modbus.HOLDING_REGISTER, 100), 40)
	near(t, "the envelope's top", testbed.Float(t, gen, modbus.HOLDING_REGISTER, 104), testbed.Float(t, gen, modbus.INPUT_REGISTER, 4))
	if quality, err := station.ReadRegister(1000, modbus.HOLDING_REGISTER); quality != 1 || err != nil {
		t.Errorf("the quality is %d, %v", quality, err)
	}
	if onMeter, onOutput := station.WriteFloat32(0, 45), gen.WriteFloat32(100, 45); !errors.Is(onMeter, modbus.ErrIllegalDataAddress) || !errors.Is(onOutput, modbus.ErrIllegalDataAddress) || f.written() != nil {
		t.Errorf("writes to the mirror got %v and %v", onMeter, onOutput)
	}
	bed.Pin("flow-3-4", "isolated")
	if mw := testbed.Float(t, station, modbus.HOLDING_REGISTER, 0); !math.IsNaN(mw) {
		t.Errorf("an isolated meter shows %v", mw)
	}
}
