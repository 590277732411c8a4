package measure

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/site/field"
)

func TestLanesAreTheUsualFourUnlessProtocolsAreAdded(t *testing.T) {
	o := options(1)
	var got []string
	for _, l := range plannedLanes(o.withDevices()) {
		got = append(got, fmt.Sprint(l.clients, l.Protocol, " ", l.Name))
	}
	if want := []string{"[modbus]modbus gen-2", "[mqtt]modbus gen-5", "[modbus]mqtt gen-11", "[mqtt]mqtt gen-13"}; !slices.Equal(got, want) {
		t.Errorf("the lanes are %q", got)
	}
	if o.Protocols = []string{"iec101"}; o.Check() == nil || !strings.Contains(o.Check().Error(), "use iec104, dnp3 or both") {
		t.Errorf("an unknown protocol gave %v", o.Check())
	}
}

func TestAddedProtocolsGiveEveryPair(t *testing.T) {
	t.Parallel()
	o := options(3)
	var steps atomic.Int64
	o.Protocols, o.Progress = []string{"DNP3", "iec104", "dnp3"}, func() { steps.Add(1) }
	r := mustRun(t, o)
	labels := map[string]bool{}
	for _, p := range r.Paths {
		labels[p.label()] = true
		if p.Samples != 3 || p.Failed+p.DirectFailed != 0 || p.ActivationMS.Samples != 3 || p.Mode.Commandable() && (p.DirectMS.Samples != 3 || p.raw[0].authorization == 0) {
			t.Errorf("%s: %+v", p.label(), p)
		}
	}
	if len(labels) != 4*4*4 || len(r.Paths) != len(labels) || len(r.Telemetry) != 4*4 || int(steps.Load()) != o.Steps() {
		t.Errorf("%d paths, %d ages, and %d steps of %d", len(r.Paths), len(r.Telemetry), steps.Load(), o.Steps())
	}
	_, err := Files(r)
	testbed.Must(t, err)
}

// The real generators are another bench's emulated ones.
func TestRealTelecontrolGeneratorsAreMovedAndPutBack(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.Emulate.Protocols = map[string]string{"gen-2": "iec104", "gen-5": "dnp3"}
	other := testbed.Quiet(t, cfg)
	plant, before := other.Plant.Field(), other.Plant.Truth().SetpointsMW
	o := options(2)
	o.MoveReal, o.Protocols, o.RatePerS = true, []string{"iec104", "dnp3"}, 20
	o.Config.Devices = map[string]config.Device{
		"gen-2": {IEC104: &config.IEC104Link{RemoteLink: config.RemoteLink{Address: plant.IEC104["gen-2"]}}, Points: map[string]config.Point{
			"setpoint": {IOA: new(field.IEC104.ObjectAddress(field.Settable, 0))}, "output": {IOA: new(field.IEC104.ObjectAddress(field.Measured, 0))},
		}},
		"gen-5": {DNP3: &config.DNP3Link{RemoteLink: config.RemoteLink{Address: plant.DNP3["gen-5"]}}, Points: map[string]config.Point{
			"setpoint": {Index: new(uint16(0))}, "output": {Index: new(uint16(0))},
		}},
	}
	acknowledged, readBack := 0, map[field.Protocol]bool{}
	for _, p := range mustRun(t, o).Paths {
		for _, s := range p.raw {
			if p.Stamp == ByAcknowledgement && s.activated == 0 {
				t.Logf("%s: no acknowledgement after %s: %s", p.label(), s.exchange(), s.failure)
			} else if p.Stamp == ByAcknowledgement {
				acknowledged++
				// On a busy machine the next command may come before a read-back, so not every sample has one.
				readBack[p.Protocol] = readBack[p.Protocol] || s.readBack != 0
			}
		}
	}
	const devices, clients = 2, 3
	if acknowledged != devices*clients*len(forwardingModes)*o.Samples || !readBack[field.IEC104] || !readBack[field.DNP3] {
		t.Errorf("real devices acknowledged %d commands, with read-backs on %v", acknowledged, readBack)
	}
	if after := other.Plant.Truth().SetpointsMW; !slices.EqualFunc(before, after, func(a, b float64) bool { return math.Abs(a-b) < 1e-4 }) {
		t.Errorf("the setpoints went from %v to %v", before, after)
	}
}
