package hil_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/simonvetter/modbus"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/front/mqtt"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/policy"
)

// restartGateway puts a new gateway in front of the bed's plant.
func restartGateway(t *testing.T, bed *testbed.Bed, o gateway.Options) error {
	t.Helper()
	bed.Gateway.Close()
	o.StateDir, o.FieldFile = bed.Dir, filepath.Join(bed.Dir, statedir.FieldFile)
	o.Config.Listen.UseFreePorts()
	g, err := gateway.Start(t.Context(), o)
	if err != nil {
		return err
	}
	bed.Gateway, bed.Endpoints = g, g.Endpoints()
	bed.API, err = api.Dial(bed.Dir)
	return err
}

func checkLogAndReplay(t *testing.T, dir string) {
	t.Helper()
	if v, err := audit.Verify(dir, ""); err != nil || !v.OK {
		t.Errorf("the log does not verify: %+v, %v", v, err)
	}
	if replay, err := record.ReplayLog(dir); err != nil || replay.Different != 0 {
		t.Errorf("replay = %+v, %v", replay, err)
	}
}

// shiftedClock runs as the machine's does, from an origin and a date that a test moves.
type shiftedClock struct {
	origin time.Duration
	step   atomic.Int64
}

func (c *shiftedClock) Now() time.Duration { return clock.System{}.Now() + c.origin }
func (c *shiftedClock) Date() time.Time    { return time.Now().Round(0).Add(time.Duration(c.step.Load())) }

const year = 365 * 24 * time.Hour

func TestRestartGivesNoSecondStepAndKeepsOverridesAndIDs(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	bed.Pin("gen-2", "guarded")
	bed.Pin("flow-1-2", "isolated")
	const command = `{"id": "once", "setpoint_mw": 500}`
	bed.Subscribe("control", "sazt/result/#").Command("gen-2", command)
	before, reachedMW := bed.Gateway.Status(), bed.Plant.Truth().SetpointsMW[gen2]

	later := &shiftedClock{origin: year}
	later.step.Store(int64(year))
	for range 2 {
		testbed.Must(t, restartGateway(t, bed, gateway.Options{Config: testbed.Held(), Clock: later}))
		testbed.Must(t, testbed.Modbus(t, bed.ModbusControl, 102).WriteFloat32(0, 500))
		near(t, "gen-2's setpoint", bed.Plant.Truth().SetpointsMW[gen2], reachedMW)
	}
	after := bed.Gateway.Status()
	if gen := after.Units["gen-2"]; gen.Mode != "guarded" || gen.Override.RemainingS < 3000 || gen.Override.RemainingS > before.Units["gen-2"].Override.RemainingS {
		t.Errorf("gen-2 is %s, with override %+v", gen.Mode, gen.Override)
	}
	if after.RulesVersion <= before.RulesVersion || after.Epoch <= before.Epoch || after.Units["flow-1-2"].Mode != "isolated" {
		t.Errorf("version %d, epoch %d, flow-1-2 %s", after.RulesVersion, after.Epoch, after.Units["flow-1-2"].Mode)
	}
	if result := bed.Subscribe("control", "sazt/result/#").Command("gen-2", command); result.Reason != policy.RepeatedID {
		t.Errorf("the command, sent again: %+v", result)
	}
	if result, err := bed.API.ClearOverride(t.Context(), "gen-2"); err != nil || result.Mode != "full" {
		t.Errorf("clearing the override: %+v, %v", result, err)
	}
	checkLogAndReplay(t, bed.Dir)
}

