package hil_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/link/probe"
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
			testbed.Must(t, bed.Plant.SetFaults("gen-2", "write-no-reply"))
			if result := client.Command("gen-2", `{"id": 3, "setpoint_mw": 500}`); result.Reason != policy.NoReply || len(writes) != 1 {
				t.Errorf("with no reply: %+v, and %d writes", result, len(writes))
			}
		})
	}
}

// probeAsReal reads the emulated gen-2 as a real device, with one point at an address that it lacks.
func probeAsReal(t *testing.T, bed *testbed.Bed, protocol field.Protocol) {
	plant := bed.Plant.Field()
	remote, device := config.RemoteLink{Address: plant.Servers(protocol)["gen-2"], Timeout: testbed.Patience}, config.Device{}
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
