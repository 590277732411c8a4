package hil_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/link/probe"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
	"github.com/sazt/sazt/simplant"
)

func TestAQuietRunOnMixedProtocolsStaysNormal(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.Dispatch, cfg.Epoch, cfg.Poll = config.Internal, 600*time.Millisecond, 150*time.Millisecond
	cfg.Emulate.Protocols = map[string]string{
		"rtu-1": "dnp3", "rtu-6": "iec104", "ied-10": "dnp3", "ied-12": "iec104", "ied-9": "modbus", "rtu-3": "mqtt",
		"gen-1": "dnp3", "gen-2": "iec104", "gen-5": "mqtt", "gen-11": "modbus", "system": "dnp3",
	}
	bed := testbed.Quiet(t, cfg)
	for range 6 {
		decision, err := bed.Gateway.NextEpoch(t.Context())
		if testbed.Must(t, err); decision.Regime != engine.NormalCurrent {
			t.Errorf("epoch %d is %s", decision.Epoch, decision.Regime)
		}
	}
	status := bed.Gateway.Status()
	for name, unit := range status.Units {
		if unit.Meter != nil && (unit.Mode != "full" || unit.Quality != "good") || unit.Generator != nil && !status.Fallback && unit.Mode != "full" {
			t.Errorf("%s is %s", name, unit.Mode)
		}
	}
	if commands := bed.Gateway.Summary().Commands; commands[pep.Allowed] == 0 || commands[pep.Failed] != 0 {
		t.Errorf("the dispatch gave %v", commands)
	}
	for name, protocol := range cfg.Emulate.Protocols {
		if d := status.Devices[name]; d.Protocol != protocol || !d.Up || d.Faults != 0 && protocol != "mqtt" { // That one is polled before its broker is reached.
			t.Errorf("%s: %+v", name, d)
		}
	}
}

func TestAnEmulatedDeviceDoesItsWorkOnEachProtocol(t *testing.T) {
	t.Parallel()
	for _, protocol := range []field.Protocol{field.IEC104, field.DNP3} {
		t.Run(string(protocol), func(t *testing.T) {
			t.Parallel()
			cfg := testbed.Held()
			cfg.Shield.Enabled, cfg.DeviceTimeout = new(false), 2*time.Second
			cfg.Emulate.Protocols = map[string]string{"rtu-2": string(protocol), "gen-2": string(protocol), "system": string(protocol)}
			bed := testbed.Quiet(t, cfg)
			writes := make(chan simplant.Write, 10)
			defer bed.Plant.WatchWrites(func(w simplant.Write) { writes <- w })()
			client := bed.Subscribe("control", "sazt/result/#")

			result := client.Command("gen-2", `{"id": 1, "setpoint_mw": 500}`)
			if highMW := bed.Unit("gen-2").HighMW; result.Verdict != pep.Clamped || len(writes) != 1 || math.Abs((<-writes).MW-highMW) > 0.001 {
				t.Errorf("a setpoint beyond %g MW gave %+v", highMW, result)
			}
			for _, state := range []string{"open", "closed"} {
				if result := client.Command("breaker-2-6", fmt.Sprintf(`{"id": %[1]q, "state": %[1]q}`, state)); result.Verdict != pep.Allowed {
					t.Fatalf("an order to be %s gave %+v", state, result)
				}
				contacts := bed.Subscribe("monitor", "sazt/monitor/breaker-2-6")
				testbed.Eventually(t, "the contact is "+state, func() bool {
					return slices.Contains(testbed.Received[struct{ State string }](contacts, "sazt/monitor/breaker-2-6"), struct{ State string }{state})
				})
			}

			probeAsReal(t, bed, protocol)
			shed(t, bed, cfg)

			const delay = 150 * time.Millisecond
			testbed.Must(t, bed.Plant.SetLink("gen-2", simplant.Link{Delay: delay}))
			began := time.Now()
			if result := client.Command("gen-2", `{"id": 2, "setpoint_mw": 0}`); result.Verdict != pep.Clamped || time.Since(began) < 2*delay {
				t.Errorf("over a slow link: %+v after %s", result, time.Since(began))
			}
			testbed.Must(t, bed.Plant.SetLink("gen-2", simplant.Link{}))

			for _, c := range []struct {
				faults  []string
				quality string
			}{{[]string{"no-value"}, "stale"}, {nil, "good"}} {
				testbed.Must(t, bed.Plant.SetFaults("rtu-2", c.faults...))
				testbed.Eventually(t, "the meter is "+c.quality, func() bool { return bed.Unit("flow-2-4").Quality == c.quality })
			}
			if refusals := testbed.Records[journal.Refusal](t, bed.Dir); len(refusals) != 0 {
				t.Errorf("the log has %+v", refusals)
			}

			<-writes
			testbed.Must(t, errors.Join(bed.Plant.SetFaults("gen-2", "write-no-reply"), bed.Plant.SetFaults("rtu-2", "dead")))
			if result := client.Command("gen-2", `{"id": 3, "setpoint_mw": 500}`); result.Reason != policy.NoReply || len(writes) != 1 {
				t.Errorf("with no reply: %+v, and %d writes", result, len(writes))
			}
			testbed.Eventually(t, "the dead device is missed", func() bool { return bed.Gateway.Status().Devices["rtu-2"].Faults > 0 })
			testbed.Must(t, bed.Plant.SetFaults("rtu-2"))
			revived := time.Now()
			testbed.Eventually(t, "it is read again", func() bool { return clock.Milliseconds(time.Since(revived)) > bed.Unit("flow-2-4").AgeMS })
		})
	}
}

