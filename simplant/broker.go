package simplant

import (
	"cmp"
	"path/filepath"

	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttd"
)

// accounts gives each session its own devices' topics alone. The gateway may hear
// everything, and say nothing in a device's name.
func (p *Plant) accounts() map[string]mqttd.User {
	users := map[string]mqttd.User{}
	for _, s := range p.sessions {
		user := mqttd.User{Name: s.user, Password: s.password}
		for _, m := range s.members {
			if user.Publish = append(user.Publish, m.topics...); m.handle != nil {
				user.Subscribe = append(user.Subscribe, field.RequestTopic(m.name))
			}
		}
		users[s.user] = user
	}
	gateway := mqttd.User{Name: field.GatewayName, Password: p.file.Password, Publish: []string{field.RequestTopic("+")}, Subscribe: []string{"field/#"}}
	for name, d := range p.options.Real {
		if d.speaksMQTT() {
			users[name] = mqttd.User{Name: name, Password: cmp.Or(d.Password, p.file.DevicePasswords[name]), Publish: d.Publish, Subscribe: d.Subscribe}
			gateway.Publish, gateway.Subscribe = append(gateway.Publish, d.Subscribe...), append(gateway.Subscribe, d.Publish...)
		}
	}
	users[gateway.Name] = gateway
	return users
}

// startBroker starts the embedded field broker.
func (p *Plant) startBroker(address string) error {
	broker, err := mqttd.Start(mqttd.Options{
		Name: "field MQTT broker", Address: address, StoreDir: filepath.Join(p.options.StateDir, "field-broker"),
		Devices: p.accounts(),
		OnRefusal: func(r mqttd.Refusal) {
			p.options.Log.Warn("the field broker refused "+r.Detail, zap.String("user", r.User), zap.String("from", r.Address))
		},
	})
	if err != nil {
		return err
	}
	p.onClose(broker.Close)
	p.file.MQTT = broker.Address()
	return nil
}
