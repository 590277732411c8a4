package mqtt

import (
	"cmp"
	"regexp"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

// checker implements config.Checker, and remembers which device uses each topic.
type checker struct {
	config *config.Config
	warn   func(error)
	topics map[string]string
}

// NewChecker implements link.Driver.
func (Driver) NewChecker(c *config.Config, warn func(error)) config.Checker {
	return &checker{c, warn, map[string]string{}}
}

// loginName is a name that can be typed into a device as its MQTT user.
var loginName = regexp.MustCompile(`^[a-z0-9][a-z0-9_.-]*$`)

func (c *checker) Device(name string, d config.Device) (site.Device, error) {
	path, m := "devices."+name, cmp.Or(d.MQTT, &config.MQTTLink{})
	switch err := config.CheckNotReserved(c.config, name); {
	case err != nil:
		return site.Device{}, err
	case c.config.Brokers.Field == nil && !loginName.MatchString(name):
		return site.Device{}, c.config.Errorf(path, "an MQTT device logs in under its name, so use only letters, digits, dots, - and _")
	case m.Timeout > time.Minute:
		return site.Device{}, c.config.Errorf(path+".mqtt.timeout", "it is too long; use at most 1m")
	}
	return site.Device{Timeout: m.Timeout, Password: m.Password}, nil
}

func (c *checker) Point(p config.Place, kind site.Kind) (site.Tap, error) {
	if err := c.checkTopics(p, kind); err != nil {
		return site.Tap{}, err
	}
	message := site.Message{Topic: p.Topic, Payload: point.Payload{Path: p.Path, Quoted: p.Quoted, Binary: kind.IsBinary()}}
	if kind == site.Switching && p.Bit != nil {
		c.warn(p.Errorf("bit", "%v", errOneBit))
	}
	if kind.IsOutput() {
		return site.Tap{Order: message, Report: site.Message{Topic: p.StateTopic, Payload: point.Payload{Path: *cmp.Or(p.StatePath, &p.Path)}}}, nil
	}
	return site.Tap{Report: message}, nil
}

func (c *checker) checkTopics(p config.Place, kind site.Kind) error {
	switch {
	case p.Address != nil || p.Table != "" || p.Order != "" || p.Function != 0:
		return p.Errorf("", "registers are for Modbus; give this device `modbus: {address: HOST:PORT}`, or give the point a topic")
	case p.Topic == "":
		return p.Errorf("", "the topic is missing; add it")
	case kind == site.Setpoint && config.IsWriteOnly(p.Point):
		if p.StateTopic != "" || p.StatePath != nil {
			return p.Errorf("read_back", "a setpoint that is not read back has no state_topic or state_path; remove one or the other")
		}
	case kind == site.Setpoint && (p.StateTopic == "" || p.StateTopic == p.Topic):
		return p.Errorf("state_topic", "a setpoint is confirmed by the device's own report; give the other topic on which it publishes what it holds, or set `read_back: false` if it has none")
	case kind != site.Setpoint && (p.StateTopic != "" || p.StatePath != nil):
		return p.Errorf("", "only a setpoint has a state_topic or a state_path; remove it")
	}
	if err := c.claimTopic(p, "topic", p.Topic); err != nil || p.StateTopic == "" {
		return err
	}
	return c.claimTopic(p, "state_topic", p.StateTopic)
}

func (c *checker) claimTopic(p config.Place, key, topic string) error {
	if err := mqttc.CheckTopic(topic); err != nil {
		return p.Errorf(key, "%.80q cannot be used: %v; give one exact topic", topic, err)
	}
	if strings.HasPrefix(topic, "$") || strings.HasPrefix(topic, "field/") {
		return p.Errorf(key, "%q cannot be used, since $ is the broker's and field/ is sazt's; start it with something else", topic)
	}
	if other := c.topics[topic]; other != "" && other != p.Device {
		return p.Errorf(key, "%s belongs to %s too, so one could speak for the other; give each device its own topics", topic, other)
	}
	if c.config.Brokers.Field != nil && c.topics[topic] == "" && strings.ContainsAny(topic, " *>") {
		c.warn(p.Errorf(key, "%q is a valid topic, but not every broker takes a space, * or >; avoid them if brokers.field is a nats-server", topic))
	}
	c.topics[topic] = p.Device
	return nil
}
