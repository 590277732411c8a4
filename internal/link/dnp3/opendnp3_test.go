package dnp3_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link/dnp3"
	"github.com/sazt/sazt/internal/link/telecontrol"
)

// step is one line of a recording. data is set if its first word is a sender.
type step struct {
	words []string
	data  []byte
}

func recording(t *testing.T, name string) (steps []step) {
	text, err := os.ReadFile(filepath.Join("testdata", name))
	testbed.Must(t, err)
	for line := range strings.Lines(string(text)) {
		s := step{words: strings.Fields(line)}
		if s.words[0] == "master" || s.words[0] == "outstation" {
			s.data, err = hex.DecodeString(s.words[1])
			testbed.Must(t, err)
		}
		steps = append(steps, s)
	}
	return steps
}

// play sends the step's bytes if they are the peer's, and otherwise reads as many from sazt.
func (s step) play(t *testing.T, conn net.Conn, peer string) step {
	t.Helper()
	testbed.Must(t, conn.SetDeadline(time.Now().Add(testbed.Patience)))
	if s.words[0] == peer {
		_, err := conn.Write(s.data)
		testbed.Must(t, err)
		return s
	}
	got := step{s.words, make([]byte, len(s.data))}
	if _, err := io.ReadFull(conn, got.data); err != nil {
		t.Fatalf("%v, in place of %x", err, s.data)
	}
	return got
}

// dissect has tshark decode the steps, and returns a line of these fields for each of the sender's.
// Every checksum must be good, and tshark may remark on nothing but a refusal's indications.
func dissect(t *testing.T, steps []step, sender string, fields ...string) (lines []string) {
	t.Helper()
	var dump bytes.Buffer
	for _, s := range steps {
		fmt.Fprintf(&dump, "%s\n0000 % x\n", map[bool]string{true: "I", false: "O"}[s.words[0] == "master"], s.data)
	}
	capture := filepath.Join(t.TempDir(), "dnp3.pcapng")
	convert := exec.CommandContext(t.Context(), testbed.Program(t, "text2pcap"), "-D", "-T", "40000,20000", "-", capture)
	convert.Stdin = &dump
	testbed.Must(t, convert.Run())
	args := []string{"-n", "-r", capture, "-T", "fields"}
	for _, field := range append([]string{"dnp.hdr.CRC.status", "dnp.data_chunk.CRC.status", "_ws.malformed", "_ws.expert.message"}, fields...) {
		args = append(args, "-e", field)
	}
	listing, err := exec.CommandContext(t.Context(), testbed.Program(t, "tshark"), args...).Output()
	testbed.Must(t, err)
	packets := slices.Collect(strings.Lines(string(listing)))
	if len(packets) != len(steps) {
		t.Fatalf("tshark lists %d packets of %d", len(packets), len(steps))
	}
	for i, packet := range packets {
		if steps[i].words[0] != sender {
			continue
		}
		f := strings.SplitN(packet, "\t", 5)
		if f[0] == "" || strings.Trim(f[0]+f[1], "1,") != "" || f[2] != "" || f[3] != "" && f[3] != "IIN Abnormality" {
			t.Errorf("tshark says %q of %x", f[:4], steps[i].data)
		}
		lines = append(lines, f[4])
	}
	return lines
}

