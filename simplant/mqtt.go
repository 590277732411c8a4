package simplant

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/field"
	"github.com/sazt/sazt/internal/mqttc"
	"github.com/sazt/sazt/internal/mqttd"
)

const (
	defaultMQTTPort = 1884
	connectTimeout  = 30 * time.Second
)

// member is one of the plant's MQTT clients.
type member struct {
	name     string
	password string
	topics   []string // where it may publish
	// handle, if set, takes each payload on the member's request topic.
	handle  func(payload []byte) error
	client  *mqttc.Client
	in, out *delayLine
}

func (p *Plant) newMembers() map[string]*member {
	members := map[string]*member{}
	add := func(name string, handle func([]byte) error, topics ...string) {
		members[name] = &member{name: name, password: rand.Text(), topics: topics, handle: handle, in: p.newDelayLine(name), out: p.newDelayLine(name)}
	}
	add(field.DetectorName, nil, field.AlertsTopic)
	add(field.ControllerName, p.handlePeerRules, field.ReplyTopic(field.ControllerName))
	for _, d := range p.devices {
		switch {
		case d.Protocol != field.MQTT:
		case d.Kind == field.Generator:
			handle := func(payload []byte) error { return p.handleSetpoint(d, payload) }
			add(d.Name, handle, field.ReadingTopic(d.Name), field.ReplyTopic(d.Name))
		default:
			add(d.Name, nil, field.ReadingTopic(d.Name))
		}
	}
	return members
}

// account gives each member its own topics alone. The gateway may hear
// everything, and say nothing in a device's name.
func (p *Plant) account(name string) (mqttd.User, bool) {
	if name == field.GatewayName {
		return mqttd.User{Name: name, Password: p.file.Password, Publish: []string{field.RequestTopic("+")}, Subscribe: []string{"field/#"}}, true
	}
	m, ok := p.members[name]
	if !ok {
		return mqttd.User{}, false
	}
	user := mqttd.User{Name: name, Password: m.password, Publish: m.topics}
	if m.handle != nil {
		user.Subscribe = []string{field.RequestTopic(name)}
	}
	return user, true
}

// startMQTT starts the field broker, and returns once every member has joined it.
func (p *Plant) startMQTT(ctx context.Context) error {
	broker, err := mqttd.Start(mqttd.Options{
		Name: "field MQTT broker", Address: p.listenAddress(defaultMQTTPort),
		StoreDir: filepath.Join(p.options.StateDir, "field-broker"), User: p.account,
		OnRefusal: func(r mqttd.Refusal) {
			p.options.Log.Warn("the field broker refused "+r.Detail, zap.String("user", r.User), zap.String("from", r.Address))
		},
	})
	if err != nil {
		return err
	}
	p.onClose(broker.Close)
	p.file.MQTT = broker.Address()

	// A gateway that is already running may send a request to the first member
	// before the last has a client to publish with.
	allStarted := make(chan struct{})
	for _, m := range p.members {
		o := mqttc.Options{Address: broker.Address(), User: m.name, Password: m.password}
		if m.handle != nil {
			o.Subscriptions = []mqttc.Subscription{{Filter: field.RequestTopic(m.name), Handle: func(request mqttc.Message) {
				<-allStarted
				m.in.send(func() {
					if err := m.take(request); err != nil {
						p.options.Log.Warn(m.name+" ignored a request", zap.Error(err))
					}
				})
			}}}
		}
		m.client = mqttc.Start(o)
	}
	close(allStarted)
	p.onClose(p.closeMembers)

	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	for _, m := range p.members {
		if err := m.client.Wait(ctx); err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
	}
	return nil
}

func (p *Plant) closeMembers() {
	var closing sync.WaitGroup
	for _, m := range p.members {
		closing.Go(m.client.Close)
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
	var heldMW float64
	if request.SetpointMW == nil {
		heldMW = p.setpointMW(d.Generator)
	} else {
		heldMW = p.writeSetpoint(d, float64(*request.SetpointMW))
	}
	publish(p, d.Name, field.ReplyTopic(d.Name), field.SetpointReply{ID: request.ID, SetpointMW: float32(heldMW)})
	return nil
}

// publish never tries again: the gateway must cope with a lost message, and a
// late one would mislead it.
func publish[T field.Reading | field.SetpointReply | field.PeerAck | field.Alerts](p *Plant, from, topic string, message T) {
	m := p.members[from]
	m.out.send(func() {
		if err := mqttc.PublishJSON(m.client, topic, message); err != nil {
			p.options.Log.Debug("a field message was lost", zap.String("topic", topic), zap.Error(err))
		}
	})
}
