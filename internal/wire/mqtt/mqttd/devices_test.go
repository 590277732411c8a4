package mqttd

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/sazt/sazt/policy"
)

func TestChatterIsSummedUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sums := make(chan Refusal, 10)
		c := newChatter(map[string]User{"ids": testUsers["ids"]}, func(r Refusal) { sums <- r })
		from := Refusal{User: "meter"}
		want := func(count int, detail string) {
			t.Helper()
			synctest.Wait()
			if len(sums) != 1 {
				t.Fatalf("%d sums", len(sums))
			}
			if sum := <-sums; sum.Count != count || sum.User != "meter" || !strings.Contains(sum.Detail, detail) {
				t.Errorf("the sum is %+v, want %d and %q", sum, count, detail)
			}
		}
		for second := range int(sumInterval / time.Second) {
			for i := range 17 {
				c.count(from, fmt.Sprint("other/", i))
			}
			if time.Sleep(time.Second - time.Millisecond); second == 2 {
				want(51, `(messages: 51, topics: 17), such as "other/0"`)
			}
		}
		time.Sleep(time.Minute)
		want(17*597, "topics: 17")

		if c.count(from, "alerts") || !c.count(from, "alerts") {
			t.Error("another user's topic must be told at once, and only once")
		}
		for i := range 5000 {
			c.count(from, fmt.Sprint("random/", i))
		}
		c.close()
		want(5001, "topics: 256 or more")
	})
}

func TestDevicesMayShareAClientIDAndChatter(t *testing.T) {
	b, o := testBroker{t: t, refusals: make(chan Refusal, 100)}, testOptions(t)
	o.User, o.Devices = nil, map[string]User{"control": testUsers["control"], "ids": testUsers["ids"]}
	o.OnRefusal = func(r Refusal) { b.refusals <- r }
	var err error
	if b.Server, err = Start(o); err != nil {
		t.Fatal(err)
	}
	first, second := b.login("ids", withID("ESP32 client.1")), b.login("control", withID("ESP32 client.1"))
	first.publish(publication("command/gen-2", "1", 1))
	b.wantRefusal(first, Refusal{User: "ids", Reason: policy.NoAuthority, Detail: "publish to command/gen-2"})
	for range 20 {
		second.publish(publication("Total Energy\n", "1", 1))
	}
	first.ping()
	b.Close()
	counted := 0
	for len(b.refusals) > 0 {
		r := <-b.refusals
		if counted += r.Count; r.User != "control" || !strings.HasSuffix(r.Detail, `"Total Energy\n"`) {
			t.Errorf("refusal %+v", r)
		}
	}
	if counted != 20 {
		t.Errorf("%d messages were counted", counted)
	}
}

func TestAnotherVersionIsToldOfOnce(t *testing.T) {
	b := startBroker(t)
	for protocol, cause := range map[string]string{"\x04MQTT\x05": "MQTT 5:", "\x06MQIsdp\x03": "MQTT 3.1:", "\x04MQTT\x84": "try_private false", "\x04MQTT\x09": "level 9"} {
		for range 3 {
			conn, err := net.Dial("tcp", b.Address())
			if err != nil {
				t.Fatal(err)
			}
			if answer := lastWords(t, conn, fmt.Sprintf("\x10%c\x00%s", len(protocol)+1, protocol)); len(answer) != 4 || answer[3] != packets.ErrRefusedBadProtocolVersion {
				t.Errorf("%s: answered with %q", cause, answer)
			}
			_ = conn.Close()
		}
		if len(b.refusals) != 1 {
			t.Fatalf("%s: %d refusals", cause, len(b.refusals))
		}
		if r := <-b.refusals; !r.Advice || r.Reason != policy.Malformed || !strings.Contains(r.Detail, cause) || !strings.Contains(r.Detail, "only 3.1.1") || !strings.Contains(r.Detail, "outside broker") {
			t.Errorf("%s: %+v", cause, r)
		}
	}
}

func TestUnknownVersionsFromOneHostAreToldOfOnce(t *testing.T) {
	var a advised
	told := 0
	for level := range 256 {
		if a.first("127.0.0.1:1", versionError(level)) {
			told++
		}
	}
	if told != 5 {
		t.Errorf("%d reports, want one for each of the four known levels, and one for the rest", told)
	}
}
