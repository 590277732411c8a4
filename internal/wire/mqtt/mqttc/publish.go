package mqttc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	paho "github.com/eclipse/paho.mqtt.golang"
)

// maxInFlight is how many of the gateway's messages at QoS 2 may await the broker, which is below the 20 that Mosquitto takes by
// default. A result that finds no room within 1 s is dropped.
const maxInFlight = 16

// maxTopicBytes is the longest topic that CheckTopic passes.
const maxTopicBytes = 256

// CheckTopic says why a broker or a subscriber might hang up on a topic. MQTT
// forbids wildcards, and lets a receiver refuse control characters and non-characters.
func CheckTopic(topic string) error {
	switch {
	case topic == "" || len(topic) > maxTopicBytes:
		return fmt.Errorf("a topic has 1 to %d bytes", maxTopicBytes)
	case strings.ContainsAny(topic, "+#"):
		return errors.New("+ and # are wildcards")
	case !utf8.ValidString(topic) || strings.ContainsFunc(topic, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Noncharacter_Code_Point) }):
		return errors.New("it has a control character, or is not text")
	}
	return nil
}

// Publish hands a message to the connection at QoS 0, waiting up to a second for
// room. Only ErrOffline is certain: nil, or any other error, leaves open whether
// the message arrives.
func (c *Client) Publish(topic string, payload []byte) error {
	conn := c.current.Load()
	if conn == nil || !conn.IsConnectionOpen() {
		return ErrOffline
	}
	return fault(conn.Publish(topic, 0, false, payload))
}

// PublishAssured is Publish at QoS 2, so that each subscriber gets the message at
// the QoS that it was granted. It does not wait for the broker's answer, and a
// message that is cut off with its connection is not sent again.
func (c *Client) PublishAssured(topic string, payload []byte) error {
	conn := c.current.Load()
	if conn == nil || !conn.IsConnectionOpen() {
		return ErrOffline
	}
	if err := conn.reserve(1); err != nil {
		return fmt.Errorf("the broker has not acknowledged the last %d messages: %w", maxInFlight, err)
	}
	token := conn.Publish(topic, 2, false, payload)
	go func() {
		_ = await(conn.link, token) // A lost connection is reported by itself.
		conn.inFlight.Release(1)
	}()
	return fault(token)
}

// reserve waits up to writeTimeout for places among the messages in flight.
func (conn *connection) reserve(places int64) error {
	ctx, cancel := context.WithTimeout(conn.link, writeTimeout)
	defer cancel()
	return conn.inFlight.Acquire(ctx, places)
}

func fault(token paho.Token) error {
	if errors.Is(token.Error(), paho.ErrNotConnected) {
		return ErrOffline
	}
	return token.Error()
}

// PublishJSON publishes value as JSON.
func PublishJSON[T any](c *Client, topic string, value T) error {
	payload, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return c.Publish(topic, payload)
}
