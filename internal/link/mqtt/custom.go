package mqtt

import (
	"errors"
	"math"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
	"github.com/sazt/sazt/policy"
)

var (
	errOneBit      = errors.New("a message cannot set one bit and leave the others as they are, so this command is never sent; give it a topic or a path of its own")
	errUnconfirmed = errors.New("the command was sent, but the breaker has no contact on MQTT to confirm it")
)

// topicPoint is one value of a real MQTT device.
type topicPoint struct {
	Topic   string
	Payload point.Payload
	Format  point.Format
	// Take gets each value that arrives: NaN where the device has none.
	Take func(value float64)
}

// subscribeToPoints subscribes to a real device's points. Several may share a topic.
func subscribeToPoints(device int, points []topicPoint, sink link.Sink) []mqttc.Subscription {
	byTopic := map[string][]topicPoint{}
	for _, p := range points {
		byTopic[p.Topic] = append(byTopic[p.Topic], p)
	}
	var subscriptions []mqttc.Subscription
	for topic, points := range byTopic {
		subscriptions = append(subscriptions, mqttc.Subscription{Filter: topic, Refused: blame(device, sink), Handle: func(m mqttc.Message) {
			if err := mqttc.Check(m); err != nil {
				sink.Heard(device, 0, link.Unwanted(err))
				return
			}
			for _, p := range points {
				raw, err := p.Payload.Parse(m.Payload)
				if err == nil {
					p.Take(p.Format.FromRaw(raw))
				}
				sink.Heard(device, 0, link.Unwanted(err))
			}
		}})
	}
	return subscriptions
}

// topicSetpoint is the setpoint of a real MQTT generator. MQTT has no replies,
// so the device's next report of a new setpoint, or of the one that was sent,
// stands for its acknowledgement. A write-only setpoint has no stateTopic, and
// counts as taken once it is published.
//
// With a binary format it is a breaker's command, which only a contact that
// shows the new state acknowledges. Without a stateTopic, nothing does.
type topicSetpoint struct {
	topicPoint
	stateTopic     string
	device, output int
	timeout        time.Duration
	sink           link.Sink
	client         *mqttc.Client
	turn           *link.Turn

	mu     sync.Mutex
	heldMW float64
	sentMW float64
	// answered is closed by the acknowledgement, and nil while no write waits.
	answered chan struct{}
}

// newTopicSetpoint returns a link that cannot write until Start. The point on
// stateTopic, where the device reports its setpoint, must call Report.
func newTopicSetpoint(p topicPoint, stateTopic string, device, output int, timeout time.Duration, sink link.Sink) *topicSetpoint {
	return &topicSetpoint{topicPoint: p, stateTopic: stateTopic, device: device, output: output, timeout: timeout, sink: sink, turn: link.NewTurn(), heldMW: math.NaN()}
}

// Start gives the link its connection.
func (s *topicSetpoint) Start(client *mqttc.Client) { s.client = client }

// Report takes the setpoint that the device says it holds.
func (s *topicSetpoint) Report(mw float64) {
	if math.IsNaN(mw) {
		return
	}
	mw = s.Format.FromRaw(s.Format.Raw(mw)) // An echo through float32 is still the same setpoint.
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.answered != nil {
		if mw != s.sentMW && (mw == s.heldMW || s.Format.Binary) {
			return // It may have left the device before the write arrived.
		}
		s.holds(s.sentMW, false)
		close(s.answered)
		s.answered = nil
	}
	s.heldMW = mw
	s.holds(mw, true)
}

func (s *topicSetpoint) holds(mw float64, readBack bool) {
	if !s.Format.Binary {
		s.sink.Holds(s.output, mw, readBack)
	}
}

// Nearest implements link.Writer.
func (s *topicSetpoint) Nearest(mw, lowMW, highMW float64) (float64, bool) {
	return s.Format.Nearest(mw, lowMW, highMW)
}

// Write implements link.Writer.
func (s *topicSetpoint) Write(mw float64, permit func() bool) link.Receipt {
	if s.Format.Bit != nil {
		return link.Receipt{Failure: policy.DeviceRefused, Cause: errOneBit}
	}
	answerable := func() bool { return s.stateTopic == "" && s.client.Subscribed() || s.client.Hears(s.stateTopic) }
	return writeInTurn(s.turn, 2*s.timeout, answerable, permit, func() (time.Duration, error) {
		answered := make(chan struct{})
		s.await(mw, answered)
		defer s.await(mw, nil)
		start := time.Now()
		if err := s.client.Publish(s.Topic, s.Payload.Build(s.Format.Raw(mw))); err != nil {
			return 0, err
		}
		if s.stateTopic == "" && s.Format.Binary {
			return time.Since(start), errUnconfirmed
		} else if s.stateTopic == "" {
			s.holds(mw, false)
			return time.Since(start), nil
		}
		timer := time.NewTimer(s.timeout)
		defer timer.Stop()
		var err error
		select {
		case <-answered:
		case <-timer.C:
			err = errNoReply
		}
		took := time.Since(start)
		s.sink.Heard(s.device, took, err)
		return took, err
	})
}

func (s *topicSetpoint) await(mw float64, answered chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sentMW, s.answered = mw, answered
}