func TestLostStateStartsInTheFallback(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	bed.Pin("gen-5", "isolated")
	path := filepath.Join(bed.Dir, "state.json")
	for _, c := range []struct {
		name, gen5 string
		damage     func() error
	}{
		{"cut short", "isolated", func() error { return os.Truncate(path, 100) }},
		{"missing", "isolated", func() error { return os.Remove(path) }},
		{"empty, with no copy", "safe-local", func() error {
			return errors.Join(os.Truncate(path, 0), os.Remove(filepath.Join(bed.Dir, "state.synced.json")))
		}},
	} {
		version := bed.Gateway.Status().RulesVersion
		bed.Gateway.Close()
		testbed.Must(t, c.damage())
		testbed.Must(t, restartGateway(t, bed, gateway.Options{Config: testbed.Held()}))
		bed.Pin("gen-2", "full") // No override ends the fallback.
		s := bed.Gateway.Status()
		if !s.Fallback || !bed.Alarmed("state-lost") || s.RulesVersion <= version+1 || s.Units["gen-5"].Mode != c.gen5 {
			t.Errorf("%s: fallback %t, version %d after %d, gen-5 %s, alarms %v", c.name, s.Fallback, s.RulesVersion, version, s.Units["gen-5"].Mode, s.Alarms)
		}
		if err := testbed.Modbus(t, bed.ModbusControl, 102).WriteFloat32(0, 50); !errors.Is(err, modbus.ErrIllegalFunction) {
			t.Errorf("%s: a write gets %v, want exception 01", c.name, err)
		}
		if _, err := os.Stat(path + ".damaged"); err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}

	bed.Gateway.Close()
	const newer = `{"version": 2}`
	testbed.Must(t, os.WriteFile(path, []byte(newer), 0o600))
	err := restartGateway(t, bed, gateway.Options{Config: testbed.Held()})
	if kept, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), "newer sazt") || string(kept) != newer {
		t.Errorf("with a newer format: %v, and the file holds %.40s", err, kept)
	}

	testbed.Must(t, os.Truncate(path, 0))
	testbed.Must(t, restartGateway(t, bed, gateway.Options{Config: testbed.Quick()}))
	bed.Run()
	testbed.Eventually(t, "the fallback ends", func() bool { return bed.Unit("gen-1").Mode == "full" && !bed.Alarmed("fallback") })
	checkLogAndReplay(t, bed.Dir)
}

func TestSecondUpWaitsOneEpochForAGeneratorOutOfReach(t *testing.T) {
	t.Parallel()
	first := testbed.Quiet(t, testbed.Held())
	testbed.Must(t, testbed.Modbus(t, first.Field.Modbus["gen-2"], 102).WriteFloat32(0, 130))
	for range 2 { // The first finds it out of reach, and the second has no anchor for it.
		testbed.Must(t, restartGateway(t, first, gateway.Options{Config: testbed.Held()}))
		if gen2, gen5 := first.Unit("gen-2").Mode, first.Unit("gen-5").Mode; gen2 != "safe-local" || gen5 != "full" {
			t.Errorf("gen-2 is %s and gen-5 %s; want safe-local and full", gen2, gen5)
		}
	}
	first.Close()

	bed := testbed.Start(t, hil.Options{Scenario: "quiet", Seed: 1, Config: testbed.Quick(), StateDir: first.Dir})
	bed.Gateway.Run(t.Context(), 3)
	decisions := testbed.Records[record.Decision](t, bed.Dir)
	if last := decisions[len(decisions)-1]; last.Hold != nil || slices.Max(last.Command.Modes) != policy.GeneratorFull || bed.Alarmed("state-lost") || bed.Alarmed("setpoint:gen-2") {
		t.Errorf("the third epoch has hold %v and modes %v, with alarms %v", last.Hold, last.Command.Modes, bed.Gateway.Status().Alarms)
	}
}

func TestNoLoadIsShedWhileGeneratorsOnlyWaitForAnAnchor(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	testbed.Must(t, testbed.Modbus(t, bed.Field.Modbus["gen-2"], 102).WriteFloat32(0, 10)) // Generation falls short.
	bed.Gateway.Close()
	testbed.Must(t, os.Truncate(filepath.Join(bed.Dir, "state.json"), 0))
	cfg := testbed.Held()
	cfg.Dispatch = config.Internal
	testbed.Must(t, restartGateway(t, bed, gateway.Options{Config: cfg}))
	if mode := bed.Unit("gen-1").Mode; mode != "safe-local" || bed.Alarmed("shedding") {
		t.Errorf("gen-1 is %s, with the alarms %v; want safe-local and no shedding", mode, bed.Gateway.Status().Alarms)
	}
}

