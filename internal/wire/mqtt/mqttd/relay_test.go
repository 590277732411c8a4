package mqttd

import (
	"bytes"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/sazt/sazt/policy"
)

// takingBroker has a second listener, whose guests' publications are taken as the control side's are.
type takingBroker struct {
	testBroker
	mu       sync.Mutex
	payloads []string
	requests int
}

func startTakingBroker(t *testing.T) *takingBroker {
	b := &takingBroker{testBroker: startBroker(t)}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	b.Serve(l, func(conn net.Conn, user, password string) (Guest, error) {
		guest, err := b.admitUser(conn, user, password)
		if user == "gateway" {
			return guest, err
		}
		guest.Take = func(_ string, payload []byte) {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.payloads = append(b.payloads, string(payload))
		}
		guest.Allow = func() bool {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.requests++
			return true
		}
		return guest, err
	})
	b.address = l.Addr().String()
	return b
}

func (b *takingBroker) wantTaken(want ...string) {
	b.t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.Equal(b.payloads, want) {
		b.t.Errorf("took %q, want %q", b.payloads, want)
	}
}

// wantCause checks that the next refusal has a reason, and names its cause.
func (b testBroker) wantCause(reason policy.Reason, cause string) {
	b.t.Helper()
	select {
	case got := <-b.refusals:
		if got.Reason != reason || !strings.Contains(got.Detail, cause) {
			b.t.Errorf("refusal %+v, want %s and %q", got, reason, cause)
		}
	case <-time.After(patience):
		b.t.Fatalf("no refusal for %q", cause)
	}
}

// lastWords sends bytes in one write, and returns what comes before the broker hangs up.
func lastWords(t *testing.T, conn net.Conn, stream string) []byte {
	t.Helper()
	_ = conn.SetDeadline(time.Now().Add(patience))
	if _, err := io.WriteString(conn, stream); err != nil {
		t.Fatal(err)
	}
	answer, err := io.ReadAll(conn)
	if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // ReadAll does not wrap.
		t.Fatalf("%q left the connection open", stream)
	}
	return answer
}

// MQTT-4.3.3-2: until PUBREL, a PUBLISH with the same packet id is acknowledged and not delivered.
func TestAResentQoS2MessageIsTakenOnce(t *testing.T) {
	b := startTakingBroker(t)
	begin := func(p *peer, payload string, duplicate bool) {
		m := publication("command/gen-2", payload, 2)
		m.Dup = duplicate
		p.send(m)
		expect[*packets.PubrecPacket](p)
	}
	p := b.login("control", withID("ems"), persistent)
	begin(p, "first", false)
	begin(p, "first", true)
	p.disconnect()
	p = b.login("control", withID("ems"), persistent)
	p.publish(publication("command/gen-2", "first", 2))
	b.wantTaken("first")

	begin(p, "after the release", false)
	begin(b.login("control", withID("other"), persistent), "in another session", false)
	p.disconnect()
	begin(b.login("control", withID("ems")), "in a clean session", false)
	b.wantTaken("first", "after the release", "in another session", "in a clean session")
}

func TestNothingIsTakenAtOrAfterAViolation(t *testing.T) {
	const command = "\x30\x10\x00\x0dcommand/gen-2x"
	b := startTakingBroker(t)
	for cause, stream := range map[string]string{
		"packet id is 0":    "\x32\x12\x00\x0dcommand/gen-2\x00\x00x",
		"after DISCONNECT":  "\xe0\x00",
		"QoS is 3":          "\x36\x12\x00\x0dcommand/gen-2\x00\x01x",
		"duplicate":         "\x38" + command[1:],
		"wildcard":          "\x30\x0b\x00\x09command/+",
		"topic is empty":    "\x30\x02\x00\x00",
		"not UTF-8":         "\x30\x0b\x00\x09command/\xff",
		"null character":    "\x30\x0b\x00\x09command/\x00",
		"cut short":         "\x30\x03\x00\x09c",
		"type 1":            "\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00",
		"reserved flags":    "\x60\x02\x00\x01",
		"no filter":         "\x82\x02\x00\x01",
		"QoS above 2":       "\x82\x06\x00\x01\x00\x01a\x03",
		"its last field":    "\xc0\x01x",
		"more than four by": "\xc0\x80\x80\x80\x80\x00",
	} {
		if answer := lastWords(t, b.login("control"), stream+command); len(answer) > 0 {
			t.Errorf("%s: answered with %q", cause, answer)
		}
		b.wantCause(policy.Malformed, cause)
	}
	b.wantTaken()
	lastWords(t, b.login("control"), command+"\xe0\x00")
	b.wantTaken("x")
}

func TestEveryRefusedLoginIsReported(t *testing.T) {
	b := startBroker(t)
	login := func(flags string) string {
		return "\x10\x25\x00\x04MQTT\x04" + flags + "\x00\x00\x00\x00\x00\x07control\x00\x0econtrol-secret"
	}
	for _, c := range []struct{ stream, cause, answer string }{
		{login("\xc3"), "reserved flag", ""},
		{login("\xca"), "will", ""},
		{login("\x42"), "password and no user", ""},
		{login("\x82"), "its last field", ""},
		{"\xc0\x00", "must be CONNECT", ""},
		{login("\xc0"), "needs a client id", "\x20\x02\x00\x02"},
		{strings.Replace(login("\xc2"), "MQTT\x04", "MQTT\x05", 1), "a login in MQTT 5", "\x20\x02\x00\x01"},
	} {
		conn, err := net.Dial("tcp", b.Address())
		if err != nil {
			t.Fatal(err)
		}
		if answer := lastWords(t, conn, c.stream); !bytes.Equal(answer, []byte(c.answer)) {
			t.Errorf("%s: answered with %q, want %q", c.cause, answer, c.answer)
		}
		_ = conn.Close()
		b.wantCause(policy.Malformed, c.cause)
	}
}

func TestAWillIsNeverTaken(t *testing.T) {
	b := startTakingBroker(t)
	_ = b.login("control", func(c *packets.ConnectPacket) {
		c.WillFlag, c.WillTopic, c.WillMessage = true, "command/gen-2", []byte("will")
	}).Close()
	b.wantCause(policy.NoAuthority, "will on command/gen-2")
	b.wantTaken()
}

func TestOnlyAcknowledgementsThatAreOwedAreFree(t *testing.T) {
	b := startTakingBroker(t)
	p := b.login("control")
	p.subscribe("result/#", 1, 1)
	b.login("gateway").publish(publication("result/gen-2", "allowed", 2))
	ack := packets.NewControlPacket(packets.Puback).(*packets.PubackPacket)
	ack.MessageID = p.receive("result/gen-2", "allowed").MessageID
	p.send(ack)
	p.send(ack)
	p.publish(publication("command/gen-2", "45", 2))
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.requests != 3 {
		t.Errorf("%d requests were counted, want the subscription, the second acknowledgement and the command", b.requests)
	}
}

func TestASubscriberThatStaysAwayCostsNoPublisherItsConnection(t *testing.T) {
	b := startBroker(t)
	absent := b.login("control", withID("absent"), persistent)
	absent.subscribe("result/#", 1, 1)
	absent.disconnect()
	gateway, filler := b.login("gateway"), strings.Repeat("x", 64<<10)
	for range 4*maxQueueBytes/len(filler) + 64 {
		gateway.publish(publication("result/gen-2", filler, 1))
	}
	present := b.login("control")
	present.subscribe("result/#", 2, 2)
	gateway.publish(publication("result/gen-2", "allowed", 2))
	present.receive("result/gen-2", "allowed")
}
