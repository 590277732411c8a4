package hil_test

import (
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
	"github.com/sazt/sazt/simplant"
)

func TestManySmallWritesGetNoFurtherThanOne(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	before := bed.Plant.Truth().SetpointsMW
	overMQTT := bed.Subscribe("control", "sazt/result/#")
	overModbus := testbed.Modbus(t, bed.ModbusControl, 111)
	for i := range 100 {
		if i == 50 {
			bed.Pin("gen-2", "full") // Nor does a new version move the anchor.
		}
		now := bed.Plant.Truth().SetpointsMW
		overMQTT.Command("gen-2", fmt.Sprintf(`{"id": %d, "setpoint_mw": %f}`, i, now[gen2]+1))
		testbed.Must(t, overModbus.WriteFloat32(0, float32(now[gen11]-1)))
	}
	after := bed.Plant.Truth().SetpointsMW
	near(t, "gen-2's move", after[gen2]-before[gen2], gen2StepMW)
	near(t, "gen-11's move", after[gen11]-before[gen11], -gen11StepMW)
}

func TestCommandIsOnRecordBeforeItTakesEffect(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	var (
		mu       sync.Mutex
		atDevice []journal.Command
	)
	defer bed.Plant.WatchWrites(func(simplant.Write) {
		mu.Lock()
		defer mu.Unlock()
		atDevice = testbed.Records[journal.Command](t, bed.Dir)
	})()
	testbed.Must(t, testbed.Modbus(t, bed.ModbusControl, 102).WriteFloat32(0, 500))
	mu.Lock()
	defer mu.Unlock()
	if len(atDevice) != 1 || atDevice[0].Phase != journal.Forwarding || atDevice[0].Verdict != pep.Clamped || *atDevice[0].RequestedMW != 500 {
		t.Fatalf("on record when the device acted: %+v", atDevice)
	}
	outcome := testbed.Records[journal.Command](t, bed.Dir)[1]
	if outcome.ForwardingSeq == 0 || *outcome.ConfirmedMW != bed.Plant.Truth().SetpointsMW[gen2] || outcome.DeviceMS <= 0 || outcome.AuthorizationMS <= 0 {
		t.Errorf("outcome = %+v", outcome)
	}
}

// exchange sends a unit id and a PDU, in hex, and returns the answer's PDU.
func exchange(t *testing.T, conn net.Conn, request string) string {
	t.Helper()
	body, err := hex.DecodeString(strings.ReplaceAll(request, " ", ""))
	testbed.Must(t, err)
	_, err = conn.Write(append([]byte{0, 1, 0, 0, 0, byte(len(body))}, body...))
	testbed.Must(t, err)
	header := make([]byte, 7)
	_, err = io.ReadFull(conn, header)
	testbed.Must(t, err)
	pdu := make([]byte, header[5]-1)
	_, err = io.ReadFull(conn, pdu)
	testbed.Must(t, err)
	return hex.EncodeToString(pdu)
}

