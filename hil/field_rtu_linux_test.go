package hil_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/lab/testbed/pty"
	"github.com/sazt/sazt/internal/link/probe"
)

// startPymodbusRTU returns where the device listens.
func startPymodbusRTU(t *testing.T, port ...string) string {
	t.Helper()
	device := exec.CommandContext(t.Context(), testbed.Python(t, "pymodbus.server.async_io"), append([]string{"testdata/rtu_device.py"}, port...)...)
	device.Stderr = os.Stderr
	output, err := device.StdoutPipe()
	testbed.Must(t, errors.Join(err, device.Start()))
	t.Cleanup(func() { _ = device.Wait() }) // The test's end kills it.
	line, err := bufio.NewReader(output).ReadString('\n')
	testbed.Must(t, err)
	return strings.TrimSpace(line)
}

// useRTUDevice probes the two units, and then reads and writes them through a gateway. That takes functions 1 to 6, and 16.
func useRTUDevice(t *testing.T, link string) {
	t.Helper()
	yaml := strings.ReplaceAll(`
		devices:
			gen-2:
				modbus: {LINK, unit_id: 1, timeout: 5s}
				points:
					setpoint: {address: 0, type: int32, scale: 0.1, then_write: {address: 2, value: 1, function: 6}}
					output: {address: 0, type: int16, scale: 0.1}
			rtu-3:
				modbus: {LINK, unit_id: 2}
				points:
					flow-3-4: {address: 0}
					breaker-3-4.status: {address: 0}
					breaker-3-4.command: {address: 0}`, "LINK", link)
	var probed []string
	for _, r := range probe.All(t.Context(), probeTarget(t, configure(t, yaml))) {
		probed = append(probed, r.Text()+r.Error)
	}
	if want := []string{"40 MW", "40 MW", "closed", "closed", "12.5 MW"}; !slices.Equal(probed, want) {
		t.Fatalf("the probe read %q", probed)
	}
	bed := testbed.Quiet(t, configure(t, yaml+"\nshield: {enabled: false}"))
	awaitValue(t, bed, "flow-3-4", 12.5)
	testbed.Must(t, testbed.Modbus(t, bed.ModbusControl, 102).WriteFloat32(0, 500))
	testbed.Eventually(t, "the clamped setpoint is read back", func() bool {
		return slices.ContainsFunc(testbed.Records[journal.Confirmation](t, bed.Dir), func(c journal.Confirmation) bool { return c.Commanded && c.ConfirmedMW == 68 })
	})
	const row = 3 // of branch 3-4
	testbed.Must(t, testbed.Modbus(t, bed.ModbusControl, 200).WriteCoil(row, false))
}

func TestPymodbusBehindASerialServer(t *testing.T) {
	t.Parallel()
	useRTUDevice(t, fmt.Sprintf("address: %q, framing: rtu", startPymodbusRTU(t)))
}

// wiretap keeps each different frame that is written to it.
type wiretap struct {
	mu     sync.Mutex
	frames []string
}

func (w *wiretap) Write(frame []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if line := fmt.Sprintf("000000 % x\n", frame); !slices.Contains(w.frames, line) {
		w.frames = append(w.frames, line)
	}
	return len(frame), nil
}

func TestPymodbusOnASerialLineAndTsharkOnItsFrames(t *testing.T) {
	t.Parallel()
	ours, ourLine := pty.Open(t)
	theirs, theirLine := pty.Open(t)
	startPymodbusRTU(t, theirs)
	sent := &wiretap{}
	go func() { _, _ = io.Copy(io.MultiWriter(sent, theirLine), ourLine) }()
	go func() { _, _ = io.Copy(ourLine, theirLine) }()
	useRTUDevice(t, "serial: "+ours+", baud: 115200, parity: none, stop_bits: 1")

	capture := filepath.Join(t.TempDir(), "rtu.pcap")
	wrap := exec.CommandContext(t.Context(), testbed.Program(t, "text2pcap"), "-T", "50000,5020", "-", capture)
	sent.mu.Lock()
	wrap.Stdin = strings.NewReader(strings.Join(sent.frames, ""))
	sent.mu.Unlock()
	testbed.Must(t, wrap.Run())
	decoded, err := exec.CommandContext(t.Context(), testbed.Program(t, "tshark"), "-n", "-r", capture, "-d", "tcp.port==5020,mbrtu", "-o", "mbrtu.tcp.port:5020",
		"-o", "mbrtu.crc_verification:TRUE", "-T", "fields", "-E", "separator=,", "-e", "modbus.func_code", "-e", "mbrtu.crc16.status", "-e", "_ws.malformed", "-e", "_ws.expert").Output()
	testbed.Must(t, err)
	// Each line has a function, 1 for a good checksum, and no complaint.
	if got := slices.Compact(slices.Sorted(strings.FieldsSeq(string(decoded)))); !slices.Equal(got, strings.Fields("1,1,, 16,1,, 2,1,, 3,1,, 4,1,, 5,1,, 6,1,,")) {
		t.Errorf("tshark read:\n%s", decoded)
	}
}
