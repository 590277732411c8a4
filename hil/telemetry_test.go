package hil_test

import (
	"errors"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/front/mqtt"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
)

// Station 6 has flow-6-7, flow-6-8, flow-6-9, flow-6-10 and flow-6-28, in that order.
// This holds the paper's requirement R5, as far as docs/security.md says that it is met.
func TestSeeingAndInfluenceAreApart(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	monitor, control := bed.Subscribe("monitor", "sazt/monitor/#"), bed.Subscribe("control", "sazt/control/#")
	testbed.Eventually(t, "flow-6-10 is published", func() bool { return testbed.Received[mqtt.Telemetry](monitor, "sazt/monitor/flow-6-10") != nil })
	bed.Pin("flow-6-8", "guarded")
	bed.Pin("flow-6-9", "observation-only")
	bed.Pin("flow-6-10", "isolated")
	version := bed.Gateway.Status().RulesVersion

	for address, wantValues := range map[string][]bool{
		bed.ModbusMonitor: {true, true, true, false, true},
		bed.ModbusControl: {true, true, false, false, true},
	} {
		station := testbed.Modbus(t, address, 6)
		values, err := station.ReadFloat32s(0, 5, modbus.INPUT_REGISTER)
		testbed.Must(t, err)
		for i, value := range values {
			if math.IsNaN(float64(value)) == wantValues[i] {
				t.Errorf("%s: value %d is %v", address, i, value)
			}
		}
		status, err := station.ReadRegisters(1000, 10, modbus.INPUT_REGISTER)
		if want := []uint16{1, 1000, 2, 350, 3, 0, 0, 0, 1, 1000}; err != nil || !slices.Equal(status, want) {
			t.Errorf("%s: qualities and weights %v, %v; want %v", address, status, err, want)
		}
	}

	since := func(s *testbed.Subscriber, topic string) []mqtt.Telemetry {
		return slices.DeleteFunc(testbed.Received[mqtt.Telemetry](s, topic), func(m mqtt.Telemetry) bool { return m.RulesVersion < version })
	}
	testbed.Eventually(t, "several rounds are published", func() bool {
		return len(since(monitor, "sazt/monitor/flow-6-9")) >= 3 && len(since(control, "sazt/control/flow-6-8")) >= 3
	})
	if m := since(monitor, "sazt/monitor/flow-6-9")[0]; m.Quality != "observation-only" || m.ValueMW == nil || m.Weight != 0 {
		t.Errorf("observation-only on the monitor side: %+v", m)
	}
	if leaked := slices.Concat(since(control, "sazt/control/flow-6-9"), since(control, "sazt/control/flow-6-10"), since(monitor, "sazt/monitor/flow-6-10")); len(leaked) > 0 {
		t.Errorf("withheld readings were published: %+v", leaked)
	}
	if unit := bed.Unit("flow-6-10"); unit.ValueMW != nil {
		t.Errorf("status shows an isolated meter's value, %v", *unit.ValueMW)
	}
}

func TestObservationOnlyNeverReachesTheEstimator(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Quick())
	bed.Run()
	testbed.Eventually(t, "the override is installed", func() bool {
		_, err := bed.API.SetOverride(t.Context(), "flow-6-9", api.OverrideRequest{Mode: "observation-only"})
		return err == nil
	})
	epoch := bed.Gateway.Status().Epoch
	testbed.Eventually(t, "three more epochs", func() bool { return bed.Gateway.Status().Epoch >= epoch+3 })
	meter, _ := grid.IEEE30().MeterIndex("flow-6-9")
	for _, d := range testbed.Records[record.Decision](t, bed.Dir)[epoch:] {
		if used := d.Evidence.Command.Meters; slices.Contains(used, meter) || len(used) == 0 {
			t.Errorf("epoch %d estimated from meters %v", d.Epoch, used)
		}
	}
}

func TestOverridesAreScreened(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.Engine.Policy = engine.Paper
	bed := testbed.Quiet(t, cfg)
	for _, c := range []struct {
		unit, mode string
		code       int
		cause      string
	}{
		{"flow-25-26", "isolated", http.StatusConflict, "bus 26"},
		{"gen-3", "guarded", http.StatusNotFound, "no unit"},
		{"gen-2", "observation-only", http.StatusBadRequest, "safe-local"},
	} {
		_, err := bed.API.SetOverride(t.Context(), c.unit, api.OverrideRequest{Mode: c.mode})
		if refused, ok := errors.AsType[*api.Error](err); !ok || refused.Code != c.code || !strings.Contains(refused.Message, c.cause) {
			t.Errorf("%s %s: %v; want status %d naming %q", c.unit, c.mode, err, c.code, c.cause)
		}
	}
	result, err := bed.API.SetOverride(t.Context(), "flow-25-26", api.OverrideRequest{Mode: "isolated", Force: true})
	if err != nil || result.Mode != "isolated" || testbed.Records[record.Override](t, bed.Dir)[0].Violations[0].Code != engine.CodeRank {
		t.Errorf("forced: %+v, %v", result, err)
	}
	if result, err = bed.API.ClearOverride(t.Context(), "flow-25-26"); err != nil || result.Mode != "full" || bed.Unit("flow-25-26").Mode != "full" {
		t.Errorf("cleared: %+v, %v", result, err)
	}

	var refusal error
	for _, gen := range grid.IEEE30().Generators {
		_, refusal = bed.API.SetOverride(t.Context(), gen.ID, api.OverrideRequest{Mode: "safe-local"})
	}
	if refusal == nil {
		t.Error("holding every generator was not refused")
	}
}

func TestOverrideExpires(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Quick())
	testbed.Eventually(t, "the override is installed", func() bool {
		result, err := bed.API.SetOverride(t.Context(), "flow-6-8", api.OverrideRequest{Mode: "isolated", DurationS: 0.1})
		return err == nil && result.Mode == "isolated"
	})
	bed.Run()
	testbed.Eventually(t, "flow-6-8 is back in full", func() bool { return bed.Unit("flow-6-8").Mode == "full" })
}

func TestStatusNeedsTheToken(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	for token, want := range map[string]int{"": 401, "wrong": 401, bed.Credentials.OperatorToken: 200} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+bed.HTTP+"/api/status", nil)
		testbed.Must(t, err)
		request.Header.Set("Authorization", "Bearer "+token)
		request.Close = true
		response, err := http.DefaultClient.Do(request)
		testbed.Must(t, err)
		if response.Body.Close(); response.StatusCode != want {
			t.Errorf("token %q: status %d, want %d", token, response.StatusCode, want)
		}
	}
}