func TestPlantRestartsUnderTheGatewayInFewLines(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.StaleAfter, cfg.Dispatch = time.Second, config.External
	bed := testbed.Quiet(t, cfg)
	bed.Plant.Close()
	core, console := observer.New(zap.InfoLevel)
	testbed.Must(t, restartGateway(t, bed, gateway.Options{Config: cfg, Log: zap.New(core)}))
	bed.Run()
	away := func() {
		for _, alarm := range []string{"plant", "device:rtu-1", "device:ied-9"} {
			testbed.Eventually(t, "the alarm "+alarm, func() bool { return bed.Alarmed(alarm) })
		}
	}
	back := func() {
		plant, err := hil.StartPlant(t.Context(), hil.Options{StateDir: bed.Dir, Scenario: "quiet", AutoPorts: true, Config: cfg})
		testbed.Must(t, err)
		bed.Plant = plant
		testbed.Eventually(t, "the gateway guards the new plant", func() bool {
			s := bed.Gateway.Status()
			return s.Units["flow-1-2"].Quality == "good" && s.Units["gen-11"].Mode == "full" && !bed.Alarmed("plant") && !bed.Alarmed("device:rtu-1")
		})
		testbed.Eventually(t, "a write is taken on the same port", func() bool {
			return testbed.Modbus(t, bed.ModbusControl, 111).WriteFloat32(0, 30) == nil
		})
	}
	away()
	epoch := bed.Gateway.Status().Epoch
	testbed.Eventually(t, "many more polls have failed", func() bool { return bed.Gateway.Status().Epoch > epoch+5 })
	if told, devices := console.FilterMessageSnippet("`sazt plant`").Len(), console.FilterMessageSnippet("rtu-1").Len(); told != 1 || devices != 0 {
		t.Errorf("the console has %v", console.All())
	}
	back()
	changes := slices.DeleteFunc(testbed.Records[journal.Alarm](t, bed.Dir), func(a journal.Alarm) bool { return a.Name != "device:rtu-1" })
	if len(changes) < 2 || !changes[0].Active || changes[1].Active {
		t.Errorf("the log has %v; want one record for each change of state", changes)
	}
	bed.Plant.Close()
	away()
	back()
}

func TestDateThatStepsChangesNoLeaseAgeOrOverride(t *testing.T) {
	t.Parallel()
	bed, stepping := testbed.Quiet(t, testbed.Held()), &shiftedClock{}
	testbed.Must(t, restartGateway(t, bed, gateway.Options{Config: testbed.Held(), Clock: stepping}))
	bed.Pin("gen-2", "guarded")
	generator := testbed.Modbus(t, bed.ModbusControl, 102)
	for _, step := range []time.Duration{year, -year} {
		stepping.step.Store(int64(step))
		testbed.Must(t, generator.WriteFloat32(0, 50))
		s := bed.Gateway.Status()
		gen, meter := s.Units["gen-2"], s.Units["flow-1-2"]
		if s.Fallback || meter.Quality != "good" || meter.AgeMS < 0 || gen.Override.RemainingS < 3000 || gen.Override.RemainingS > 3600 {
			t.Errorf("after a step of %s: fallback %t, meter %+v, override %+v", step, s.Fallback, meter.Meter, gen.Override)
		}
	}
	for _, c := range testbed.Records[journal.Command](t, bed.Dir) {
		if ms := c.AuthorizationMS + c.QueueMS + c.DeviceMS; ms < 0 || ms > clock.Milliseconds(testbed.Patience) {
			t.Errorf("a command took %v ms", ms)
		}
	}
	checkLogAndReplay(t, bed.Dir)
}

