package hil_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/policy"
)

// The attack may spread so far that the paper's search is trapped, which is a known limit. So a meter's return is tested apart.
func TestIsolatedMeterReturns(t *testing.T) {
	t.Parallel()
	const victim = "flow-2-4"
	cfg := testbed.Quick()
	cfg.Engine.Policy = engine.Paper
	bed := testbed.Quiet(t, cfg)
	bed.Run()
	undo, err := bed.Plant.AccuseUnits(victim)
	testbed.Must(t, err)
	testbed.Eventually(t, victim+" is isolated", func() bool { return bed.Unit(victim).Mode == "isolated" })
	monitor := bed.Subscribe("monitor", "sazt/monitor/"+victim)
	undo()
	testbed.Eventually(t, victim+" is seen again", func() bool { return testbed.Received[struct{}](monitor, "sazt/monitor/"+victim) != nil })
}

func TestAttackIsContained(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.Engine.Policy = engine.Paper
	bed := testbed.Start(t, hil.Options{Seed: 1, Config: cfg})
	bed.Run()
	testbed.Eventually(t, "a meter is isolated", func() bool {
		for _, unit := range bed.Gateway.Status().Units {
			if unit.Meter != nil && unit.Mode == "isolated" {
				return true
			}
		}
		return false
	})
	testbed.Eventually(t, "the network controller holds rules", func() bool { return bed.Plant.Truth().RulesVersion > 0 })

	testbed.Eventually(t, "a decision has its evidence, candidates and installation on record", func() bool {
		return slices.ContainsFunc(testbed.Records[record.Decision](t, bed.Dir), func(d record.Decision) bool {
			return d.Evidence.Telemetry.Reports != nil && len(d.Telemetry.Candidates) > 1 && d.Installations[0].Installed
		})
	})
}

func TestQuietGridStaysUnrestricted(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	bed := testbed.Quiet(t, cfg)
	bed.Gateway.Run(t.Context(), 300)
	bed.Close()

	// A busy machine may show one scan to several epochs, so scans are counted.
	normal := map[uint32]bool{}
	for _, d := range testbed.Records[record.Decision](t, bed.Dir) {
		normal[d.Evidence.Scan] = d.Regime == engine.NormalCurrent
	}
	share := 0.0
	for _, ok := range normal {
		if ok {
			share += 1 / float64(len(normal))
		}
	}
	if s := bed.Gateway.Summary(); s.Epochs != 300 || s.ModeChanges != 0 || share < 0.9 {
		t.Errorf("%d epochs, %d mode changes, %.2f of samples normal; want 300, 0, at least 0.9", s.Epochs, s.ModeChanges, share)
	}
	if v, err := audit.Verify(bed.Dir, ""); err != nil || !v.OK {
		t.Errorf("the log does not verify: %+v, %v", v, err)
	}
	if _, err := os.Stat(filepath.Join(bed.Dir, "endpoints.json")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("endpoints.json after a clean stop: %v", err)
	}
}

// This holds the paper's requirement R7, as far as docs/security.md says that it is met.
func TestStalledEngineLetsTheLeaseRunOut(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.Dispatch = config.External
	bed := testbed.Quiet(t, cfg)
	testbed.Eventually(t, "the fallback is in force", func() bool { return bed.Alarmed("fallback") })

	generator := testbed.Modbus(t, bed.ModbusControl, 102)
	if err := generator.WriteFloat32(0, 50); !errors.Is(err, modbus.ErrIllegalFunction) {
		t.Errorf("a write in the fallback: %v, want exception 01", err)
	}
	if last := testbed.Records[journal.Command](t, bed.Dir); last[0].Reason != policy.Fallback {
		t.Errorf("reason = %s, want fallback", last[0].Reason)
	}
	if gen, meter := bed.Unit("gen-2"), bed.Unit("flow-1-2"); gen.Mode != "safe-local" || meter.Quality != "good" {
		t.Errorf("generator %s, meter %s; want safe-local, good", gen.Mode, meter.Quality)
	}
	bed.Run()
	testbed.Eventually(t, "commands are taken again", func() bool { return generator.WriteFloat32(0, 50) == nil })
	testbed.Eventually(t, "the alarm clears", func() bool { return !bed.Alarmed("fallback") })
}

func TestUncommandedChangeSuspendsTheGenerator(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	testbed.Must(t, testbed.Modbus(t, bed.Field.Modbus["gen-2"], 102).WriteFloat32(0, 130))
	testbed.Eventually(t, "the change is noticed", func() bool { return bed.Alarmed("setpoint:gen-2") })

	generator := testbed.Modbus(t, bed.ModbusControl, 102)
	bed.Pin("gen-2", "full") // A new version is not a new epoch.
	if err := generator.WriteFloat32(0, 50); !errors.Is(err, modbus.ErrIllegalFunction) {
		t.Errorf("a write before the next anchor: %v, want exception 01", err)
	}
	near(t, "the setpoint shown", testbed.Float(t, generator, modbus.HOLDING_REGISTER, 0), 130)
	if c := testbed.Records[journal.Confirmation](t, bed.Dir); len(c) != 1 || c[0].Commanded || c[0].ConfirmedMW != 130 {
		t.Errorf("confirmations = %+v, want one uncommanded of 130", c)
	}
}

