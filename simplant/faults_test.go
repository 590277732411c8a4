package simplant

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"
)

// Requests to gen-2 and their replies, from the unit id on.
const (
	readLimits, limits = "660400020004", "66040800000000430c0000"
	write50, written   = "661000000002" + "0442480000", "661000000002"
	write70            = "661000000002" + "04428c0000"
	readSetpoint       = "660300000002"
)

func dialRaw(t *testing.T, p *Plant) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", p.Field().Modbus["gen-2"])
	must(t, err)
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func sendRaw(t *testing.T, conn net.Conn, transaction int, body string) {
	t.Helper()
	frame, err := hex.DecodeString(fmt.Sprintf("%04x0000%04x%s", transaction, len(body)/2, body))
	must(t, err)
	_, err = conn.Write(frame)
	must(t, err)
}

// nextReply returns the transaction id and the rest, in hex.
func nextReply(t *testing.T, conn net.Conn) string {
	t.Helper()
	frame, err := readFrame(conn)
	must(t, err)
	return fmt.Sprintf("%x %x", frame[:2], frame[unitAt:])
}

func TestModbusFaultsOnTheWire(t *testing.T) {
	p := startPlant(t, quietOptions(t))
	for _, c := range []struct {
		fault string
		// healthy is how many ordinary reads come first.
		healthy           int
		requests, replies []string
	}{
		{"late-reply", 4, []string{readLimits, write50}, []string{"0001 " + limits, "0002 " + written}},
		{"short-reply", 4, []string{readLimits}, []string{"0001 66040600000000430c"}},
		{"wrong-transaction", 4, []string{readLimits}, []string{"8001 " + limits}},
		{"split-reply", 0, []string{readLimits}, []string{"0001 " + limits}},
		{"write-no-reply", 0, []string{write70, readSetpoint}, []string{"0002 660304428c0000"}},
		{"function-6-only", 0, []string{write50}, []string{"0001 669001"}},
		{"function-16-only", 0, []string{"660600000001", write50}, []string{"0001 668601", "0002 " + written}},
		{"own-limit", 0, []string{write70, readSetpoint}, []string{"0001 " + written, "0002 66030442700000"}},
		{"no-value", 0, []string{"660400000001"}, []string{"0001 6604027f"}},
		{"Unit-0", 0, []string{readLimits, "000400040002"}, []string{"0001 66840a", "0002 000404430c0000"}},
		{"unit-255", 0, []string{"ff0400040002"}, []string{"0001 ff0404430c0000"}},
		{"swapped-words", 0, []string{"660400040002"}, []string{"0001 6604040000430c"}},
		{"tenths", 0, []string{"660400040002"}, []string{"0001 66040444af0000"}},
		{"gaps", 0, []string{readLimits, "660400040002"}, []string{"0001 668402", "0002 660404430c0000"}},
		{"one-based", 0, []string{"660400000002", "660400050002"}, []string{"0001 668402", "0002 660404430c0000"}},
	} {
		must(t, p.SetFaults("gen-2", c.fault))
		conn := dialRaw(t, p)
		for range c.healthy {
			sendRaw(t, conn, 0, readLimits)
			nextReply(t, conn)
		}
		for i, request := range c.requests {
			sendRaw(t, conn, i+1, request)
		}
		for _, want := range c.replies {
			if got := nextReply(t, conn); !strings.HasPrefix(got, want) {
				t.Errorf("%s: got %s, want %s", c.fault, got, want)
			}
		}
	}
	if must(t, p.SetFaults("gen-2")); p.ports["gen-2"].shimmed {
		t.Error("a healthy device is behind a shim")
	}
}

func TestOneConnectionDropsTheOldClient(t *testing.T) {
	o := quietOptions(t)
	o.Faults = map[string][]string{"gen-2": {"one-connection"}}
	p := startPlant(t, o)
	old, current := dialRaw(t, p), dialRaw(t, p)
	sendRaw(t, current, 1, readLimits)
	nextReply(t, current)
	if _, err := readFrame(old); err == nil || strings.Contains(err.Error(), "timeout") {
		t.Errorf("the old client got %v", err)
	}
}

func TestIdleCloseHangsUp(t *testing.T) {
	t.Parallel()
	o := quietOptions(t)
	o.Faults = map[string][]string{"gen-2": {"idle-close"}}
	if _, err := readFrame(dialRaw(t, startPlant(t, o))); !errors.Is(err, io.EOF) {
		t.Errorf("a silent client got %v", err)
	}
}

func TestNeedsPauseIgnoresAHastyRequest(t *testing.T) {
	o := quietOptions(t)
	o.Faults = map[string][]string{"gen-2": {"needs-pause"}}
	conn := dialRaw(t, startPlant(t, o))
	// Each pair comes after a pause, and its second request after none.
	transaction, answered := 0, 0
	eventually(t, "a pair with only its first request answered", func() bool {
		sendRaw(t, conn, transaction, readLimits)
		sendRaw(t, conn, transaction+1, readLimits)
		transaction, answered = transaction+2, 0
		must(t, conn.SetDeadline(time.Now().Add(2*neededPause)))
		for _, err := readFrame(conn); err == nil; _, err = readFrame(conn) {
			answered++
		}
		must(t, conn.SetDeadline(time.Now().Add(patience)))
		return answered == 1
	})
}

func TestWornFlashStopsTakingWrites(t *testing.T) {
	o := quietOptions(t)
	o.Faults = map[string][]string{"gen-2": {"worn-flash"}}
	gen := dialModbus(t, startPlant(t, o), "gen-2", 102)
	for range flashWrites {
		must(t, gen.WriteFloat32(0, 50))
	}
	if gen.WriteFloat32(0, 50) == nil {
		t.Error("the flash never wore out")
	}
}

func TestBadFaultsAreNamed(t *testing.T) {
	for want, faults := range map[string]map[string][]string{
		`no fault "slow"; use dead, late-reply`: {"gen-1": {"slow"}},
		`cannot show the fault "idle-close"`:    {"ied-9": {"idle-close"}},
		`no device "rtu-9"`:                     {"rtu-9": {"dead"}},
		"gen-2 is a real device":                {"gen-2": {"dead"}},
	} {
		o := quietOptions(t)
		o.Faults, o.Real = faults, map[string]RealDevice{"gen-2": {}}
		if _, err := Start(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
