package simplant

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

const (
	defaultMQTTPort = 1884
	connectTimeout  = 30 * time.Second
	outsidePatience = 2 * time.Second
)

// member is one of the plant's parts that speak MQTT.
type member struct {
	*session
	name   string
	topics []string // where it may publish
	// handle, if set, takes each payload on the member's request topic.
	handle  func(payload []byte) error
	in, out *delayLine
}

// session is one login at the field broker, and its connection.
type session struct {
	user, password string
	members        []*member
	client         *mqttc.Client
	// scan gathers its members' messages of one scan.
	scan *mqttc.Batch
}

// membersPerSession holds where devices share sessions.
const membersPerSession = 256

// newSessions gives each member a login of its own. A large field on the embedded broker would thus
// take four sockets and a dozen goroutines for each device, so there devices share them, as behind concentrators.
func (p *Plant) newSessions() (sessions []*session) {
	var shared []*member
	share := p.options.Broker == nil && len(p.devices) > field.ManyDevices
	for _, name := range slices.Sorted(maps.Keys(p.members)) {
		if m := p.members[name]; share && name != field.DetectorName && name != field.ControllerName {
			shared = append(shared, m)
		} else {
			sessions = append(sessions, &session{user: name, members: []*member{m}})
		}
	}
	for group := range slices.Chunk(shared, membersPerSession) {
		// No other account can have the name of an emulated device.
		sessions = append(sessions, &session{user: group[0].name, members: group})
	}
	for _, s := range sessions {
		s.password = rand.Text()
		for _, m := range s.members {
			m.session = s
		}
	}
	return sessions
}

func (p *Plant) newMembers() map[string]*member {
	members := map[string]*member{}
	add := func(name string, handle func([]byte) error, topics ...string) {
		members[name] = &member{name: name, topics: topics, handle: handle, in: p.newDelayLine(name), out: p.newDelayLine(name)}
	}
	add(field.DetectorName, nil, field.AlertsTopic)
	add(field.ControllerName, p.handlePeerRules, field.ReplyTopic(field.ControllerName))
	for _, d := range p.devices {
		switch {
		case d.Protocol != field.MQTT:
		case d.Kind == field.Generator:
			handle := func(payload []byte) error { return p.handleSetpoint(d, payload) }
			add(d.Name, handle, field.ReadingTopic(d.Name), field.ReplyTopic(d.Name))
		case len(p.breakers[d.Name]) > 0:
			handle := func(payload []byte) error { return p.handleBreaker(d.Name, payload) }
			add(d.Name, handle, field.ReadingTopic(d.Name), field.ContactsTopic(d.Name), field.ReplyTopic(d.Name))
		default:
			add(d.Name, nil, field.ReadingTopic(d.Name))
		}
	}
	return members
}

// startMQTT returns once every member has joined the field broker. An outside
// broker may start after the plant, so that is waited for only briefly.
func (p *Plant) startMQTT(ctx context.Context, lastAddress string) error {
	outside := p.options.Broker
	if outside != nil {
		p.file.MQTT = outside.Address
	} else if err := p.listenOn(defaultMQTTPort, lastAddress, p.startBroker); err != nil {
		return err
	}

	// A gateway that is already running may send a request to the first member
	// before the last has a client to publish with.
	allStarted := make(chan struct{})
	for _, s := range p.sessions {
		o := p.login(s)
		for _, m := range s.members {
			if m.handle == nil {
				continue
			}
			o.Subscriptions = append(o.Subscriptions, mqttc.Subscription{Filter: field.RequestTopic(m.name), Handle: func(request mqttc.Message) {
				<-allStarted
				m.in.send(func() {
					if err := m.take(request); err != nil {
						p.options.Log.Warn(m.name+" ignored a request", zap.Error(err))
					}
				})
			}})
		}
		s.client = mqttc.Start(o)
		s.scan = s.client.NewBatch()
	}
	close(allStarted)
	p.onClose(p.closeMembers)

	patience := connectTimeout
	if outside != nil {
		patience = outsidePatience
	}
	joining, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for _, s := range p.sessions {
		err := s.client.Wait(joining)
		if err != nil && (outside == nil || ctx.Err() != nil) {
			return fmt.Errorf("%s: %w", s.user, err)
		}
		if err != nil {
			p.options.Log.Warn(s.user+" has not joined the field broker, and keeps trying; it needs an account there under that name", zap.Error(err))
			break
		}
	}
	return nil
}

func (p *Plant) login(s *session) mqttc.Options {
	if b := p.options.Broker; b != nil {
		return mqttc.Options{Address: b.Address, TLS: b.TLS, User: s.user, Password: b.Password}
	}
	return mqttc.Options{Address: p.file.MQTT, User: s.user, Password: s.password}
}

func (p *Plant) closeMembers() {
	var closing sync.WaitGroup
	for _, s := range p.sessions {
		closing.Go(s.client.Close)
	}
	closing.Wait()
}

func (m *member) take(request mqttc.Message) error {
	switch {
	case request.Retained:
		return errors.New("it is an old one, replayed from the broker's store")
	case request.TooLarge:
		return errors.New("it is over 64 KiB")
	}
	return m.handle(request.Payload)
}

// handleSetpoint needs no check for NaN or infinity: JSON cannot carry them.
func (p *Plant) handleSetpoint(d field.Device, payload []byte) error {
	var request field.SetpointRequest
	if err := json.Unmarshal(payload, &request); err != nil {
		return err
	}
	c := p.conditions[d.Name]
	faults, isWrite := c.faults(), request.SetpointMW != nil
	if faults.Has(field.Dead) {
		return nil
	}
	reply := field.SetpointReply{ID: request.ID}
	if isWrite && !c.wornOut() {
		reply.SetpointMW = float32(p.writeSetpoint(d, float64(*request.SetpointMW)))
	} else {
		reply.SetpointMW = float32(p.setpointMW(d.Generator))
	}
	if late := c.lateReply.Swap(nil); late != nil {
		publish(p, d.Name, field.ReplyTopic(d.Name), *late)
	}
	switch {
	case isWrite && faults.Has(field.WriteNoReply):
	case faults.Has(field.LateReply) && c.strikes():
		c.lateReply.Store(&reply)
	default:
		publish(p, d.Name, field.ReplyTopic(d.Name), reply)
	}
	return nil
}

// publish never tries again: the gateway must cope with a lost message, and a
// late one would mislead it.
func publish[T field.SetpointReply | field.BreakerReply | field.PeerAck | field.Alerts](p *Plant, from, topic string, message T) {
	m := p.members[from]
	m.out.send(func() {
		if err := mqttc.PublishJSON(m.client, topic, message); err != nil {
			p.options.Log.Debug("a field message was lost", zap.String("topic", topic), zap.Error(err))
		}
	})
}

// report publishes a part of the scan that show is putting on the devices.
func (m *member) report(topic string, payload []byte) {
	if !m.out.delays(func() { _ = m.client.Publish(topic, payload) }) { // The next scan brings another.
		m.scan.Add(topic, payload)
	}
}

// reportJSON sends nothing for an infinite value, which JSON cannot carry.
func reportJSON[T field.Reading | field.Contacts | emptyReading](m *member, topic string, message T) {
	if payload, err := json.Marshal(message); err == nil {
		m.report(topic, payload)
	}
}