// The measurements differ from run to run. Everything else must be what opendnp3 was given, and understood.
func TestARecordedOpendnp3MasterGetsTheSameAnswers(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.Telecontrol.DeadbandMW, cfg.Telecontrol.DeadbandHz, cfg.Telecontrol.SelectTimeout = 10000, 100, time.Minute
	testbed.Must(t, config.Serve(cfg, "dnp3"))
	b := testbed.Quiet(t, cfg)
	var (
		conn             net.Conn
		recorded, played []step
	)
	for _, s := range recording(t, "opendnp3-master.txt") {
		switch {
		case s.data != nil:
			recorded, played = append(recorded, s), append(played, s.play(t, conn, "master"))
		case s.words[0] == "pin":
			b.Pin(s.words[1], s.words[2])
		case s.words[0] == "connect":
			next, err := net.Dial("tcp", b.DNP3)
			testbed.Must(t, err)
			t.Cleanup(func() { _ = next.Close() })
			conn = next
		}
	}
	var outcomes []string
	for _, c := range testbed.Records[journal.Command](t, b.Dir) {
		if c.Phase == "outcome" {
			outcomes = append(outcomes, fmt.Sprint(c.Protocol, " ", c.Unit, " ", c.Verdict))
		}
	}
	if want := []string{"dnp3 gen-2 clamped", "dnp3 gen-2 allowed", "dnp3 gen-2 denied", "dnp3 breaker-25-26 denied", "dnp3 breaker-2-4 allowed"}; !slices.Equal(outcomes, want) {
		t.Errorf("the log has %q, want %q", outcomes, want)
	}
	fields := strings.Fields("dnp3.ctl dnp3.tr.ctl dnp3.al.ctl dnp3.al.func dnp3.al.iin dnp3.al.obj dnp3.al.index dnp3.al.point_index dnp3.al.aiq.b0 dnp3.al.biq.b7 dnp3.al.ctrlstatus")
	got, want := dissect(t, played, "outstation", fields...), dissect(t, recorded, "outstation", fields...)
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("answer %d is\n%swant\n%s", i, got[i], want[i])
		}
	}
}

var recordedPoints = []string{
	"flow-1-2: {index: 0}", "gen-1.output: {index: 4}", "gen-2.output: {index: 5}",
	"gen-1.setpoint: {index: 0, select: true}", "gen-2.setpoint: {index: 1}",
	"breaker-1-2.status: {index: 0}", "breaker-1-3.status: {index: 1, type: double}", "breaker-1-2.command: {index: 0, select: true}",
}

func TestARecordedOpendnp3OutstationGetsTheSameRequests(t *testing.T) {
	t.Parallel()
	_, device, err := prepare(t, `address: "127.0.0.1:1"`, recordedPoints...)
	testbed.Must(t, err)
	var (
		near, far    net.Conn
		conversation telecontrol.Conversation
		heard        = &ear{}
		played       []step
		refused      []string
		running      = make(chan error, 1)
		call         []string
	)
	finish := func() {
		if err := <-running; errors.Is(err, telecontrol.ErrRefused) {
			refused = append(refused, fmt.Sprint(call, " ", err))
		} else if err != nil {
			t.Fatalf("%s: %v", call, err)
		}
	}
	running <- nil
	for _, s := range recording(t, "opendnp3-outstation.txt") {
		var next func() error
		switch s.words[0] {
		case "connect":
			near, far = socketPair(t)
		case "master", "outstation":
			got := s.play(t, far, "outstation")
			if played = append(played, got); !bytes.Equal(got.data, s.data) {
				t.Fatalf("%s sent %x, want %x", call, got.data, s.data)
			}
		case "open":
			next = func() (err error) {
				if conversation, err = dnp3.Open(t.Context(), near, device, heard); err == nil {
					t.Cleanup(conversation.Close)
				}
				return err
			}
		case "interrogate":
			next = func() error { return conversation.Interrogate(t.Context()) }
		case "poll":
			next = func() error { return conversation.Poll(t.Context()) }
		case "write":
			value, _ := strconv.ParseFloat(s.words[2], 64)
			next = func() error {
				return conversation.Operate(t.Context(), tapNamed(device, s.words[1]), value, func() bool { return true })
			}
		}
		if next != nil {
			finish()
			call = s.words
			go func() { running <- next() }()
		}
	}
	finish()
	heard.want(t, map[string]string{
		"analog input 0":     "6.667, 6.9, 0, 7.5, 8",
		"analog input 3":     "-1000, out of its reach, -1000",
		"analog input 59":    "not updated since its restart, 49, not updated since its restart",
		"analog output 1":    "40, 60, 40, 42",
		"binary input 0":     "1, 0, 1",
		"double-bit input 0": "1, 0, 1",
	})
	if len(refused) != 1 || !strings.Contains(refused[0], "41] the device refuses function 5 (direct operate) with status 7 (local)") || len(heard.unwanted) > 0 {
		t.Errorf("refused %q, and unwanted %v", refused, heard.unwanted)
	}
	functions := dissect(t, played, "master", "dnp3.al.func")
	for _, want := range []string{"0", "1", "2", "3", "4", "5", "20", "21"} {
		if !slices.Contains(functions, want+"\n") {
			t.Errorf("tshark saw no request with function %s", want)
		}
	}
}
