package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"pgregory.net/rapid"

	"github.com/sazt/sazt/internal/wire/pcapng"
)

var (
	modbusRead = []byte{0, 1, 0, 0, 0, 6, 102, 4, 0, 0, 0, 2}
	login      = []byte("\x10\x21\x00\x04MQTT\x04\xC2\x00\x00\x00\x01c\x00\x04user\x00\x0Csecretsecret")
)

// rig runs on synctest's time, so the writer takes nothing until the test sleeps or ends.
type rig struct {
	*Recorder
	file     bytes.Buffer
	dropping int
}

func withRig(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{}
		r.Recorder = Start(Options{File: &r.file, Secrets: func() []string { return nil }, Dropping: func() { r.dropping++ }})
		test(t, r)
	})
}

// accept gives a Modbus connection from the address "pipe".
func (r *rig) accept() *Tap { return r.acceptOn(Modbus) }

func (r *rig) acceptOn(p Protocol) *Tap {
	conn, _ := net.Pipe()
	return Of(r.tap(conn, Link{Protocol: p}, pcapng.Server))
}

func (r *rig) label(p Protocol, client, verdict string, id []byte) {
	r.Label(Verdict{Protocol: p, Address: "pipe", Client: client, Verdict: verdict, ID: id})
}

func (r *rig) verdicts() string {
	_ = r.Close()
	return strings.ReplaceAll(strings.Join(regexp.MustCompile(`verdict=[a-z]+`).FindAllString(r.file.String(), -1), " "), "verdict=", "")
}

func TestVerdictsMayComeOutOfOrderOrNever(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		tap := r.accept()
		tap.record(pcapng.Client, bytes.Repeat(modbusRead, 5))
		ids := [][]byte{[]byte("same"), []byte("same"), []byte("same")} // A client must not be able to swap verdicts by repeating an id.
		for _, id := range ids {
			tap.Await(id)
			tap.Handled()
		}
		tap.Handled()
		tap.End()
		time.Sleep(time.Second)
		r.label(Modbus, "", "denied", ids[1])
		r.label(Modbus, "", "clamped", ids[0])
		time.Sleep(verdictPatience)
		r.label(Modbus, "", "late", ids[2])
		if got := r.verdicts(); got != "clamped denied unknown allowed ignored" || len(r.judged) != 0 {
			t.Errorf("verdicts %q, and %d connections are remembered", got, len(r.judged))
		}
	})
}

func TestTwoConnectionsFromOnePortKeepTheirVerdicts(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		taps := []*Tap{r.accept(), r.accept()}
		for i, tap := range taps {
			tap.Identify(fmt.Sprint(i), "")
			tap.record(pcapng.Client, modbusRead)
		}
		r.label(Modbus, "0", "denied", nil)
		r.label(MQTT, "1", "refused", nil)
		taps[0].Handled()
		taps[1].Handled()
		if got := r.verdicts(); got != "denied allowed" {
			t.Errorf("verdicts %q", got)
		}
	})
}

func TestAFullQueueDropsWholeMessagesAndSaysSo(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		tap := r.accept()
		tap.record(pcapng.Client, modbusRead)
		tap.record(pcapng.Server, bytes.Repeat(modbusRead, batchEvents))
		r.label(Modbus, "", "denied", nil) // This is lost, and the request must not pass for allowed.
		time.Sleep(2 * writeInterval)
		tap.Handled()
		tap.record(pcapng.Client, modbusRead)
		r.label(Modbus, "", "clamped", nil)
		tap.Handled()
		got, count := r.verdicts(), "\x05\x00\x08\x00\x02\x00\x00\x00\x00\x00\x00\x00"
		if got != "unknown clamped" || r.dropping != 1 || !strings.Contains(r.file.String(), "dropped_before=2") || !strings.Contains(r.file.String(), count) {
			t.Errorf("verdicts %q, %d alarms, and the file ends %q", got, r.dropping, r.file.Bytes()[r.file.Len()-400:])
		}
	})
}

func TestOneRequestCannotCrowdOutTheVerdictsOfOthers(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		tap := r.accept()
		tap.record(pcapng.Client, slices.Concat(modbusRead, modbusRead))
		for range batchVerdicts {
			r.label(Modbus, "", "refused", nil)
		}
		tap.Handled()
		r.label(Modbus, "", "denied", nil)
		tap.Handled()
		if got := r.verdicts(); got != strings.Repeat("refused ", maxVerdicts)+"denied" {
			t.Errorf("%d verdicts, which end %q", len(strings.Fields(got)), got[len(got)-20:])
		}
	})
}

func TestLongRequestsCannotFillTheFile(t *testing.T) {
	const requests, bodyBytes = 200, 60_000
	long := append(binary.AppendUvarint([]byte{0x30}, bodyBytes), make([]byte, bodyBytes)...)
	withRig(t, func(t *testing.T, r *rig) {
		tap := r.acceptOn(MQTT)
		tap.record(pcapng.Client, login)
		tap.Handled()
		for range requests {
			tap.record(pcapng.Client, long)
			tap.Handled()
		}
		allowed, withheld := strings.Count(r.verdicts(), "allowed"), strings.Count(r.file.String(), fmt.Sprint("withheld_bytes=", len(long)))
		if allowed != 1+requests || withheld != requests-longBurstBytes/len(long) || r.file.Len() > 2*longBurstBytes || r.dropping > 0 {
			t.Errorf("%d verdicts, %d withheld and %d alarms, in %d bytes", allowed, withheld, r.dropping, r.file.Len())
		}
	})
}

