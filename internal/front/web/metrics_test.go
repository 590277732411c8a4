package web_test

import (
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
)

func TestAStandbyHasTheMetricsThatItCanKnow(t *testing.T) {
	t.Parallel()
	s := serveStub(t, grid.IEEE30())
	s.shown.Store(&api.Status{Standby: true, Epoch: 7, DeadlineMS: 250, Fallback: true, Zones: []api.Zone{{Name: "north", Fallback: true}}})
	text := withToken(t, s.HTTP, s.token).expect(200, "GET /metrics", "")
	for line, want := range map[string]bool{
		"sazt_standby 1": true, "sazt_alarms 0": true, `sazt_zone_connected{zone="north"} 0`: true, "sazt_deadline_seconds 0.25": true,
		"sazt_fallback": false, "sazt_zone_fallback": false, "sazt_rules_version": false,
	} {
		if strings.Contains(text, "\n"+line) != want {
			t.Errorf("a standby's metrics should have %s: %t", line, want)
		}
	}
}

func TestMetricsFollowTheGateway(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	bed.Pin("gen-5", "safe-local")
	_, err := bed.API.SetOverride(t.Context(), "flow-1-2", api.OverrideRequest{Mode: "isolated", Force: true})
	testbed.Must(t, err)
	testbed.Must(t, testbed.Modbus(t, bed.ModbusControl, 102).WriteFloat32(0, 500))
	_ = testbed.Modbus(t, bed.ModbusControl, 105).WriteFloat32(0, 5)
	withToken(t, bed.HTTP, "").expect(401, "GET /metrics", "")

	text := withToken(t, bed.HTTP, bed.Credentials.ViewerToken).expect(200, "GET /metrics", "")
	for _, line := range []string{
		`sazt_commands_total{verdict="clamped"} 1`, `sazt_commands_total{verdict="denied"} 1`, `sazt_commands_total{verdict="failed"} 0`,
		`sazt_command_delay_seconds_count{stage="device"} 1`, `sazt_refusals_total 1`,
		`sazt_units{kind="generator",mode="isolated"} 0`, `sazt_units{kind="meter",mode="isolated"} 1`, `sazt_unit_mode{mode="safe-local",unit="gen-5"} 1`,
		`sazt_regime{regime="` + string(bed.Gateway.Status().Regime) + `"} 1`, `sazt_epoch_duration_seconds_count 1`, `sazt_overrides 2`,
		`sazt_device_up{device="gen-2",protocol="modbus"} 1`,
	} {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("the metrics lack %s", line)
		}
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("the metrics break Prometheus's conventions: %v %v", problems, err)
	}
}
