package hil_test

import (
	"net"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/wire/modbus/mbserver"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
	"github.com/sazt/sazt/pep"
)

func TestWriteOnlySetpointWithAWatchdog(t *testing.T) {
	t.Parallel()
	f := startFake(t, nil)
	f.holdGenerator(1, 441)
	f.behave(func(_ *fakeSession, r mbserver.Request) mbserver.Exception {
		if !r.IsWrite() && r.Address == 0 {
			t.Error("the setpoint was read")
		}
		return mbserver.None
	})
	bed := f.bench(t, `
		devices:
			gen-2:
				modbus: {address: FAKE}
				`+strings.Replace(tenthsPoints, "address: 0,", "address: 0, read_back: false, rewrite_every: 200ms,", 1))
	testbed.Must(t, testbed.Modbus(t, bed.ModbusControl, 102).WriteFloat32(0, 45))
	testbed.Eventually(t, "it is written again", func() bool { return len(f.written()) > 2 })
	testbed.Eventually(t, "the shield takes the governor's answer out of the output", func() bool {
		return slices.ContainsFunc(testbed.Records[journal.Shield](t, bed.Dir), func(s journal.Shield) bool { return s.SetpointMW[1] != 44.1 })
	})
	bed.Pin("gen-2", "safe-local")
	testbed.Eventually(t, "the rewrites are stopped", func() bool { return bed.Alarmed("rewrite:gen-2") })
	if got := slices.Compact(f.written()); !slices.Equal(got, []uint16{450}) {
		t.Errorf("the device got %v", got)
	}
	if replay, err := record.ReplayLog(bed.Dir); err != nil || replay.Different != 0 || replay.Verdicts < 3 {
		t.Errorf("replay = %+v, %v", replay, err)
	}
}

func TestASetpointThatIsNeverReadHasAnAlarm(t *testing.T) {
	t.Parallel()
	f := startFake(t, nil)
	f.set(1, 10, 441)
	bed := f.bench(t, `
		devices:
			gen-2:
				modbus: {address: FAKE}
				stale_after: 1s
				`+tenthsPoints)
	testbed.Eventually(t, "an alarm names the cure", func() bool {
		return slices.ContainsFunc(testbed.Records[journal.Alarm](t, bed.Dir), func(a journal.Alarm) bool {
			return a.Name == "read-back:gen-2" && strings.Contains(a.Text, "read_back: false")
		})
	})
}

func TestWriteOnlyMQTTSetpointWithOddNames(t *testing.T) {
	t.Parallel()
	cfg := configure(t, `
		devices:
			gen-11:
				mqtt: {password: secret}
				stale_after: 1m
				points:
					setpoint: {topic: "/PV 1//set.*/", path: 'limit\.MW', read_back: false}
					output: {topic: "/PV 1//größe >", path: "1-0:2.7.0.value"}`)
	cfg.Epoch = time.Second
	bed := testbed.Quiet(t, cfg)
	var got atomic.Value
	device := testbed.Subscribe(t, mqttc.Options{Address: bed.Field.MQTT, User: "gen-11", Password: "secret", Subscriptions: []mqttc.Subscription{
		{Filter: "/PV 1//set.*/", Handle: func(m mqttc.Message) { got.Store(string(m.Payload)) }},
	}})
	bed.Run()
	testbed.Eventually(t, "the setpoint is taken", func() bool {
		testbed.Must(t, device.Publish("/PV 1//größe >", []byte(`{"1-0:2.7.0": {"value": 30}}`)))
		result, _ := bed.Gateway.Command("gen-11", 30.5)
		return result.Verdict == pep.Allowed
	})
	testbed.Eventually(t, "the device has it", func() bool { return got.Load() == `{"limit.MW":30.5}` })
}

func TestSlowMeterAndWatchdogInAZone(t *testing.T) {
	t.Parallel()
	p := startOwnPlant(t)
	inEast := func(n site.Name) bool { return n.Name == "flow-2-4" }
	cfg := withNoPlant(t,
		p.device("rack", usually("flow-2-4", "gen-11.setpoint")),
		strings.Replace(p.device("bay", inEast), "    points:", "    stale_after: 1m\n    points:", 1),
		strings.Replace(p.device("drive", func(n site.Name) bool { return n.Name == "gen-11.setpoint" }), "setpoint: {", "setpoint: {read_back: false, rewrite_every: 300ms, ", 1),
	)
	cfg.Epoch = time.Second // A zone that answers late takes no command for several epochs.
	s := newDeployment(t, cfg, map[string][]string{"west": {"rack", "drive"}, "east": {"bay"}})
	s.start(t)
	leader := s.nodes[s.leader(t, "a", "b")]
	d := awaitDecision(t, leader.dir, "the east's reading is old", func(d record.Decision) bool {
		slow := d.Evidence.Command.Slow
		return len(slow) == 1 && slow[0].Old && slow[0].AgeS > 1 && d.Regime == engine.NormalCurrent
	})
	if !slices.Contains(d.Evidence.Command.Meters, d.Evidence.Command.Slow[0].Meter) {
		t.Errorf("the sample has the meters %v", d.Evidence.Command.Meters)
	}
	generator := testbed.Modbus(t, s.nodes["west"].Endpoints().ModbusControl, 111)
	testbed.Eventually(t, "the west writes a setpoint again", func() bool {
		if p.written() == nil || slices.ContainsFunc(s.nodes["west"].Status().Alarms, func(a journal.Alarm) bool { return a.Name == "rewrite:gen-11" }) {
			_ = generator.WriteFloat32(0, 25.5) // On a busy machine the zone may be in its fallback.
		}
		return slices.ContainsFunc(testbed.Records[journal.Command](t, s.nodes["west"].dir), func(c journal.Command) bool { return c.RepeatsSeq != 0 && c.ConfirmedMW != nil })
	})
	if got := p.written(); !slices.Equal(got[2:4], point.Plain.Encode(25.5)) {
		t.Errorf("the device got %v", got)
	}
	for _, dir := range []string{leader.dir, s.nodes["west"].dir} {
		if replay, err := record.ReplayLog(dir); err != nil || replay.Different != 0 {
			t.Errorf("replay = %+v, %v", replay, err)
		}
	}
}

func TestOtherMQTTVersionsAreLoggedOnceOnBothSides(t *testing.T) {
	t.Parallel()
	publisher := testbed.Program(t, "mosquitto_pub")
	p := startOwnPlant(t)
	cfg := withNoPlant(t, p.device("rack", usually("flow-2-4")), "  plug:\n    points: {flow-2-4: {topic: power}}\n")
	cfg.Epoch = time.Hour
	bed := testbed.Quiet(t, cfg)
	for _, address := range []string{bed.MQTT, bed.Field.MQTT} {
		host, port, _ := net.SplitHostPort(address)
		for _, version := range []string{"mqttv5", "mqttv31", "mqttv5", "mqttv31"} {
			if out, err := exec.CommandContext(t.Context(), publisher, "-h", host, "-p", port, "-V", version, "-t", "power", "-m", "1").CombinedOutput(); err == nil || !strings.Contains(strings.ToLower(string(out)), "protocol version") {
				t.Errorf("%s: %v, %s", version, err, out)
			}
		}
	}
	refusals := testbed.Records[journal.Refusal](t, bed.Dir)
	if len(refusals) != 4 || slices.ContainsFunc(refusals, func(r journal.Refusal) bool { return !strings.Contains(r.Detail, "3.1.1, or name an outside broker") }) {
		t.Errorf("the log has %+v", refusals)
	}
}
