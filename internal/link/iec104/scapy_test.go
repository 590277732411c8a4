package iec104_test

import (
	"bytes"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed"
)

const scapyDevices = `
  rtu:
    iec104: {address: "ADDRESS", time_tags: true, poll_every: 50ms}
    points:
      gen-2.setpoint: {ioa: 5001, state_ioa: 1}
      gen-2.output: {ioa: 2}
      flow-1-2: {ioa: 3}
      breaker-2-4.status: {ioa: 10}
      breaker-2-4.command: {ioa: 5010, select: true}
  bay:
    iec104: {address: "ADDRESS", common_address: 2}
    points:
      flow-1-3: {ioa: 1, type: scaled, scale: 0.1}
      flow-2-4: {ioa: 2, type: normalised, scale: 100}
`

// The checks are in the script. Its station takes one connection at a time, so the two devices must share it.
func TestScapyOnBothSides(t *testing.T) {
	t.Parallel()
	capture, complaints := filepath.Join(t.TempDir(), "iec104.pcap"), &bytes.Buffer{}
	peers := exec.CommandContext(t.Context(), testbed.Python(t, "scapy"), "testdata/peers.py", capture)
	peers.Stderr = complaints
	in, err := peers.StdinPipe()
	testbed.Must(t, err)
	out, err := peers.StdoutPipe()
	testbed.Must(t, err)
	testbed.Must(t, peers.Start())
	var port string
	if _, err := fmt.Fscanln(out, &port); err != nil {
		t.Fatalf("%v\n%s", peers.Wait(), complaints)
	}
	cfg := load(t, "127.0.0.1:"+port, scapyDevices)
	cfg.Shield.Enabled = new(false) // The station's fixed readings give no estimate to judge by.
	testbed.Must(t, config.Serve(cfg, "iec104"))
	_, port, _ = net.SplitHostPort(testbed.Quiet(t, cfg).IEC104)
	fmt.Fprintln(in, port)
	if err := peers.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, complaints)
	}

	t.Run("tshark finds nothing malformed", func(t *testing.T) {
		listing, err := exec.CommandContext(t.Context(), testbed.Program(t, "tshark"), "-n", "-r", capture, "-Y", "ip.src == 127.0.0.2", "-T", "fields", "-E", "separator=;",
			"-e", "frame.protocols", "-e", "iec60870_asdu.typeid", "-e", "_ws.malformed", "-e", "_ws.expert.message").Output()
		testbed.Must(t, err)
		var types []string
		for line := range strings.Lines(string(listing)) {
			fields := strings.Split(strings.TrimSpace(line), ";")
			if types = append(types, fields[1]); !strings.Contains(fields[0], "iec60870_104") || fields[2]+fields[3] != "" {
				t.Errorf("tshark says %s", line)
			}
		}
		for _, want := range strings.Fields("3 13 31 36 45 46 47 50 59 63 100 103 105") {
			if !slices.Contains(types, want) {
				t.Errorf("tshark saw no ASDU of type %s from the gateway", want)
			}
		}
	})
}
