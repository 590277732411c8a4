package mqttc

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/eclipse/paho.mqtt.golang/packets"
)

func TestAssuredMessagesKeepTheirOrderAndOutliveClose(t *testing.T) {
	broker := startBroker(t, "127.0.0.1:0")
	sender, receiver := startClient(t, Options{Address: broker.Address()}, "t/none"), startClient(t, Options{Address: broker.Address()}, "t/#")
	sender.awaitConnected(t)
	receiver.awaitConnected(t)
	for i := range 4 * maxInFlight {
		if err := sender.PublishAssured("t/result", []byte(strconv.Itoa(i))); err != nil {
			t.Fatal(err)
		}
	}
	sender.Close()
	for i := range 4 * maxInFlight {
		if m := next(t, receiver.messages); string(m.Payload) != strconv.Itoa(i) {
			t.Fatalf("message %d is %q", i, m.Payload)
		}
	}
	if err := sender.PublishAssured("t/result", nil); !errors.Is(err, ErrOffline) {
		t.Errorf("after Close: %v", err)
	}
}

func TestARefusedFilterIsLeftOutAndAskedForAgain(t *testing.T) {
	var refusals atomic.Int32
	messages := make(chan Message, 1)
	c, conn := dialScripted(t, Subscription{Filter: "t/barred", Handle: func(m Message) { messages <- m }, Refused: func(error) { refusals.Add(1) }})
	answer := func(code byte) {
		request, err := packets.ReadPacket(conn)
		if _, isSubscribe := request.(*packets.SubscribePacket); !isSubscribe {
			t.Fatalf("got %v, %v", request, err)
		}
		ack := packets.NewControlPacket(packets.Suback).(*packets.SubackPacket)
		ack.MessageID, ack.ReturnCodes = request.Details().MessageID, []byte{code}
		if err := ack.Write(conn); err != nil {
			t.Fatal(err)
		}
	}
	if err := packets.NewControlPacket(packets.Connack).Write(conn); err != nil {
		t.Fatal(err)
	}
	answer(0x80)
	if err := c.Wait(t.Context()); err != nil || c.Hears("t/barred") || refusals.Load() != 1 {
		t.Fatalf("%v, heard: %v, %d refusals", err, c.Hears("t/barred"), refusals.Load())
	}
	answer(0)
	m := packets.NewControlPacket(packets.Publish).(*packets.PublishPacket)
	m.TopicName = "t/barred"
	if err := m.Write(conn); err != nil || next(t, messages).Topic != m.TopicName {
		t.Errorf("the second attempt gave no message: %v", err)
	}
}

func TestCheckTopic(t *testing.T) {
	for topic, want := range map[string]bool{
		"a b/c.d/*/>": true, "Größe": true, "": false, "a/+": false, "a#": false, "a\f": false, "a\x7f": false, "a\u0085": false, "a\uffff": false, "a\xff": false,
		strings.Repeat("x", maxTopicBytes): true, strings.Repeat("x", maxTopicBytes+1): false,
	} {
		if err := CheckTopic(topic); (err == nil) != want {
			t.Errorf("%q: %v", topic, err)
		}
	}
}

func TestABatchKeepsItsOrderBesideOtherMessages(t *testing.T) {
	c := startClient(t, Options{Address: startBroker(t, "127.0.0.1:0").Address()}, "t/batch")
	c.awaitConnected(t)
	const count = 3 * batchBytes / 1000
	go func() {
		batch := c.NewBatch()
		for i := range count {
			batch.Add("t/batch", fmt.Appendf(nil, "%01000d", i))
			_ = c.Publish("t/other", []byte("between")) // It is only there to share the socket.
		}
		batch.Flush()
	}()
	for i := range count {
		if m := next(t, c.messages); string(m.Payload) != fmt.Sprintf("%01000d", i) {
			t.Fatalf("message %d ends in %s", i, m.Payload[990:])
		}
	}
}
