package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/sazt/sazt/internal/front/mqtt"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
	"github.com/sazt/sazt/pep"
)

// answer is what a result of the gateway's and a reply of a device's have in common.
type answer struct {
	ID      json.Number  `json:"id"`
	Verdict *pep.Verdict `json:"verdict"`
	Reason  string       `json:"reason"`
}

// mqttClient suits both sides, whose commands have the same shape.
type mqttClient struct {
	wire    *mqttc.Client
	timeout time.Duration
	// id starts at random, so that two clients of one user do not repeat each other's.
	id      uint64
	answers chan answer // an answer that finds it full is dropped
}

func dialMQTT(ctx context.Context, o Options) (_ Client, err error) {
	c := &mqttClient{timeout: o.Timeout, id: rand.Uint64N(1 << 48), answers: make(chan answer, 256)}
	if o.Answers != "" {
		o.Login.Subscriptions = []mqttc.Subscription{{Filter: o.Answers, Handle: c.takeAnswer}}
	}
	for _, t := range o.Watch {
		o.Login.Subscriptions = append(o.Login.Subscriptions, mqttc.Subscription{Filter: o.Readings + t.Name, Handle: func(m mqttc.Message) {
			var said mqtt.Telemetry
			if json.Unmarshal(m.Payload, &said) == nil {
				value := cmp.Or(said.ValueMW, said.ValueMvar, said.ValuePU)
				o.Heard(Reading{Name: t.Name, Value: *cmp.Or(value, new(0.0)), Valid: value != nil, Quality: said.Quality, RulesVersion: said.RulesVersion})
			}
		}})
	}
	c.wire, err = mqttc.Connect(ctx, o.Login)
	return c, err
}

func (c *mqttClient) takeAnswer(m mqttc.Message) {
	var a answer
	if json.Unmarshal(m.Payload, &a) == nil {
		select {
		case c.answers <- a:
		default:
		}
	}
}

func (c *mqttClient) Set(t Target, mw float64) error {
	return c.command(t, fmt.Sprintf(`"setpoint_mw":%v`, mw))
}

func (c *mqttClient) Switch(t Target, closed bool) error {
	if closed {
		return c.command(t, `"state":"closed"`)
	}
	return c.command(t, `"state":"open"`)
}

func (c *mqttClient) command(t Target, member string) error {
	c.id++
	id := strconv.FormatUint(c.id, 10)
	if err := c.wire.Publish(t.topic, fmt.Appendf(nil, `{"id":%s,%s}`, id, member)); err != nil {
		return err
	}
	timer := time.NewTimer(c.timeout)
	defer timer.Stop()
	for {
		select {
		case <-timer.C:
			return errors.New("no answer")
		case a := <-c.answers:
			switch {
			case a.ID.String() != id:
				continue
			case a.Verdict == nil || *a.Verdict == pep.Allowed || *a.Verdict == pep.Clamped:
				return nil
			case *a.Verdict == pep.Denied:
				return refusal(a.Reason)
			}
			return errors.New(a.Reason)
		}
	}
}

func (*mqttClient) Ask() error { return nil }

func (c *mqttClient) Close() { c.wire.Close() }