func TestUnwritableLogRefusesCommandsAndTelemetryGoesOn(t *testing.T) {
	t.Parallel()
	for _, sync := range []config.Sync{config.SyncInterval, config.SyncCommand} {
		cfg := testbed.Held()
		cfg.Audit.Sync, cfg.Audit.SyncInterval = sync, 10*time.Millisecond
		bed := testbed.Quiet(t, cfg)
		generator, path := testbed.Modbus(t, bed.ModbusControl, 102), filepath.Join(bed.Dir, audit.FileName)
		testbed.Must(t, generator.WriteFloat32(0, 50))

		// A link to nowhere stops even root from writing.
		testbed.Must(t, errors.Join(os.Link(path, path+".kept"), os.Symlink("nowhere/log", path+".link"), os.Rename(path+".link", path)))
		testbed.Eventually(t, "a command is refused", func() bool { return errors.Is(generator.WriteFloat32(0, 50), modbus.ErrServerDeviceFailure) })
		heldMW := bed.Plant.Truth().SetpointsMW[gen2]
		result := bed.Subscribe("control", "sazt/result/#").Command("gen-2", `{"id": 1, "setpoint_mw": 45}`)
		if result.Reason != policy.AuditFailed || bed.Plant.Truth().SetpointsMW[gen2] != heldMW || !bed.Alarmed("audit") {
			t.Errorf("sync %s: result %+v, alarms %v", sync, result, bed.Gateway.Status().Alarms)
		}
		monitor := bed.Subscribe("monitor", "sazt/monitor/flow-1-2")
		testbed.Eventually(t, "telemetry comes", func() bool { return testbed.Received[mqtt.Telemetry](monitor, "sazt/monitor/flow-1-2") != nil })

		testbed.Must(t, os.Rename(path+".kept", path))
		testbed.Eventually(t, "commands are taken again", func() bool { return generator.WriteFloat32(0, 45) == nil && !bed.Alarmed("audit") })
		checkLogAndReplay(t, bed.Dir)
	}
}

func TestPublishedHeadPinsTheLog(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	monitor := bed.Subscribe("monitor", site.AuditTopic)
	testbed.Eventually(t, "a head is published", func() bool { return testbed.Received[mqtt.AuditHead](monitor, site.AuditTopic) != nil })
	head := testbed.Received[mqtt.AuditHead](monitor, site.AuditTopic)[0]
	if v, err := audit.Verify(bed.Dir, head.Hash); err != nil || !v.OK || head.Seq == 0 || head.Hash == "" || head.Time.IsZero() {
		t.Errorf("head %+v, verdict %+v, %v", head, v, err)
	}
}

func TestRefusalFloodIsSummedUp(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	const flood = 1000
	for client, i := testbed.Modbus(t, bed.ModbusMonitor, 102), 0; i < flood; i++ {
		_ = client.WriteFloat32(0, 50) // The monitor port refuses each.
	}
	bed.Close()
	refusals, counted := testbed.Records[journal.Refusal](t, bed.Dir), 0
	for _, r := range refusals {
		counted += max(r.Count, 1)
	}
	if counted != flood || len(refusals) > flood/3 {
		t.Errorf("%d records stand for %d refusals of %d", len(refusals), counted, flood)
	}
}

func TestReloadAppliesAtOnceOrNotAtAll(t *testing.T) {
	t.Parallel()
	bed, next := testbed.Quiet(t, testbed.Held()), testbed.Held()
	bed.Pin("gen-5", "guarded")
	next.OnExcess = config.Reject
	testbed.Must(t, bed.Gateway.Reload(*next))
	next.OnExcess, next.Engine.Command.StepShare = config.Clamp, 7
	if err := bed.Gateway.Reload(*next); err == nil {
		t.Error("a step share of 7 was taken")
	}
	if err := testbed.Modbus(t, bed.ModbusControl, 102).WriteFloat32(0, 500); !errors.Is(err, modbus.ErrIllegalDataValue) || bed.Unit("gen-5").Mode != "guarded" {
		t.Errorf("an excess gets %v, and gen-5 is %s; want exception 03 and guarded", err, bed.Unit("gen-5").Mode)
	}
}

func TestLockStepStoresNothing(t *testing.T) {
	t.Parallel()
	bed, dir, cfg := testbed.Quiet(t, testbed.Held()), t.TempDir(), testbed.Held()
	cfg.Listen.UseFreePorts()
	g, err := gateway.Start(t.Context(), gateway.Options{StateDir: dir, FieldFile: filepath.Join(bed.Dir, statedir.FieldFile), Config: cfg, LockStep: true})
	testbed.Must(t, err)
	g.Close()
	if stored, _ := filepath.Glob(filepath.Join(dir, "state*")); stored != nil {
		t.Errorf("it left %v", stored)
	}
}
