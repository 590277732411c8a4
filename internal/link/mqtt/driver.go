package mqtt

import (
	"cmp"
	"encoding/json"
	"math"
	"net"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/mqtt/fieldbroker"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

// Driver implements link.Driver.
type Driver struct{}

// Name implements link.Driver.
func (Driver) Name() field.Protocol { return field.MQTT }

// links implements link.Links and link.Services.
type links struct {
	sink          link.Sink
	timing        config.Timing
	subscriptions []mqttc.Subscription
	writers       map[int]link.Writer
	twins         []*twinSetpoint
	setpoints     []*topicSetpoint
	// confirms has the command that each contact's reports acknowledge, by the contact's channel.
	confirms map[int]*topicSetpoint
	// client is nil if nothing needs the broker.
	client *mqttc.Client
	// leave stops the broker, if it was started for these links.
	leave func()
}

// Connect implements link.Driver.
func (Driver) Connect(o link.FieldOptions, devices []int) (link.Links, error) {
	l := &links{sink: o.Sink, timing: o.Config.Resolved(), writers: map[int]link.Writer{}, confirms: map[int]*topicSetpoint{}, leave: func() {}}
	if o.Services != nil {
		l.addServices(o.Services)
	}
	for _, id := range devices {
		if d := o.Site.Devices[id]; d.Twin != nil {
			l.addTwin(id, d.Twin)
		} else {
			l.addReal(id, d)
		}
	}
	l.addRealBreakers(o.Site, devices)
	var (
		login mqttc.Options
		err   error
	)
	if o.Plant != nil {
		login, err = fieldbroker.Login(o.Config, *o.Plant)
	} else if len(devices) > 0 {
		login, l.leave, err = visitBroker(o.Target)
	}
	if err != nil {
		return nil, err
	}
	if o.Tap != nil {
		login.Tap = func(conn net.Conn) net.Conn { return o.Tap(conn, field.MQTT, "field MQTT broker") }
	}
	if len(l.subscriptions)+len(l.writers) > 0 {
		l.start(login, o.OnBroker)
	}
	return l, nil
}

func (l *links) addServices(sink link.ServiceSink) {
	l.subscriptions = append(l.subscriptions,
		mqttc.Subscription{Filter: field.AlertsTopic, Handle: func(m mqttc.Message) {
			report, fault := mqttc.Decode[field.Alerts](m)
			sink.Alerts(field.MQTT, report.Units, fault)
		}},
		mqttc.Subscription{Filter: field.ReplyTopic(field.ControllerName), Handle: func(m mqttc.Message) {
			if ack, err := mqttc.Decode[field.PeerAck](m); err == nil {
				sink.Acknowledged(ack.Version)
			}
		}},
	)
}

func (l *links) addTwin(id int, d *site.Twin) {
	l.subscriptions = append(l.subscriptions, subscribeToTwin(d.Device, id, d.Channels, l.sink))
	for _, output := range d.Outputs {
		setpoint := newTwinSetpoint(l, d.Name, id, output)
		l.twins, l.writers[output] = append(l.twins, setpoint), setpoint
	}
	l.addTwinBreakers(id, d)
}

// addReal subscribes to nothing for a breaker's command or a write-only setpoint.
func (l *links) addReal(id int, d site.Device) {
	var points []topicPoint
	for _, tap := range d.Taps {
		channels := []int{tap.Index}
		p := topicPoint{Topic: tap.Report.Topic, Payload: tap.Report.Payload, Format: tap.Format, Take: func(value float64) {
			l.sink.Readings(channels, []float64{value}, 0)
			if command := l.confirms[tap.Index]; command != nil {
				command.Report(value)
			}
		}}
		if tap.Kind == site.Setpoint {
			order := topicPoint{Topic: tap.Order.Topic, Payload: tap.Order.Payload, Format: tap.Format}
			setpoint := newTopicSetpoint(order, tap.Report.Topic, id, tap.Index, cmp.Or(d.Timeout, l.timing.DeviceTimeout), l.sink)
			l.setpoints, l.writers[tap.Index], p.Take = append(l.setpoints, setpoint), setpoint, setpoint.Report
		}
		if tap.IsRead() {
			points = append(points, p)
		}
	}
	l.subscriptions = append(l.subscriptions, subscribeToPoints(id, points, l.sink)...)
}

// addRealBreakers gives each real breaker's command a writer. Its contact
// acknowledges it, if one of these devices holds that.
func (l *links) addRealBreakers(s *site.Site, devices []int) {
	contacts := map[int]site.Tap{} // by branch
	for _, id := range devices {
		for _, tap := range s.Devices[id].Taps {
			if tap.Kind == site.Contact {
				contacts[s.Points[tap.Index].Index] = tap
			}
		}
	}
	for _, id := range devices {
		for _, tap := range s.Devices[id].Taps {
			if tap.Kind != site.Switching {
				continue
			}
			order := topicPoint{Topic: tap.Order.Topic, Payload: tap.Order.Payload, Format: tap.Format}
			contact, confirmed := contacts[s.Outputs[tap.Index].Index]
			command := newTopicSetpoint(order, contact.Report.Topic, id, tap.Index, cmp.Or(s.Devices[id].Timeout, l.timing.DeviceTimeout), l.sink)
			if l.setpoints, l.writers[tap.Index] = append(l.setpoints, command), command; confirmed {
				l.confirms[contact.Index] = command
			}
		}
	}
}

func (l *links) start(login mqttc.Options, onBroker func(field.Protocol, error)) {
	login.Subscriptions = l.subscriptions
	login.OnState = func(fault error) {
		onBroker(field.MQTT, fault)
		l.PollNow()
	}
	l.client = mqttc.Start(login)
	for _, setpoint := range l.twins {
		setpoint.Start()
	}
	for _, setpoint := range l.setpoints {
		setpoint.Start(l.client)
	}
}

func (l *links) Writers() map[int]link.Writer { return l.writers }

// PollNow reads back the emulated setpoints. All else is published unasked.
func (l *links) PollNow() {
	for _, setpoint := range l.twins {
		setpoint.loop.PollNow()
	}
}

func (l *links) Close() {
	for _, setpoint := range l.twins {
		setpoint.loop.Stop()
	}
	if l.client != nil {
		l.client.Close()
	}
	l.leave()
}

func (l *links) Listening() bool { return l.client.Subscribed() }

func (l *links) SendRules(rules field.PeerRules) error {
	payload, err := encodeRules(rules)
	if err != nil {
		return err
	}
	return l.client.Publish(field.RequestTopic(field.ControllerName), payload)
}

// encodeRules rounds authorities down to hundredths where the rules would not fit otherwise, and then the largest
// grid's do. It refuses any that are still too long, since the broker would end the connection to every device.
func encodeRules(rules field.PeerRules) ([]byte, error) {
	payload, err := json.Marshal(rules)
	if len(payload) > mqttc.MaxPayloadBytes {
		exact := rules.Authority
		rules.Authority = make([]float64, len(exact))
		for i, authority := range exact {
			rules.Authority[i] = math.Floor(100*authority) / 100
		}
		payload, err = json.Marshal(rules)
	}
	if len(payload) > mqttc.MaxPayloadBytes {
		return nil, mqttc.ErrTooLarge
	}
	return payload, err
}
