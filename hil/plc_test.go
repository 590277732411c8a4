package hil_test

import (
	"bufio"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/lab/testbed"
)

// startPLC runs the example, and returns its address.
func startPLC(t *testing.T, stateDir string) string {
	t.Helper()
	plc := exec.CommandContext(t.Context(), testbed.Python(t, "pymodbus.server.async_io"), "../examples/plc/plc.py", "--port", "0", "--field", filepath.Join(stateDir, "field.json"))
	plc.Stderr = os.Stderr
	output, err := plc.StdoutPipe()
	testbed.Must(t, errors.Join(err, plc.Start()))
	t.Cleanup(func() { _ = plc.Wait() }) // The test's end kills it.
	line, err := bufio.NewReader(output).ReadString('\n')
	testbed.Must(t, err)
	return strings.TrimSpace(strings.TrimPrefix(line, "listening on "))
}

// This holds the paper's requirement R1, as far as docs/security.md says that it is met.
func TestPLCReplacesGen2(t *testing.T) {
	t.Parallel()
	dir, cfg := t.TempDir(), testbed.Held()
	address := startPLC(t, dir)
	testbed.Must(t, cfg.Load("../examples/plc/sazt.yaml"))
	cfg.Devices["gen-2"].Modbus.Address = address

	first := testbed.Modbus(t, address, 255)
	if err := first.WriteRegisters(0, []uint16{1}); !errors.Is(err, modbus.ErrIllegalFunction) {
		t.Errorf("the PLC answers function 16 with %v", err)
	}
	bed := testbed.Start(t, hil.Options{StateDir: dir, Scenario: "quiet", Config: cfg})
	if _, err := first.ReadRegister(0, modbus.INPUT_REGISTER); err == nil {
		t.Error("the PLC kept two connections")
	}
	if _, emulated := bed.Field.Modbus["gen-2"]; emulated || bed.PlantIO == "" {
		t.Errorf("endpoints: %+v", bed.Endpoints)
	}

	gen, before := testbed.Modbus(t, bed.ModbusControl, 102), bed.Plant.Truth()
	anchorMW := testbed.Float(t, gen, modbus.HOLDING_REGISTER, 0)
	for _, step := range []struct {
		mode    string
		share   float64
		refusal error
	}{
		{"isolated", 0, modbus.ErrGWPathUnavailable}, {"safe-local", 0, modbus.ErrIllegalFunction}, {"guarded", guardedShare, nil}, {"full", 1, nil},
	} {
		bed.Pin("gen-2", step.mode)
		if err := gen.WriteFloat32(0, 500); !errors.Is(err, step.refusal) {
			t.Errorf("%s: got %v, want %v", step.mode, err, step.refusal)
		}
		// The envelope's end may fall just short of a raw step.
		limitMW := anchorMW + step.share*gen2StepMW
		testbed.Eventually(t, "the actuator is at the limit for "+step.mode, func() bool {
			shortMW := limitMW - bed.Plant.Truth().SetpointsMW[gen2]
			return -1e-4 < shortMW && shortMW < 0.1+1e-4
		})
	}
	testbed.Eventually(t, "gen-2 relieves line 1-2, and the gateway sees both", func() bool {
		now, seen := bed.Plant.Truth(), bed.Gateway.Status().Units
		flowMW, outputMW := seen["flow-1-2"].ValueMW, seen["gen-2"].OutputMW
		return now.FlowsMW[0] < before.FlowsMW[0]-5 && flowMW != nil && math.Abs(*flowMW-now.FlowsMW[0]) < 2 && outputMW != nil && *outputMW > anchorMW+10
	})
}