// While one request waits for its verdict, so do the packets of any number of connections that come and go.
func TestWaitingPacketsKeepNoBuffersOfAnEndedConnection(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.accept().record(pcapng.Client, modbusRead)
		socket := &struct{ net.Conn }{}
		socket.Conn, _ = net.Pipe()
		tap := Of(r.tap(socket, Link{Protocol: MQTT}, pcapng.Server))
		tap.record(pcapng.Client, login[:len(login)-1])
		conn, buffer := weak.Make(socket), weak.Make(&tap.framers[pcapng.Client].partial[0])
		tap.End()
		time.Sleep(2 * writeInterval)
		if runtime.GC(); conn.Value() != nil || buffer.Value() != nil {
			t.Errorf("the connection is kept: %t, and its buffer: %t", conn.Value() != nil, buffer.Value() != nil)
		}
		if r.verdicts(); !strings.Contains(r.file.String(), fmt.Sprint("withheld_bytes_of_source=", len(login)-1)) {
			t.Error("the unfinished login is not counted")
		}
	})
}

func TestAFaultInTheWriterStopsOnlyTheCapture(t *testing.T) {
	var cause error
	r := Start(Options{File: &bytes.Buffer{}, Secrets: func() []string { panic("a fault") }, Stopped: func(err error) { cause = err }})
	if err := r.Close(); err != nil || cause == nil || r.lock() {
		t.Errorf("Close gives %v, and the cause is %v", err, cause)
	}
}

// Researchers parse the comments, so a change to this file needs a new version of the format.
func TestFormat1IsKept(t *testing.T) {
	const sample = "testdata/format-1.pcapng"
	withRig(t, func(t *testing.T, r *rig) {
		tap := r.accept()
		tap.Identify("red-1", "monitor")
		tap.record(pcapng.Client, slices.Concat(modbusRead, modbusRead, login))
		tap.Handled()
		r.Label(Verdict{Protocol: Modbus, Address: "pipe", Client: "red-1", Role: "monitor", Verdict: "refused", Reason: "isolated", Unit: "gen-2", AuditSeq: 41})
		tap.Handled()
		tap.End()
		_ = r.Close()
		if want, err := os.ReadFile(sample); err != nil || !bytes.Equal(r.file.Bytes(), want) {
			t.Errorf("it differs from %s (%v): %q", sample, err, &r.file)
		}
	})
}

func TestARequestAllocatesNothing(t *testing.T) {
	r := &rig{Recorder: &Recorder{queue: newBatch(), judged: map[string][]*trace{}}}
	tap := r.accept()
	if n := testing.AllocsPerRun(100, func() {
		tap.record(pcapng.Client, modbusRead)
		r.Label(Verdict{Protocol: Modbus, Address: "pipe", Verdict: "clamped"})
		tap.record(pcapng.Server, modbusRead)
		tap.Handled()
	}); n != 0 || len(r.queue.verdicts) < 100 {
		t.Errorf("%v allocations, %d verdicts", n, len(r.queue.verdicts))
	}
}

// No damage to one byte of a login, and no way of cutting it up, lets its password through, on any port.
func TestNoDamagedLoginShowsItsPassword(t *testing.T) {
	for protocol, g := range grammars {
		for at := range len(login) - len("secretsecret") {
			for value := range 256 {
				damaged, f := bytes.Clone(login), framer{grammar: g, opening: true}
				damaged[at] = byte(value)
				for piece := range slices.Chunk(damaged, 1+value%len(login)) {
					f.feed(piece, func(message []byte) {
						if bytes.Contains(redact(protocol, message), []byte("secret")) {
							t.Errorf("%s records %q", protocol, message)
						}
					})
				}
			}
		}
	}
	if got := redact(MQTT, login); !soundMQTT(login, true) || !soundMQTT(got, true) || !bytes.HasSuffix(got, []byte("user\x00\x08"+standIn)) {
		t.Errorf("a sound login becomes %q", got)
	}
}

func TestEveryByteIsRecordedOrCounted(t *testing.T) {
	pieces := rapid.OneOf(rapid.SliceOf(rapid.Byte()), rapid.SampledFrom([][]byte{
		modbusRead, login, login[:9], {0x68, 4, 7, 0, 0, 0}, {5, 0x64, 5, 0xC9, 1, 0, 2, 0, 0, 0}, {0x30, 0xFF, 0xFF, 0x7F},
	}))
	rapid.Check(t, func(t *rapid.T) {
		for protocol, g := range grammars {
			f, missing := framer{grammar: g}, 0
			for _, piece := range rapid.SliceOf(pieces).Draw(t, "pieces") {
				missing += len(piece)
				f.feed(piece, func(message []byte) {
					if missing -= len(message); g.asks != nil {
						g.asks(message)
					}
				})
			}
			if missing != f.withheldBytes+len(f.partial) {
				t.Fatalf("%s: %d bytes are missing, and %d counted", protocol, missing, f.withheldBytes+len(f.partial))
			}
		}
	})
}
