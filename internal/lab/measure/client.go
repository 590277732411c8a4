package measure

import (
	"context"

	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/link/mqtt/fieldbroker"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

// commander is an outside client of one generator.
type commander struct {
	client.Client
	setpoint client.Target
}

func (c commander) set(mw float64) error { return c.Set(c.setpoint, mw) }

func (b *bench) login(user string) mqttc.Options {
	return mqttc.Options{Address: b.endpoints.MQTT, User: user, Password: b.credentials.MQTT[user]}
}

func (b *bench) throughGateway(ctx context.Context, l *lane, protocol field.Protocol) (c commander, err error) {
	if c.setpoint, err = client.Find(b.site, site.SetpointGroup, l.Name); err != nil {
		return c, err
	}
	o := client.ToGateway(b.endpoints, b.credentials, protocol, identity.Control, b.patience)
	o.Answers = site.ResultTopic + l.Name
	c.Client, err = client.Dial(ctx, o)
	return c, err
}

func (b *bench) straightToDevice(ctx context.Context, l *lane) (c commander, err error) {
	plant, o := b.Plant.Field(), client.Options{Protocol: l.Protocol, Timeout: b.patience, Answers: field.ReplyTopic(l.Name)}
	if l.Protocol != field.MQTT {
		o.Address = field.Servers(plant.Addresses, l.Protocol)[l.Name]
	} else if o.Login, err = fieldbroker.Login(&b.Config, plant); err != nil {
		return c, err
	}
	o.Login.ClientID, c.setpoint = "", client.AtDevice(l.Device)
	c.Client, err = client.Dial(ctx, o)
	return c, err
}

// watch connects a monitor of one meter.
func (b *bench) watch(ctx context.Context, protocol field.Protocol, meter string, heard func(client.Reading)) (client.Client, error) {
	target, err := client.Find(b.site, site.MeterGroup, meter)
	if err != nil {
		return nil, err
	}
	o := client.ToGateway(b.endpoints, b.credentials, protocol, identity.Monitor, b.patience)
	o.Watch, o.Heard = []client.Target{target}, heard
	return client.Dial(ctx, o)
}