func dial(t *testing.T, address string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	testbed.Must(t, err)
	testbed.Must(t, conn.SetDeadline(time.Now().Add(testbed.Patience)))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestModbusExceptionsFollowTheContract(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.OnExcess = config.Reject
	bed := testbed.Quiet(t, cfg)
	bed.Pin("gen-5", "safe-local")
	bed.Pin("gen-8", "isolated")
	before := bed.Plant.Truth().SetpointsMW
	monitor, control := dial(t, bed.ModbusMonitor), dial(t, bed.ModbusControl)
	cases := []struct {
		name          string
		conn          net.Conn
		request, want string
		reason        policy.Reason
	}{
		{"excess", control, "66 10 0000 0002 04 43fa0000", "9003", policy.OutsideEnvelope},
		{"write on the monitor port", monitor, "66 10 0000 0002 04 42480000", "9001", policy.NoAuthority},
		{"write to safe-local", control, "69 10 0000 0002 04 42000000", "9001", policy.SafeLocal},
		{"diagnostics", control, "66 08 0001 0000", "8801", policy.BadFunction},
		{"mask write", control, "66 16 0000 ffff 0000", "9601", policy.BadFunction},
		{"unmapped read", control, "01 04 0006 0002", "8402", policy.BadAddress},
		{"holding read past a station's meters", control, "01 03 0100 0002", "8302", policy.BadAddress},
		{"write to a station", control, "01 10 0000 0002 04 42480000", "9002", policy.BadAddress},
		{"half a value, function 6", control, "66 06 0000 4248", "8602", policy.BadAddress},
		{"half a value, function 16", control, "66 10 0001 0001 02 4248", "9002", policy.BadAddress},
		{"NaN", control, "66 10 0000 0002 04 7fc00000", "9003", policy.NotFinite},
		{"infinity", control, "66 10 0000 0002 04 ff800000", "9003", policy.NotFinite},
		{"count of 0", control, "01 04 0000 0000", "8403", policy.Malformed},
		{"wrong byte count", control, "66 10 0000 0002 02 4248", "9003", policy.Malformed},
		{"unknown unit", control, "63 04 0000 0002", "840a", policy.UnknownUnit},
		{"read of isolated", monitor, "6c 04 0000 0002", "840a", policy.Isolated},
		{"write to isolated", control, "6c 10 0000 0002 04 42000000", "900a", policy.Isolated},
	}
	var want []policy.Reason
	for _, c := range cases {
		if got := exchange(t, c.conn, c.request); got != c.want {
			t.Errorf("%s: answer %s, want %s", c.name, got, c.want)
		}
		want = append(want, c.reason)
	}

	garbage := dial(t, bed.ModbusControl)
	_, err := garbage.Write([]byte("GET / HTTP/1.1\r\n\r\n"))
	testbed.Must(t, err)
	if n, err := garbage.Read(make([]byte, 1)); n != 0 || err == nil {
		t.Error("a stream that is not Modbus got an answer")
	}
	if got := exchange(t, control, "69 04 03e8 0001"); got != "04020002" {
		t.Errorf("gen-5's mode, after another client's garbage: %s", got)
	}
	var logged []policy.Reason
	for _, r := range testbed.Records[journal.Refusal](t, bed.Dir) {
		logged = append(logged, r.Reason)
	}
	for _, c := range testbed.Records[journal.Command](t, bed.Dir) {
		logged = append(logged, c.Reason)
	}
	if want = append(want, policy.Malformed); !slices.Equal(slices.Sorted(slices.Values(logged)), slices.Sorted(slices.Values(want))) {
		t.Errorf("logged reasons %v, want %v", logged, want)
	}
	if after := bed.Plant.Truth().SetpointsMW; !slices.Equal(after, before) {
		t.Errorf("setpoints moved from %v to %v", before, after)
	}

	generator := testbed.Modbus(t, bed.ModbusControl, 102)
	testbed.Must(t, generator.WriteFloat32(0, float32(testbed.Float(t, generator, modbus.INPUT_REGISTER, 4))))
	near(t, "the move to the envelope's end", bed.Plant.Truth().SetpointsMW[gen2]-before[gen2], gen2StepMW)
}

func TestBadMQTTCommandsAreDenied(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	control := bed.Subscribe("control", "sazt/result/#")
	if r := control.Command("gen-2", `{"id": "a", "setpoint_mw": 50, "expires": "2999-01-01T00:00:00Z"}`); r.Verdict != pep.Allowed || *r.ForwardedMW != 50 {
		t.Fatalf("result = %+v", r)
	}
	for _, c := range []struct {
		unit, payload string
		want          policy.Reason
	}{
		{"gen-2", `{"id": "\u0061", "setpoint_mw": 51}`, policy.RepeatedID},
		{"gen-2", `{"id": "b", "setpoint_mw": 51, "expires": "2001-01-01T00:00:00Z"}`, policy.Expired},
		{"gen-2", `{"id": "c", "setpoint_mw": 51, "expiry": "2001-01-01T00:00:00Z"}`, policy.Malformed},
		{"gen-2", `{"id": "d", "setpoint_mw": "51"}`, policy.Malformed},
		{"gen-2", `{"id": "e", "setpoint_mw": null}`, policy.Malformed},
		{"gen-2", `{"id": "f", "setpoint_mw": 1e999}`, policy.Malformed},
		{"gen-2", `{"setpoint_mw": 51}`, policy.Malformed},
		{"gen-2", `51`, policy.Malformed},
		{"gen-2", `{"id": "g", "setpoint_mw": 51}` + strings.Repeat(" ", 64<<10), policy.TooLarge},
		{"flow-1-2", `{"id": "h", "setpoint_mw": 51}`, policy.UnknownUnit},
	} {
		if r := control.Command(c.unit, c.payload); r.Verdict != pep.Denied || r.Reason != c.want {
			t.Errorf("%.70s: %s %s, want denied %s", c.payload, r.Verdict, r.Reason, c.want)
		}
	}
	near(t, "the setpoint", bed.Plant.Truth().SetpointsMW[gen2], 50)
}