// probeAsReal reads the emulated gen-2 as a real device, with one point at an address that it lacks.
func probeAsReal(t *testing.T, bed *testbed.Bed, protocol field.Protocol) {
	plant := bed.Plant.Field()
	remote, device := config.RemoteLink{Address: field.Servers(plant.Addresses, protocol)["gen-2"], Timeout: testbed.Patience}, config.Device{}
	at := func(part field.Part, i int) config.Point {
		if protocol == field.DNP3 {
			device.DNP3 = &config.DNP3Link{RemoteLink: remote}
			return config.Point{Index: new(uint16(i))}
		}
		device.IEC104 = &config.IEC104Link{RemoteLink: remote}
		return config.Point{IOA: new(protocol.ObjectAddress(part, i))}
	}
	points := map[string]config.Point{"gen-2.setpoint": at(field.Settable, 0), "flow-1-2": at(field.Measured, 9)}
	cfg := config.Default()
	device.Points, cfg.Devices = points, map[string]config.Device{}
	cfg.Devices["box"] = device
	setup, err := drivers.Prepare(&cfg, nil)
	testbed.Must(t, err)
	readings := probe.All(t.Context(), probe.Target{Config: &cfg, Site: setup.Site})
	lacks := fmt.Sprintf("the device's answer to an interrogation has nothing at this address; the nearest that it has is %d", protocol.ObjectAddress(field.Measured, 4))
	if len(readings) != 2 || readings[0].Error != lacks || readings[1].ValueMW == nil || *readings[1].ValueMW != *bed.Unit("gen-2").SetpointMW {
		t.Errorf("the probe gave %+v", readings)
	}
}

// deaf is a link.Sink that keeps nothing.
type deaf struct{}

func (deaf) Readings([]int, []float64, uint32) {}
func (deaf) Holds(int, float64, bool)          {}
func (deaf) Heard(int, time.Duration, error)   {}

// shed gives the system meter orders on a link of its own, since no client of the gateway can.
func shed(t *testing.T, bed *testbed.Bed, cfg *config.Config) {
	setup, err := drivers.Prepare(cfg, nil)
	testbed.Must(t, err)
	links, err := drivers.Connect(link.FieldOptions{
		Target: link.Target{Config: cfg, Site: setup.Site}, Plant: new(bed.Plant.Field()), Sink: deaf{},
		Wanted: func(d site.Device) bool { return d.Name == field.SystemName },
	})
	testbed.Must(t, err)
	defer links.Close()
	writer := links.Writers[slices.IndexFunc(setup.Site.Outputs, func(o site.Output) bool { return o.Name == "shed-5" })]
	permit := func() bool { return true }
	taken, negative := writer.Write(0.5, permit), writer.Write(-1, permit)
	if ordersMW := bed.Plant.Truth().ShedOrdersMW; taken.Failure != "" || negative.Failure != policy.DeviceRefused || ordersMW[4] != 0.5 {
		t.Errorf("shedding gave %+v, then %+v, and the orders %v", taken, negative, ordersMW)
	}
}

func TestAZoneServesOnlyItsOwnOnIEC104AndDNP3(t *testing.T) {
	t.Parallel()
	zones, cfg := map[string][]string{"west": {"rtu-1"}}, testbed.Held()
	for _, d := range field.Layout(grid.IEEE30())[1:] {
		zones["east"] = append(zones["east"], d.Name)
	}
	cfg.Poll, cfg.Emulate.Protocols = 0, map[string]string{"rtu-1": "dnp3", "rtu-2": "iec104"}
	testbed.Must(t, errors.Join(config.Serve(cfg, "iec104"), config.Serve(cfg, "dnp3")))
	s := newDeployment(t, cfg, zones)
	plant, err := hil.StartPlant(t.Context(), hil.Options{StateDir: s.dir, Scenario: "quiet", AutoPorts: true, Config: s.cfg})
	testbed.Must(t, err)
	t.Cleanup(plant.Close)
	s.start(t)

	// The first meter is rtu-1's, and the third rtu-2's.
	for zone, own := range map[string]uint16{"west": 0, "east": 2} {
		at, client := s.nodes[zone].Endpoints(), config.Default()
		client.DeviceTimeout, client.Devices = cfg.DeviceTimeout, map[string]config.Device{
			"a": {IEC104: &config.IEC104Link{RemoteLink: config.RemoteLink{Address: at.IEC104Monitor}}, Points: map[string]config.Point{
				"flow-1-2": {IOA: new(100000 + uint32(own))}, "flow-1-3": {IOA: new(100002 - uint32(own))},
			}},
			"b": {DNP3: &config.DNP3Link{RemoteLink: config.RemoteLink{Address: at.DNP3Monitor}}, Points: map[string]config.Point{
				"flow-2-4": {Index: new(own)}, "flow-2-5": {Index: new(2 - own)},
			}},
		}
		setup, err := drivers.Prepare(&client, nil)
		testbed.Must(t, err)
		var got []probe.Reading
		testbed.Eventually(t, zone+" serves its own meter", func() bool {
			got = probe.All(t.Context(), probe.Target{Config: &client, Site: setup.Site})
			return got[0].ValueMW != nil && got[2].ValueMW != nil
		})
		if got[1].ValueMW != nil || got[3].ValueMW != nil {
			t.Errorf("%s serves the other zone's meter: %+v", zone, got)
		}
	}
}
