package edge

import (
	"context"
	"crypto/rand"
	"path/filepath"
	"time"

	"github.com/sazt/sazt/internal/field"
	"github.com/sazt/sazt/internal/journal"
	"github.com/sazt/sazt/internal/mqttc"
	"github.com/sazt/sazt/internal/mqttd"
)

// The control side's topics. Those that end in a slash take a unit's name.
const (
	MonitorTopic = "sazt/monitor/"
	ControlTopic = "sazt/control/"
	CommandTopic = "sazt/command/"
	ResultTopic  = "sazt/result/"
	AlertsTopic  = "sazt/alerts"
)

// MQTTUsers are the control side's accounts, one for each role.
var MQTTUsers = []string{"monitor", "control", "ids"}

var (
	mqttRoles  = map[string]string{"monitor": roleMonitor, "control": roleControl, "ids": roleDetector}
	mqttAccess = map[string]mqttd.User{
		roleMonitor:  {Subscribe: []string{MonitorTopic + "#"}},
		roleControl:  {Subscribe: []string{ControlTopic + "#", ResultTopic + "#"}, Publish: []string{CommandTopic + "+"}},
		roleDetector: {Publish: []string{AlertsTopic}},
	}
)

func mqttClient(user string) journal.Client {
	return journal.Client{Name: user, Role: mqttRoles[user], Protocol: string(field.MQTT)}
}

const mqttStartTimeout = 10 * time.Second

// embedBroker starts the control side's broker, and returns the gateway's login.
func (e *Edge) embedBroker() (mqttc.Options, error) {
	self := mqttd.User{
		Name: field.GatewayName, Password: rand.Text(),
		Publish: []string{"sazt/#"}, Subscribe: []string{CommandTopic + "+", AlertsTopic},
	}
	server, err := mqttd.Start(mqttd.Options{
		Name: "MQTT broker", Address: e.Config.Listen.MQTT, StoreDir: filepath.Join(e.StateDir, "mqtt-control"),
		User: func(name string) (mqttd.User, bool) {
			if name == self.Name {
				return self, true
			}
			user, ok := mqttAccess[mqttRoles[name]]
			user.Name, user.Password = name, e.Credentials.MQTT[name]
			return user, ok
		},
		OnRefusal: func(r mqttd.Refusal) {
			client := mqttClient(r.User)
			client.Address = r.Address
			e.Journal.Refuse(journal.Refusal{Client: client, Reason: r.Reason, Detail: r.Detail})
		},
	})
	if err != nil {
		return mqttc.Options{}, err
	}
	e.closers = append(e.closers, server.Close)
	return mqttc.Options{Address: server.Address(), User: self.Name, Password: self.Password}, nil
}

func (e *Edge) openMQTT(ctx context.Context) error {
	login, outside := e.embedBroker, e.Config.Brokers.Control
	if outside != nil {
		login = func() (mqttc.Options, error) { return outsideLogin(outside) }
	}
	o, err := login()
	if err != nil {
		return err
	}
	inbox := e.newCommandInbox()
	o.OnState = func(err error) { e.brokerState("control", err) }
	o.Subscriptions = []mqttc.Subscription{
		{Filter: CommandTopic + "+", Handle: inbox.receive},
		{Filter: AlertsTopic, Handle: func(m mqttc.Message) { e.onAlerts(mqttClient("ids"), m) }},
	}
	client := mqttc.Start(o)
	e.controlMQTT.Store(client)
	e.endpoints.MQTT, e.closers = o.Address, append(e.closers, client.Close)
	e.serve = append(e.serve, inbox.start, e.startPublishing)

	patience := mqttStartTimeout
	if outside != nil {
		patience = e.timing.DeviceTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := client.Wait(ctx); err != nil && outside == nil {
		return err
	}
	return nil // An outside broker may start later. An alarm stands until it does.
}