func TestNextEpochAnchorsOnAnUncommandedChange(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.Dispatch = config.External
	bed := testbed.Quiet(t, cfg)
	bed.Run()
	testbed.Must(t, testbed.Modbus(t, bed.Field.Modbus["gen-2"], 102).WriteFloat32(0, 130))
	testbed.Eventually(t, "gen-2 is anchored on 130 MW", func() bool {
		unit := bed.Unit("gen-2")
		return unit.AnchorMW == 130 && unit.Mode == "full" && !bed.Alarmed("setpoint:gen-2")
	})
}

func TestOutsideDetectorRestrictsAUnit(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Quick())
	bed.Run()
	ids := bed.Subscribe("ids")
	testbed.Eventually(t, "flow-6-8 is restricted", func() bool {
		testbed.Must(t, ids.Publish("sazt/alerts", []byte(`{"units": ["flow-6-8"]}`)))
		return bed.Unit("flow-6-8").Mode != "full"
	})
}

// This holds the paper's requirement R8, as far as docs/security.md says that it is met.
func TestLostPlantFreezesBeliefsAndGoesStale(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.StaleAfter = time.Second
	bed := testbed.Quiet(t, cfg)
	bed.Run()
	bed.Plant.Close()
	for _, alarm := range []string{"detector", "device:rtu-1", "device:ied-9", "estimator"} {
		testbed.Eventually(t, "the alarm "+alarm, func() bool { return bed.Alarmed(alarm) })
	}
	twoMoreEpochs := func() {
		until := bed.Gateway.Status().Epoch + 2
		testbed.Eventually(t, "two more epochs", func() bool { return bed.Gateway.Status().Epoch >= until })
	}
	twoMoreEpochs() // What the gateway found in the last fresh sample counts in the epoch after it.
	before := bed.Gateway.Status()
	twoMoreEpochs()
	if unit := bed.Unit("flow-1-2"); unit.Quality != "stale" || unit.ValueMW != nil || unit.Belief != before.Units["flow-1-2"].Belief {
		t.Errorf("flow-1-2 = %+v %+v; want stale, with no value, and its belief frozen", unit, unit.Meter)
	}
	generator := testbed.Modbus(t, bed.ModbusControl, 102)
	testbed.Eventually(t, "a write gets exception 0B", func() bool {
		return errors.Is(generator.WriteFloat32(0, 50), modbus.ErrGWTargetFailedToRespond)
	})
}

func TestOnlyTheWireJoinsGatewayAndPlant(t *testing.T) {
	t.Parallel()
	imports, err := exec.CommandContext(t.Context(), testbed.Program(t, "go"), "list", "-deps", "../gateway").Output()
	testbed.Must(t, err)
	if !strings.Contains(string(imports), "sazt/internal/engine\n") {
		t.Fatalf("this is not the gateway's list of imports:\n%s", imports)
	}
	for _, hidden := range []string{"sazt/simplant", "sazt/internal/lab/adversary"} {
		if strings.Contains(string(imports), hidden) {
			t.Errorf("the gateway imports %s", hidden)
		}
	}
}

func TestLongHoldGuardsOutsideWrites(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.Dispatch = config.External
	cfg.Engine.Estimator.NoiseShare, cfg.Engine.Estimator.NoiseFloorPU = 1e-4, 1e-6 // No sample can pass.
	cfg.Physics = config.DC                                                         // On AC physics such a sample outlasts this epoch, which docs/estimation.md lists as a limit.
	bed := testbed.Quiet(t, cfg)
	bed.Run()
	testbed.Eventually(t, "the hold has lasted", func() bool { return bed.Alarmed("long-hold") })
	generator := testbed.Modbus(t, bed.ModbusControl, 102)
	before := bed.Plant.Truth().SetpointsMW[gen2]
	testbed.Eventually(t, "a write is taken", func() bool { return generator.WriteFloat32(0, 500) == nil })
	near(t, "gen-2's move", bed.Plant.Truth().SetpointsMW[gen2]-before, guardedShare*gen2StepMW)
}

func TestShedLoadIsAnnouncedAndGivenBackUnderExternalDispatch(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.Dispatch = config.External
	bed := testbed.Quiet(t, cfg)
	bed.Run()
	generator, lowerMW := testbed.Modbus(t, bed.ModbusControl, 102), bed.Plant.Truth().SetpointsMW[gen2]-20
	testbed.Eventually(t, "generation falls short", func() bool { return generator.WriteFloat32(0, float32(lowerMW)) == nil })
	for _, gen := range grid.IEEE30().Generators {
		testbed.Eventually(t, gen.ID+" is held", func() bool {
			_, err := bed.API.SetOverride(t.Context(), gen.ID, api.OverrideRequest{Mode: "safe-local", DurationS: 3600, Force: true})
			return err == nil
		})
	}
	for _, dispatch := range []config.Dispatch{config.Internal, config.External} {
		next := *cfg
		next.Dispatch = dispatch
		testbed.Must(t, bed.Gateway.Reload(next))
		sheds := dispatch == config.Internal
		testbed.Eventually(t, "the load and the alarm follow "+string(dispatch)+" dispatch", func() bool {
			return grid.Sum(bed.Plant.Truth().ShedOrdersMW) > 0 == sheds && bed.Alarmed("shedding") == sheds
		})
	}
}
